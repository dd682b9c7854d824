"""What advice is asked for, and what it yields. docs/reference/advice.md describes each field of a job."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from simcbm.advice.clock import Clock
from simcbm.advice.replay import Replay, life_shares, own_starts
from simcbm.advice.window import Span, Window
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError
from simcbm.estimation.forecast import Forecast, History
from simcbm.models.conditions import Condition
from simcbm.planning.renewals import Renewals
from simcbm.ranking.outcome import Result
from simcbm.records.history import Life, Records
from simcbm.scenario.document import Document
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.unit import UnitProblem


@dataclass(frozen=True)
class Request:
    document: Document
    records: Records
    inspection: str | None = None
    """The one that gave the readings, where the user has said."""
    within: Span | None = None
    ranked: Sequence[Result] = ()
    """The policies, where they have been ranked already."""
    clock: Clock = field(default_factory=lambda: Clock(""))
    """Set once the problem has named its unit of time."""
    common_limit: float | None = None
    """For a group: the failure level of units that have none of their own, which the group's problem may not share."""
    cheaper: tuple[Replay, ...] = ()
    """For a group: the policies of those that differ from it only by a cheaper failure."""

    def window(self, usual: Span) -> Window:
        return Window(self.clock, self.records.as_of, self.within or usual)

    def require_readings(self) -> None:
        if self.records.lifetimes:
            raise InputError(
                f"{self.records.origin}: this is a table of lifetimes, and the scenario's units wear, so advice needs "
                "their readings. Give --reading COL, or use a scenario that simcbm fit made from lifetimes"
            )

    @property
    def lives(self) -> list[Life]:
        """Of the units in service."""
        return [life for life in self.records.lives if life.current]


@dataclass(frozen=True, kw_only=True)
class NextJob:
    """For one unit, in the records' own terms. A time is a date where the records have dates."""

    unit: str
    count: int = 1
    """How many units the row stands for."""
    level: float
    remaining_life: float
    remaining_life_low: float
    remaining_life_high: float
    action: str
    job: str | None = None
    step: int | None = None
    action_time: float | date | None
    wait: float | None
    replace_by: float | date | None = None
    replace_by_low: float | date | None = None
    replace_by_high: float | date | None = None
    order_by: float | date | None = None
    inspection: str | None = None
    repair_below: float | None = None
    failed: bool
    failure_level: float | None = None
    as_of: float | date
    age: float = 0.0
    last_reading: float | None = None
    last_answer: str | None = None
    readings: int = 0
    read_again: bool
    long_term_rate: float | None = None
    short_term_rate: float | None = None
    trend_life: float | None = None
    half_life_time: float | date | None = None
    poor_fit: bool = False
    size: float | None = None
    past_failures: int | None = None
    expected_failures: float | None = None
    repair_cost_ratio: float | None = None
    note: str | None
    chance_of_failure: float
    overdue: bool
    conditions: Mapping[str, Condition] | None = None
    group: int | None = None
    change: str | None = None
    system: str | None = None
    governs: bool = False
    importance: float | None = None
    own_action: str | None = None
    own_time: float | date | None = None

    @property
    def held_over(self) -> bool:
        """Whether its own job waits for a later visit to its system than the next."""
        return self.action == "none" and self.own_action not in (None, "none")


SYSTEM_FIELDS = ("system", "governs", "importance", "own_action", "own_time")


# These are in the rows only where they are filled.
FAILURE_FIELDS = ("size", "past_failures", "expected_failures", "repair_cost_ratio")
# The fields that need measurements.
TREND_FIELDS = ("long_term_rate", "short_term_rate", "trend_life", "half_life_time", "poor_fit")


@dataclass(frozen=True)
class Standing:
    """The units as the advice leaves them, in its order, for forecasts to go on from."""

    replay: Replay
    mapping: Fitted
    lives: list[Life]
    visits: list[History]
    forecast: Forecast
    since: Floats
    """From each unit's last reading to the as-of time."""
    own: Mapping[str, Floats] = field(default_factory=dict)
    """Each unit's allowance, costs and limits, by their options' names. Empty where all are the problem's."""

    def part(self, units: Ints) -> Self:
        return replace(
            self,
            lives=[self.lives[unit] for unit in units] if self.lives else [],
            visits=[self.visits[unit] for unit in units],
            forecast=self.forecast.part(units),
            since=self.since[units],
            own={name: values[units] for name, values in self.own.items()},
        )


