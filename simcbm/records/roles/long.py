"""The layout with a row for each reading."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.arrays import Ints
from simcbm.errors import InputError
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Remarks, Rows
from simcbm.records.roles import guessing
from simcbm.records.roles.choice import Choice
from simcbm.records.roles.entries import Entries, Events, Marks, names_in, stacked, tells_times
from simcbm.records.roles.fates import Fate, fates_in, has_failed, modes_in
from simcbm.records.roles.guessing import guess_installed, guess_replaced, replacements_in
from simcbm.records.roles.leftovers import measure_columns, report_unused, require_one_quantity
from simcbm.records.roles.split_times import parts_of_time, whole_time
from simcbm.records.table import EndsDropped
from simcbm.records.table.columns import Column, Table, groups
from simcbm.records.values.dates import is_time
from simcbm.records.values.headings import Role
from simcbm.records.values.numbers import is_number, numbers_among
from simcbm.records.values.text import mark_in, marks_in, name_of


def long_entries(choice: Choice, remarks: Remarks) -> Entries:
    table, given = choice.table, choice.options
    if given.graded:  # first, or a column of grades would pass for names
        choice.reading = choice.reading or guessing.guess_grades(choice)
    choice.others = measure_columns(choice.rest)
    require_one_quantity(choice.rest, choice.others)
    choice.replaced = choice.replaced or guess_replaced(choice.rest)
    parts = parts_of_time(choice.time, choice.rest) or [choice.time or _guess_time(table, choice)]
    choice.time, choice.others = whole_time(parts), [*choice.others, *parts]
    choice.installed = choice.installed or guess_installed(choice.rest, choice.time)
    naming = [each for each in choice.conditions if each.role in (Role.UNIT, Role.PLACE) or not each.mostly(is_number)]
    choice.unit = choice.unit or _guess_unit(table, [*choice.rest, *naming], choice.time, remarks)
    blank = [column for column in table.columns if not column.distinct and column.role is Role.READING]
    choice.reading = choice.reading or guessing.guess_reading(choice.rest or blank, choice.unit, choice.time)

    jobs = [("unit", column) for column in choice.unit]
    jobs += [("time", parts[0]), ("reading", choice.reading)]
    jobs += [("installed", choice.installed)] if choice.installed else []
    if guesses := [f"--{job} {column.label}" for job, column in jobs if not getattr(given, job)]:
        remarks.note(f"Guessed the columns: {' '.join(guesses)}")
    if len(parts) > 1:
        remarks.note(f"Columns {' and '.join(part.label for part in parts)} give one time")
    report_unused(choice.rest, choice.unit, remarks)

    passed = _passed_over(choice, parts)
    repairs = None if choice.repaired and tells_times(choice.repaired) else choice.repaired
    names = names_in(choice.unit, remarks) if choice.unit else np.full(len(table.rows), "1", object)
    return replace(
        stacked(choice, names, choice.time.filled_series(remarks), [choice.reading], choice.rest, remarks),
        reading_name=choice.reading.heading,
        replaced=replacements_in(choice.replaced, choice, choice.reading) if choice.replaced else None,
        repaired=Marks(repairs.label, marks_in(repairs.series, "repaired")) if repairs else None,
        events=_events(choice, remarks),
        unused=choice.rest,
        passed=passed,
        guessed_unit=() if given.unit else choice.unit,
    )


def _events(choice: Choice, remarks: Remarks) -> Events | None:
    if not (column := choice.event or choice.mode):
        return None
    fates = _fates(column, choice, remarks)
    return Events(column.label, fates, modes_in(choice.mode, has_failed(fates), remarks) if choice.mode else None)


def _fates(column: Column, choice: Choice, remarks: Remarks) -> Ints:
    """Where the modes alone mark the failures, a row with none is a plain reading."""
    blank = Fate.WORKING if choice.event in (None, choice.mode) else None
    return fates_in(column, choice.options, remarks, blank_mode=blank, among_readings=True)


def _passed_over(choice: Choice, time: Sequence[Column]) -> list[tuple[str, float]]:
    """For `Entries.passed`. --where must not keep a unit's readings and drop a row that says how its life ended."""
    table, options = choice.table, choice.options
    event = choice.event or choice.mode
    if (passed := table.passed) is None or choice.reading is None:
        return []
    twin = {column.number: column for column in (*passed.columns, *filter(None, [passed.sheet]))}
    kept = list(zip(*(column.filled for column in (*choice.unit, *time)), strict=True))
    dropped = list(zip(*(twin[column.number].filled for column in (*choice.unit, *time)), strict=True))
    named, visits, last = len(choice.unit), set(kept), dict[object, float]()
    for visit, moment in zip(kept, numbers_among(time[0].filled).tolist(), strict=True):
        last[visit[:named]] = max(moment, last.get(visit[:named], moment))
    ends = np.zeros(len(dropped), bool)
    if event:
        marks = np.concatenate([event.cells, twin[event.number].cells])
        rows = Rows(np.r_[table.rows.numbers, passed.rows.numbers], np.r_[table.rows.sheets, passed.rows.sheets])
        whole = replace(event, cells=marks, filled=marks, rows=rows)
        ends |= _fates(whole, choice, Remarks())[len(kept) :] != Fate.WORKING
    elif options.ran_to_failure:  # dates are not compared, so any of them may be the last
        ends |= ~(numbers_among(twin[time[0].number].filled) <= [last.get(each[:named], 0) for each in dropped])
    if choice.replaced:
        ends |= [bool(mark_in(cell)) for cell in twin[choice.replaced.number].cells]
    ends &= [visit[:named] in last and visit not in visits for visit in dropped]
    if ends.any():
        if visits.isdisjoint(dropped):
            raise EndsDropped(ends, choice.reading.name)
        names = tuple(dict.fromkeys([*(column.name for column in choice.unit), *options.where]))
        raise Question(
            f"--where keeps readings of some units, and drops the ends of their lives, in {passed.rows[ends]}. The "
            "lives would come out wrong",
            [Answer({"unit": names}, "if those are other units of these names")],
            "To use only some readings of a life, leave out --where, and empty the cells of the others",
        )
    column = twin[choice.reading.number]
    if options.graded or column.heading != choice.reading.heading:  # the summary of many sensors has no twin
        return []
    readings = numbers_among(column.cells).tolist()
    return [
        (" / ".join(map(name_of, visit[:named])) or "1", reading)
        for visit, reading in zip(dropped, readings, strict=True)
        if visit not in visits and visit[:named] in last
    ]


