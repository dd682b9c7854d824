"""Units of measure, in the ways that people spell them."""

import re
from typing import Any

from simcbm.records.values.text import folded

DAYS_IN = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 30.4375, "year": 365.25}
_PERIODS = {"h": "hour", "hr": "hour", "d": "day", "w": "week", "wk": "week", "mo": "month", "y": "year", "yr": "year"}
_SPELLINGS = (
    "mm millimetre millimeter",
    "cm centimetre centimeter",
    "m metre meter",
    "μm um micron micrometre micrometer",
    'in inch inches "',
    "mil thou",
    "km kilometre kilometer",
    "mi mile",
    "% percent pct",
    "h hr hour std",
    "min minute",
    "day",
    "week wk",
    "month",
    "year yr",
    "cycle cyc",
    "°c degc",
    "°f degf",
    "oz ounce",
    "lb pound",
    "lbf",
    "ohm ω",
    "mohm mω",
    *("ah", "mah", "wh", "kwh", "mv", "db", "bar", "psi", "kpa", "mpa", "ppm", "kg", "mg", "mm/s", "in/s", "rpm"),
)
_MEASURES = {spelling: group.split()[0] for group in _SPELLINGS for spelling in group.split()}


def measure_of(cell: Any) -> str:
    """The same text for every spelling of one measure."""
    word = folded(cell).strip("()[].")
    return _MEASURES.get(word) or _MEASURES.get(word.removesuffix("s"), word)


def measure_in(heading: str) -> str | None:
    """The unit of length that ends a heading, as in "t-min (mm)" or wall_in."""
    found = re.search(r"[(\[_ ]([^\W_]+)[)\]]?$", heading)
    return measure if found and (measure := measure_of(found[1])) in ("mm", "cm", "μm", "in", "mil") else None


def period_of(word: str) -> str | None:
    """The key of `DAYS_IN` that a word stands for."""
    word = word.lower().rstrip(".")
    period = _PERIODS.get(word) or _PERIODS.get(word.removesuffix("s"), word.removesuffix("s"))
    return period if period in DAYS_IN else None


def is_measure(cell: Any) -> bool:
    return measure_of(cell) in _MEASURES
