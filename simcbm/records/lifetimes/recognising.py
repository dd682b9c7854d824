"""Tell a table of failures from one of readings. A reading moves with the age of its unit, and nothing else does."""

from itertools import permutations

import numpy as np

from simcbm.errors import InputError
from simcbm.formatting import flag
from simcbm.records.lifetimes.columns import (
    ENTRY,
    LOOKED_AT,
    FailureColumns,
    abuts,
    bounds_among,
    ends_a_life,
    intervals_among,
    is_headed_as_name,
    is_installation,
    is_last_working,
    is_mode,
    is_of_a_job,
    may_be_end,
    may_flag,
    on_calendar,
    peek,
    tallies_among,
)
from simcbm.records.lifetimes.guessing import precedes
from simcbm.records.options import FAILURE_LAYOUTS, LIFETIMES, LOG, TALLY, RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.roles.fates import FAILURE, may_tell_fates, names_survivors
from simcbm.records.table.columns import Column, Table, groups, labels
from simcbm.records.values.dates import is_time
from simcbm.records.values.headings import Role, says, time_in
from simcbm.records.values.numbers import is_number

_OURS = ("entry", "count", "last_working", "survivors", "until", "since", "size")
_OWN_WORDS = f"{ENTRY} count qty quantity frequency freq n number start anzahl"
_FEW_STEPS = 12
_TWO_LISTS = "If one column lists failures and the other survivors, make them one, and write each survivor as 120+"


def failure_columns(table: Table, options: RecordOptions) -> FailureColumns | None:
    """Those that the user named. None for a table of readings."""
    ours = [name for name in _OURS if getattr(options, name) is not None]
    theirs = [name for name in ("reading", "replaced", "repaired") if getattr(options, name) is not None]
    if options.layout:
        (ours if options.layout in FAILURE_LAYOUTS else theirs).append(f"layout {options.layout}")
    if options.ran_to_failure:
        theirs.append("ran-to-failure")
    if options.graded and not (ours and options.scale):
        theirs.append("grades")
    if ours and theirs:
        raise InputError(
            f"{flag(ours[0])} is for a table of lifetimes, and --{theirs[0]} for one of readings. Leave one out"
        )
    if not theirs:
        given = FailureColumns.named(table, options)
        if ours or len(table.columns) == 1 or _tells_of_failures(table, given, options):
            return given
    for name in ("failed", "planned"):
        if getattr(options, name) and options.event is None and options.mode is None:
            raise InputError(f"--{name} gives a value of the column of events. Name that column, with --event")
    return None


def _tells_of_failures(table: Table, given: FailureColumns, options: RecordOptions) -> bool:
    told = bool(options.event or options.failed or options.planned or options.mode)
    free = [*given.rest(table), *filter(None, [given.time])]
    if (told or any(map(may_tell_fates, free))) and intervals_among(free, options):
        return not any(column.role is Role.READING for column in free)
    if sum(bool(time_in(column.heading)) for column in free) > 1:
        return False
    if bounds_among(free) or any(tally.headed for tally in tallies_among(table, given)):
        return True
    signs = may_tell_fates, ends_a_life, is_mode, names_survivors, may_flag
    ends = [each for each in free if may_be_end(each) and not is_last_working(each)]
    if (
        told
        or any(sign(each) for sign in signs for each in free)
        or (len(ends) == 1 and any(map(is_last_working, free)))
    ):
        return not _has_readings(table, given, options, told)
    dates = [each for each in free if on_calendar(each)]
    if options.assets is not None and len(dates) == 1 and len(free) + len(given.unit) == 2:
        return True  # names and dates alone, beside a register, can only be a log
    _require_readings(table, given, options)
    return False


