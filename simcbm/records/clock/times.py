"""Read the cells of a time as dates, durations or numbers. The column as a whole decides what one cell means."""

import math
import re
from datetime import datetime
from typing import Any

import numpy as np

from simcbm.arrays import Floats
from simcbm.records.remarks import Remarks, quoted
from simcbm.records.roles.entries import Entries
from simcbm.records.values.dates import (
    MONTH_NAMES,
    SERIAL_DATE,
    date_at,
    days_at,
    hours_in,
    is_date,
    is_year,
    moment_of,
    month_number,
    parts_of,
)
from simcbm.records.values.headings import Role, names_a_date, role_of, says
from simcbm.records.values.numbers import Style, numbers_in
from simcbm.records.values.text import Series, is_missing, most_of, name_of

_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_COMPACT = re.compile(_YEAR + r"(?P<month>0[1-9]|1[0-2])(?P<day>\d\d)?")
_WHOLE_YEAR = re.compile(_YEAR + r"(?P<share>[.,]\d+)?")
# What systems write where they have no date: zeros, their own first day, or their last.
_PLACEHOLDER = re.compile(
    r"[0 :./-]+|(?:.*\D)?(?:0000|0001|1601|1753|1899|1900|2999|9999)(?:\D.*)?|1?9{7,8}|1900010[01]"
)


def times_in(entries: Entries, date_order: str | None, remarks: Remarks) -> tuple[Floats, bool, str]:
    """The times, with NaN where missing; whether they are days on the calendar; and what to call them."""
    series, name = entries.time, entries.time_name
    known = [cell for cell in dict.fromkeys(series.cells) if not is_missing(cell)]
    if (respelled := _as_dates(known, name, remarks)) is not None:
        others = entries.installed.time.cells if entries.installed else ()
        return _days(series, respelled, others, date_order, remarks), True, "days"
    if durations := most_of(known, lambda cell: hours_in(cell) is not None):
        remarks.note(f"Read times such as {quoted(known[-1])} as hours")
    elif known and names_a_date(name) and not any(name_of(cell) in ("0", "1") for cell in known):
        remarks.warn(
            f"column {quoted(name)} is headed as a date, but numbers such as {quoted(name_of(known[0]))} were read as "
            "ages. If they are dates, write them as 2024-01-31",
            "dates-read-as-ages",
        )
    return _ages(series, durations, entries.style, remarks), False, "hours" if durations else name


def installation_times(entries: Entries, dated: bool, date_order: str | None, remarks: Remarks) -> Floats:
    if not entries.installed:
        return np.full(entries.value.size, np.nan)
    series = entries.installed.time
    if dated:
        return dates_in(series, entries.time.cells, date_order, Remarks())
    if dates := list(filter(is_date, dict.fromkeys(series.cells))):
        series.refuse(dates[0], "is a date, and the times are not. Give both on one clock, or leave --installed out")
    return ages_in(series, entries.style, remarks)


def dates_in(series: Series, others: Any, date_order: str | None, remarks: Remarks) -> Floats:
    """Of cells that are known to be dates. `others` are dates that may show the order of day and month."""
    known = [cell for cell in dict.fromkeys(series.cells) if not is_missing(cell)]
    return _days(series, (known and _as_dates(known, "date", remarks)) or {}, others, date_order, remarks)


def ages_in(series: Series, style: Style, remarks: Remarks) -> Floats:
    """Of cells that are known not to be dates."""
    known = [cell for cell in dict.fromkeys(series.cells) if not is_missing(cell)]
    return _ages(series, most_of(known, lambda cell: hours_in(cell) is not None), style, remarks)


def _ages(series: Series, durations: bool, style: Style, remarks: Remarks) -> Floats:
    def hours(cell: Any) -> float:
        if (value := 0.0 if name_of(cell) == "0" else math.nan if is_missing(cell) else hours_in(cell)) is None:
            raise ValueError("is not a duration like the other times. Write it as hours and minutes, such as 120:30")
        return value

    values: Floats = series.convert(hours, float) if durations else numbers_in(series, style, remarks)
    series.reject(dict.fromkeys(series.cells[values < 0], "is negative, and a time is an age or a date. Correct it"))
    return np.where(values < 0, np.nan, values)


