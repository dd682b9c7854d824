"""The jobs that a column may have in a table of failures, and the signs of each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import permutations
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.formatting import flag
from simcbm.records.clock.times import dates_in
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks
from simcbm.records.roles.fates import FAILURE, is_flag, may_tell_fates, names_survivors
from simcbm.records.table.columns import Column, Table, covariates_among
from simcbm.records.values.dates import is_date, is_time, is_year
from simcbm.records.values.headings import METERS, Role, names_a_date, says, time_in, words_in
from simcbm.records.values.numbers import is_number, numbers_among
from simcbm.records.values.text import Series, folded, name_of

START = "start begin from"
REMOVAL = "removed removal retired retirement replaced replacement decommissioned scrapped ausbau"
FOUND = "found detected discovered upper"
LIFE = "life lifetime ttf tbf lebensdauer"
ENTRY = "entry entered truncation truncated tl"
INCIDENT = f"{FAILURE} incident break fault outage storung"
LOWER, _UPPER = "lower left l lo low min", "upper right r u hi high max"
_END = f"{FAILURE} {REMOVAL} {FOUND} {LIFE} duration survival end ended stop exit"
_OF_A_JOB = (
    "downtime down outage repair labor labour ttr mttr response cost price priority wo order ticket notification"
)
LOOKED_AT = "inspected tested examined checked looked risk exposed sampled"
_DAY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PEEKED = 5000


@dataclass(frozen=True)
class FailureColumns:
    """All but `removed` and `conditions` go by the names of their options."""

    unit: Sequence[Column] = ()
    time: Column | None = None
    event: Column | None = None
    mode: Column | None = None
    entry: Column | None = None
    count: Column | None = None
    survivors: Column | None = None
    last_working: Column | None = None
    installed: Column | None = None
    size: Column | None = None
    removed: Column | None = None
    """When a working unit was taken out, where `time` is only for failures."""
    conditions: Sequence[Column] = ()
    tallied: bool = False
    """Whether `event` counts the failures, and does not mark them."""

    @classmethod
    def named(cls, table: Table, options: RecordOptions) -> Self:
        unit = list(dict.fromkeys(table.column(name, "--unit") for name in options.unit))
        jobs = {job: table.column(name, flag(job)) for job in JOBS if (name := getattr(options, job)) is not None}
        if jobs.get("event") is jobs.get("mode") and not options.failed:
            jobs.pop("event", None)
        conditions = [column for column in covariates_among(table, options) if column not in (*unit, jobs.get("size"))]
        named = cls(unit, conditions=conditions, **jobs)  # type: ignore[arg-type]
        if twice := [column for column in named.taken if named.taken.count(column) > 1]:
            raise InputError(f"column {twice[0].label} is given two jobs. Name a different column for each option")
        return named

    @property
    def end(self) -> Column:
        """The time, once it has been chosen."""
        assert self.time is not None
        return self.time

    @property
    def time_name(self) -> str:
        """What ages are counted in. Of two bounds, that is what their headings share."""
        heading, start = self.end.heading, self.last_working or self.entry
        if start and (says(heading, f"{_UPPER} stop end") or says(start.heading, LOWER)):
            heading = " ".join(
                word for word in re.findall(r"[^\W_]+", heading) if words_in(word) & words_in(start.heading)
            )
        return heading or "time"

    @property
    def dated(self) -> bool:
        """Beside dates, an installation that is not headed as a meter may be a spreadsheet's number for its day."""
        start = self.installed or self.end
        return on_calendar(start) or (
            self.end.mostly(is_date) and not says(start.heading, f"{METERS} hour hr cycle km")
        )

    @property
    def taken(self) -> list[Column]:
        jobs = (getattr(self, job) for job in (*JOBS, "removed") if job != "mode" or self.mode is not self.event)
        return [*self.unit, *self.conditions, *filter(None, jobs)]

    def rest(self, table: Table) -> list[Column]:
        taken = self.taken
        return [column for column in table.columns if column not in taken and column.distinct]


