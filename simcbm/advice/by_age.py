"""Advice for units that have a lifetime only. All that is known of each is its age, and that it still works."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.advice.following import policy_to_follow
from simcbm.advice.replay import Replay
from simcbm.advice.result import TREND_FIELDS, Advice, NextJob, Request, Standing, urgency
from simcbm.advice.unit_jobs import overdue_since
from simcbm.advice.window import Span, Window
from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.estimation.failures import FailureForecast
from simcbm.estimation.forecast import Forecast, Histories, History
from simcbm.estimation.lifetimes import LifetimeEnsemble
from simcbm.fitting.lifetimes.checks import FEW_FAILURES
from simcbm.fitting.lifetimes.from_readings import lifetimes_of
from simcbm.formatting import number
from simcbm.policies.run_to_failure import beyond_any_life
from simcbm.progress import Progress, portion
from simcbm.records.history import Lifetimes, Records
from simcbm.records.values.dates import date_at
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.unit import UnitProblem

MOST_FORECAST = 200_000
UNUSED = (
    "level",
    "job",
    "step",
    "repair_below",
    "last_reading",
    "last_answer",
    "readings",
    "read_again",
    "failure_level",
    *TREND_FIELDS,
)


def advise_by_age(problem: UnitProblem, request: Request, progress: Progress) -> Advice:
    system, clock, records = problem.system, request.clock, request.records
    lives, rows = lives_in(records)
    with request.document.blamed():
        label, policy, notes = policy_to_follow(problem, request, portion(progress, 0, 0.9))
        policy.check(system)
    system = problem.system_for(policy)
    replay = Replay(system, policy, policy.agent(policy.believed(system)), problem.simulation, None)
    mixture = problem.life_mixture
    window = request.window(Span.suited_to(float(mixture.remaining_life(0.0, 0.5)[0]), clock))
    fleet = ByAge(lives, rows, window)
    forecast = fleet.forecast(problem)
    due, replacing, inspection = _orders(replay, fleet.age)
    names = system.inspection_names
    looks = [None if each else names[at] for each, at in zip(replacing, inspection.tolist(), strict=True)]
    jobs = fleet.jobs(forecast, due, float(mixture.oldest), inspections=looks)
    urgent = urgency(fleet.window)
    order = np.array(sorted(range(rows.size), key=lambda place: urgent(jobs[place])))

    if records.lives:
        notes.append(
            Notice(
                "readings-not-used",
                "The scenario has no [degradation], so the readings were not used: the advice goes by age alone",
            )
        )
    stored = problem.fitted and problem.fitted.sudden_failure
    if problem.hazards and stored and stored.failures < FEW_FAILURES:
        notes.append(
            Notice(
                "few-failures",
                f"The fit rests on few failures ({stored.failures}), so lives are wide and lean on the priors",
            )
        )
    standing = fleet.standing(replay, forecast, order) if lives.count[rows].sum() <= MOST_FORECAST else None
    ordered, parameters = [jobs[place] for place in order], problem.policies[label].parameters(policy)
    return Advice(ordered, UNUSED, label, parameters, problem.resolved, notes, clock.name, "", window, standing)


def lives_in(records: Records) -> tuple[Lifetimes, Ints]:
    """With the rows of those that are to be advised on."""
    lives = records.lifetimes or lifetimes_of(records)
    # Among readings, a unit whose last row is its failure still waits for its replacement.
    rows = np.flatnonzero(lives.in_service if records.lifetimes else [life.current for life in records.lives])
    if not rows.size:
        raise InputError(f"{records.origin}: no unit is still in service, so there is none to advise on")
    return lives, rows


@dataclass
class ByAge:
    """The rows that are in service. Ages are in the scenario's unit of time."""

    lives: Lifetimes
    rows: Ints
    window: Window

    def __post_init__(self) -> None:
        lives, window, clock = self.lives, self.window, self.window.clock
        self.age, self.failed = lives.working[self.rows] / clock.scale, ~lives.in_service[self.rows]
        self.installed = [date_at(at) if lives.dated else at for at in lives.installed[self.rows].tolist()]
        now = [0.0 if window.start is None else clock.between(at, window.start) for at in self.installed]
        self.since = np.maximum(now - self.age, 0)

    def forecast(self, problem: UnitProblem) -> Forecast:
        settings = {name: values[self.rows] for name, values in self.lives.conditions.items()}
        alike = all(np.all(values == values[0]) for values in settings.values())
        ensemble = LifetimeEnsemble(problem.life_mixture, problem.life_mixture_at)
        return ensemble.condition(Histories(self.age, conditions={} if alike else settings))

    def jobs(
        self,
        forecast: Forecast,
        due: Floats,
        oldest: float,
        kept: str = "left to run until it fails",
        inspections: Sequence[str | None] = (),
    ) -> list[NextJob]:
        """`due` is the age of each unit's job, which is a replacement unless it has one of the `inspections`."""
        age, clock, names = self.age, self.window.clock, self._names()
        lives, chances = forecast.isf([0.5, 0.95, 0.05]), 1 - forecast.sf(self.since + self.window.length)
        lives, chance = lives * ~self.failed[:, None], np.where(self.failed, 1.0, chances).tolist()
        scaled = self.lives.conditions and not isinstance(forecast, FailureForecast)
        where = " would be in these conditions" if scaled else ""
        due, looks = np.where(self.failed, age, due), inspections or [None] * age.size
        replacing = self.failed | np.array([look is None for look in looks])

        def job(at: int, age: float, due: float) -> NextJob:
            start, action = self.installed[at], "none" if math.isinf(due) else "replace" if replacing[at] else "inspect"
            when = None if action == "none" else clock.after(start, max(due, age))
            remarks = ["marked as failed"] if self.failed[at] else []
            remarks += [kept] if action == "none" else []
            remarks += [overdue_since(clock.after(start, due), due, clock)] if due < age else []
            if age > 1.001 * oldest:
                remarks.append(f"older than any unit in the fit{where} ({number(oldest, 3)})")
            return NextJob(
                unit=names[at],
                count=int(self.lives.count[self.rows[at]]),
                level=math.nan,
                remaining_life=float(lives[at, 0]),
                remaining_life_low=float(lives[at, 1]),
                remaining_life_high=float(lives[at, 2]),
                action=action,
                action_time=when,
                wait=None if when is None else float(f"{max(due - age, 0):.12g}"),
                inspection=looks[at] if action == "inspect" else None,
                failed=bool(self.failed[at]),
                as_of=clock.after(start, age),
                age=age,
                read_again=False,
                note="; ".join(remarks) or None,
                chance_of_failure=chance[at],
                overdue=due < age or self.window.has_passed(when),
                conditions={name: values[self.rows[at]] for name, values in self.lives.conditions.items()},
            )

        return [job(at, *times) for at, times in enumerate(zip(age.tolist(), due.tolist(), strict=True))]

    def _names(self) -> list[str]:
        """A row's number stands in for a name, and tells apart rows that share one."""
        names, rows = self.lives.unit[self.rows].tolist(), self.lives.row[self.rows].tolist()
        distinct, counts = np.unique(names, return_counts=True)
        shared = set(distinct[counts > 1].tolist())
        return [
            f"row {row}" if not name else f"{name} (row {row})" if name in shared else name
            for name, row in zip(names, rows, strict=True)
        ]

    def standing(self, replay: Replay, forecast: Forecast, order: Ints) -> Standing:
        """With an entry for every unit that a row stands for."""
        each = np.repeat(order, self.lives.count[self.rows[order]].astype(int))
        visits = [_seen_at(age, failed) for age, failed in zip(self.age, self.failed, strict=True)]
        return Standing(replay, Fitted(), [], [visits[at] for at in each], forecast.part(each), self.since[each])


def _seen_at(age: float, failed: bool = False) -> History:
    return History(np.array([age]), np.zeros(1), np.ones(1, int), np.zeros(1, bool), failed=failed)


def _orders(replay: Replay, age: Floats) -> tuple[Floats, Bools, Ints]:
    """The age of each unit's next job, or inf; whether that is a replacement; and if not, which inspection.

    A policy that never inspects gives all its orders to a new unit. Any other takes the age for a visit.
    """
    ages, place = np.unique(age * bool(replay.policy.inspections_used(replay.system)), return_inverse=True)
    now = replace(replay, settings=replay.settings.with_effort(2, 2)).follow([_seen_at(each) for each in ages])
    never = now.maintain & np.isclose(now.due - ages, beyond_any_life(replay.system.degradation, ages))
    return np.where(never, np.inf, now.due)[place], now.maintain[place], now.inspection[place]
