"""Dates as people write them. They are held as days since `EPOCH`."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from simcbm.arrays import Floats
from simcbm.records.importing.cells import Series, is_missing, is_number, name_of
from simcbm.records.importing.sheet import quoted

EPOCH = datetime(1899, 12, 30)  # as in spreadsheets, whose serial numbers then need no change
DATE_ORDERS = ("day-first", "month-first")
_DAY = timedelta(days=1)
_MONTHS = "january february march april may june july august september october november december"
_MONTH = "(?:" + "|".join(f"{name[:3]}(?:{name[3:]})?" for name in _MONTHS.split()) + "|sept)"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?" + form + _CLOCK, re.IGNORECASE)
    for form in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?|{_MONTH})[-/.](?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<gap>[-/.]) ?(?P<next>\d\d?)(?P=gap) ?{_YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>{_MONTH})[.,]?[-/ ]?{_YEAR}",
        rf"(?P<month>{_MONTH})\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ]{_YEAR}",
        r"(?P<year>\d{4})-(?P<month>\d\d)",
        rf"(?P<month>{_MONTH})\.?[- ](?P<year>\d{{4}})",
    )
]
_COMPACT = re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)")
_SERIAL = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?")


def _parts(cell: Any) -> dict[str, str]:
    found = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None) if isinstance(cell, str) else None
    return {name: text for name, text in found.groupdict().items() if text} if found else {}


def is_date(cell: Any) -> bool:
    return isinstance(cell, datetime) or bool(_parts(cell))


def is_time(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def is_numbered_date(cell: Any) -> bool:
    """20240131, or a spreadsheet's 45322. Only a heading can tell that such a number is a date."""
    return bool(_COMPACT.fullmatch(name_of(cell)) or _SERIAL.fullmatch(name_of(cell)))


def date_at(days: float) -> datetime:
    return EPOCH + timedelta(seconds=round(days * _DAY.total_seconds(), 3))


def days_in(series: Series, order: str | None, numbered: bool, notes: list[str]) -> Floats:
    """NaN where missing. With `numbered`, plain numbers stand for dates too."""
    parts = {cell: _parts(cell) for cell in dict.fromkeys(series.cells)}
    day_first = order == "day-first" if order else _day_comes_first(series, parts, notes)
    zoned = set()

    def meaning(cell: Any) -> float:
        if is_missing(cell):
            return math.nan
        if numbered and _SERIAL.fullmatch(name_of(cell)):
            return float(name_of(cell).replace(",", "."))
        compact = _COMPACT.fullmatch(name_of(cell)) if numbered else None
        with suppress(ValueError, KeyError, OverflowError):
            written = compact.groupdict() if compact else parts[cell]
            moment = cell if isinstance(cell, datetime) else _moment(written, day_first)
            if moment.tzinfo:
                zoned.add(cell)
                moment = moment.astimezone(UTC)
            if 1800 <= moment.year <= 2300:
                return float((datetime.combine(moment.date(), moment.time()) - EPOCH) / _DAY)
        raise ValueError("is not a date from 1800 to 2300. Write it as 2024-01-31, or check --date-order")

    days: Floats = series.convert(meaning, float)
    if zoned:
        notes.append("Times with a time zone were converted to UTC")
    return days


def _day_comes_first(series: Series, parts: dict[Any, dict[str, str]], notes: list[str]) -> bool:
    pairs = {cell: (int(part["first"]), int(part["next"])) for cell, part in parts.items() if "first" in part}
    day_first = [cell for cell, (first, second) in pairs.items() if first > 12 >= second]
    month_first = [cell for cell, (first, second) in pairs.items() if second > 12 >= first]
    if day_first and month_first:
        fewer, more = sorted((day_first, month_first), key=len)
        series.refuse(fewer[0], f"has its day and month the other way round from {quoted(more[0])}. Correct one")
    if proof := day_first or month_first:
        notes.append(f"Dates have the {'day' if day_first else 'month'} first, as {quoted(proof[0])} shows")
    elif doubtful := [cell for cell, (first, second) in pairs.items() if first != second and max(first, second) <= 12]:
        series.refuse(
            doubtful[0],
            "could have the day or the month first. Give --date-order day-first or --date-order month-first",
        )
    return bool(day_first)


def _moment(parts: dict[str, str], day_first: bool) -> datetime:
    if "first" in parts:
        day, month = (parts["first"], parts["next"]) if day_first else (parts["next"], parts["first"])
    else:
        day, month = parts.get("day", "1"), parts["month"]
    if not month.isdigit():
        month = str([name[:3] for name in _MONTHS.split()].index(month[:3].lower()) + 1)
    year = parts["year"] if len(parts["year"]) == 4 else datetime.strptime(parts["year"], "%y").year
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    zone = re.sub("(?i)utc|gmt|z", "Z", parts.get("zone", ""))
    clock = f"{hour:02}:{parts.get('minute', '00')}:{parts.get('second', '00')}{zone}"
    return datetime.fromisoformat(f"{year}-{int(month):02}-{int(day):02}T{clock}")
