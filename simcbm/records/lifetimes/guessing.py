"""Give the columns of a table of failures their jobs. A heading proposes, and the cells must bear it out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from simcbm.errors import InputError, Notice
from simcbm.formatting import flag
from simcbm.records.lifetimes.columns import (
    ENTRY,
    FOUND,
    INCIDENT,
    JOBS,
    LIFE,
    REMOVAL,
    START,
    FailureColumns,
    abuts,
    bounds_among,
    intervals_among,
    is_age,
    is_last_working,
    is_mode,
    is_of_a_job,
    looks_like_names,
    may_be_end,
    may_flag,
    on_calendar,
    peek,
    tallies_among,
)
from simcbm.records.options import LOG, TALLY, RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Remarks
from simcbm.records.roles.choice import sole
from simcbm.records.roles.fates import FAILURE, may_tell_fates, names_survivors
from simcbm.records.table.columns import Column, Table, groups, labels
from simcbm.records.values.dates import is_time, is_year
from simcbm.records.values.headings import METERS, Role, says, words_in
from simcbm.records.values.numbers import is_number
from simcbm.records.values.text import folded


def guessed(table: Table, given: FailureColumns, options: RecordOptions) -> FailureColumns:
    """All but the unit, which only the times can confirm."""
    if columns := _tallied(table, given, options):
        return _with_start(table, columns, given, options)
    columns = given
    if not (given.time or given.last_working) and (bounds := bounds_among(given.rest(table))):
        columns = replace(columns, last_working=bounds[0], time=bounds[1])
    elif not (given.time or given.entry or given.count) and (ends := intervals_among(given.rest(table), options)):
        columns = replace(columns, time=ends[1])
        columns = replace(columns, entry=ends[0]) if _joins_up(table, columns, ends[0], options) else given
    columns = _with_event(table, columns, options)
    columns = columns if options.layout == LOG else _with(table, columns, "count", "the number of units", _is_count)
    columns = _with(
        table, columns, "entry", "the age at entry", lambda it: says(it.heading, ENTRY) and it.mostly(is_time)
    )
    columns = _with(table, columns, "last_working", "the last time seen working", is_last_working)
    columns = _with_end(table, columns, options)
    if not given.count and options.layout != LOG:
        _require_plain_count(table, columns, options)
    if says(columns.end.heading, FOUND):
        columns = _with(table, columns, "last_working", "the last time seen working", _is_last_visit)
    return _with_start(table, columns, given, options)


def _with(
    table: Table, columns: FailureColumns, job: str, what: str, suits: Callable[[Column], bool]
) -> FailureColumns:
    found = getattr(columns, job) or sole(what, flag(job), [*filter(suits, columns.rest(table))])
    return replace(columns, **{job: found})  # type: ignore[arg-type]


def _tallied(table: Table, given: FailureColumns, options: RecordOptions) -> FailureColumns | None:
    if options.failed or options.layout == LOG:
        return None
    if given.time and given.event and (given.survivors or (given.count and options.layout == TALLY)):
        return replace(given, tallied=True)
    found = tallies_among(table, given)
    told = options.layout == TALLY or bool(given.survivors)
    if not (found := [each for each in found if each.headed] or (found if told else [])):
        if told:
            raise InputError(
                "a tally needs an age, how many units were looked at, and how many of those had failed, which cannot "
                "be more. Give --time COL --count COL --event COL"
            )
        return None
    if len(found) > 1:
        answers = [Answer({"time": it.time.name, it.job: it.other.name, "event": it.event.name}) for it in found]
        raise Question("cannot tell which columns are the age, the units and the failures", answers)
    time, event, other, job, _ = found[0]
    return replace(given, time=time, event=event, tallied=True, **{job: other})  # type: ignore[arg-type]


def _with_event(table: Table, columns: FailureColumns, options: RecordOptions) -> FailureColumns:
    values = {folded(value) for value in (*options.failed, *options.planned)}

    def holds_values(column: Column) -> bool:
        return bool(values) and len(column.distinct) < 100 and values <= set(map(folded, column.distinct))

    def says_failed(column: Column) -> bool:
        return may_tell_fates(column) and says(" ".join([column.heading, *map(folded, column.distinct)]), FAILURE)

    if columns.event or (columns.mode and holds_values(columns.mode)):
        return columns
    for sign in (lambda it: holds_values(it) and may_tell_fates(it), says_failed, may_tell_fates, holds_values):
        if (columns := _with(table, columns, "event", "the mark of a failure", sign)).event:
            return columns
    if columns.mode or any(says(each.heading, INCIDENT) and on_calendar(each) for each in table.columns):
        return columns
    if (columns := _with(table, columns, "mode", "the failure mode", is_mode)).mode:
        return columns
    columns = _with(table, columns, "event", "the mark of a failure", names_survivors)
    timed = columns.last_working or any(says(each.heading, FAILURE) and may_be_end(each) for each in table.columns)
    return columns if timed else _with(table, columns, "event", "the mark of a failure", may_flag)


def _require_plain_count(table: Table, columns: FailureColumns, options: RecordOptions) -> None:
    """Rows that stand for groups have no names of their own, and under any heading the groups are small, or uneven."""
    rest = columns.rest(table)[:50]
    named = columns.unit or [each for each in rest if each.role is Role.UNIT]
    own_names = any(groups(each) == len(table.rows) > 2 for each in named)
    for column in [columns.count] if columns.count else [] if columns.dated else rest:
        counts, kinds = peek(column, options), len(column.distinct)
        if column is columns.count:
            likely, doubted = False, own_names or not (np.nanmin(counts) <= 2 or 2 * kinds > counts.size)
        else:
            whole = (counts % 1 == 0).all() and counts.min() > 0 and (np.abs(np.diff(counts)) != 1).any()
            likely = not own_names and counts.max() > 4 * counts.min()
            ones = not named and (counts == 1).sum() > 2 + counts.size / 10 and counts.max() > 2 * kinds
            headed = column.heading.lower() in ("n", "number", "units", "weight")
            doubted = whole and kinds > 1 and (headed or (ones and column.role is None and not is_of_a_job(column)))
        if doubted and np.nanmax(counts) > 1:
            answers = [Answer({"ignore": (column.name,)}, "if not"), Answer({"count": column.name}, "if so")]
            doubt = f"cannot tell whether column {column.label} is how many units each row stands for"
            raise Question(doubt, answers[:: -1 if likely else 1])


def _is_count(column: Column) -> bool:
    """Numbers under "n" or "number" may be the units' own, but those do not repeat."""
    words = words_in(column.heading)
    sure = says(column.heading, "count qty quantity frequency freq anzahl") and column.role is not Role.TIME
    sure |= "number" in words and bool(words & {"of", "in"}) and column.role in (Role.UNIT, None)
    repeats = len(column.distinct) < column.cells.size
    sure |= column.heading.lower() in ("n", "number", "units") and repeats
    return sure and not says(column.heading, "hz khz rpm") and column.mostly(is_number)