def _require_readings(table: Table, given: FailureColumns, options: RecordOptions) -> None:
    """Nothing speaks of failures. Yet where nothing could be a reading either, every row may be one."""
    free = [column for column in given.rest(table) if not is_of_a_job(column)]
    _require_no_counts(table, given, free, options)
    if not any(column.role for column in table.columns) and len(table.columns) < 7 and not given.time:
        answers = [
            Answer({"last_working": lower.name, "time": upper.name}, "if those are a lower and an upper age at failure")
            for lower, upper in permutations(table.columns, 2)
            if np.isnan(peek(upper, options)).any() and precedes(lower, upper, options)
        ]
        if tallies_among(table, given):
            answers.append(Answer({"layout": TALLY}, "if a row is an age and two counts of units"))
        if answers:
            readings = [Answer({"layout": layout}, "for readings") for layout in ("unit-columns", "long")]
            raise Question("cannot tell what a row is", answers + readings, _TWO_LISTS if len(free) == 2 else "")
    numbers = [each for each in free if each.mostly(is_time) and each.role is not Role.INSTALLED]
    numbered = [each for each in numbers if _may_name(each)][:1]  # any more are the units of a wide table
    numbers = [each for each in numbers if each not in numbered]
    names, still = given.unit or sorted(filter(_may_name, free), key=lambda each: each.role is not Role.UNIT)[:1], []
    if names and (dates := [each for each in (given.time, *numbers) if each and on_calendar(each)]):
        still = [each for each in numbers if not (on_calendar(each) or _moves(each, dates[0], names[0], options))]
        numbers = [each for each in numbers if each not in still]
    if sum(not on_calendar(each) for each in numbers) > (not given.time and not any(map(on_calendar, numbers))):
        return
    if not (time := given.time or next(iter(numbers), None)) or any(
        each.role is Role.READING for each in table.columns
    ):
        return
    worded = [each for each in free if each not in (*numbers, *still, *names) and 1 < len(each.distinct) <= 12]
    answers = [Answer({"grades": True}, f"if {labels(worded)} holds grades")] if worded else []
    answers.append(Answer({"layout": LIFETIMES}, "if each row is a life that ended in a failure"))
    if on_calendar(time) or (names and groups(*names) < len(table.rows)):
        answers.insert(-1, Answer({"layout": LOG}, "if each row is a failure of a unit that then went on"))
    if any(says(each.heading, "order wo ticket notification repair") for each in table.columns):
        answers.sort(key=lambda answer: "grades" in answer.options)
    # What differs among the rows of one unit is about the job, and seldom is every kind of job a failure.
    changing = [each for each in worded if names and groups(*names, each) > groups(*names)]
    events = [Answer({"event": each.name}, "if that says which rows are failures") for each in (changing or worded)[:2]]
    first = int("grades" in answers[0].options) if changing else len(answers)
    answers[first:first] = events
    readings = [Answer({"reading": each.name}) for each in still[:2]]
    answers = answers + readings if changing else readings + answers
    lack = "has numbers that move with time, as readings do" if still else "is left that holds numbers for the readings"
    raise Question(f"no column {lack}, and none marks failures", answers)


def _require_no_counts(table: Table, given: FailureColumns, free: list[Column], options: RecordOptions) -> None:
    """Where the only numbers beside the times are headed as counts, or are whole and go nowhere, they may be counts."""
    numbers = [each for each in free if each.mostly(is_time) and not _may_name(each) and not is_installation(each)]
    counts = [each for each in numbers if each.mostly(is_number)]
    if len(table.columns) == 2 < len(table.rows) / 3 and [_trends(each, options) for each in counts] == [True, False]:
        counts = [each for each in counts[1:] if each.role is None and not (peek(each, options) % 1).any()]
    else:
        counts = [each for each in counts if says(each.heading, f"{FAILURE} replacement repair {LOOKED_AT}")]
    if len(counts) != 1 or any(each.role is Role.READING for each in table.columns):
        return
    count, names = counts[0], given.unit or [*filter(_may_name, free)][:1]
    times = [each for each in (*numbers, given.time) if each and each is not count]
    answers = [
        Answer({"last_working": lower.name, "time": upper.name, "count": count.name}, "if it counts those in between")
        for lower, upper in permutations(times, 2)
        if len(times) == 2 and not (peek(lower, options) >= peek(upper, options)).any()
    ]
    if len(times) == 1:
        layout = LOG if names and groups(*names) < len(table.rows) else LIFETIMES
        answers.append(Answer({"layout": layout, "count": count.name}, "if it counts the failures at each time"))
    if answers:
        answers.append(Answer({"reading": count.name}, "if it is a measurement"))
        if says(count.heading, LOOKED_AT):
            raise Question(f"column {count.label} counts units, and a tally needs their failures too", answers[-1:])
        raise Question(f"cannot tell what column {count.label} holds", answers, _TWO_LISTS if len(free) == 2 else "")


def with_failures_offered(question: Question, table: Table, options: RecordOptions) -> Question:
    """A small table in which no heading speaks of readings may be one of failures after all."""
    if options.layout or options.reading or options.graded or any(it.role is Role.READING for it in table.columns):
        return question
    answers = list(question.answers)
    if len(table.columns) <= 4 and (tallies := tallies_among(table, FailureColumns.named(table, options))):
        worn = all(_trends(each.other, options) for each in tallies)
        answers.insert(len(answers) * worn, Answer({"layout": TALLY}, "if a row is an age and two counts of units"))
    if len(table.columns) == 2:  # a time and a reading would have to move together
        worn = all(_trends(each, options) for each in table.columns)
        answers.insert(
            len(answers) * worn, Answer({"layout": LIFETIMES}, "if each row is a life that ended in a failure")
        )
    return Question(question.doubt, answers, question.otherwise)


