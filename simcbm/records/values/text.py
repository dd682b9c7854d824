"""Cells as names and as marks, and a run of cells that knows where each one is."""

import html
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any, NoReturn

import numpy as np

from simcbm.arrays import Bools
from simcbm.errors import InputError
from simcbm.records.remarks import Cells, are_few, quoted

_MISSING = {"", "-", "--", "---", "\u2013", "\u2014", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat"}
_MISSING |= {"null", "none", "nil", "missing", "nd", "n.d.", "n/d", "\\n", "not measured", "no reading", "tbd"}
_NARROW = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_ERROR = re.compile(r"#(?:[^\W\d_]+[!?]|DIV/0!|N/A|#+)|Err:\d{3}")
_DIGITS, _PUNCTUATION = re.compile(r"(\d+)"), re.compile(r"[\W_]+")
_MARKUP = re.compile(r"</?[a-zA-Z][^<>]{0,200}>|(?:\x1b|_x001B_)?\[[\d;]+m")
YES = {"1", "yes", "y", "true", "t", "ja", "oui", "si", "sí", "wahr", "vrai"}
NO = {"0", "no", "n", "false", "nein", "non", "falsch", "faux"}
_NOT_DONE = NO | {"0.0", "f", "ok", "inspect", "inspected", "inspection", "reading", "measured", "measurement"}
# One column may tell of both jobs, so each one's words say no to the other.
_JOBS = {
    "replaced": {"replace", "replaced", "replacement", "renewed", "renewal", "changed", "installed", "install", "new"},
    "repaired": {"repair", "repaired", "overhaul", "overhauled", "reconditioned", "refurbished"},
}


@dataclass(frozen=True)
class Series:
    """Cells that hold the same kind of thing, and a way to tell the user where each one is."""

    cells: Cells
    place: Callable[[int], str]
    spoiled: dict[int, str] | None = None
    """Where a few bad cells may be taken as missing, this gathers the complaint about each, by its index."""

    def refuse(self, cell: Any, complaint: str) -> NoReturn:
        index = next(index for index, other in enumerate(self.cells) if other is cell or other == cell)
        raise InputError(f"{self.place(index)}: {quoted(name_of(cell))} {complaint}")

    def repeated(self, copies: int) -> "Series":
        return Series(np.tile(self.cells, copies), lambda index: self.place(index % self.cells.size))

    def convert(self, meaning: Callable[[Any], Any], dtype: Any) -> Any:
        """An array of `meaning(cell)`, which raises a ValueError with its complaint about a bad cell."""
        meanings, complaints = dict.fromkeys(self.cells, np.nan), {}
        for cell in meanings:
            try:
                meanings[cell] = meaning(cell)
            except ValueError as error:
                complaints[cell] = str(error)
                if self.spoiled is None or not are_few(len(complaints), self.cells.size):
                    break
        self.reject(complaints)
        return np.array([meanings[cell] for cell in self.cells], dtype)

    def reject(self, complaints: Mapping[Any, str]) -> None:
        """Refuses the first of these cells, unless they are few and may be left out."""
        if not complaints:
            return
        bad = {index: complaints[cell] for index, cell in enumerate(self.cells) if cell in complaints}
        if self.spoiled is None or not are_few(len(bad) + len(self.spoiled), self.cells.size):
            self.refuse(*next(iter(complaints.items())))
        self.spoiled.update(bad)


def is_error(cell: Any) -> bool:
    """What a spreadsheet shows where a formula has failed."""
    return isinstance(cell, str) and cell.startswith(("#", "Err:")) and _ERROR.fullmatch(cell) is not None


def is_missing(cell: Any) -> bool:
    return cell.lower() in _MISSING or is_error(cell) if isinstance(cell, str) else cell != cell


def most_of(cells: Sequence[Any] | Cells, test: Callable[[Any], object]) -> bool:
    """Going by a sample of those that are not missing."""
    sample = [cell for cell in cells[:: len(cells) // 100 + 1] if not is_missing(cell)]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def name_of(cell: Any) -> str:
    """As the user sees it: a workbook holds unit 101 as 101.0, and all kinds of space look alike."""
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).split())
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat(" ")
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def narrowed(text: str) -> str:
    """With the full-width digits and signs of East Asian keyboards as the usual ones."""
    return text if text.isascii() else text.translate(_NARROW)


def folded(cell: Any) -> str:
    return name_of(cell).casefold()


def likeness(name: str) -> tuple[str, ...]:
    """The same for names that differ only by case, punctuation, leading zeros, HTML or a terminal's colour codes."""
    plain = narrowed(html.unescape(_MARKUP.sub("", name))).casefold()
    if len(plain) > 4 and plain.endswith(".0") and plain[:-2].isdigit():  # as a column with a gap is exported
        plain = plain[:-2]
    parts = [part if part.isalnum() else _PUNCTUATION.sub("", part) for part in _DIGITS.split(plain) if part]
    return tuple([part.lstrip("0") for part in parts if part]) or (name,)  # 1-11 is not 11-1


def mark_in(cell: Any, job: str = "replaced") -> bool | None:
    """Whether the cell says that the job was done. None where it says neither."""
    word = folded(cell)
    if word in YES or word in ("1.0", "x", "r", "✓") or word in _JOBS[job]:
        return True
    return False if word in _NOT_DONE or word in _MISSING or any(word in it for it in _JOBS.values()) else None


def marks_in(series: Series, job: str) -> Bools:
    def meaning(cell: Any) -> bool:
        if (mark := mark_in(cell, job)) is None:
            raise ValueError(f"does not say whether the unit was {job}. Write yes or 1, and otherwise no, 0 or nothing")
        return mark

    return np.asarray(series.convert(meaning, bool))