def _is_last_visit(column: Column) -> bool:
    visit = says(column.heading, "inspection inspected check checked visit seen")
    return visit and says(column.heading, "last previous") and column.mostly(is_time)


def _with_end(table: Table, columns: FailureColumns, options: RecordOptions) -> FailureColumns:
    rest = columns.rest(table)
    free = [each for each in rest if not says(each.heading, START) and not _is_last_visit(each)]
    found = [columns.time] if columns.time else list(filter(may_be_end, free))
    failures = [each for each in found if says(each.heading, FAILURE)]
    removals = [each for each in free if says(each.heading, REMOVAL) and may_be_end(each) and each not in failures]
    paired = len(failures) == len(removals) == 1 and set(found) <= {*failures, *removals}
    if paired and on_calendar(failures[0]) == on_calendar(removals[0]):
        return replace(columns, time=failures[0], removed=removals[0])
    if columns.time:
        return columns
    installed = columns.installed or any(each.role is Role.INSTALLED for each in rest)
    dates = [each for each in rest if on_calendar(each) and may_be_end(each)]
    names = columns.unit or sorted(filter(_may_be_units, rest), key=groups)
    names = [each for each in names if 1 < groups(each) < 0.9 * len(table.rows)]
    if dates and (names or options.layout == LOG) and not (installed and len(found) > len(dates)):
        meters = [each for each in found if each not in dates and not says(each.heading, "duration")]
        sure = [each for each in meters if says(each.heading, f"age since {LIFE} {METERS} run operating cycle km to")]
        found = sure or [
            *(_first_of_a_job(dates, names[-1:], options) or [it for it in found if it in dates] or dates),
            *meters,
        ]
    elif len(found) > 1 and not installed:
        found = [each for each in found if not on_calendar(each)] or found
    if len(found) > 1 and all(map(on_calendar, found)):
        found = [each for each in found if says(each.heading, INCIDENT)] or found
    found = found or [each for each in free if each.role is None and each.mostly(is_age) and not may_flag(each)]
    found = found or (rest if len(rest) == 1 and rest[0].role is not Role.READING else [])
    if len(found) == 1:
        return replace(columns, time=found[0])
    found = found or [each for each in rest if each.mostly(is_age)]
    if not found:
        raise InputError("no column holds the ages or the dates of the failures. Check the cells, or give --time COL")
    found = sorted(found[:8], key=lambda each: (not on_calendar(each), -len(each.distinct)))
    pairs = [(start, end) for end in found for start in found if start is not end and precedes(start, end, options)]
    jobs = ("last_working", "entry") if columns.count else ("entry", "last_working")
    starts = [
        Answer({"time": end.name, job: start.name})
        for start, end in pairs[:2]
        for job in (("installed",) if on_calendar(end) else jobs)
    ]
    alone = [Answer({"time": each.name}) for each in found]
    # Where one column starts at the ages at which the other ends, either alone tells half of each row.
    answers = starts + alone if pairs and abuts(*pairs[0], options) else alone + starts
    raise Question(f"cannot tell which column is the age or the date at which lives ended, of {labels(found)}", answers)


