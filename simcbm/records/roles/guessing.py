"""Choose the columns of a long table. A guess is made only where one column fits; otherwise the user is asked.

The readings confirm those that say when a part went in, once they are in order, in `lives`.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NoReturn

from simcbm.errors import InputError
from simcbm.records.questions import Answer
from simcbm.records.roles.choice import Choice, ask, sole
from simcbm.records.roles.entries import Marks, Trust
from simcbm.records.table.columns import Column, groups
from simcbm.records.values.dates import SERIAL_DATE, is_date, is_time, is_year, parts_of
from simcbm.records.values.headings import Role, may_name_time, names_a_date, role_of, says, words_in
from simcbm.records.values.numbers import is_number
from simcbm.records.values.text import folded, is_missing, mark_in, marks_in, name_of

_NAMING = (Role.UNIT, Role.PLACE)
_MOST_CANDIDATES = 50
_GRADED = "grade rating rated condition state score class result finding zustand zustandsnote etat estado"
# These tell of a visit, so their words are names only where they tell all the rows apart.
_OF_A_VISIT = "status shift action result method disposition empfehlung recomendacion"
_WANTED = "replace be need soon"  # "be", as in "to be replaced"
_DONE = "replaced renewed changed ersetzt getauscht remplace reemplazado"


def time_candidates(free: Sequence[Column]) -> list[Column]:
    found = [
        column
        for column in free
        if (column.role is Role.TIME and column.mostly(is_time))
        or (column.role not in (Role.REPLACED, Role.INSTALLED, Role.ADVICE) and column.mostly(is_date))
    ]
    # MAR-01 may be a name, so a month with no day needs a heading where there is another time.
    found = [column for column in found if column.role is Role.TIME or not column.mostly(_is_bare_month)] or found
    others = [] if found else [column for column in free if may_name_time(column.heading) and column.mostly(is_time)]
    return others if len(others) == 1 else found


def _is_bare_month(cell: object) -> bool:
    return parts_of(cell).keys() == {"month", "year"}


def guess_time(free: Sequence[Column], unit: Sequence[Column]) -> Column:
    found = time_candidates(free)
    if len(found) > 1:  # a date of manufacture or of export does not change from reading to reading
        unit = unit or [column for column in free if column.role is Role.UNIT][:1]
        found = _varying(found, unit)
    # A column headed as the time is chosen even if its cells are not times, so that they get reported.
    found = found or [column for column in free if column.role is Role.TIME]
    if len(found) != 1:
        ask("the time", "--time", found or free)
    return found[0]


def guess_unit(free: Sequence[Column], time: Column) -> list[Column]:
    """Empty where the file is about one unit."""
    rows, free = time.cells.size, [column for column in free if not _counts_rows(column, time)][:_MOST_CANDIDATES]
    headed = [column for column in free if column.role in _NAMING]
    repeating = [column for column in headed if groups(column) < rows]
    unheaded = [column for column in free if column.role is None and groups(column) > 1]
    unheaded = [each for each in unheaded if not says(each.heading, _OF_A_VISIT) or _tells_apart(each, time)]
    unit = sorted(repeating or headed, key=lambda each: (groups(each) > 1, each.role is Role.UNIT, groups(each)))[-1:]
    alone = groups(time) == rows and any(_names_one(column) for column in unit)
    if groups(*unit) == 1 and not alone and (found := _look_like_names(unheaded, time)):
        if groups(*found) > max(map(groups, found)):
            _ask_unit(found)
        unit = [max(found, key=groups)]

    # Another column is part of the name if it tells apart readings that would share a unit and a time.
    for column in repeating:
        if groups(*unit, column, time) > groups(*unit, time):
            unit.append(column)
        elif groups(*unit, column) > groups(*unit):
            _ask_unit([*unit, column])
    # Where the heading does not say so, such a column may as well number repeated readings of one unit.
    if (visits := groups(*unit, time)) < 0.7 * rows:
        splitting = [each for each in unheaded if groups(*unit, each, time) > visits]
        if found := [each for each in splitting if groups(*unit, each) <= rows / 2 and not _is_measured(each)]:
            _ask_unit([*unit, *found])
    return sorted(unit, key=lambda column: column.number)


def _tells_apart(column: Column, time: Column) -> bool:
    return groups(time) < groups(column, time) == time.cells.size


def _names_one(column: Column) -> bool:
    """Such as P-101, where "pump" would name a kind."""
    return any(char.isdigit() for char in name_of(column.distinct[0])) and not says(column.heading, "type model")


def _ask_unit(candidates: Sequence[Column]) -> NoReturn:
    together = Answer({"unit": tuple(column.name for column in candidates)}, "if they name it together")
    more = [together] if len(candidates) > 1 else [Answer({"ignore": (candidates[0].name,)}, "if there is one unit")]
    ask("the unit", "--unit", candidates, *more, otherwise="Or keep the rows of one kind, with --where COL=VALUE")


def guess_reading(free: Sequence[Column], unit: Sequence[Column], time: Column) -> Column:
    numeric = [column for column in free if column.mostly(is_number) and not _counts_rows(column, time)]
    found = _varying([column for column in numeric if column.role in (Role.READING, Role.SUMMARY, None)], unit)
    headed = [column for column in free if column.role is Role.READING]
    found = _varying([column for column in found if column in headed] or found or headed or numeric, unit)
    if not found:
        raise InputError(
            "no column is left that holds numbers for the readings. If they are grades, give --grades. If not, check "
            "the headings, or give --reading"
        )
    if len(found) > 1:
        ask("the reading", "--reading", found, Answer({"layout": "unit-columns"}, "if each is a place on the unit"))
    return found[0]


def guess_grades(choice: Choice) -> Column:
    headed = [column for column in choice.rest if says(column.heading, _GRADED) and column.role is not Role.TIME]
    fitting = [each for each in choice.rest if each.role in (Role.READING, None) or each in headed]
    fitting = [column for column in fitting if choice.may_be_readings(column)]
    found = [column for column in fitting if column in headed or column.role] or fitting or headed
    if not found:
        raise InputError("no column seems to hold grades or findings. Check that it is filled in, or give --reading")
    if len(found) > 1:
        ask("the reading", "--reading", found)
    return found[0]


def _varying(columns: list[Column], unit: Sequence[Column]) -> list[Column]:
    """Those that change within a unit; or all, if none does."""
    units = groups(*unit)
    return [column for column in columns if groups(*unit, column) > units] or columns


def _look_like_names(columns: Sequence[Column], time: Column) -> list[Column]:
    """Text with no gaps; or else numbers that repeat, and that account for the times that repeat."""
    rows, times = time.cells.size, groups(time)
    texts = [column for column in columns if not column.mostly(is_time) and "" not in column.filled]
    repeating = [column for column in columns if groups(column) <= rows / 2 and groups(column, time) == rows]
    if not texts:
        return repeating if times < rows else []
    # A label for each row tells any rows apart. A name that comes back at each round shows more.
    if 2 * times <= rows and (names := [column for column in repeating if not _is_measured(column)]):
        texts = [column for column in texts if groups(column) < rows] or names
    return [column for column in texts if groups(column, time) > times] or texts


def _is_measured(column: Column) -> bool:
    """Rounded readings repeat too, but names and positions come back about equally often."""
    counts = Counter(column.filled).values()
    return column.mostly(is_number) and max(counts) > 3 * min(counts)


def _counts_rows(column: Column, time: Column) -> bool:
    """0, 1, 2 or 1, 2, 3 all the way down, under no heading or under one such as "No." while the time moves on."""
    names = [name_of(cell) for cell in column.cells[:1000]]
    counts = len(names) > 2 and any(names == list(map(str, range(first, first + len(names)))) for first in (0, 1))
    bare = column.heading.lower().strip(".") in ("#", "no", "nr", "n", "number")
    return counts and (not column.heading or (bare and groups(time) > 1))


def guess_replaced(free: Sequence[Column]) -> Column | None:
    """One headed as such, or a column of events with replacements among them. Its cells must be marks."""

    def all_marks(column: Column) -> bool:
        return all(mark_in(cell) is not None for cell in column.distinct)

    # Odd words under the heading are reported later; numbers or dates under it are something else.
    headed = [each for each in free if each.role is Role.REPLACED and (all_marks(each) or not each.mostly(is_time))]
    found = headed or [
        column
        for column in free
        if all_marks(column) and any(role_of(name_of(cell)) is Role.REPLACED for cell in column.distinct)
    ]
    return sole("the mark of a replacement", "--replaced", found)


def replacements_in(column: Column, choice: Choice, reading: Column) -> Marks:
    marked = marks_in(column.series, "replaced")
    if column is choice.repaired:  # a bare "yes" cannot mean both
        marked &= ~marks_in(column.series, "repaired")
    wording = " ".join([column.heading, *{folded(cell) for cell in column.cells[marked]}])
    if choice.options.replaced is not None:
        trust = Trust.NAMED
    elif column.role is Role.ADVICE or (says(wording, _WANTED) and not says(column.heading, "event")):
        trust = Trust.WANTED
    elif says(wording, _DONE + " event") or all(map(is_missing, reading.cells[marked])):
        trust = Trust.DONE
    else:
        trust = Trust.UNCLEAR
    return Marks(column.label, marked, trust)


def _holds_serial_dates(column: Column) -> bool:
    """A spreadsheet's numbers for days, under a heading that says nothing but "installed"."""
    bare = all(role_of(word) is Role.INSTALLED or word in ("on", "at") for word in words_in(column.heading))
    return bare and column.mostly(lambda cell: bool(SERIAL_DATE.fullmatch(name_of(cell))))


def guess_installed(free: Sequence[Column], time: Column) -> Column | None:
    """It must be on the same clock as the time: dates with dates, and a meter with the same meter."""

    def same_clock(column: Column) -> bool:
        if time.mostly(is_date) or names_a_date(time.heading) or (time.mostly(is_year) and column.mostly(is_year)):
            headed = column.mostly(is_time) and says(column.heading, "date year built")
            return column.mostly(is_date) or headed or _holds_serial_dates(column)
        shared = words_in(column.heading) & words_in(time.heading)
        return column.mostly(is_time) and not column.mostly(is_date) and role_of(" ".join(shared)) is Role.TIME

    found = [column for column in free if column.role is Role.INSTALLED and same_clock(column)]
    return sole("the time of installation", "--installed", found)
