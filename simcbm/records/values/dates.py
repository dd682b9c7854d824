"""Dates and durations as people write them. Dates are held as days since `EPOCH`."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from simcbm.records.values.numbers import is_number
from simcbm.records.values.text import name_of, narrowed

EPOCH = datetime(1899, 12, 30)  # as in spreadsheets, whose serial numbers then need no change
SERIAL_DATE = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?")
_DAY = timedelta(days=1)
# In English, German, French and Spanish.
MONTH_NAMES = (
    "jan january januar jän janv janvier ene enero",
    "feb february februar fév févr février febrero",
    "mar march mär mrz märz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
_MONTHS = {name: number for number, names in enumerate(MONTH_NAMES, start=1) for name in names.split()}
_MONTH = f"(?:{'|'.join(_MONTHS)})"
# Hours ahead of UTC. Names that several countries use, such as CST and IST, are not guessed.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_ZONES |= {"eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10}
_TIME_OF_DAY = (
    r"(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    rf"\s*(?P<zone>(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|{'|'.join(_ZONES)})?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{form}(?:(?:T|,? +){_TIME_OF_DAY})?", re.IGNORECASE)
    for form in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?|{_MONTH})[-/.](?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<gap>[-/.]) ?(?P<next>\d\d?)(?P=gap) ?{_YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>{_MONTH})[.,]?[-/ ]?{_YEAR}",
        rf"(?P<month>{_MONTH})\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ]{_YEAR}",
        r"(?P<year>\d{4})[-/M](?P<month>\d\d?)",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?",
        rf"(?P<year>\d{{4}})[-/ ](?P<month>{_MONTH})\.?",
        rf"(?P<month>{_MONTH})\.?[-/ ]?'?{_YEAR}",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<year>\d{4})[- ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]{_YEAR}",
        r"(?P<year>\d{4})-?W(?P<week>\d\d)",
    )
]
_CLOCK = re.compile(_TIME_OF_DAY, re.IGNORECASE)
_DURATION = re.compile(
    r"(?:(\d{1,6}) ?d(?:ays?)?,? )?(\d{1,7})(?::(?=\d\d)| ?h ?)([0-5]?\d)(?::([0-5]\d(?:\.\d+)?)| ?m(?:in)?)?"
)


def parts_of(cell: Any) -> dict[str, str]:
    """Of a written date. `first` and `next` are the day and the month, in an order that one cell may not show."""
    text = narrowed(cell) if isinstance(cell, str) else ""
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None) if text else None
    return {name: text for name, text in found.groupdict().items() if text} if found else {}


def is_date(cell: Any) -> bool:
    return isinstance(cell, datetime) or bool(parts_of(cell))


def is_year(cell: Any) -> bool:
    return name_of(cell).isdecimal() and len(name_of(cell)) == 4 and 1800 <= int(name_of(cell)) <= 2200


def hours_in(cell: Any) -> float | None:
    """Of a duration, such as 1250:30."""
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 3600
    if not (isinstance(cell, str) and (parts := _DURATION.fullmatch(narrowed(cell)))):
        return None
    days, hours, minutes, seconds = map(float, parts.groups("0"))
    return 24 * days + hours + minutes / 60 + seconds / 3600


def is_time_of_day(cell: Any) -> bool:
    if isinstance(cell, timedelta):
        return timedelta() <= cell < _DAY
    return isinstance(cell, str) and (parts := _CLOCK.fullmatch(narrowed(cell))) is not None and int(parts["hour"]) < 24


def is_time(cell: Any) -> bool:
    return is_number(cell) or is_date(cell) or hours_in(cell) is not None


def month_number(month: str) -> int:
    """0 for a name that is not known."""
    return int(month) if month.isdecimal() else _MONTHS.get(month.lower().rstrip("."), 0)


def moment_of(parts: dict[str, str], day_first: bool) -> datetime:
    """A year of two digits is taken to be in this century. Raises a ValueError where there is no such day."""
    year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
    if "first" in parts:
        day, month = (parts["first"], parts["next"]) if day_first else (parts["next"], parts["first"])
    elif "week" in parts:
        return datetime.fromisocalendar(year, int(parts["week"]), 1)
    else:
        day, month = parts.get("day", "1"), parts.get("month") or str(3 * int(parts["quarter"]) - 2)
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    zone = parts.get("zone", "").lower()
    offset = zone.removeprefix("utc").removeprefix("gmt")
    zone = f"{_ZONES[zone]:+03}" if zone in _ZONES else re.sub(r"\b\d\b", r"0\g<0>", offset)
    clock = f"{hour:02}:{parts.get('minute', '00')}:{parts.get('second', '00')}{zone}"
    return datetime.fromisoformat(f"{year:04}-{month_number(month):02}-{int(day):02}T{clock}")


def days_at(moment: datetime) -> float:
    moment = moment.astimezone(UTC) if moment.tzinfo else moment
    return (datetime.combine(moment.date(), moment.time()) - EPOCH) / _DAY


def date_at(days: float) -> datetime:
    return EPOCH + timedelta(seconds=round(days * _DAY.total_seconds(), 3))
