"""What a result has to show, as plain data: tables, pictures and the sections that hold them.

Each is declared once, beside the numbers. The terminal, the page, the workbook and the rows are all made from it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import Flag, auto
from typing import Any, Literal, TypeAlias

from simcbm.formatting import Columns, between, moment, number

PERCENT = "0.0%"
Wording: TypeAlias = Callable[[str], str]
"""Puts the `--options` that a text names in a front end's own words."""


class Where(Flag):
    TERMINAL = auto()
    PAGE = auto()
    WORKBOOK = auto()
    TEXT = TERMINAL | PAGE
    FILES = PAGE | WORKBOOK
    ALL = TERMINAL | PAGE | WORKBOOK


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return number(value, 3)
    if isinstance(value, date):
        return moment(value)
    return between(value, 3) if isinstance(value, tuple | list) else str(value)


@dataclass(frozen=True)
class Column:
    """One with nothing in it is not shown."""

    heading: str
    values: Sequence[Any]
    """Numbers, dates, text or None. A range is a pair."""
    show: Callable[[Any], str] = as_text
    """A value as text. It is never given None."""
    where: Where = Where.ALL
    short: str = ""
    """A heading for the page and the terminal, which have less room. It may have line breaks."""
    key: str = ""
    """Its name in rows. With none, it is not in them."""
    ends: tuple[str, str] | None = None
    """For ranges: the headings of the two columns that a workbook makes of them."""
    format: str = ""
    """Of a workbook's numbers, such as `PERCENT`. By default, about four digits show."""


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]

    def __len__(self) -> int:
        return max((len(column.values) for column in self.columns), default=0)

    def text(self, where: Where = Where.PAGE, rows: slice = slice(None)) -> Columns:
        cells, left = {}, []
        for column in self.columns:
            if where in column.where:
                heading, values = column.short or column.heading, column.values[rows]
                cells[heading] = ["" if value is None else column.show(value) for value in values]
                if all(isinstance(value, str) for value in values if value is not None):
                    left.append(heading)
        return Columns(cells, left)

    def rows(self) -> list[dict[str, Any]]:
        keyed = {column.key: column.values for column in self.columns if column.key}
        return [dict(zip(keyed, values, strict=True)) for values in zip(*keyed.values(), strict=True)]


@dataclass(frozen=True)
class Series:
    """A band lies between `y` and `high`, and a span between `x` and `high`. A bar's range is `low` to `high`."""

    kind: Literal["line", "dashed", "steps", "dots", "crosses", "discs", "band", "spans", "bars"]
    x: Any
    y: Any
    label: str = ""
    low: Any = None
    high: Any = None
    tone: Literal["main", "other", "plain", "bad"] = "main"


@dataclass(frozen=True)
class Chart:
    """A plot that needs no code of its own. An axis may hold numbers, dates or names."""

    x_name: str
    y_name: str
    series: Sequence[Series]
    rows: Sequence[str] = ()
    """For a timeline: the names of the rows at heights 0, 1, 2 and so on, from the top."""


@dataclass(frozen=True)
class Plot:
    """One of `simcbm.plots`, by name, with a way to get its data."""

    name: str
    data: Callable[[], Any]


@dataclass(frozen=True)
class Picture:
    caption: str
    draw: Chart | Plot | Callable[[Any], object]
    """A function is given the axis."""
    height: float = 3.1
    width: float = 4.8
    margins: tuple[float, float, float, float] | None = None
    """Where the axis lies. Fitting it to its labels takes as long as drawing it, which tells on many small ones."""


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    table: Table | Columns | None = None
    pictures: Sequence[Picture] = ()
    folded: bool = False
    """Whether a page hides the table until it is asked for."""
    small: bool = False
    """Whether the pictures are."""
    points: Sequence[str] = ()
    most_rows: int = 1000
    where: Where = Where.TEXT
    """For the workbook, the table must be a `Table`. It gets a sheet."""
    sheet: str = ""
    """The name of that sheet, where it is not the heading."""
    key: str = ""
    """The name of the table's rows among the `attrs` of a returned frame. With none, they are not there."""
    headline: str = ""
    """A sentence for the summary at the top of a plan."""
    leads: bool = False
    """Whether it comes before a plan's work list."""

    def at_most(self, rows: int) -> "Section":
        return replace(self, most_rows=min(self.most_rows, rows))

    def shown(self, where: Where = Where.PAGE) -> Columns | None:
        columns = self.table.text(where) if isinstance(self.table, Table) else self.table
        return columns if columns and columns.headings else None
