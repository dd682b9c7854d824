"""Which units to go on repairing, and which to replace and when: each by its own failures, size and costs."""

from dataclasses import replace

import numpy as np

from simcbm.advice.by_age import UNUSED, ByAge, lives_in
from simcbm.advice.own_conditions import with_own_conditions
from simcbm.advice.own_values import own_values
from simcbm.advice.result import Advice, NextJob, Request, urgency
from simcbm.advice.window import Span
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.estimation.failures import FailingFleet, FailureEnsemble, Mode
from simcbm.estimation.intensity import HazardRows, Intensity, Logbook
from simcbm.fitting.lifetimes.series import logbook_of, series_of
from simcbm.formatting import counted, duration, joined, number, percent
from simcbm.planning.renewals import RenewalCosts, Renewals
from simcbm.policies.block import BlockReplacement
from simcbm.progress import Progress
from simcbm.records.history import Lifetimes, Records
from simcbm.scenario.failures import FailureProblem, FailureTerms
from simcbm.scenario.unit import UnitProblem

# A replacement at so many times the oldest age in the records rests on the model's form.
_EXTRAPOLATED = 1.5
_FAR = "its date is extrapolated, far beyond any age in the fit"
# A unit whose replacement is further off than the last of these is simply one to go on repairing.
_YEAR, _LONG_YEARS, _FURTHEST_YEARS = 365.25, 10, 50


def advise_failures(problem: FailureProblem, request: Request, progress: Progress) -> Advice:
    progress("Weighing each unit's repairs against a new one", 0.0)
    records, notes = _with_a_row_for_each_series(problem, request.records)
    lives, rows = lives_in(records)
    request, ensemble, scale = replace(request, records=records), problem.ensemble, request.clock.scale
    log = _logbook(problem, records, lives, scale)
    window = request.window(Span.suited_to(problem.life, request.clock))
    if problem.renews and ensemble.repaired:
        lives = replace(lives, installed=lives.installed + scale * log.last, working=lives.working - scale * log.last)
    units = ByAge(lives, rows, window)
    fleet = FailingFleet(ensemble, log, rows, units.since, problem.renews, _successors(problem, lives, rows))
    sizes = np.ones(rows.size) if lives.size is None else lives.size[rows]
    renewals = Renewals.of(fleet, _prices(problem, ensemble, problem.terms, request, rows, sizes))

    label, renewals = _followed(problem, renewals)
    due = units.age + units.since + renewals.best
    due = np.where(
        renewals.best == 0, np.minimum(due, np.maximum(renewals.best_age, 0)) if problem.renews else due, due
    )
    if not problem.renews and request.clock.days:
        due = np.where(renewals.best * request.clock.days > _FURTHEST_YEARS * _YEAR, np.inf, due)
    kept = "go on repairing it" if ensemble.repaired else "left to run until it fails"
    jobs = units.jobs(renewals.forecast, due, ensemble.oldest, kept)
    if ensemble.repaired:
        waits = units.since[:, None] + [0, window.length]
        expected = np.diff(renewals.forecast.expected_failures(waits).sum(axis=0))[:, 0].tolist()
        past = np.bincount(log.series, minlength=log.end.size)[rows].tolist()
        jobs = [
            replace(job, past_failures=n, expected_failures=x) for job, n, x in zip(jobs, past, expected, strict=True)
        ]
    far = np.isfinite(due) & (renewals.best > 0) & (due > _EXTRAPOLATED * ensemble.oldest)
    for place in np.flatnonzero(far).tolist():
        jobs[place] = replace(jobs[place], note="; ".join(filter(None, [jobs[place].note, _FAR])))
    if lives.size is not None:
        jobs = [replace(job, size=size) for job, size in zip(jobs, sizes.tolist(), strict=True)]
    urgent = urgency(window)
    order = np.array(sorted(range(rows.size), key=lambda place: urgent(jobs[place])))
    if not problem.renews:  # long units would otherwise lead, for their length alone
        ratios = renewals.repair_cost_ratio
        jobs = [replace(job, repair_cost_ratio=ratio) for job, ratio in zip(jobs, ratios.tolist(), strict=True)]
        order = np.lexsort((-ratios, renewals.best))
    notes += _warnings(problem, renewals, request, sizes)
    ages = renewals.best_age
    parameters = {"interval": float(f"{ages[0]:.4g}")} if np.isfinite(ages[0]) and np.all(ages == ages[0]) else {}
    told = label, parameters, problem.resolved, notes, request.clock.name, "", window
    return Advice([jobs[place] for place in order], UNUSED, *told, renewals=renewals.part(order))


