"""What the cells of a column hold: numbers, names or marks."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any, NoReturn

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError
from simcbm.models.table import LARGEST
from simcbm.records.importing.sheet import Cells, quoted

_MISSING = {"", "-", "--", "---", "\u2013", "\u2014", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat"}
_MISSING |= {"null", "none", "nil", "missing", "nd", "n.d.", "n/d", "\\n", "not measured", "no reading"}
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "r", "ja", "oui", "si", "sí", "wahr", "vrai", "✓", "new"}
_YES |= {"replace", "replaced", "replacement", "renewed", "renewal", "changed", "installed", "install"}
_NO = {"0", "0.0", "false", "f", "no", "n", "nein", "non", "falsch", "faux", "ok"}
_NO |= {"inspect", "inspected", "inspection", "reading", "measured", "measurement"}

_GAPS = "' \u2019\u00a0\u202f\u2009"  # between thousands
_NUMBER = re.compile(
    rf"'?(?P<sign>[-+\u2212]?)(?P<digits>[.,]?\d(?:[\d.,]|[{_GAPS}](?=\d{{3}}))*)(?P<power>[eE][-+]?\d+)?"
    r"(?:\s*(?P<measure>%|°?[^\W\d_]{1,8}\.?))?"
)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WELL_FORMED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{2,3}})*[{other}{_GAPS}]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Series:
    """Cells that hold the same kind of thing, and a way to tell the user where each one is."""

    cells: Cells
    place: Callable[[int], str]

    def refuse(self, cell: Any, complaint: str) -> NoReturn:
        index = next(index for index, other in enumerate(self.cells) if other is cell or other == cell)
        raise InputError(f"{self.place(index)}: {quoted(name_of(cell))} {complaint}")

    def convert(self, meaning: Callable[[Any], Any], dtype: Any) -> Any:
        """An array of `meaning(cell)`, which raises a ValueError with its complaint about a bad cell."""
        meanings = dict.fromkeys(self.cells)
        for cell in meanings:
            try:
                meanings[cell] = meaning(cell)
            except ValueError as error:
                self.refuse(cell, str(error))
        return np.array([meanings[cell] for cell in self.cells], dtype)


def is_missing(cell: Any) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else cell != cell


def is_number(cell: Any) -> bool:
    """Whether it is one on either reading of points and commas. A unit of measure may follow."""
    if not isinstance(cell, str):
        return not isinstance(cell, datetime)
    parts = _NUMBER.fullmatch(cell)
    return parts is not None and any(form.fullmatch(parts["digits"]) for form in _WELL_FORMED.values())


def name_of(cell: Any) -> str:
    """As the user sees it: a workbook holds unit 101 as 101.0, and all kinds of space look alike."""
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).split())
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat(" ")
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def mark_in(cell: Any) -> bool | None:
    """Whether the cell marks a replacement. None where it says neither."""
    word = name_of(cell).lower()
    return True if word in _YES else False if word in _NO or is_missing(cell) else None


def marks_in(series: Series) -> Bools:
    def meaning(cell: Any) -> bool:
        if (mark := mark_in(cell)) is None:
            raise ValueError(
                "does not say whether the unit was replaced. Write yes or 1, and otherwise no, 0 or nothing"
            )
        return mark

    return np.asarray(series.convert(meaning, bool))


def decimal_mark_shown(cells: Iterable[Any]) -> str | None:
    """The mark that most cells prove. 0,5 and 1.234,5 prove a comma; 1,234 proves nothing."""
    votes: Counter[str] = Counter()
    for cell in dict.fromkeys(cells):
        if isinstance(cell, str) and ("," in cell or "." in cell) and (parts := _NUMBER.fullmatch(cell)):
            fitting = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(parts["digits"])]
            votes.update(fitting if len(fitting) == 1 else [])
            if votes.total() >= 1000:
                break
    return votes.most_common(1)[0][0] if votes else None


def numbers_in(series: Series, mark: str | None, comma_is_usual: bool, notes: list[str]) -> Floats:
    """NaN where missing. With no decimal `mark`, a number that could be read either way is refused."""
    measures: dict[str, Any] = {}

    def meaning(cell: Any) -> float:
        if mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell):
            value = float(cell)
        elif is_missing(cell):
            return math.nan
        elif isinstance(cell, int | float):
            value = cell
        else:
            value, measure = _parse(cell, mark, comma_is_usual)
            if measure:
                measures.setdefault(measure, cell)
        if abs(value) > LARGEST:
            raise ValueError("is too large to be a measurement. Correct it, or leave the cell empty")
        return value

    values: Floats = series.convert(meaning, float)
    for measure, cell in measures.items():
        if len(measures) > 1 or sum(str(each).endswith(measure) for each in series.cells) < np.isfinite(values).sum():
            if len(measures) == 1 or measure != next(iter(measures)):
                series.refuse(cell, "is not written like the other numbers. Give them all one unit of measure, or none")
        else:
            notes.append(f"Read cells such as {quoted(cell)} as numbers of {measure}")
    return values


def _parse(cell: Any, mark: str | None, comma_is_usual: bool) -> tuple[float, str | None]:
    parts = _NUMBER.fullmatch(cell) if isinstance(cell, str) else None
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
