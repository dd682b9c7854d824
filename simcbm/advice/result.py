"""What advice is asked for, and what it yields. docs/reference/advice.md describes each field of a job."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

from simcbm.advice.clock import Clock
from simcbm.advice.replay import Replay
from simcbm.advice.window import Span, Window
from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.estimation.forecast import Forecast, History
from simcbm.models.conditions import Condition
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
    inspection: str | None = None
    repair_below: float | None = None
    failed: bool
    as_of: float | date
    age: float = 0.0
    last_reading: float | None = None
    last_answer: str | None = None
    readings: int = 0
    read_again: bool
    note: str | None
    chance_of_failure: float
    overdue: bool
    conditions: Mapping[str, Condition] | None = None
    group: int | None = None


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


@dataclass(frozen=True)
class Group:
    """Units whose working conditions give them about one pace."""

    number: int
    spans: str
    """Of their conditions, in words."""
    conditions: Mapping[str, Condition]
    """Those of its middle unit, which `problem` is for."""
    problem: UnitProblem
    advice: "Advice"
    result: Result | None
    """Of the policy that it follows, where that was costed."""
    saving: float | None
    """The share that its own settings save on the common ones: 0 where it keeps those, and None if not known."""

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
    """Where the scenario has working conditions. Each then has its own `standing` and `parameters`."""

    @cached_property
    def units(self) -> int:
        return sum(job.count for job in self.jobs)

    @property
    def units_due(self) -> int:
        return sum(job.count for job in self.due)

    @property
    def by_age(self) -> bool:
        """Whether the units have a lifetime only, and so no level."""
        return "level" in self.unused

    @property
    def seen(self) -> str:
        return "seen" if self.by_age else "read"

    @property
    def due(self) -> list[NextJob]:
        """The jobs that fall within the window, or before it."""
        end = self.window.moment(self.window.length)

        def falls_within(job: NextJob) -> bool:
            if job.wait is None or job.action_time is None:
                return False
            return job.wait <= self.window.length if end is None else bool(job.action_time <= end)  # type: ignore[operator]

        return [job for job in self.jobs if job.read_again or falls_within(job)]


def counts_by_action(jobs: Iterable[NextJob]) -> Counter[str]:
    counts = Counter[str]()
    for job in jobs:
        counts["read again" if job.read_again else job.action] += job.count
    return counts