JOBS = [each.name for each in fields(FailureColumns) if each.name not in ("unit", "removed", "conditions", "tallied")]


def peek(column: Column, options: RecordOptions) -> Floats:
    """The first rows as numbers or days, and NaN where they are neither."""
    cells = column.cells[:_PEEKED]
    if not on_calendar(column):
        return numbers_among(cells)
    try:
        return dates_in(Series(cells, column.place), (), options.date_order, Remarks())
    except InputError:
        return np.full(cells.size, np.nan)


def on_calendar(column: Column) -> bool:
    """Whether it holds dates, or numbers that its heading shows to be dates or years."""
    if column.mostly(is_date) or (names_a_date(column.heading) and not says(column.heading, "to")):
        return True
    if column.role in (Role.TIME, Role.INSTALLED, None) and all(map(_DAY.fullmatch, map(name_of, column.distinct))):
        return len({name_of(cell)[:6] for cell in column.distinct}) > 3  # serial numbers would not span the months
    return column.mostly(is_year) and (says(column.heading, "year yr jahr baujahr built") or is_installation(column))


def is_age(cell: object) -> bool:
    """Or a date. A survivor's age may be written 120+."""
    return is_time(cell.strip("+> ") if isinstance(cell, str) else cell)


def is_installation(column: Column) -> bool:
    meter = says(column.heading, "hour hr cycle km mile mileage odometer")
    return column.role is Role.INSTALLED and not meter and column.mostly(is_time)


def ends_a_life(column: Column) -> bool:
    """Whether its heading says that its times are those of failures."""
    return says(column.heading, f"{INCIDENT} {LIFE}") and may_be_end(column)


def may_be_end(column: Column) -> bool:
    if column.role in (Role.ADVICE, Role.INSTALLED) or may_tell_fates(column):
        return False
    if column.mostly(is_date) or (column.role is None and on_calendar(column)):
        return True
    if says(column.heading, "remaining left used consumed rate mode expected design rated") or is_of_a_job(column):
        return False
    if column.role is not Role.TIME and says(column.heading, "id no number code count n type"):
        return False
    if folded(column.heading) in ("fail", "fails", "failed", "failures"):
        return False
    headed = column.role is Role.TIME or (says(column.heading, _END) and column.role is not Role.READING)
    return headed and column.mostly(is_age)


def is_last_working(column: Column) -> bool:
    seen = says(column.heading, "last") and says(column.heading, "ok good working alive running pass passed")
    bound = says(column.heading, "lower") and words_in(column.heading) <= {"lower", "bound", "time", "age"}
    return (seen or bound) and column.mostly(is_time)


def is_of_a_job(column: Column) -> bool:
    """Such as its number, its cost or how long it took. Numbers of this kind are neither readings nor ages."""
    if says(column.heading, "type kind class") and len(column.distinct) <= 12:
        return False
    serial = column.heading.lower().endswith("id") and len(column.distinct) == column.cells.size
    serial |= says(column.heading, "rownames unnamed")
    return (
        (serial or says(column.heading, _OF_A_JOB)) and not column.mostly(is_date) and not says(column.heading, "since")
    )


def is_headed_as_name(column: Column) -> bool:
    return column.role in (Role.UNIT, Role.PLACE) or (column.role is None and column.heading.lower().endswith("id"))


def looks_like_names(column: Column) -> bool:
    """Such as P-101 and P-102, or numbers under a unit's heading. Words without digits are more often kinds."""
    numbered = column.mostly(lambda cell: any(char.isdigit() for char in name_of(cell)) and len(name_of(cell)) < 30)
    return len(column.distinct) > 1 and numbered and (is_headed_as_name(column) or not column.mostly(is_time))


def is_mode(column: Column) -> bool:
    heading = column.heading
    headed = says(heading, "cause") or (says(heading, "mode") and names_survivors(column))
    headed |= says(heading, "mode reason mechanism") and says(heading, f"{FAILURE} {REMOVAL}")
    worded = says(heading, "failure fault") and not (column.mostly(is_time) or may_tell_fates(column))
    return (headed and not column.mostly(is_date)) or (worded and 1 < len(column.distinct) <= column.cells.size / 5)


