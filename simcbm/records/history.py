"""Inspection records, once they have been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.scale import Scale


class Covariate(NamedTuple):
    """A column of working conditions."""

    name: str
    link: str
    """As it was typed, or else the usual one for such cells."""
    example: str
    """One of its cells, with any unit of measure."""


@dataclass(frozen=True)
class Unconfirmed:
    """A life's last reading, which looks wrong. No later reading can tell whether it is."""

    age: float
    reading: float
    place: str
    """Where the file has it, such as "row 17"."""


@dataclass(frozen=True)
class Usage:
    """How a life's age, on a meter, goes with the calendar. Dates are days, as `records.values.dates` holds them."""

    per_day: float
    days: Floats
    """On which the age is known, in order. Before and after them it grows by `per_day`."""
    ages: Floats

    def age_on(self, day: Floats | float) -> Floats:
        beyond = day - np.clip(day, self.days[0], self.days[-1])
        return np.asarray(np.interp(day, self.days, self.ages) + self.per_day * beyond)

    def day_at(self, age: Floats | float) -> Floats:
        beyond = age - np.clip(age, self.ages[0], self.ages[-1])
        return np.asarray(np.interp(age, self.ages, self.days) + beyond / self.per_day)


@dataclass(frozen=True)
class Life:
    """The readings of one unit from one installation. A replacement starts a new life."""

    unit: str
    age: Floats
    """Since installation, in order. It may repeat, and need not start at 0."""
    reading: Floats
    """As in the file, and all finite. Empty where every reading is missing."""
    installed: float | datetime = 0.0
    """When the age was 0, on the file's own clock."""
    current: bool = True
    """False where the unit has since been replaced."""
    repairs: tuple[int, ...] = ()
    """For each repair, the index of the first reading after it."""
    unconfirmed: Unconfirmed | None = None
    """It is not among the readings."""
    end: float = 0.0
    """The age at which it failed or was replaced, or else the last at which it was seen. There may be no reading."""
    failed: bool = False
    """Whether a column of events says so, or the user."""
    conditions: Mapping[str, float | str] = field(default_factory=dict)
    channels: Floats | None = None
    """With many sensors, as (ages, channels), and NaN where one is missing. `reading` then only sums them up."""
    sizes: Floats | None = None
    """Beside readings of found and not found: the size of each find that has one, and otherwise NaN."""
    failure_level: float | None = None
    """The unit's own, as a reading. None where it has the common one, as for `initial_level`."""
    initial_level: float | None = None
    censored: Ints | None = None
    """For each reading: -1 where the truth is at or below it, 1 where it is at or above, and 0 where it is exact."""
    mode: str = ""
    """In which it failed, where the file says."""
    usage: Usage | None = None
    """Where the ages are a meter's, and jobs are to have dates."""


