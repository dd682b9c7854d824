"""Find the table in a sheet: its headings, and its rows without the titles, blanks and footnotes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simcbm.arrays import Bools, Ints
from simcbm.errors import InputError, suggest
from simcbm.records.importing.cells import Series, is_missing, is_number, name_of
from simcbm.records.importing.dates import is_time
from simcbm.records.importing.headings import Role, role_of
from simcbm.records.importing.sheet import Cells, Sheet, listed, quoted

_TITLE_ROWS = 60
_SAMPLE_CELLS = 60
_MEASURE = re.compile(r"[(\[].*|[-=:+]{3,}|[mcµμun]m|in|inch(es)?|mils?|%|°[CF]|db|ohms?", re.IGNORECASE)
_TOTALS = {"total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "mean", "average", "avg", "median"}
_SPREADS = {"min", "max", "minimum", "maximum", "sd", "std", "stdev", "count"}


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    number: int
    """From 1, as in the file."""
    cells: Cells
    rows: Ints

    @property
    def label(self) -> str:
        return quoted(self.heading) if self.heading else str(self.number)

    @property
    def series(self) -> Series:
        return Series(self.cells, self.place)

    def place(self, index: int) -> str:
        return f"row {self.rows[index]}, column {self.label}"

    @cached_property
    def role(self) -> Role | None:
        return role_of(self.heading)

    @cached_property
    def distinct(self) -> list[Any]:
        return [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)]

    def mostly(self, test: Callable[[Any], bool]) -> bool:
        """A few bad cells must not hide what a column is: they are reported once it has been chosen."""
        sample = self.distinct[:: len(self.distinct) // _SAMPLE_CELLS + 1]
        return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


@dataclass(frozen=True)
class Table:
    top: Cells
    """The first row: headings, unless the file has none."""
    top_row: int
    body: Cells
    rows: Ints
    numbers: Ints
    """Of the columns."""

    @cached_property
    def columns(self) -> list[Column]:
        return [
            Column(name_of(heading), int(number), cells, self.rows)
            for heading, number, cells in zip(self.top, self.numbers, self.body.T, strict=True)
        ]

    def without_headings(self) -> "Table":
        """With the first row taken as data."""
        blank = np.full(self.top.size, "", object)
        return Table(
            blank, self.top_row, np.vstack([self.top, self.body]), np.r_[self.top_row, self.rows], self.numbers
        )

    def column(self, name: str, option: str) -> Column:
        """By its heading, in any case and spacing, or else by its number."""
        for found in (
            [column for column in self.columns if column.heading == name],
            [column for column in self.columns if _folded(column.heading) == _folded(name)],
            [column for column in self.columns if str(column.number) == name],
        ):
            if len(found) > 1:
                numbers = listed(column.number for column in found)
                raise InputError(f"{option}: columns {numbers} are all headed {quoted(name)}. Give one by its number")
            if found:
                return found[0]
        known = [column.heading or str(column.number) for column in self.columns[:50]]
        raise InputError(f"{option}: there is no column {quoted(name)}. {suggest(name, known)}")


def labels(columns: Sequence[Column]) -> str:
    return listed(column.label for column in columns)


def rows_named(rows: Ints) -> str:
    return f"row{'s' * (rows.size > 1)} {listed(rows.tolist())}"


def _folded(heading: str) -> str:
    return " ".join(heading.casefold().split())


def table_in(sheet: Sheet, named: Sequence[str], notes: list[str]) -> Table:
    """`named` holds the headings that the user gave."""
    used = np.flatnonzero((sheet.cells != "").any(axis=1))
    if not used.size:
        raise InputError("there are no records: it is empty")
    cells, rows = sheet.cells[used], used + sheet.first_row
    top = _top_row(cells, named) if sheet.first_row else 0
    if top:
        notes.append(f"Left out {rows_named(rows[:top])}, above the table")
    heading, heading_row, cells, rows = cells[top], int(rows[top]), cells[top + 1 :], rows[top + 1 :]

    keep = np.ones(rows.size, bool)
    if not any(map(is_time, heading)) and (repeats := (cells == heading).all(axis=1)).any():
        notes.append(f"Left out {rows_named(rows[repeats])}, where the headings are repeated")
        keep &= ~repeats
    if rows.size and _holds_measures(cells[0]):
        notes.append(f"Left out row {rows[0]}, which holds no data: {listed(filter(None, cells[0]))}")
        keep[0] = False
    if remarks := [row for row in np.flatnonzero((cells != "").sum(axis=1) == 1) if _is_remark(cells[row])]:
        notes.append(f"Left out {rows_named(rows[remarks])}, with only a remark")
        keep[remarks] = False
    if (summaries := _summaries(cells)).any():
        notes.append(f"Left out {rows_named(rows[summaries])}, with a total or an average")
        keep &= ~summaries
    cells, rows = cells[keep], rows[keep]

    if not rows.size:
        raise InputError(f"there are no records under row {heading_row}")
    if sheet.separator:
        _require_headed(heading, cells, rows)
    filled = np.flatnonzero((heading != "") | (cells != "").any(axis=0))
    if filled.size < 2:
        raise InputError("there is only one column, and records need a time and a reading. Separate them with commas")
    return Table(heading[filled], heading_row, cells[:, filled], rows, filled + 1)


def _top_row(cells: Cells, named: Sequence[str]) -> int:
    """The fullest row of words that comes before the data, or else the first row that is about as full as the rest."""
    usual = float(np.median((cells != "").sum(axis=1)))
    wanted = {_folded(name) for name in named if not name.isdigit()}
    best, best_score, data_begun = None, (False, 0, 0), False
    for index, row in enumerate(cells[: min(_TITLE_ROWS, len(cells) - 1)]):
        filled = [name_of(cell) for cell in row if not is_missing(cell)]
        holds_named = bool(wanted) and wanted <= set(map(_folded, filled))
        if any(map(is_time, filled)) and not holds_named:
            data_begun |= len(filled) >= usual
            continue
        roles = len({role_of(cell) for cell in filled[:50]} & {Role.UNIT, Role.TIME, Role.READING})
        score = holds_named, len(filled), roles
        if len(filled) > max(usual / 2, 1) and (roles > 1 or holds_named or not data_begun) and score > best_score:
            best, best_score = index, score
    if best is not None:
        return best
    counts = (cells[:_TITLE_ROWS] != "").sum(axis=1)
    return int(np.argmax(counts >= max(usual - 1, 2)))


def _holds_measures(row: Cells) -> bool:
    """A second row of headings, such as "h" and "mm", or the rule under the first."""
    texts = [name_of(cell) for cell in row if cell != ""]
    if any(char.isdigit() for text in texts for char in text):
        return False
    return any(_MEASURE.fullmatch(text) or (text.islower() and role_of(text) is Role.TIME) for text in texts)


def _summaries(cells: Cells) -> Bools:
    """Rows that open with a word such as "Total". "Max" could be a name, so it counts only beside such a row."""
    first = cells[np.arange(len(cells)), np.argmax(cells != "", axis=1)]
    words = [cell.lower().rstrip(":") if isinstance(cell, str) else "" for cell in first]
    known = set() if _TOTALS.isdisjoint(words) else _TOTALS | _SPREADS
    return np.array([word in known for word in words], bool)


def _is_remark(row: Cells) -> bool:
    """A lone cell may also be the name of a unit with no readings, but names are short."""
    text = name_of(next(cell for cell in row if cell != ""))
    return not is_time(text) and bool(re.match(r"# |//|```|[-=_]{3}|\*|\(|.*: |(\S+\s+){2}[a-z]", text[:200]))


def _require_headed(heading: Cells, cells: Cells, rows: Ints) -> None:
    """A number beyond the last heading means that the cells of its row have slipped."""
    width = int(np.flatnonzero(heading != "")[-1]) + 1
    for row, beyond in zip(*np.nonzero(cells[:, width:] != ""), strict=True):
        if is_number(cell := cells[row, width + beyond]):
            raise InputError(
                f"row {rows[row]}, column {width + beyond + 1}: {quoted(cell)} lies beyond the last heading. Give the "
                "column a heading, or put quotation marks round any cell that holds the separator"
            )