def _may_be_units(column: Column) -> bool:
    return column.role is Role.UNIT or (column.role is None and looks_like_names(column))


def _first_of_a_job(dates: list[Column], names: Sequence[Column], options: RecordOptions) -> list[Column]:
    """Dates that lie far closer together than a unit's rows do are the stages of one job, such as raised and closed."""
    days = np.array([peek(each, options) for each in dates])
    full = np.isfinite(days).all(axis=0)
    if len(dates) < 2 or not names or full.sum() < 3:
        return []
    days, unit = days[:, full], names[0].codes[: full.size][full]
    order = np.lexsort((days[0], unit))
    gaps = np.diff(days[0][order])[np.diff(unit[order]) == 0]
    if not gaps.size or np.median(np.ptp(days, axis=0)) > gaps.mean() / 4:
        return []
    return [each for each in dates if says(each.heading, INCIDENT)][:1] or [dates[int(np.argmin(days.mean(axis=1)))]]


def precedes(start: Column, end: Column, options: RecordOptions) -> bool:
    """Whether it is on the same clock, and all but never later."""
    if on_calendar(start) != on_calendar(end):
        return False
    starts, ends = peek(start, options), peek(end, options)
    return bool(20 * (starts > ends).sum() < (starts <= ends).sum())


def _with_start(table: Table, columns: FailureColumns, given: FailureColumns, options: RecordOptions) -> FailureColumns:
    time = columns.end
    columns = _with(table, columns, "installed", "the time of installation", lambda it: _installs(it, time, options))
    if columns.entry and on_calendar(columns.entry) and not columns.installed:
        if on_calendar(time):  # with no other date to count from, it is the entry into service
            return replace(columns, entry=None, installed=columns.entry)
        if not given.entry:
            columns = replace(columns, entry=None)
    if columns.entry or columns.installed or columns.last_working:
        return columns
    for column in columns.rest(table)[:50]:
        headed = says(column.heading, START)
        if not (headed or column.role is None) or is_of_a_job(column) or not column.mostly(is_time):
            continue
        starts, ends = peek(column, options), peek(time, options)
        if not precedes(column, time, options) or not np.nansum(starts):
            continue
        if on_calendar(time):
            answers = [
                Answer({"installed": column.name}, "if each unit went in then"),
                Answer({"ignore": (column.name,)}),
            ]
            raise Question(f"cannot tell what the dates in column {column.label} are", answers)
        if columns.tallied or (not (columns.event or columns.mode) and (np.isnan(ends) & (starts > 0)).any()):
            if headed or not columns.tallied:
                return replace(columns, last_working=column)
        elif abuts(column, time, options) and not columns.count and _joins_up(table, columns, column, options):
            return replace(columns, entry=column)
        elif headed:
            meanings = {
                "entry": "if it is the age at which the records began",
                "installed": "if the life began then",
                "last_working": "if the failure came at some time after it",
            }
            answers = [Answer({job: column.name}, when) for job, when in meanings.items()]
            raise Question(f"cannot tell what starts at column {column.label}", answers[:: -1 if columns.count else 1])
    return columns