def _with_a_row_for_each_series(problem: FailureProblem, records: Records) -> tuple[Records, list[str]]:
    """And with the conditions as the scenario spells them."""
    if records.recurrences and problem.ensemble.repaired:
        records = replace(records, lifetimes=series_of(records.recurrences))
    return with_own_conditions(records, problem.conditions) if problem.conditions else (records, [])


def _logbook(problem: FailureProblem, records: Records, lives: Lifetimes, scale: float) -> Logbook:
    ensemble, count = problem.ensemble, lives.count.size
    if problem.size and lives.size is None:
        raise InputError(f"{records.origin}: the scenario's units fail by their size. Give --size COL")
    log_size = np.log(lives.size / problem.size) if problem.size and lives.size is not None else np.zeros(count)
    terms = problem.conditions.effects.terms(lives.conditions) if problem.conditions else np.empty((count, 0))
    if not (ensemble.repaired and (repeats := records.recurrences)):
        return _without_a_past(lives.working / scale, lives.count, terms, log_size)
    if repeats.mode is None and len(ensemble.modes) > 1 and repeats.age.size:
        raise InputError(f"{records.origin}: the scenario's units fail in several modes. Give --mode COL")
    modes = ensemble.numbers(None if repeats.mode is None else repeats.mode.tolist(), repeats.age.size)
    log = logbook_of(lives, repeats, terms, log_size, modes)
    return replace(log, start=log.start / scale, end=log.end / scale, age=log.age / scale, idle=log.idle / scale)


def _without_a_past(age: Floats, count: Floats, terms: Floats, log_size: Floats) -> Logbook:
    return Logbook(age, age, count, 0 * age, terms, log_size, np.empty(0, int), age[:0], np.empty(0, int))


def _successors(problem: FailureProblem, lives: Lifetimes, rows: Ints) -> Floats | None:
    if not (problem.conditions and problem.terms.replace_with):
        return None
    effects = problem.conditions.effects
    own = {name: values[rows] for name, values in lives.conditions.items()}
    return effects.terms(
        own | {name: [value] * rows.size for name, value in effects.stated(problem.terms.replace_with).items()}
    )


def _prices(
    problem: UnitProblem, ensemble: FailureEnsemble, terms: FailureTerms, request: Request, rows: Ints, sizes: Floats
) -> RenewalCosts:
    site = problem.as_written.maintenance
    own = own_values(replace(problem, system=problem.as_written), request, rows)
    planned = own["preventive_cost"] * (sizes if "preventive" in terms.cost_by_size else 1.0)
    failure = np.array(np.broadcast_arrays(*terms.by_mode(ensemble, own["corrective_cost"]), sizes)[:-1])
    failure = failure * (sizes if "corrective" in terms.cost_by_size else 1.0)
    stop = site.stop_length
    limits = own["max_interval"], own["max_failure_probability"], own["discount_rate"]
    return RenewalCosts(
        planned + site.planned_stop_cost_rate * stop, failure + own["downtime_cost_rate"] * stop, *limits
    )


def _followed(problem: FailureProblem, renewals: Renewals) -> tuple[str, Renewals]:
    """Each unit gets its own age, unless the scenario has no range to search."""
    by_age = {label: space for label, space in problem.policies.items() if space.kind is BlockReplacement}
    if searched := next((label for label, space in by_age.items() if (space.given or space).axes), None):
        return searched, renewals
    label = next(iter(by_age or problem.policies))
    return label, replace(renewals, fixed_age=float(by_age[label].fixed["interval"]) if by_age else np.inf)