def _as_dates(known: list[Any], heading: str, remarks: Remarks) -> dict[Any, Any] | None:
    """None unless the cells are dates. Otherwise, the date of each that is written as a number."""
    if most_of(known, is_date):
        return {cell: moment for cell in known if names_a_date(heading) and (moment := _numbered(cell))}
    monthly = names_a_date(heading) or says(heading, "month period monat mois mes")
    months = _dotted_months(known) or (_short_months(known) if monthly else {})
    if names_a_date(heading):
        months = months or _joined_months(known)
    if months and (len(known) > 2 or monthly):
        remarks.note(f"Read times such as {quoted(known[0])} as a month of a year")
        return months
    if (names_a_date(heading) and most_of(known, _numbered)) or (
        says(heading, "month period day monat mois mes")
        and most_of(known, lambda cell: _COMPACT.fullmatch(name_of(cell)))
    ):
        return {cell: moment for cell in known if (moment := _numbered(cell))}
    years = {cell: found for cell in known if (found := _WHOLE_YEAR.fullmatch(name_of(cell)))}
    # Under any other heading, only whole years that have come are told from ages.
    headed = names_a_date(heading) or says(heading, "year yr jahr annee ano")
    plain = role_of(re.sub("(?i)time|zeit", "", heading)) is not Role.TIME and len(years) == len(known) > 1
    past = all(not found["share"] and 1900 < int(found["year"]) <= datetime.now().year for found in years.values())
    if 2 * len(years) > len(known) and (headed or (plain and past)):
        remarks.note(f"Read times such as {quoted(name_of(next(iter(years))))} as years of the calendar")
        return {cell: _year(found) for cell, found in years.items()}
    return None


def _year(found: re.Match[str]) -> datetime:
    start, end = (datetime(int(found["year"]) + later, 1, 1) for later in (0, 1))
    return start + (end - start) * float((found["share"] or "0").replace(",", "."))


def _numbered(cell: Any) -> datetime | str | None:
    """20240131, 202401 or a spreadsheet's 45322. Only a heading can tell that such a number is a date."""
    text = name_of(cell)
    if found := _COMPACT.fullmatch(text):
        return "-".join(filter(None, found.groups()))
    return date_at(float(text.replace(",", "."))) if SERIAL_DATE.fullmatch(text) else None


def _dotted_months(known: list[Any]) -> dict[Any, str]:
    """01.2020 or 2020.01, which a spreadsheet may have made a number of, and cut the last zero off."""
    for form, decimals in (rf"{_MONTH}[.,]{_YEAR}", 4), (rf"{_YEAR}[.,](?P<month>0[1-9]|1[0-2])", 2):
        months = {}
        for cell in known:
            head, _, tail = name_of(cell).replace(",", ".").partition(".")
            if not (found := re.fullmatch(form, f"{head}.{tail.ljust(decimals, '0')}")):
                break
            months[cell] = f"{found['year']}-{found['month']}"
        else:
            # 1.2 and 2.2 are not January and February of 2000.
            if any(len(name_of(cell).replace(",", ".").partition(".")[2]) >= max(decimals - 1, 2) for cell in known):
                return months
    return {}


def _short_months(known: list[Any]) -> dict[Any, str]:
    """01/20 or 01.20. The zero in front tells them from numbers."""
    found = {cell: parts for cell in known if (parts := re.fullmatch(r"(0[1-9]|1[0-2])[-/.](\d\d)", str(cell)))}
    if len(found) < len(known) or not any(parts[1] < "10" for parts in found.values()):
        return {}
    return {cell: f"{MONTH_NAMES[int(parts[1]) - 1][:3]}-{parts[2]}" for cell, parts in found.items()}


def _joined_months(known: list[Any]) -> dict[Any, str]:
    """722, 0722, 72022 or 2207 for July 2022. Whole years, and numbers that could count days, are not these."""
    if all(is_year(cell) and int(name_of(cell)) <= datetime.now().year for cell in known):
        return {}
    for form in rf"{_MONTH}(?P<year>\d\d)", _MONTH + _YEAR, r"(?P<year>\d\d)(?P<month>0[1-9]|1[0-2])":
        found = {cell: parts for cell in known if (parts := re.fullmatch(form, name_of(cell)))}
        round_ = (
            all(int(name_of(cell)) % 10 == 0 for cell in found) and len({each["year"] for each in found.values()}) > 1
        )
        if len(found) >= 0.98 * len(known) > 0 and not round_:
            return {cell: f"{MONTH_NAMES[int(each['month']) - 1][:3]}-{each['year']}" for cell, each in found.items()}
    return {}


