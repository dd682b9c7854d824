"""Workbooks. Dates are dates, numbers are numbers, and users' text is never a formula or a link."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter

from simcbm.formatting import one_line
from simcbm.sections import Table, Where

_MOST_ROWS = 1_000_000
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#EEF6FB"}
SUMMARY = "Summary"
"""Its rows are sentences, which wrap and need no filter."""


def workbook(sheets: Mapping[str, Table]) -> bytes:
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        for name, table in sheets.items():
            _write(book.add_worksheet(name), book, table, prose=name == SUMMARY)
    return file.getvalue()


def _columns(table: Table) -> list[tuple[str, Sequence[Any], str]]:
    """Each heading with its cells and its format. One with nothing in it is left out, unless all are so."""
    columns: list[tuple[str, Sequence[Any], str]] = []
    for column in table.columns:
        if Where.WORKBOOK not in column.where:
            continue
        if column.ends is None:
            columns.append((column.heading, column.values, column.format))
        for place, heading in enumerate(column.ends or ()):
            columns.append((heading, [pair[place] if pair else None for pair in column.values], column.format))
    return [each for each in columns if any(cell is not None and cell != "" for cell in each[1])] or columns


def _write(page: Any, book: Any, table: Table, prose: bool) -> None:
    columns = _columns(table)
    lines: dict[int, int] = {}
    for place, (heading, cells, shown) in enumerate(columns):
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        worded = all(isinstance(cell, str) for cell in cells if cell is not None)
        shown = shown or _number_format(cells)
        width = min(max(longest + 3, len(shown) + 3, 16), 110 if prose else 60)
        look = {"valign": "top", "align": "left" if worded else "right", "indent": 1, "text_wrap": True}
        style = book.add_format(look | {"num_format": shown})
        page.set_column(place, place, width)
        page.write_string(0, place, _text(heading), book.add_format(look | _HEADING))
        for row, cell in enumerate(cells[:_MOST_ROWS], start=1):
            _write_cell(page, row, place, cell, style)
            if isinstance(cell, str) and len(cell) + 3 > width:
                lines[row] = max(lines.get(row, 1), math.ceil(1.15 * len(cell) / width))
    for row, count in lines.items():  # not every program fits a row to its wrapped text
        page.set_row(row, min(15 * count, 400))
    page.freeze_panes(1, 0 if prose else 1)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    if not prose:
        page.set_row(0, 62)
        page.autofilter(0, 0, min(len(table), _MOST_ROWS), len(columns) - 1)


def _write_cell(page: Any, row: int, column: int, cell: Any, style: Any) -> None:
    if isinstance(cell, bool):
        page.write_boolean(row, column, cell)
    elif isinstance(cell, date) and cell.year >= 1900:  # a workbook has no earlier dates
        page.write_datetime(row, column, cell, style)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        page.write_number(row, column, cell, style)
    elif cell not in (None, "") and cell == cell:
        page.write_string(row, column, _text(cell), style)


def _text(cell: object) -> str:
    text = one_line(str(cell))
    return f"{text} " if text.endswith("</r>") else text  # XlsxWriter would take <r>...</r> for its own markup


def _number_format(cells: Sequence[Any]) -> str:
    if any(isinstance(cell, date) for cell in cells):
        return "yyyy-mm-dd hh:mm" if any(isinstance(cell, datetime) for cell in cells) else "yyyy-mm-dd"
    sizes = sorted(abs(cell) for cell in cells if isinstance(cell, float) and 0 < abs(cell) < math.inf)
    if not sizes or not 1e-6 < (usual := sizes[len(sizes) // 2]) < 1e12:
        return "General"
    return f"#,##0.{'0' * (2 - math.floor(math.log10(usual)))}".removesuffix(".")