@dataclass(frozen=True)
class Group:
    """Units that are alike enough in covariates, allowance, costs and limits to share a policy."""

    number: int
    spans: str
    """Of those, in words."""
    conditions: Mapping[str, Condition]
    """Those of its middle unit, which `problem` is for."""
    problem: UnitProblem
    advice: "Advice"
    result: Result | None
    """Of the policy that it follows, where that was costed."""
    saving: float | None
    """The share that its own settings save on the common ones: 0 where it keeps those, and None if not known."""

    @property
    def weight(self) -> float:
        """How many units of its problem cost about as much as its own. One with less allowance is renewed sooner."""
        if (now := self.advice.standing) is None:
            return self.advice.units
        model = now.replay.system.degradation
        return float((1 / life_shares(model, own_starts(now.visits, model))).sum())

    @property
    def life(self) -> float:
        return self.problem.system.degradation.median_life()


@dataclass(frozen=True)
class Advice:
    jobs: list[NextJob]
    """Most urgent first."""
    unused: tuple[str, ...]
    """The fields of a job that mean nothing in this kind of problem."""
    policy: str
    """The label of the one that was followed."""
    parameters: dict[str, Any]
    scenario: dict[str, Any]
    """The resolved tables."""
    notes: list[str]
    """Warnings that belong with the advice. The reader's own stay in the records."""
    time_name: str
    """What remaining lives are measured in."""
    reading_name: str
    window: Window
    standing: Standing | None = None
    groups: Sequence[Group] = ()
    """Where units differ. Each then has its own `standing` and `parameters`."""
    renewals: Renewals | None = None
    """In place of `standing`, where each unit is replaced by its own failures. It has a row for each job."""
    limited: frozenset[str] = frozenset()
    """The units whose next job a programme has moved or left out."""

    @cached_property
    def units(self) -> int:
        return sum(job.count for job in self.jobs)

    @property
    def repairing(self) -> bool:
        """Whether every failure is repaired, and the unit's age runs on. No one rule then serves all units."""
        return self.renewals is not None and not self.renewals.fleet.renews

    @property
    def units_due(self) -> int:
        return sum(job.count for job in self.due)

    def parts(self, problem: UnitProblem) -> list[tuple[UnitProblem, "Advice"]]:
        """Each group's problem and advice. With no groups, there is the one whole."""
        return [(group.problem, group.advice) for group in self.groups] or [(problem, self)]

    def with_jobs(self, jobs: Sequence[NextJob]) -> Self:
        """One in place of each of its own, in its groups too."""
        new = {id(old): job for old, job in zip(self.jobs, jobs, strict=True)}
        groups = [
            replace(each, advice=replace(each.advice, jobs=[new[id(job)] for job in each.advice.jobs]))
            for each in self.groups
        ]
        return replace(self, jobs=list(jobs), groups=groups)

    def by_urgency(self) -> Self:
        """After jobs have been moved."""
        urgent, counts = urgency(self.window), [job.count for job in self.jobs]
        order = sorted(range(len(self.jobs)), key=lambda place: urgent(self.jobs[place]))
        units = np.argsort(np.repeat(np.argsort(order), counts), kind="stable")
        return replace(self, jobs=[self.jobs[at] for at in order], standing=self.standing and self.standing.part(units))

    @property
    def due(self) -> list[NextJob]:
        """The jobs that fall within the window, or before it."""
        return list(filter(due_within(self.window), self.jobs))


def due_within(window: Window) -> Callable[[NextJob], bool]:
    end = window.moment(window.length)

    def is_due(job: NextJob) -> bool:
        if job.read_again or job.wait is None or job.action_time is None:
            return job.read_again
        return job.wait <= window.length if end is None else bool(job.action_time <= end)  # type: ignore[operator]

    return is_due


def urgency(window: Window) -> Callable[[NextJob], tuple[Any, ...]]:
    """A key to sort by. Jobs in the window come first, the riskiest at the top, and the rest follow by date."""
    is_due = due_within(window)

    def key(job: NextJob) -> tuple[Any, ...]:
        # Dates compare from unit to unit. Ages do not, so there the wait since the last reading decides.
        when = job.action_time if isinstance(job.action_time, date) else job.wait
        risk = int(100 * job.chance_of_failure) if is_due(job) else -1  # within a percent, the date decides
        soonest = when is None, when or 0.0, job.action == "inspect", job.remaining_life
        return not job.failed, not job.read_again, -risk, *soonest

    return key


def counts_by_action(jobs: Iterable[NextJob]) -> Counter[str]:
    counts = Counter[str]()
    for job in jobs:
        counts["read again" if job.read_again else job.action] += job.count
    return counts