def _days(series: Series, respelled: dict[Any, Any], others: Any, order: str | None, remarks: Remarks) -> Floats:
    """With NaN where missing or a placeholder. `others` are dates that may show the order."""
    written = {cell: respelled.get(cell, cell) for cell in dict.fromkeys(series.cells)}
    placeholders = set(filter(is_placeholder, written)) - (respelled.keys() & {"1900", 1900})  # it may be a year
    parts = {cell: parts_of(each) for cell, each in written.items() if cell not in placeholders}
    day_first = order == "day-first" if order else _day_comes_first(series, parts, others, remarks)
    _require_years(series, parts)
    now, zoned, moved = datetime.now(), set(), {}

    def meaning(cell: Any) -> float:
        if is_missing(cell) or cell in placeholders:
            return math.nan
        try:
            moment = written[cell] if isinstance(written[cell], datetime) else moment_of(parts[cell], day_first)
            if len(parts[cell].get("year", "")) == 2 and moment.date() > now.date():
                moment = moved[cell] = moment.replace(year=moment.year - 100)
            if 1800 <= moment.year <= 2300:
                zoned.add(moment.tzinfo is not None)
                return days_at(moment)
        except (ValueError, KeyError, OverflowError):
            pass
        raise ValueError("is not a date from 1800 to 2300. Write it as 2024-01-31, or check --date-order")

    days: Floats = series.convert(meaning, float)
    latest = date_at(float(np.nanmax(days))).year if moved else 0
    if far := [cell for cell, moment in moved.items() if moment.year + 100 - latest < 15 and latest - moment.year > 50]:
        series.refuse(far[0], "lies in the future, or a century before the other dates. Write its year in full")
    if zoned == {True, False}:
        remarks.warn(
            "some times have a time zone and some have none. Those with none were taken to be in UTC",
            "mixed-time-zones",
        )
    elif True in zoned:
        remarks.note("Times with a time zone were converted to UTC")
    return days


def is_placeholder(cell: Any) -> bool:
    # A workbook shows its day 0 as a time of day, and 1/0/00 is the same day as text.
    return hours_in(cell) == 0 or cell in ("1/0/00", "00.01.00") or _PLACEHOLDER.fullmatch(name_of(cell)) is not None


def _day_comes_first(series: Series, parts: dict[Any, dict[str, str]], others: Any, remarks: Remarks) -> bool:
    def proofs(parts: dict[Any, dict[str, str]]) -> tuple[list[Any], list[Any], list[Any]]:
        pairs = {cell: (int(part["first"]), int(part["next"])) for cell, part in parts.items() if "first" in part}
        return (
            [cell for cell, (first, second) in pairs.items() if first > 12 >= second],
            [cell for cell, (first, second) in pairs.items() if second > 12 >= first],
            [cell for cell, (first, second) in pairs.items() if first != second and max(first, second) <= 12],
        )

    day_first, month_first, doubtful = proofs(parts)
    if day_first and month_first:
        fewer, more = sorted((day_first, month_first), key=len)
        series.refuse(fewer[0], f"has its day and month the other way round from {quoted(more[0])}. Correct one")
    if doubtful and not (day_first or month_first):
        day_first, month_first, _ = proofs({cell: parts_of(cell) for cell in dict.fromkeys(others)})
        if bool(day_first) == bool(month_first):
            complaint = "could have the day or the month first. Give --date-order day-first or --date-order month-first"
            series.refuse(doubtful[0], complaint)
    if proof := day_first or month_first:
        remarks.note(f"Dates have the {'day' if day_first else 'month'} first, as {quoted(proof[0])} shows")
    return bool(day_first)


def _require_years(series: Series, parts: dict[Any, dict[str, str]]) -> None:
    """Jan-20 is a month of 2020, unless the rows run forward only if it is the 20th of January."""
    short = {cell: each for cell, each in parts.items() if each.keys() == {"month", "year"} and len(each["year"]) == 2}
    pairs = [(int(each["year"]), month_number(each["month"])) for each in short.values()]
    as_days = [(month, day) for day, month in pairs]
    if pairs != sorted(pairs) and as_days == sorted(as_days) and max(pairs)[0] <= 31:
        series.refuse(next(iter(short)), "looks like a day with no year. Write it as 2024-01-31")