def _warnings(problem: FailureProblem, renewals: Renewals, request: Request, sizes: Floats) -> list[str]:
    ensemble, prices, fleet, clock, found = problem.ensemble, renewals.prices, renewals.fleet, request.clock, {}
    planned = np.isfinite(renewals.best)
    if (
        planned.any()
        and np.median(np.where(np.isfinite(ages := renewals.best_age), ages, 0)) > _EXTRAPOLATED * ensemble.oldest
    ):
        found["replacement-age-extrapolated"] = (
            f"no unit in the fit is older than {duration(ensemble.oldest, clock.plural)}, and a new one is best "
            f"replaced at about {duration(float(np.median(ages[np.isfinite(ages)])), clock.plural)}. That is "
            "extrapolated, and so is what a new unit is worth"
        )
    if problem.renews and fleet.new_terms is not None:
        found["failures-renew"] = (
            "a repair was taken to leave a unit as new, so a replacement is credited only with the next failure, and "
            "few pay. If a repaired unit keeps its material and its weaknesses, give --after-failure old"
        )
    if np.ptp(sizes) and not np.ptp(prices.planned):
        found["one-cost-for-all-sizes"] = (
            f"sizes run from {number(sizes.min(), 3)} to {number(sizes.max(), 3)}, and every replacement has one cost, "
            "which favours replacing the largest. If --preventive-cost is for each unit of size, add --cost-by-size "
            "preventive"
        )
    if not problem.renews:
        if (prices.risk < 1).any():
            found["limit-not-applied"] = (
                "--max-failure-probability is for lives that a failure ends, and these units are repaired and go on. "
                "It was not applied. Raise --corrective-cost, or give --max-interval as the greatest age"
            )
        if (dearer := np.average(np.all(prices.failure >= prices.planned, axis=0), weights=sizes)) > 0.5:
            found["repair-dearer-than-new"] = (
                f"for {percent(dearer, 0)} of the fleet a repair costs as much as a replacement or more, and the plan "
                "takes every failure to be repaired. Check --corrective-cost, which is the cost of one repair with its "
                "damage. If the damage is most of it, replacing a unit when it fails may be cheaper still"
            )
        if clock.days and ensemble.oldest * clock.days > _LONG_YEARS * _YEAR and not prices.discount.any():
            found["undiscounted"] = (
                "these units last for decades, and costs are not discounted, which favours replacing early. Give "
                "--discount-rate"
            )
        effects = problem.conditions.effects.by_name if problem.conditions else {}
        given = {name.casefold() for name in problem.terms.replace_with}
        if kinds := [name for name, effect in effects.items() if effect.is_category and name.casefold() not in given]:
            found["like-for-like"] = (
                f"a new unit is taken to have the same {joined(kinds)} as the one that it replaces. If not, give "
                f"--replace-with '{kinds[0]}=VALUE'"
            )
    if ensemble.repaired and (stale := fleet.since > 0.1 * (fleet.log.end - fleet.log.start).max()).mean() > 0.5:
        found["stale-log"] = (
            f"the log of {counted(int(stale.sum()), 'unit')} ends about "
            f"{duration(float(np.median(fleet.since[stale])), clock.plural)} before the plan starts, so their latest "
            "failures are unknown. Bring it up to date, or give an earlier --as-of"
        )
    return [Notice(*each) for each in found.items()]


def renewals_of(advice: Advice, problem: UnitProblem, records: Records) -> Renewals:
    """For any advice on units that have no readings, with a row for each of its jobs."""
    if advice.renewals:
        return advice.renewals
    assert problem.system.sudden_failure
    jobs, window = advice.jobs, advice.window
    weights, hazards = zip(*(problem.hazards or [(1.0, problem.system.sudden_failure)]), strict=True)
    terms: Floats = np.empty((len(jobs), 0))
    coefficients: Floats = np.empty((len(hazards), 0))
    if conditions := problem.conditions:  # the problem's hazards are at its own conditions already
        effects = conditions.effects
        terms = effects.terms({name: [(job.conditions or {})[name] for job in jobs] for name in effects.by_name})
        terms = terms - effects.terms_at(conditions.stated)
        errors = conditions.errors.get("sudden_failure", np.zeros((len(hazards), 1)))
        coefficients = effects.coefficients("sudden_failure") + errors
    mended = hazards[0].mended
    mode = Mode("", np.array(weights), Intensity.of(HazardRows.of(hazards), coefficients, repair_factor=float(mended)))
    age, count = np.array([(job.age, job.count) for job in jobs], float).T
    ensemble = FailureEnsemble((mode,), max(age.max(), float(hazards[0].age_at(20.0))), mended)
    rows, names = np.arange(len(jobs)), np.array([job.unit for job in jobs], object)
    since = np.array([_since(job, advice) for job in jobs])
    fleet = FailingFleet(ensemble, _without_a_past(age, count, terms, 0 * age), rows, since, not mended)
    table = Lifetimes(names, rows, 0 * age, age, age + np.inf, count, count > 0, 0 * age)
    request = Request(None, replace(records, lifetimes=table), clock=window.clock)  # type: ignore[arg-type]
    prices = _prices(problem, ensemble, FailureTerms(), request, rows, np.ones(rows.size))
    if mended:
        prices = prices._replace(failure=np.full((1, rows.size), problem.system.minimal_repair_cost))
    return Renewals.of(fleet, prices)


def _since(job: NextJob, advice: Advice) -> float:
    now = advice.window.moment(0)
    if now is None:
        return 0.0
    apart = now - job.as_of  # type: ignore[operator]
    return max(apart if isinstance(apart, float) else apart.total_seconds() / 86400 / advice.window.clock.scale, 0.0)
