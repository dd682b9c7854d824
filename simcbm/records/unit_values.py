"""An option that takes a number or a column: what each kind of cell may hold."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Cells
from simcbm.records.table.columns import Column, Table
from simcbm.records.values.headings import words_in
from simcbm.records.values.measures import DAYS_IN, period_of
from simcbm.records.values.numbers import Style, number_of
from simcbm.records.values.text import is_missing, name_of

LEVELS = ("failure_level", "initial_level")
_CURRENCY = re.compile(r"[$€£¥₹₽₩]|(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])")
_PER = re.compile(r"(?P<amount>.*?) ?(?:/|\bper |\ba )(?P<period>[a-z]+)", re.IGNORECASE)
_THOUSANDS = {"k": 1e3, "K": 1e3, "M": 1e6}


@dataclass(frozen=True)
class Kind:
    read: Callable[[Any, Style, str], float | str]
    """From a cell, the style of its numbers and its heading. Raises a ValueError with its complaint."""
    optional: bool = False
    """Whether a unit may do without."""


def _level(cell: Any, style: Style, heading: str) -> float:
    return _amount(cell, style)[0]


def _cost(cell: Any, style: Style, heading: str) -> float:
    if style.mark is None and isinstance(cell, str) and cell.lstrip().startswith(("$", "£")):
        style = Style(".") if re.search(r"\d,\d{3}$", cell.strip()) else style  # no price is in thousandths
    cost, word = _amount(_CURRENCY.sub("", cell).strip() if isinstance(cell, str) else cell, style)
    if word and word not in _THOUSANDS:
        raise ValueError("is not a plain cost. Write it as a number")
    if cost < 0:
        raise ValueError("is negative, and a cost cannot be. Correct it")
    return cost * _THOUSANDS.get(word, 1)


def _span(cell: Any, style: Style, heading: str) -> float | str:
    """As text where it is in the calendar's terms, and otherwise in the records' own unit of time."""
    count, word = _amount(cell, style)
    if count < 0:
        raise ValueError("is negative, and a span of time cannot be. Correct it")
    period = period_of(word) if word else _period_in(heading)
    if word and not period and word.lower() not in ("km", "mi", "mile", "miles", "cycle", "cycles"):
        raise ValueError("is not a span of time. Write it as 5 years, 18 months or 90 days")
    return f"{count:.12f}".rstrip("0").rstrip(".") + f" {period}" if period else count


def _wait(cell: Any, style: Style, heading: str) -> float | str:
    if not _amount(cell, style)[0]:
        raise ValueError("allows no wait at all. Correct it, or leave the cell empty for no limit")
    return _span(cell, style, heading)


def _chance(cell: Any, style: Style, heading: str) -> float:
    chance, word = _amount(cell, style)
    chance /= 100 if word == "%" or "%" in heading else 1
    if not 0 < chance < 1:
        raise ValueError("is not a chance between 0 and 1. Write it as 0.01 or 1%")
    return chance


def _pace(cell: Any, style: Style, heading: str) -> float:
    """In a day."""
    written, headed = (_PER.fullmatch(re.sub(r"[_()\[\]]", " ", name_of(text)).strip()) for text in (cell, heading))
    amount = _amount(written["amount"] if written else cell, style)[0]
    if written and not period_of(written["period"]):
        raise ValueError("is not a usage. Write it as 120, 900/week or 40000/year")
    if amount <= 0:
        raise ValueError(
            "gives the unit's jobs no date. Write the usage that you expect of it, or leave it out with --where"
        )
    stated = written or headed
    adverbs = {"annual": "year", "yearly": "year", "monthly": "month", "weekly": "week"}
    period = period_of(stated["period"]) if stated else next(map(adverbs.get, words_in(heading) & adverbs.keys()), None)
    return amount / DAYS_IN[period or "day"]


def _count(cell: Any, style: Style, heading: str) -> float:
    count = _amount(cell, style)[0]
    if count < 0 or not float(count).is_integer():
        raise ValueError("is not a count. Write a whole number from 0")
    return count


def _name(cell: Any, style: Style, heading: str) -> str:
    return name_of(cell)


def _amount(cell: Any, style: Style) -> tuple[float, str]:
    amount, word = number_of(cell, style)
    if not abs(amount) < 1e50:
        raise ValueError("is too large. Correct it")
    return amount, word or ""


def _period_in(heading: str) -> str | None:
    return next(filter(None, map(period_of, re.findall(r"[^\W\d_]+", heading)[::-1])), None)


# An option that is not here is a cost.
KINDS: Mapping[str, Kind] = {
    **dict.fromkeys(LEVELS, Kind(_level)),
    "max_interval": Kind(_wait, optional=True),
    "max_failure_probability": Kind(_chance, optional=True),
    "lead_time": Kind(_span),
    "usage": Kind(_pace, optional=True),
    "system": Kind(_name, optional=True),
    "stock": Kind(_count, optional=True),
    "part": Kind(_name, optional=True),
}


def kind_of(option: str) -> Kind:
    return KINDS.get(option, Kind(_cost))


def values_in(option: str, column: Column, table: Table, options: RecordOptions) -> Cells:
    """For each row of the table, and None where its cell is empty."""
    style, kind = table.style_of(column.cells, options), kind_of(option)
    if style.mark is None:
        style = table.style_of(table.body[:1000].ravel(), options)

    def meaning(cell: Any) -> float | str | None:
        return None if is_missing(cell) else kind.read(cell, style, column.heading)

    values: Cells = column.series.convert(meaning, object)
    return values


def pace_of(given: object) -> float:
    """Of a usage that is given for all units. Raises a ValueError with its complaint."""
    return _pace(given, Style(None), "")
