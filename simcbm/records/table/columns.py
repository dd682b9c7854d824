"""A table of headings and rows, before any column has a job."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from simcbm.arrays import Bools, Ints
from simcbm.errors import InputError, suggest
from simcbm.records.options import DECIMAL_MARKS, RecordOptions
from simcbm.records.remarks import Cells, Remarks, Rows, listed, quoted
from simcbm.records.values.headings import Role, role_of, time_in
from simcbm.records.values.numbers import Style, decimal_mark_shown, numbers_among
from simcbm.records.values.text import Series, folded, is_missing, name_of

_SAMPLE_CELLS = 60


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    number: int
    """From 1, as in the file. The names of the sheets are column 0."""
    cells: Cells
    filled: Cells
    """The same with blocks filled down, which suits names and times but never readings or marks."""
    rows: Rows
    namesake: bool = False
    """Whether another column has the same heading."""

    @property
    def label(self) -> str:
        return quoted(self.heading) if self.heading else str(self.number)

    @property
    def name(self) -> str:
        """What an option calls it."""
        return self.heading if self.heading and not self.namesake else str(self.number)

    @property
    def series(self) -> Series:
        return Series(self.cells, self.place)

    def place(self, index: int) -> str:
        return f"{self.rows.place(index)}, column {self.label}"

    def where(self, cell: Any) -> str:
        """The option that keeps the rows with this cell."""
        return f"--where {quoted(f'{self.heading or self.number}={name_of(cell)}')}"

    @cached_property
    def role(self) -> Role | None:
        return role_of(self.heading)

    @cached_property
    def distinct(self) -> list[Any]:
        return [cell for cell in dict.fromkeys(self.filled) if not is_missing(cell)]

    def mostly(self, test: Callable[[Any], bool]) -> bool:
        """A few bad cells must not hide what a column is: they are reported once it has been chosen."""
        sample = self.distinct[:: len(self.distinct) // _SAMPLE_CELLS + 1]
        return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)

    def filled_series(self, remarks: Remarks) -> Series:
        if (empty := self.filled != self.cells).any():
            remarks.note(f"Column {self.label} is empty in {self.rows[empty]}: took the value above")
        return Series(self.filled, self.place)

    @cached_property
    def codes(self) -> Ints:
        """The same number for the rows that hold the same value."""
        numbers = defaultdict[Any, int](count().__next__)
        return np.fromiter(map(numbers.__getitem__, self.filled), int, self.filled.size)


@dataclass(frozen=True)
class Table:
    top: Cells
    """The headings, which are empty where the file has none."""
    top_row: int
    body: Cells
    filled: Cells
    """The body, with merged cells and values typed once at the top of their blocks filled down."""
    rows: Rows
    numbers: Ints
    """Of the columns."""
    limits: Cells
    """The rows that state a limit, as (rows, columns). They are not in the body."""
    separator: str = ""
    passed: "Table | None" = None
    """The rows that --where does not keep."""

    @cached_property
    def columns(self) -> list[Column]:
        counts = Counter(map(name_of, self.top))
        return [
            Column(name_of(heading), int(number), cells, filled, self.rows, counts[name_of(heading)] > 1)
            for heading, number, cells, filled in zip(self.top, self.numbers, self.body.T, self.filled.T, strict=True)
        ]

    @cached_property
    def sheet(self) -> Column | None:
        """Where several sheets were joined, their names."""
        return Column("sheet", 0, self.rows.sheets, self.rows.sheets, self.rows) if self.rows.sheets[0] else None

    def only(self, kept: Bools) -> "Table":
        return replace(self, body=self.body[kept], filled=self.filled[kept], rows=self.rows[kept])

    def style_of(self, cells: Cells, options: RecordOptions) -> Style:
        """How these cells write their numbers."""
        return Style(DECIMAL_MARKS.get(options.decimal or "") or decimal_mark_shown(cells), self.separator == ";")

    def has(self, name: str) -> bool:
        columns = [*self.columns, *filter(None, [self.sheet])]
        return any(folded(name) in (folded(column.heading), str(column.number)) for column in columns)

    def column(self, name: str, option: str) -> Column:
        """By its heading, in any case and spacing, or else by its number."""
        for found in (
            [column for column in self.columns if column.heading == name],
            [column for column in self.columns if folded(column.heading) == folded(name)],
            [column for column in self.columns if str(column.number) == name],
            [self.sheet] if self.sheet and folded(name) == self.sheet.heading else [],
        ):
            if len(found) > 1:
                numbers = listed(column.number for column in found)
                raise InputError(f"{option}: columns {numbers} are all headed {quoted(name)}. Give one by its number")
            if found:
                return found[0]
        known = [column.heading or str(column.number) for column in self.columns[:50]]
        raise InputError(f"{option}: there is no column {quoted(name)}. {suggest(name, known)}")

    @cached_property
    def direction(self) -> str | None:
        """Which way the numbers trend clearly more, "down" or "across". Time runs that way."""
        timed = [place for place, column in enumerate(self.columns) if place and time_in(column.heading)]
        values = numbers_among(self.body[:200, timed[:200] if len(timed) > 1 else slice(1, 200)])
        # Units may be read in turns, so a step passes over the gaps.
        steps = [
            np.sign(np.concatenate([np.diff(run[run == run]) for run in runs] or [[]])) for runs in (values.T, values)
        ]
        down, across = (abs(np.nansum(step)) / (np.isfinite(step).sum() + 2) for step in steps)
        return "down" if down > across + 0.25 else "across" if across > down + 0.25 else None


def labels(columns: Sequence[Column]) -> str:
    return listed(column.label for column in columns)


def groups(*columns: Column) -> int:
    """How many different rows these columns have."""
    return int(codes_of(columns, 1).max()) + 1


def codes_of(columns: Sequence[Column], rows: int) -> Ints:
    """The same number for the rows that are alike in these columns. With none, so many `rows` are all alike."""
    codes = columns[0].codes if columns else np.zeros(rows, int)
    for column in columns[1:]:
        codes = np.unique(codes * codes.size + column.codes, return_inverse=True)[1]
    return codes


def covariates_among(table: Table, options: RecordOptions) -> dict[Column, str]:
    """The columns that `--covariate COL[:LINK]` names, each with its link as it was typed, or empty."""
    links: dict[Column, str] = {}
    for text in options.covariate:
        column, link = _named(table, text)
        if links.setdefault(column, link) != link:
            raise InputError(f"--covariate: column {column.label} is given twice. Keep one link")
    for text in options.known_covariates:
        with suppress(InputError):
            column, link = _named(table, text)
            links[column] = link
    return links


def _named(table: Table, text: str) -> tuple[Column, str]:
    """A heading may itself hold a colon."""
    name, colon, link = text.rpartition(":")
    with suppress(InputError):
        return table.column(text, "--covariate"), ""
    return table.column(name.strip() if colon else text, "--covariate"), link.strip().lower()
