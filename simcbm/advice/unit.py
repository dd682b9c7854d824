"""Advice where each unit follows the policy on its own."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from simcbm.advice.by_age import advise_by_age
from simcbm.advice.cases import MARK, SHORTER, Case, cases_of, unmodelled_repairs
from simcbm.advice.ensembles import ensemble_of, of_posterior
from simcbm.advice.following import inspections_behind, policy_to_follow
from simcbm.advice.histories import histories_in
from simcbm.advice.own_values import new_level
from simcbm.advice.replay import Replay, Verdict
from simcbm.advice.result import Advice, NextJob, Request, Standing, urgency
from simcbm.advice.unit_jobs import Wording
from simcbm.advice.window import Span
from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice
from simcbm.estimation.checking import own_trends, with_caution
from simcbm.estimation.forecast import Forecast, History
from simcbm.fitting.falls import Changes, warning_of
from simcbm.formatting import number
from simcbm.models.degradation import Degradation
from simcbm.models.stepped import MAX_LIFE_STEPS
from simcbm.progress import Progress, portion
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.unit import UnitProblem
from simcbm.workers import spread

_BATCH_PARTICLES = 1_500_000
_LEAST_SURVIVAL = 1e-3
_MOST_STEPS = 5 * MAX_LIFE_STEPS


def advise_units(problem: UnitProblem, request: Request, progress: Progress) -> Advice:
    system, model, clock = problem.system, problem.system.degradation, request.clock
    if not model.wears:
        return advise_by_age(problem, request, progress)
    request.require_readings()
    mapping, scale = problem.fitted or Fitted(), request.records.scale
    _require_plausible_ages(request, model)
    with request.document.blamed():
        if request.inspection is not None:  # refuses a wrong name before any search
            system.inspection_index(request.inspection, "--inspection")
        label, policy, notes = policy_to_follow(problem, request, portion(progress, 0, 0.9))
        policy.check(system)
        behind, sizing = inspections_behind(system, request, bool(problem.fitted), policy, notes)
        if policy.decide_on == "true_state":
            notes.append(
                Notice(
                    "true-state-unknown",
                    f"{label} decides on the true state, which records do not show. It was given the estimate",
                )
            )
        planned = problem.system_for(policy)
        replay = Replay(
            planned, policy, policy.agent(policy.believed(planned)), problem.simulation, behind, request.cheaper
        )
        window = request.window(Span.suited_to(model.median_life(), clock))
        cases, histories = histories_in(request, problem, replay, sizing)
        since = np.array([window.since(case.life, case.age / clock.scale) for case in cases])
        ensemble, remarks = ensemble_of(problem, replay, histories, len({life.unit for life in request.records.lives}))
        failed = [life.has_failed(replay.sensor) for life in histories.lives]
        found = {unit: each for unit, each in ensemble.check(histories).items() if not failed[unit]}
        forecast, modelled = with_caution(ensemble.condition(histories), found)
        verdicts = _verdicts(replay, histories.lives, forecast, since + window.length, portion(progress, 0.9, 1))
        for unit, age in _unread(cases, histories.lives, request, since).items():
            verdicts[unit] = _having_lasted(verdicts[unit], forecast.part(np.array([unit])), age, window.length)
    notes += remarks + of_posterior(forecast, [verdict.model_share for verdict in verdicts.values()], problem)

    # A fit takes falls for noise, so its scenario alone would explain them away.
    changes, span = Changes(request.lives), -model.span if mapping.readings_fall else model.span
    fell = changes.beyond_noise(model, replay.sensor, mapping.to_level, clock.scale)
    outliers = not scale and replay.sensor.has_outliers
    if not scale:
        fell |= changes.beyond_scatter(span) & (changes.lasting(span) if outliers else True)
    falls = changes.falls(fell)
    notes += warning_of(falls, SHORTER, scale)
    if system.repair is None:
        notes += unmodelled_repairs(request.lives, "The scenario has no [repair] table")

    wording, fallen = Wording(replay, mapping, window), {fall.life.unit for fall in falls}
    trends = own_trends(histories.lives, replay.sensor, new_level(problem), model.failure_level)
    worst: dict[str, tuple[NextJob, int]] = {}
    for index, (case, visits) in enumerate(zip(cases, histories.lives, strict=True)):
        remarks = case.remarks(scale)
        if case.life.unit in fallen:
            remarks.append(f"the readings jump back: {MARK}")
        if index in found:
            remarks.append(wording.poor_fit(found[index], modelled[index], trends[index]))
        verdict = verdicts.get(index)
        behind_outlier = _level_behind_outlier(replay, visits, verdict, forecast, index) if outliers else None
        job = wording.job(case.life, visits, verdict, remarks, trends[index], index in found, behind_outlier)
        worst[job.unit] = min(worst.get(job.unit, (job, index)), (job, index), key=lambda each: _end_of_life(each[0]))

    level_name = problem.units.level or ("wear" if scale else request.records.reading_name)
    if (shifted := any(life.initial_level is not None for life in histories.lives)) and policy.alarm_level is not None:
        margin = number(model.failure_level - policy.alarm_level)
        notes.append(Notice("threshold", f"The threshold means {margin} short of each unit's own failure level"))
    if mapping.readings_fall or mapping.reading_at_zero:
        level_name = request.records.reading_name  # the scenario's word is for the distance from a new unit's reading
        if policy.alarm_level is not None and not shifted:
            alarm = number(float(mapping.from_level(policy.alarm_level)))
            notes.append(
                Notice(
                    "threshold",
                    f"The threshold is a distance from {mapping.reading_at_zero:g}: it means a reading of {alarm}",
                )
            )
    urgent = urgency(window)
    ordered = sorted(worst.values(), key=lambda each: urgent(each[0]))
    jobs, shown = [job for job, _ in ordered], np.array([index for _, index in ordered])
    lives, visited = [cases[index].life for index in shown], [histories.lives[index] for index in shown]
    standing = Standing(replay, mapping, lives, visited, forecast.part(shown), since[shown])
    parameters, names = problem.policies[label].parameters(policy), (clock.name, level_name)
    unused = "job", "step", "count", *([] if scale else ["last_answer"])
    return Advice(jobs, unused, label, parameters, problem.resolved, notes, *names, window, standing)


def _level_behind_outlier(
    replay: Replay, visits: History, verdict: Verdict | None, forecast: Forecast, unit: int
) -> float | None:
    """The filter's level, where it sets the last reading aside as an outlier. That reading may yet be right."""
    if visits.failed or not visits.age.size:
        return None
    level = verdict.level if verdict else forecast.level_quantiles(unit, np.zeros(1), [0.5]).item()
    sensor, working = replay.sensor_behind(visits), level < replay.system.degradation.failure_level
    return level if working and sensor.is_outlier(float(visits.reading[-1]), level) else None


