"""Tell a table's layout from its headings and the way that its numbers run."""

import re
from collections.abc import Sequence

from simcbm.records.questions import Answer, Question
from simcbm.records.roles.choice import Choice
from simcbm.records.roles.entries import tells_times
from simcbm.records.roles.guessing import time_candidates
from simcbm.records.table.columns import groups, labels
from simcbm.records.values.dates import is_time
from simcbm.records.values.headings import Role, time_in
from simcbm.records.values.numbers import is_number

ASK = "Give --layout long (with --reading COL), --layout unit-columns or --layout unit-rows"
_LAYOUTS = [
    Answer({"layout": "unit-columns"}, "if each column is a unit"),
    Answer({"layout": "unit-rows"}, "if each row is a unit"),
    Answer({"layout": "long"}, "if each row is a reading"),
]
# Columns that hold neither a unit's readings nor its name.
ASIDE = (Role.OTHER, Role.SUMMARY, Role.LIMIT, Role.INSTALLED, Role.ADVICE)
_PLACE = re.compile(
    r"[\d.]+ ?(°|deg\w*|o.?clock|:00)?|(pos\w*|point|loc\w*|[ct]ml)[ ._]*\w{1,3}|T\d|[NESW]|north|east|south|west"
    r"|top|bottom|left|right|inner|outer|inboard|outboard|middle|cent(er|re)",
    re.IGNORECASE,
)


def guess_layout(choice: Choice) -> str:
    marks = choice.replaced or choice.event or choice.mode or (choice.repaired and not tells_times(choice.repaired))
    if choice.reading or marks:
        return "long"
    if _has_places(choice):
        return "unit-columns"
    if choice.unit and choice.time:
        return "long"
    table, free = choice.table, choice.rest
    times = [choice.time] if choice.time else time_candidates(free)
    timed = [column for column in table.columns if time_in(column.heading)]
    if len(timed) >= 2 and not choice.time:
        corner = table.columns[0]
        if [column for column in times if column not in timed]:
            return "unit-rows" if table.direction == "across" else "unit-columns"
        if corner.role in (Role.UNIT, Role.PLACE) or choice.unit or not corner.mostly(is_time):
            return "unit-rows"
        if table.direction:
            return "unit-rows" if table.direction == "across" else "unit-columns"
        raise Question(f"cannot tell whether time runs across row {table.top_row} or down a column", _LAYOUTS)

    if not any(column.heading for column in table.columns) and len(free) > 3:
        return "unit-columns" if groups(table.columns[0]) == len(table.rows) else "long"
    others = [column for column in free if column not in times and column.role not in ASIDE]
    numeric = [column for column in others if choice.may_be_readings(column)]
    if choice.unit or len(times) != 1 or len(numeric) < 2:
        return "long"
    if _alike([column.heading for column in numeric]) and len(numeric) == len(others):
        return "unit-columns"
    if groups(times[0]) < len(table.rows) or len(numeric) < len(others) or any(column.role for column in numeric):
        return "long"
    if len(numeric) > 3 and table.direction == "down":
        return "unit-columns"
    answers = [_LAYOUTS[0], *(Answer({"reading": column.name}) for column in numeric)]
    raise Question(f"cannot tell whether columns {labels(numeric)} are units, or one of them is the reading", answers)


def _has_places(choice: Choice) -> bool:
    """Whether a row is one visit to a named unit, with a column for each place on it, such as 0, 90, 180 and 270."""
    places = [column for column in choice.rest if _PLACE.fullmatch(column.heading) and column.mostly(is_number)]
    others = [column for column in choice.rest if column not in places]
    times = [choice.time] if choice.time else time_candidates(others)
    names = choice.unit or [column for column in others if column.role in (Role.UNIT, Role.PLACE)]
    names = names or [column for column in others if column.role is None and not column.mostly(is_time)][:1]
    if len(places) < 2 or len(times) != 1 or not names:
        return False
    if any(column.role is Role.READING and column.mostly(is_number) for column in others):
        return False
    return groups(*names, times[0]) > groups(*names) or not all(time_in(column.heading) for column in places)


def _alike(headings: Sequence[str]) -> bool:
    """Like P-101 and P-102, or pump A and pump B."""
    stems = {re.sub(r"\d+|(?<![^\W_])[A-Z](?![^\W\d_])", "#", heading) for heading in headings}
    return all("#" in stem for stem in stems) and (len(stems) == 1 or len(headings) > 2)
