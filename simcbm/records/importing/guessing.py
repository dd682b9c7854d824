"""Choose the columns of a long table. A guess is made only where one column fits; otherwise the user is asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from simcbm.errors import InputError
from simcbm.records.importing.cells import is_number, mark_in, name_of
from simcbm.records.importing.dates import is_date, is_time
from simcbm.records.importing.headings import Role, role_of
from simcbm.records.importing.table import Column, Table, labels

_NAMING = (Role.UNIT, Role.PLACE)
_MOST_CANDIDATES = 50


@dataclass(frozen=True)
class Choice:
    """The columns with a job. An empty `unit` or a None is still to be guessed."""

    unit: Sequence[Column]
    time: Column | None
    reading: Column | None
    replaced: Column | None

    def rest(self, table: Table) -> list[Column]:
        taken = {*self.unit, self.time, self.reading, self.replaced}
        return [column for column in table.columns if column not in taken and column.distinct]


def ask(what: str, option: str, candidates: Sequence[Column], more: str = "") -> NoReturn:
    raise InputError(f"cannot tell which column is {what}, of {labels(candidates)}. Give {option} COL{more}")


def groups(*columns: Column) -> int:
    """How many different rows these columns have."""
    return len(set(zip(*(column.cells for column in columns), strict=True))) if columns else 1


def guess_replaced(free: Sequence[Column]) -> Column | None:
    """One headed as such, or a column of events with replacements among them."""
    headed = [column for column in free if column.role is Role.REPLACED and not column.mostly(is_date)]
    found = headed or [
        column
        for column in free
        if all(mark_in(cell) is not None for cell in column.distinct)
        and any(role_of(name_of(cell)) is Role.REPLACED for cell in column.distinct)
    ]
    if len(found) > 1:
        ask("the mark of a replacement", "--replaced", found)
    return found[0] if found else None


def time_candidates(free: Sequence[Column]) -> list[Column]:
    return [
        column
        for column in free
        if (column.role is Role.TIME and column.mostly(is_time))
        or (column.role is not Role.REPLACED and column.mostly(is_date))
    ]


def guess_time(free: Sequence[Column], unit: Sequence[Column]) -> Column:
    found = time_candidates(free)
    if len(found) > 1:  # a date of installation or of export does not change from reading to reading
        unit = unit or [column for column in free if column.role is Role.UNIT][:1]
        found = _varying(found, unit)
    # A column headed as the time is chosen even if its cells are not times, so that they get reported.
    found = found or [column for column in free if column.role is Role.TIME]
    if len(found) != 1:
        ask("the time", "--time", found or free)
    return found[0]


def guess_unit(free: Sequence[Column], time: Column, notes: list[str]) -> list[Column]:
    """Empty where the file is about one unit."""
    rows, free = time.cells.size, [column for column in free if not _counts_rows(column, time)][:_MOST_CANDIDATES]
    headed = [column for column in free if column.role in _NAMING]
    unheaded = [column for column in free if column.role is None and groups(column) > 1]
    texts = [column for column in unheaded if not column.mostly(is_time)]
    repeating = [column for column in headed if groups(column) < rows]
    if found := repeating or headed:
        unit = [max(found, key=lambda column: (groups(column) > 1, column.role is Role.UNIT, groups(column)))]
    else:
        unit = []
    if groups(*unit) == 1 and (found := _naming(texts, time) or _naming(unheaded, time, numbers=True)):
        if len(found) > 1 and groups(*found) > max(map(groups, found)):
            ask("the unit", "--unit", found, ", once for each column that is part of its name")
        unit = [max(found, key=groups)]
    if not unit and groups(time) < rows and (found := [column for column in unheaded if groups(column) < rows / 2]):
        ask("the unit", "--unit", found, ", once for each column that is part of its name")

    # Another column is part of the name if it tells apart readings that would share a unit and a time.
    for column in [*repeating, *(texts if unit and unit[0].role is Role.PLACE else [])]:
        if groups(*unit, column, time) > groups(*unit, time):
            unit.append(column)
        elif column in repeating and groups(*unit, column) > groups(*unit):
            ask("the unit", "--unit", [*unit, column], ", once for each column that is part of its name")
    if unit and groups(*unit, time) < rows:
        for column in unheaded:
            if groups(*unit, column, time) == rows and groups(*unit, column) <= rows / 2:
                notes.append(f"Column {column.label} tells repeated readings apart. If it names units, add a --unit")
    return sorted(unit, key=lambda column: column.number)


def guess_reading(free: Sequence[Column], unit: Sequence[Column], time: Column) -> Column:
    numeric = [column for column in free if column.mostly(is_number) and not _counts_rows(column, time)]
    found = [column for column in numeric if column.role in (Role.READING, Role.SUMMARY, None)]
    headed = [column for column in free if column.role is Role.READING]
    found = [column for column in found if column in headed] or found or headed or numeric
    if len(found) > 1:
        found = _varying(found, unit)
    if not found:
        raise InputError("no column is left that holds numbers for the readings. Check the headings, or give --reading")
    if len(found) > 1:
        ask("the reading", "--reading", found)
    return found[0]


def _varying(columns: list[Column], unit: Sequence[Column]) -> list[Column]:
    """Those that change within a unit; or all, if none does."""
    units = groups(*unit)
    return [column for column in columns if groups(*unit, column) > units] or columns


def _naming(columns: Sequence[Column], time: Column, numbers: bool = False) -> list[Column]:
    """Those whose content looks like the names of units."""
    rows, times = time.cells.size, groups(time)
    if numbers:  # only if they repeat, and account for times that repeat
        return [each for each in columns if times < rows and groups(each) <= rows / 2 and groups(each, time) == rows]
    full = [column for column in columns if "" not in column.cells]
    return [column for column in full if groups(column, time) > times] or full


def _counts_rows(column: Column, time: Column) -> bool:
    """0, 1, 2 or 1, 2, 3 all the way down, under no heading or under one such as "No." while the time moves on."""
    names = [name_of(cell) for cell in column.cells[:1000]]
    counts = len(names) > 2 and any(names == list(map(str, range(first, first + len(names)))) for first in (0, 1))
    bare = column.heading.lower().strip(".") in ("#", "no", "nr", "n", "number")
    return counts and (not column.heading or (bare and groups(time) > 1))