def _unread(cases: Sequence[Case], lives: Sequence[History], request: Request, since: Floats) -> dict[int, float]:
    """By their place, the ages of units that have been in service for a while and were never read."""
    clock, ages = request.clock, {}
    unread = [place for place, life in enumerate(lives) if not (life.age.size or life.failed)]
    if unread and request.records.dated and request.records.as_of is None:  # they count from the latest reading of any
        latest = max(
            life.installed + timedelta(days=life.age.max(initial=0))
            for life in request.records.lives
            if isinstance(life.installed, datetime)
        )
        ages = {place: clock.age_at(cases[place].life, latest) for place in unread}
    ages = {place: max(cases[place].life.end / clock.scale, since[place], ages.get(place, 0.0)) for place in unread}
    return {place: float(age) for place, age in ages.items() if age > 0}


def _having_lasted(new: Verdict, forecast: Forecast, age: float, ahead: float) -> Verdict:
    """The verdict on a new unit, given that it still works at this age. Its first job stays where it was."""
    lasted, later = np.maximum(forecast.sf(np.array([[age, age + ahead]]))[0], _LEAST_SURVIVAL).tolist()
    median, low, high = (forecast.isf(lasted * np.array([0.5, 0.95, 0.05]))[0] - age).clip(0).tolist()
    level = forecast.level_quantiles(0, np.array([age]), [lasted / 2]).item()  # the survivors are the least worn
    chance = 1 - later / lasted if lasted > _LEAST_SURVIVAL else 1.0
    return replace(new, level=level, life=(median, low, high), chance_of_failure=chance, unseen_for=age)


def _end_of_life(job: NextJob) -> tuple[bool, float]:
    return not job.failed, job.age + job.remaining_life


def _require_plausible_ages(request: Request, model: Degradation) -> None:
    """The filter of a model that steps must take every step."""
    step, oldest = model.time_step, max((cases_of(life)[-1] for life in request.records.lives), key=lambda c: c.age)
    if step and (age := oldest.age / request.clock.scale) > _MOST_STEPS * step:
        raise InputError(
            f"{request.records.origin}: unit '{oldest.life.unit}' is read at age {age:g}, which is over the limit of "
            f"{_MOST_STEPS:,} of the model's steps of {step:g}. Use the same unit of time as the scenario"
        )


def _verdicts(
    replay: Replay, units: Sequence[History], forecast: Forecast, ahead: Floats, progress: Progress
) -> dict[int, Verdict]:
    """By place in `units`, for those whose last reading is short of failure."""
    working = [index for index, unit in enumerate(units) if not unit.has_failed(replay.sensor)]
    working.sort(key=lambda index: units[index].age.size)  # a batch takes as many turns as its longest record
    size = min(max(_BATCH_PARTICLES // replay.settings.particles, 1), replay.settings.batch_size or len(units))
    batches = (np.array(working[first : first + size]) for first in range(0, len(working), size))
    tasks = [([units[index] for index in batch], forecast.part(batch), ahead[batch]) for batch in batches]
    verdicts: list[Verdict] = []
    for batch in spread(replay.verdicts, tasks) if len(tasks) > 2 else (replay.verdicts(*task) for task in tasks):
        verdicts += batch
        progress("Advising", len(verdicts) / len(working))
    return dict(zip(working, verdicts, strict=True))