def _joins_up(table: Table, columns: FailureColumns, start: Column, options: RecordOptions) -> bool:
    """Whether some column names units whose intervals follow on from one another."""
    starts, ends = peek(start, options), peek(columns.end, options)
    for name in columns.unit or [each for each in columns.rest(table)[:50] if each is not start]:
        order = np.lexsort((ends, name.codes[: ends.size]))
        same = np.diff(name.codes[order]) == 0
        if same.any() and (starts[order][1:] == ends[order][:-1])[same].mean() > 0.7:
            return True
    return False


def _installs(column: Column, time: Column, options: RecordOptions) -> bool:
    """It must be on the same clock as the time, dates with dates and a meter with the same meter, and come first."""
    if on_calendar(time) or (time.mostly(is_year) and column.mostly(is_year) and not says(time.heading, "age life")):
        if not on_calendar(column) or not (column.role is Role.INSTALLED or says(column.heading, START)):
            return False
        return column.role is Role.INSTALLED or not (peek(column, options) >= peek(time, options)).mean() > 0.5
    if column.role is not Role.INSTALLED or on_calendar(column) or says(time.heading, f"age duration since to {LIFE}"):
        return False
    return column.mostly(is_time) and precedes(column, time, options)


def note_jobs(columns: FailureColumns, remarks: Remarks) -> None:
    remarks.jobs |= {column.number: "other" for column in columns.taken}
    remarks.jobs |= {column.number: "unit" for column in columns.unit}
    remarks.jobs |= {column.number: job for job in JOBS if (column := getattr(columns, job))}


def report_columns(
    table: Table, columns: FailureColumns, given: FailureColumns, in_log: bool, remarks: Remarks
) -> None:
    guesses = [f"--unit {column.label}" for column in columns.unit if not given.unit]
    guesses += [f"{flag(job)} {it.label}" for job in JOBS if (it := getattr(columns, job)) and it not in given.taken]
    if guesses:
        remarks.note(f"Guessed the columns: {' '.join(guesses)}")
    note_jobs(columns, remarks)
    if unused := columns.rest(table):
        remarks.note(f"Columns not used: {labels(unused)}")
    for column in unused[:50]:
        if doubt := _doubt_about(column, columns, in_log):
            remarks.warn(Notice("unused-column", f"column {column.label} was not used{doubt}"))


def _doubt_about(column: Column, columns: FailureColumns, in_log: bool) -> str:
    label = column.label
    if _is_last_visit(column) and not columns.last_working:
        return f". If each failure came at some time between it and the time that is given, give --last-working {label}"
    few = groups(column) > 1 and 2 * len(column.distinct) <= column.cells.size
    if not few or is_of_a_job(column) or on_calendar(column):
        return ""
    if says(column.heading, "mode cause nature") and not columns.mode:
        return f", so failures of every kind count alike. To tell them apart, give --mode {label}"
    if in_log and groups(*columns.unit, column) > groups(*columns.unit):
        if columns.event or len(column.distinct) > 12:
            return ""
        return f", so rows of every kind count as failures. If only some are, give --event {label} --failed VALUE"
    if column.role is Role.OTHER and not says(column.heading, "temperature temp humidity"):
        return ""
    return (
        f", and the units differ in it. If it changes their life, give --covariate {label}, or take each kind on its "
        f"own, with {column.where(column.distinct[0])}"
    )