def _guess_time(table: Table, choice: Choice) -> Column:
    free = choice.rest or table.columns
    if table.sheet and table.sheet.mostly(is_time) and not guessing.time_candidates(free):
        return table.sheet  # a sheet for each round
    return guessing.guess_time(free, choice.unit)


def _guess_unit(table: Table, free: list[Column], time: Column, remarks: Remarks) -> list[Column]:
    sheet, rows = table.sheet, len(table.rows)
    # Sheets are units, unless a column names those, or the sheets are periods whose times do not meet.
    if sheet and not any(column.role is Role.UNIT and groups(column) > 1 for column in free):
        meeting = groups(sheet, time) > groups(time)
        placed = [column for column in free if column.role is Role.PLACE and groups(sheet, column) > groups(sheet)]
        if not sheet.mostly(is_time) or meeting:
            return [sheet, *(guessing.guess_unit(free, time) if placed or groups(sheet, time) < 0.7 * rows else [])]
    if unit := guessing.guess_unit(free, time):
        return unit
    empty = [column for column in table.columns if column.role is Role.UNIT and not column.distinct]
    if empty and groups(time) < rows:
        raise InputError(f"column {empty[0].label} is empty, yet the times repeat. Fill in the names of the units")
    remarks.note("No column names a unit, so all the readings are of one. If they are not, give --unit")
    return []
