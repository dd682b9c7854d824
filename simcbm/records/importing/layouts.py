"""Turn a table of any layout into entries: one unit, time and reading for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.arrays import Ints
from simcbm.errors import InputError
from simcbm.records.importing import guessing
from simcbm.records.importing.cells import Series, decimal_mark_shown, is_number, name_of, numbers_in
from simcbm.records.importing.dates import is_time
from simcbm.records.importing.guessing import Choice, groups
from simcbm.records.importing.headings import Role, time_in
from simcbm.records.importing.sheet import Cells, quoted
from simcbm.records.importing.table import Column, Table, labels, rows_named

LAYOUTS = ("long", "unit-columns", "unit-rows")
_ASK = "Give --layout long (with --reading COL), --layout unit-columns or --layout unit-rows"


@dataclass(frozen=True)
class Entries:
    unit: Cells
    """Names, and "" where the file gives none."""
    time: Series
    reading: Series
    replaced: Series | None
    rows: Ints
    time_name: str
    reading_name: str = ""


def entries_in(table: Table, choice: Choice, layout: str | None, notes: list[str]) -> Entries:
    chosen = layout or _guess_layout(table, choice)
    if chosen == "long":
        return _long(table, choice, notes)
    if choice.reading or choice.replaced or (choice.unit if chosen == "unit-columns" else choice.time):
        only = "--time" if chosen == "unit-columns" else "--unit"
        raise InputError(f"in the layout {chosen}, only {only} can name a column. Leave the other column options out")
    return _unit_columns(table, choice, notes) if chosen == "unit-columns" else _unit_rows(table, choice, notes)


def lacks_headings(table: Table, layout: str | None, reading_named: bool) -> bool:
    """Whether the first row is data, where it might also be times or the numbers of units."""
    top = [name_of(cell) for cell in table.top]
    if layout == "long" or reading_named or (layout is None and len(top) <= 3 and not _names_corner(table)):
        return sum(map(is_time, top)) >= 2
    if not all(map(is_time, top)) or layout == "unit-rows":
        return False
    return layout == "unit-columns" or _direction(table) == "down"


def _names_corner(table: Table) -> bool:
    corner = table.columns[0]
    return not corner.heading or (corner.role is not None and not re.search(r"\d", corner.heading))


def _direction(table: Table) -> str | None:
    """Which way the readings trend clearly more, "down" or "across". Time runs that way."""
    block = table.body[:200, 1:200]
    cells = np.array([cell if is_number(cell) else "" for cell in block.ravel()], object)
    try:
        values = numbers_in(Series(cells, str), decimal_mark_shown(cells) or ".", False, []).reshape(block.shape)
    except InputError:
        return None
    steps = [np.sign(np.diff(values, axis=axis)) for axis in (0, 1)]
    down, across = (abs(np.nansum(step)) / (np.isfinite(step).sum() + 2) for step in steps)
    return "down" if down > across + 0.25 else "across" if across > down + 0.25 else None


def _guess_layout(table: Table, choice: Choice) -> str:
    if choice.reading or choice.replaced or (choice.unit and choice.time):
        return "long"
    free = choice.rest(table)
    times = [choice.time] if choice.time else guessing.time_candidates(free)
    timed = [column for column in table.columns if time_in(column.heading)]
    if len(timed) >= 2 and not choice.time:
        corner = table.columns[0]
        if [column for column in times if column not in timed]:
            return "unit-rows" if _direction(table) == "across" else "unit-columns"
        if corner.role in (Role.UNIT, Role.PLACE) or choice.unit or not corner.mostly(is_time):
            return "unit-rows"
        if direction := _direction(table):
            return "unit-rows" if direction == "across" else "unit-columns"
        raise InputError(f"cannot tell whether time runs across row {table.top_row} or down a column. {_ASK}")

    if not any(column.heading for column in table.columns) and len(free) > 3:
        return "unit-columns" if groups(table.columns[0]) == table.rows.size else "long"
    others = [column for column in free if column not in times and column.role not in (Role.OTHER, Role.SUMMARY)]
    numeric = [column for column in others if column.mostly(is_number)]
    if choice.unit or len(times) != 1 or len(numeric) < 2:
        return "long"
    if _alike([column.heading for column in numeric]) and len(numeric) == len(others):
        return "unit-columns"
    if groups(times[0]) < table.rows.size or len(numeric) < len(others) or any(column.role for column in numeric):
        return "long"
    if len(numeric) > 3 and _direction(table) == "down":
        return "unit-columns"
    raise InputError(f"cannot tell whether columns {labels(numeric)} are units, or one of them is the reading. {_ASK}")


def _alike(headings: Sequence[str]) -> bool:
    """Like P-101 and P-102, or pump A and pump B."""
    stems = {re.sub(r"\d+|(?<![^\W_])[A-Z](?![^\W\d_])", "#", heading) for heading in headings}
    return all("#" in stem for stem in stems) and (len(stems) == 1 or len(headings) > 2)


def _long(table: Table, given: Choice, notes: list[str]) -> Entries:
    choice = replace(given, replaced=given.replaced or guessing.guess_replaced(given.rest(table)))
    time = choice.time or guessing.guess_time(choice.rest(table) or table.columns, choice.unit)
    choice = replace(choice, time=time)
    unit = choice.unit or guessing.guess_unit(choice.rest(table), time)
    choice = replace(choice, unit=unit)
    blank = [column for column in table.columns if not column.distinct and column.role is Role.READING]
    reading = choice.reading or guessing.guess_reading(choice.rest(table) or blank, unit, time)

    guesses = [] if given.unit else [f"--unit {column.label}" for column in unit]
    guesses += [] if given.time else [f"--time {time.label}"]
    guesses += [] if given.reading else [f"--reading {reading.label}"]
    guesses += [f"--replaced {choice.replaced.label}"] if choice.replaced and not given.replaced else []
    if guesses:
        notes.append(f"Guessed the columns: {' '.join(guesses)}")
    if not unit:
        empty = [column for column in table.columns if column.role is Role.UNIT and not column.distinct]
        if empty and groups(time) < table.rows.size:
            raise InputError(f"column {empty[0].label} is empty, yet the times repeat. Fill in the names of the units")
        notes.append("No column names a unit, so all the readings are of one. If they are not, give --unit")
    if unused := replace(choice, reading=reading).rest(table):
        notes.append(f"Columns not used: {labels(unused)}")
    names = _names(unit, notes) if unit else np.full(table.rows.size, "1", object)
    marks = choice.replaced.series if choice.replaced else None
    return Entries(names, time.series, reading.series, marks, table.rows, time.heading, reading.heading)


def _names(columns: Sequence[Column], notes: list[str]) -> Cells:
    parts = []
    for column in columns:
        names = column.series.convert(name_of, object)
        given = np.flatnonzero(names != "")
        # Merged cells, or a name typed once at the top of its block.
        if 0 < given.size < names.size and given[0] == 0 and not (names[given[1:]] == names[given[:-1]]).any():
            notes.append(
                f"Column {column.label} is empty in {rows_named(column.rows[names == ''])}: took the name above"
            )
            names = names[given[np.searchsorted(given, np.arange(names.size), side="right") - 1]]
        parts.append(names)
    return np.array([" / ".join(part) if all(part) else "" for part in zip(*parts, strict=True)], object)


def _unit_columns(table: Table, choice: Choice, notes: list[str]) -> Entries:
    found = [choice.time] if choice.time else guessing.time_candidates(table.columns)
    found = [column for column in found if not time_in(column.heading)] or found
    if len(found) > 1:
        guessing.ask("the time", "--time", found)
    time = found[0] if found else table.columns[0]
    others = [column for column in table.columns if column is not time]
    headed = any(column.heading for column in others)
    units = [column for column in others if _holds_unit(column) and (column.heading or not headed)]
    if not units:
        raise InputError(f"no column beside {time.label} holds the readings of a unit. {_ASK}")
    names = [column.heading or str(number) for number, column in enumerate(units, start=1)]
    notes.append(f"Read as --layout unit-columns: the time is column {time.label}, and the units are {labels(units)}")
    if unused := [column for column in others if column not in units]:
        notes.append(f"Columns not used: {labels(unused)}")
    times = Series(np.tile(time.cells, len(units)), lambda index: time.place(index % time.cells.size))
    unit = np.repeat(np.array(names, object), table.rows.size)
    return Entries(unit, times, _stacked(units), None, np.tile(table.rows, len(units)), time.heading)


def _holds_unit(column: Column) -> bool:
    extra = column.role in (Role.OTHER, Role.SUMMARY) and not re.search(r"\d", column.heading)
    return not extra and (column.mostly(is_number) or not column.distinct)


def _unit_rows(table: Table, choice: Choice, notes: list[str]) -> Entries:
    timed = [column for column in table.columns if time_in(column.heading) and column not in choice.unit]
    if not timed:
        raise InputError(f"in the layout unit-rows, row {table.top_row} must hold the times, and it has none. {_ASK}")
    others = [column for column in table.columns if column not in timed]
    if strays := [column for column in others if timed[0].number < column.number < timed[-1].number]:
        raise InputError(
            f"row {table.top_row}, column {strays[0].number}: {quoted(strays[0].heading)} is not a time. Correct it"
        )
    leading = [column for column in others if column.number < timed[0].number and column.distinct]
    unit = choice.unit or [column for column in others if column.role in (Role.UNIT, Role.PLACE)] or leading[:1]
    if not choice.unit and groups(*unit) < table.rows.size:
        unit = sorted({*unit, *leading}, key=lambda column: column.number)
    names = _names(unit, notes) if unit else np.array([str(row + 1) for row in range(table.rows.size)], object)
    naming = f"named by {labels(unit)}" if unit else "numbered from 1"
    notes.append(f"Read as --layout unit-rows: row {table.top_row} holds the times, and the units are {naming}")
    if unused := [column for column in others if column not in unit]:
        notes.append(f"Columns not used: {labels(unused)}")

    size, tops = table.rows.size, dict(zip(table.numbers.tolist(), table.top, strict=True))
    moments = [time_in(each.heading) if isinstance(tops[each.number], str) else tops[each.number] for each in timed]
    times = Series(
        np.repeat(np.array(moments, object), size),
        lambda index: f"row {table.top_row}, column {timed[index // size].number}",
    )
    return Entries(np.tile(names, len(timed)), times, _stacked(timed), None, np.tile(table.rows, len(timed)), "")


def _stacked(columns: Sequence[Column]) -> Series:
    size = columns[0].cells.size
    cells = np.concatenate([column.cells for column in columns])
    return Series(cells, lambda index: columns[index // size].place(index % size))
