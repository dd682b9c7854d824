"""The layouts with a column for each unit, or a row for each."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simcbm.errors import InputError
from simcbm.records.remarks import Remarks, are_few, listed, quoted
from simcbm.records.roles.choice import Choice, ask
from simcbm.records.roles.entries import Entries, names_in, stacked, tells_times
from simcbm.records.roles.guessing import guess_installed, time_candidates
from simcbm.records.roles.layouts import ASIDE, ASK
from simcbm.records.roles.leftovers import measure_columns, report_unused, require_one_quantity
from simcbm.records.roles.split_times import parts_of_time, whole_time
from simcbm.records.table.columns import Column, groups, labels
from simcbm.records.values.headings import Role, says, time_in
from simcbm.records.values.numbers import is_number
from simcbm.records.values.text import Series


def unit_column_entries(choice: Choice, remarks: Remarks) -> Entries:
    """Where the times repeat, other columns name the unit, and each column of readings is a place on it."""
    _require_only(choice, "unit-columns", "--time, --unit and --installed")
    table = choice.table
    found = (
        [choice.time] if choice.time else time_candidates([each for each in table.columns if each is not choice.date])
    )
    found = [column for column in found if not time_in(column.heading)] or found
    parts = parts_of_time(choice.time, choice.rest) or found or table.columns[:1]
    if parts is found and len(found) > 1:
        ask("the time", "--time", found)
    time = choice.time = whole_time(parts)
    others = [
        column
        for column in table.columns
        if column not in (*parts, *choice.unit, choice.installed, choice.repaired, choice.date)
    ]
    names = choice.unit = choice.unit or _owners(others, time)
    others = [column for column in others if column not in (*names, *choice.conditions)]
    headed = any(column.heading for column in others)
    units = [column for column in others if _holds_unit(column, choice) and (column.heading or not headed)]
    if not units:
        raise InputError(f"no column beside {time.label} holds the readings of a unit. {ASK}")
    each = f"each of {labels(names)} at " if names else ""
    remarks.note(
        f"Read as --layout unit-columns: the time is column {time.label}, and the units are {each}{labels(units)}"
    )

    remarks.jobs |= {column.number: "reading" for column in units}
    places = [column.heading or str(number) for number, column in enumerate(units, start=1)]
    unit = np.repeat(np.array(places, object), len(table.rows))
    if names:
        owners = np.tile(names_in(names, remarks), len(units))
        unit = np.where(owners == "", "", owners + " / " + unit)
    times = time.filled_series(remarks).repeated(len(units))
    unused = _left_unused(choice, [column for column in others if column not in units], time, remarks)
    return stacked(choice, unit, times, units, unused, remarks)


def unit_row_entries(choice: Choice, remarks: Remarks) -> Entries:
    _require_only(choice, "unit-rows", "--unit and --installed")
    table = choice.table
    timed = [column for column in table.columns if time_in(column.heading) and column not in choice.unit]
    if not timed:
        raise InputError(f"in the layout unit-rows, row {table.top_row} must hold the times, and it has none. {ASK}")
    others = [column for column in table.columns if column not in (*timed, choice.installed, choice.repaired)]
    if strays := [column for column in others if timed[0].number < column.number < timed[-1].number]:
        raise InputError(
            f"row {table.top_row}, column {strays[0].number}: {quoted(strays[0].heading)} is not a time. Correct it"
        )
    free = [column for column in others if column not in choice.unit and column.distinct]
    require_one_quantity(free, measures := measure_columns(free))
    free = [column for column in free if column not in measures and column.role not in (Role.INSTALLED, Role.LIMIT)]
    leading = [column for column in free if column.number < timed[0].number and column not in choice.conditions]
    names = choice.unit or [column for column in free if column.role in (Role.UNIT, Role.PLACE)] or leading[:1]
    size = len(table.rows)
    if not choice.unit and groups(*names) < size:
        names = _telling_apart(names, leading)
    choice.unit = names
    unit = names_in(names, remarks) if names else np.array([str(row + 1) for row in range(size)], object)
    if twice := [name for name, count in Counter(unit).items() if name and count > 1]:
        remarks.warn(
            f"each of these names has several rows, which were read as one unit: {listed(map(quoted, twice))}. If they "
            "are different units, give --unit for each column that tells them apart",
            "repeated-names",
        )
    naming = f"named by {labels(names)}" if names else "numbered from 1"
    remarks.note(f"Read as --layout unit-rows: row {table.top_row} holds the times, and the units are {naming}")

    remarks.jobs |= {column.number: "reading" for column in timed}
    tops = dict(zip(table.numbers.tolist(), table.top, strict=True))
    moments = [time_in(each.heading) if isinstance(tops[each.number], str) else tops[each.number] for each in timed]
    times = Series(
        np.repeat(np.array(moments, object), size),
        lambda index: f"row {table.top_row}, column {timed[index // size].number}",
    )
    clock = Column("", 0, times.cells, times.cells, table.rows)
    unused = _left_unused(choice, [column for column in others if column not in names], clock, remarks)
    return stacked(choice, np.tile(unit, len(timed)), times, timed, unused, remarks)


def _telling_apart(headed: Sequence[Column], leading: Sequence[Column]) -> list[Column]:
    """The columns that are headed as names, and as many more as it takes to tell the rows apart."""
    size, names = len(leading[0].rows) if leading else 0, list(headed)
    if sole := [column for column in headed if are_few(size - groups(column), size)]:
        return sole[:1]
    for column in leading:
        if groups(*names, column) > groups(*names):
            names.append(column)
    return sorted(names, key=lambda column: column.number)


def _left_unused(choice: Choice, others: Sequence[Column], time: Column, remarks: Remarks) -> list[Column]:
    """Of the other columns, once any that gives the unit of measure or the time of installation has been taken."""
    others = [column for column in others if column not in choice.conditions]
    measures = measure_columns([column for column in others if column.distinct])
    require_one_quantity(others, measures)
    choice.installed = choice.installed or guess_installed(others, time)
    unused = [column for column in others if column is not choice.installed and column not in measures]
    report_unused(unused, choice.unit, remarks)
    return unused


def _require_only(choice: Choice, layout: str, allowed: str) -> None:
    marked = choice.repaired and not tells_times(choice.repaired)
    if marked or any(getattr(choice, job) for job in ("time", "reading", "replaced") if job not in allowed):
        raise InputError(f"in the layout {layout}, only {allowed} can name a column. Leave the other options out")


def _owners(columns: Sequence[Column], time: Column) -> list[Column]:
    """The columns that name what each row is about."""
    worded = [column for column in columns if column.distinct and not re.search(r"\d", column.heading)]
    named = [
        column
        for column in worded
        if column.role in (Role.UNIT, Role.PLACE)
        and (not column.mostly(is_number) or 2 * groups(column) <= len(column.rows))
    ]
    # "Pump A" is a unit's own column, and its readings do not come back as names do.
    named = [column for column in named if column not in measure_columns(named) and _leads(column, columns)]
    if named or groups(time) == len(time.rows):
        return named
    texts = [column for column in worded if column.role is None and not column.mostly(is_number)]
    return [column for column in texts if groups(column, time) > groups(time)][:1]


def _leads(column: Column, columns: Sequence[Column]) -> bool:
    return not column.mostly(is_number) or sum(other.role is column.role for other in columns) == 1


def _holds_unit(column: Column, choice: Choice) -> bool:
    extra = (column.role in ASIDE or says(column.heading, "minimum maximum")) and not re.search(r"\d", column.heading)
    return not extra and (choice.may_be_readings(column) or not column.distinct)
