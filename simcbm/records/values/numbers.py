"""Numbers with either decimal mark, thousands marks and a unit of measure."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.records.remarks import Cells, Remarks, quoted
from simcbm.records.values.measures import measure_of
from simcbm.records.values.text import Series, is_missing, most_of, narrowed

_LARGEST = 1e60
_GAPS = "' \u2019\u00a0\u202f\u2009"  # between thousands
_NUMBER = re.compile(
    rf"'?(?P<sign>[-+\u2212]?)(?P<digits>[.,]?\d(?:[\d.,]|[{_GAPS}](?=\d{{3}}))*)(?P<power>[eE][-+]?\d+)?"
    r"(?:\s*(?P<measure>[%\"]|°?[^\W\d_]{1,11}(?:/[^\W\d_]{1,3})?\.?))?"
)
_BOUND = re.compile(r"(?:(?P<under><=?|≤|under|below|less than)|>=?|≥|over|above|more than) ?(?P<number>.+)", re.I)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WELL_FORMED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{2,3}})*[{other}{_GAPS}]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


class Style(NamedTuple):
    """How a file writes its numbers."""

    mark: str | None
    """The decimal mark. With none, a number that could be read either way is refused."""
    comma_is_usual: bool = False


def is_number(cell: Any) -> bool:
    """Whether it is one on either reading of points and commas. A unit of measure may follow."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    parts = _NUMBER.fullmatch(narrowed(cell))
    return parts is not None and any(form.fullmatch(parts["digits"]) for form in _WELL_FORMED.values())


def decimal_mark_shown(cells: Iterable[Any]) -> str | None:
    """The mark that most cells prove. 0,5 and 1.234,5 prove a comma; 1,234 proves nothing."""
    votes: Counter[str] = Counter()
    for cell in dict.fromkeys(cells):
        if isinstance(cell, str) and not cell.isdigit() and (parts := _NUMBER.fullmatch(narrowed(cell))):
            fitting = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(parts["digits"])]
            votes.update(fitting if len(fitting) == 1 else [])
            if votes.total() >= 1000:
                break
    return votes.most_common(1)[0][0] if votes else None


def numbers_in(series: Series, style: Style, remarks: Remarks) -> Floats:
    """NaN where missing."""
    measures: dict[str, Any] = {}
    bare = []

    def meaning(cell: Any) -> float:
        if style.mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell):
            value, measure = float(cell), None
        elif is_missing(cell):
            return math.nan
        else:
            value, measure = (cell, None) if isinstance(cell, int) else number_of(cell, style)
        if abs(value) > _LARGEST:
            raise ValueError("is too large to be a measurement. Correct it, or leave the cell empty")
        if measure:
            measures.setdefault(measure_of(measure), cell)
        elif value:  # nought is the same in any measure
            bare.append(cell)
        return value

    values: Floats = series.convert(meaning, float)
    if len(measures) + bool(bare) > 1:
        complaint = "is not written like the other numbers. Give them all one unit of measure, or none"
        series.refuse(list(measures.values())[-1], complaint)
    for measure, cell in measures.items():
        remarks.note(f"Read cells such as {quoted(cell)} as numbers of {measure}")
    return values


def sizes_in(series: Series, style: Style, remarks: Remarks) -> Floats:
    """Among numbers, a word such as "TBC" is an empty cell."""
    if most_of(series.cells, is_number):
        words = {cell for cell in dict.fromkeys(series.cells) if not is_number(cell)}
        series = replace(series, cells=np.array(["" if cell in words else cell for cell in series.cells], object))
    return numbers_in(series, style, remarks)


def bounds_in(series: Series) -> tuple[Series, Ints | None]:
    """The cells without their signs, and for each: -1 where it is as "<0.1", 1 where it is as ">50", and else 0."""
    texts = (cell for cell in dict.fromkeys(series.cells) if isinstance(cell, str) and not cell[:1].isdigit())
    found = {
        cell: parts for cell in texts if (parts := _BOUND.fullmatch(narrowed(cell))) and is_number(parts["number"])
    }
    if not found:
        return series, None
    sides = [0 if cell not in found else -1 if found[cell]["under"] else 1 for cell in series.cells]
    cells = [found[cell]["number"] if cell in found else cell for cell in series.cells]
    return replace(series, cells=np.array(cells, object)), np.array(sides)


def number_of(cell: Any, style: Style) -> tuple[float, str | None]:
    """With its unit of measure. Raises a ValueError with its complaint."""
    return (float(cell), None) if isinstance(cell, int | float) else _parse(cell, *style)


def numbers_among(cells: Cells) -> Floats:
    """For a first look at cells that may hold anything: NaN where one is not a number."""
    mark, values = decimal_mark_shown(cells.ravel()) or ".", dict.fromkeys(cells.ravel(), math.nan)
    for cell in filter(is_number, values):
        with suppress(ValueError, OverflowError):
            values[cell] = _parse(cell, mark, False)[0] if isinstance(cell, str) else float(cell)
    found = np.array([values[cell] for cell in cells.ravel()], float).reshape(cells.shape)
    return np.where(np.abs(found) <= _LARGEST, found, np.nan)


def _parse(cell: Any, mark: str | None, comma_is_usual: bool) -> tuple[float, str | None]:
    parts = _NUMBER.fullmatch(narrowed(cell)) if isinstance(cell, str) else None
    if parts is None or not is_number(cell):
        raise ValueError("is not a number. Correct it, or leave the cell empty")
    digits = parts["digits"]
    if mark is None and _EITHER_WAY.fullmatch(digits) and ("," in digits or comma_is_usual):
        raise ValueError("could have a decimal mark or a thousands mark. Give --decimal point or --decimal comma")
    mark = mark or "."
    if not _WELL_FORMED[mark].fullmatch(digits):
        word = "point" if mark == "." else "comma"
        raise ValueError(f"is not a number with a decimal {word}. Correct it, or give the other --decimal")
    plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (parts["power"] or "")
    return float(plain) * (1 if parts["sign"] in "+" else -1), parts["measure"]