@dataclass(frozen=True)
class Lifetimes:
    """Lives with no readings. Each array has one entry for each life, and every time but `installed` is an age."""

    unit: NDArray[np.object_]
    """Names, and "" where the file gives none."""
    row: Ints
    entry: Floats
    """A unit that failed before this age would not be in the records."""
    working: Floats
    """The last age at which it is known to have worked."""
    failed_by: Floats
    """The first at which it is known to have failed: `working` itself for a failure that was seen, and inf for none."""
    count: Floats
    """How many units the row stands for."""
    in_service: Bools
    installed: Floats
    """On the file's own clock."""
    dated: bool = False
    """Whether that clock is the calendar, in days as `records.values.dates` holds them."""
    conditions: Mapping[str, NDArray[np.object_]] = field(default_factory=dict)
    mode: NDArray[np.object_] | None = None
    """With `--mode`: the one in which each life ended, in one spelling, and "" for a life that did not fail."""
    size: Floats | None = None
    """With `--size`: each one's exposure, which is over 0."""

    def only(self, kept: Bools | Ints) -> Self:
        columns: dict[str, Any] = {
            name: values[kept] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(self, **columns, conditions={name: values[kept] for name, values in self.conditions.items()})

    @property
    def failed(self) -> Bools:
        return np.isfinite(self.failed_by)

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def oldest(self) -> float:
        return float(np.where(self.failed, self.failed_by, self.working).max())


@dataclass(frozen=True)
class Recurrences:
    """Units that go on after a failure, with nothing assumed of what the repair left.

    A series is one unit from its installation or planned replacement to its next planned replacement, or to the end of
    the records. It was watched over the ages (`start`, `end`]. The first arrays have an entry for each series, and the
    last three one for each failure.
    """

    unit: NDArray[np.object_]
    installed: Floats
    """When the age was 0, on the file's own clock."""
    from_new: Bools
    """False where the installation is unknown. Age 0 is then the unit's first failure, which is not among `age`."""
    start: Floats
    """Failures before this age are not in the records."""
    end: Floats
    in_service: Bools
    series: Ints
    """Of each failure. They are in the order of series, and then of age."""
    age: Floats
    """Two failures of a series may share an age."""
    mode: NDArray[np.object_] | None = None
    dated: bool = False
    conditions: Mapping[str, NDArray[np.object_]] = field(default_factory=dict)
    """For each series, as `size` is."""
    size: Floats | None = None

    @property
    def failures(self) -> Ints:
        """Of each series."""
        return np.bincount(self.series, minlength=self.unit.size)


@dataclass(frozen=True)
class Account:
    """What a row is, and where every row and every mark of failure went. Each is in exactly one count."""

    row: str
    """ "reading", "life", "interval", "event" or "tally"."""
    rows: Mapping[str, int]
    """By "used", or by the reason for which they were left out."""
    marks: Mapping[str, int]
    """By "counted", or by the reason for which they were not."""
    text: str
    """One or two sentences that say it back."""


@dataclass(frozen=True)
class LeftOut:
    place: str
    content: str
    reason: str
    rows: int = 1
    """How many `place` stands for."""

    @property
    def why(self) -> str:
        """The reason on its own. As it is kept, it follows the content or the row in a sentence."""
        return f"{'It' if self.reason.startswith(('is ', 'looks ', 'stands ')) else 'A row'} {self.reason}"


@dataclass(frozen=True)
class WorkOrder:
    unit: str
    name: str
    """Such as "work order 1042"."""
    day: float
    """On which it was done, as `records.values.dates` holds dates. It may be NaN for one that was not."""
    status: str
    done: bool
    renews: bool
    inspects: bool
    failed: bool
    """Whether a failure called for it."""


@dataclass(frozen=True)
class Renewal:
    """A completed work order that put in a new unit."""

    unit: str
    day: float
    failed: bool
    name: str


@dataclass(frozen=True)
class WorkOrders:
    origin: str
    """The export's name. It is empty where there are only the renewals that earlier plans knew of."""
    orders: tuple[WorkOrder, ...]
    renewals: tuple[Renewal, ...]


@dataclass(frozen=True)
class Told:
    """What the user said of a file's events, by the names of the options."""

    event: str = ""
    failed: tuple[str, ...] = ()
    planned: tuple[str, ...] = ()
    mode: str = ""
    size: str = ""
    assets: bool = False
    """Whether there was a register."""


@dataclass(frozen=True)
class Records:
    origin: str
    """The file's name, for messages."""
    lives: list[Life]
    time_name: str = "time"
    """The column's heading; "days" where the file holds dates, since ages are then in days."""
    reading_name: str = "reading"
    notes: list[str] = field(default_factory=list)
    """What was guessed, and each kind of row that was left out."""
    warnings: list[str] = field(default_factory=list)
    """What may make the answer wrong, and should be checked."""
    left_out: list[LeftOut] = field(default_factory=list)
    limit: float | None = None
    """The one limit that a column or a row of the file states. It may serve as the failure level."""
    as_of: float | datetime | None = None
    """The time up to which the records go, where one was given."""
    lifetimes: Lifetimes | None = None
    """For a table of lifetimes, which has no `lives`."""
    marks_failures: bool = False
    """Whether the `lives` come with a column of events."""
    scale: Scale | None = None
    """Where the readings stand for grades or findings."""
    covariates: tuple[Covariate, ...] = ()
    channels: tuple[str, ...] = ()
    """The names of the columns of readings, where there are several."""
    ran_to_failure: bool = False
    """Whether the user says that the readings lead up to the failures."""
    recurrences: Recurrences | None = None
    """Where units go on after a failure. `lifetimes` then holds the same failures, as if each had renewed its unit."""
    account: Account | None = None
    """None only for records that were not read from a table. Its text is the first of the `notes`."""
    unit_values: Mapping[str, Mapping[str, float | str]] = field(default_factory=dict)
    """By the name of an option that was given a column, and then by unit."""
    unit_columns: Mapping[str, str] = field(default_factory=dict)
    """The column that each of those options was given."""
    work_orders: WorkOrders | None = None
    """Their renewals are in the lives already."""
    told: Told = field(default_factory=Told)

    @property
    def conditions(self) -> Mapping[str, NDArray[np.object_]]:
        """Each condition's value for each life."""
        if self.lifetimes:
            return self.lifetimes.conditions
        return {name: np.array([life.conditions[name] for life in self.lives], object) for name, *_ in self.covariates}

    @property
    def metered(self) -> bool:
        """Whether the ages are a meter's, and each life has its `usage`."""
        return bool(self.lives) and self.lives[0].usage is not None

    @property
    def dated(self) -> bool:
        return (
            self.lifetimes.dated if self.lifetimes else any(isinstance(each.installed, datetime) for each in self.lives)
        )