def _has_readings(table: Table, given: FailureColumns, options: RecordOptions, told: bool) -> bool:
    """Numbers that have no job in a table of failures are readings, or else facts about each unit, such as a load."""
    free = [each for each in given.rest(table) if not (may_tell_fates(each) or may_flag(each) or is_of_a_job(each))]
    times = [column for column in free if may_be_end(column) or is_last_working(column) or is_installation(column)]
    others = [column for column in free if column not in times and not says(column.heading, _OWN_WORDS)]
    names = list(given.unit) or [column for column in others if _may_name(column)]
    numbers = [
        column
        for column in others
        if column not in names[:1] and column.role in (Role.READING, Role.SUMMARY, Role.PLACE, Role.UNIT, None)
        if column.mostly(is_number) and not (column.role is Role.UNIT and groups(column) == column.cells.size)
    ]
    time = given.time or next(iter(times), None)
    if time is None and len(numbers) == 1:
        return False  # that one is the time
    if not numbers and not told and names and 2 * groups(*names) <= len(table.rows):
        # Cracks or particles may be counted, and a length of time measured.
        counted = [each for each in free if says(each.heading, "count qty quantity frequency freq n")]
        ages = [each for each in times if may_be_end(each) and not is_last_working(each) and not on_calendar(each)]
        if time and (moving := [each for each in counted + ages[1:] if _moves(each, time, names[0], options)]):
            _ask(moving, True)
    if not numbers:
        return any(column.role is Role.READING and not column.distinct for column in table.columns)
    headed = [column for column in numbers if column.role is Role.READING]
    if time is None:
        return bool(headed) or _ask(numbers)
    if not told and headed and not (on_calendar(time) and ends_a_life(time)):
        return not _ends_often(table, given, names, time) or _ask(numbers)
    if names and groups(*names) < len(table.rows):
        # A reading changes within a unit, and a fact about the unit does not.
        varying = [column for column in numbers if groups(*names, column) > groups(*names)]
        if any(column in headed or _moves(column, time, names[0], options) for column in varying):
            return not any(each.role is None and abuts(each, time, options) for each in varying)
        return bool(varying) and not (told and on_calendar(time)) and _ask(varying, True)
    if any(says(column.heading, "entry truncation") for column in free):
        return False
    if doubtful := [each for each in numbers if each in headed or (not names and _trends(each, options))]:
        return not (told or _ends_often(table, given, names, time)) or _ask(doubtful)
    return False


def _may_name(column: Column) -> bool:
    return is_headed_as_name(column) or (column.role is None and not column.mostly(is_time))


def _ends_often(table: Table, given: FailureColumns, names: list[Column], time: Column) -> bool:
    """Whether no unit is seen twice, and yet the rows are too mixed in their fates to be the readings of one."""
    if names and groups(*names) < len(table.rows):
        return False
    fates = next(filter(may_tell_fates, given.rest(table)), None)
    return ends_a_life(time) or (not names and fates is not None and int(np.count_nonzero(np.diff(fates.codes))) > 2)


def _trends(column: Column, options: RecordOptions) -> bool:
    """Whether it moves steadily one way, as the readings of one unit would."""
    steps = np.sign(np.diff(peek(column, options)))
    return groups(column) > 3 and bool(abs(np.nansum(steps)) > steps.size / 2)


def _moves(column: Column, time: Column, name: Column, options: RecordOptions) -> bool:
    """Whether it goes one way with the time within each unit, more than chance would. A few rows cannot deny that."""
    values, times = peek(column, options), peek(time, options)
    order = np.lexsort((times, name.codes[: times.size]))
    values, units = values[order], name.codes[order]
    values, units = values[np.isfinite(values)], units[np.isfinite(values)]
    for lag in 1, 3:  # noise may hide the trend between neighbours
        steps = np.sign(values[lag:] - values[:-lag])[units[lag:] == units[:-lag]]
        if (lag == 1 and steps.size < _FEW_STEPS) or abs(steps.sum()) > max(steps.size / 4, 2.8 * np.sqrt(steps.size)):
            return True
    return False


def _ask(columns: list[Column], names_repeat: bool = False) -> bool:
    layouts = [
        Answer({"layout": LIFETIMES}, "if each row is a life"),
        Answer({"layout": LOG}, "if each row is an event"),
    ]
    answers = [*(layouts[::-1] if names_repeat else layouts), *(Answer({"reading": each.name}) for each in columns[:4])]
    raise Question(
        f"cannot tell whether this is a table of failures, or there are readings in {labels(columns)}", answers
    )