def may_flag(column: Column) -> bool:
    """A yes and a no, under a heading that speaks of nothing else."""
    finding = says(column.heading, "found detected crack cracked defect flaw indication leak hit finding pass passed")
    return column.role is None and not finding and is_flag(column)


def bounds_among(free: Sequence[Column]) -> tuple[Column, Column] | None:
    """The lower and the upper age of each failure. Beside another time, they are two places on a unit."""
    numeric = [each for each in free if each.role in (Role.TIME, Role.SUMMARY, None) and each.mostly(is_time)]
    lower, upper = ([each for each in numeric if says(each.heading, words)] for words in (LOWER, _UPPER))
    if len(lower) != 1 or len(upper) != 1 or lower == upper:
        return None
    timed = [each for each in free if each not in (*lower, *upper) and each.role is Role.TIME and each.mostly(is_time)]
    return (lower[0], upper[0]) if all(says(each.heading, ENTRY) for each in timed) else None


def abuts(start: Column, end: Column, options: RecordOptions) -> bool:
    """Whether most starts that are not 0 are the ends of other rows."""
    starts, ends = peek(start, options), peek(end, options)
    later = starts[starts > 0]
    return later.size > 2 and not (starts > ends).any() and bool(np.isin(later, ends).mean() > 0.5)


def intervals_among(free: Sequence[Column], options: RecordOptions) -> tuple[Column, Column] | None:
    """The start and the stop of each row, where both are headed as times."""
    times = [each for each in free if each.role is Role.TIME and not on_calendar(each)]
    pairs = permutations(times, 2) if len(times) < 5 and sum(bool(time_in(it.heading)) for it in times) < 3 else ()
    return next(((start, stop) for start, stop in pairs if abuts(start, stop, options)), None)


class Tally(NamedTuple):
    time: Column
    event: Column
    other: Column
    job: str
    """That of `other`: "count" or "survivors"."""
    headed: bool


def tallies_among(table: Table, given: FailureColumns) -> list[Tally]:
    """Each way to read the columns as an age, a number of failures and a number of units. Headed ones come first."""
    known = list(filter(None, (given.time, given.event, given.count, given.survivors)))
    numeric = [each for each in given.rest(table) if each.role is not Role.READING and each.mostly(is_number)]
    if len(numeric) > 5 or len(table.rows) > _PEEKED:
        numeric = []
    values = {each: numbers_among(each.cells[:_PEEKED]) for each in (*known, *numeric)}
    whole = {
        each for each, cells in values.items() if not (cells % 1 > 0).any() and all(map(is_number, each.distinct[:50]))
    }
    found = []
    for time, event, other in permutations(values, 3):
        chosen = zip((time, event, other), (given.time, given.event, given.count or given.survivors), strict=True)
        if any(named not in (None, column) or (not named and column in known) for column, named in chosen):
            continue
        if not {event, other} <= whole or Role.TIME in (event.role, other.role):
            continue
        failures = says(event.heading, f"{FAILURE} cracked defective defect event") or event is given.event
        lasted = says(
            other.heading, "censored suspended suspension survived survivor surviving working ok not uncracked"
        )
        if (lasted and not given.count) or given.survivors:
            job, counts = "survivors", bool(np.nanmax(values[other], initial=0) > 1) and not says(other.heading, "last")
        elif (values[event] > values[other]).any():
            continue
        else:
            job, counts = "count", says(other.heading, LOOKED_AT)
        timed = time is given.time or time.role is Role.TIME
        several = np.nanmax(values[event], initial=0) > 1 and not says(event.heading, "status state code mode type")
        totals = (
            job == "survivors" or other is given.count or says(other.heading, "n total number count units sample qty")
        )
        steps = np.diff(values[time])
        if timed or (steps > 0).all() or (steps < 0).all():
            found.append(Tally(time, event, other, job, bool(timed and failures and (counts or (several and totals)))))
    return sorted(found, key=lambda tally: not tally.headed)
