"""Find the table in one sheet: its headings, and the rows that hold data."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools
from simcbm.errors import InputError
from simcbm.records.cells.sheet import Sheet
from simcbm.records.options import FAILURE_LAYOUTS, RecordOptions
from simcbm.records.remarks import Cells, Remarks, Rows, quoted
from simcbm.records.table.columns import Column, Table
from simcbm.records.table.strays import LIMIT, contents, strays_in
from simcbm.records.values.dates import is_time
from simcbm.records.values.headings import Role, role_of
from simcbm.records.values.numbers import is_number
from simcbm.records.values.text import folded, is_missing, most_of, name_of

_TITLE_ROWS = 60
_DITTOS = {'"', "''", "\u201d", "\u3003", "ditto"}


def find_table(sheet: Sheet, among_others: bool, options: RecordOptions, remarks: Remarks) -> Table:
    used = np.flatnonzero((sheet.cells != "").any(axis=1))
    if not used.size:
        raise InputError("there are no records: it is empty")
    cells = sheet.cells[used]
    rows = Rows(used + sheet.first_row, np.full(used.size, sheet.name if among_others else "", object))
    top = _top_row(cells, options.headings) if sheet.first_row else 0
    remarks.pass_over(rows[:top], contents(cells[:top]), "above the table")
    heading, top_row, cells, rows = cells[top], int(rows.numbers[top]), cells[top + 1 :], rows[top + 1 :]

    kept, strays = np.ones(len(rows), bool), strays_in(heading, cells)
    for reason, found in strays.items():
        remarks.pass_over(rows[found & kept], contents(cells[found & kept]), reason)
        kept &= ~found
    limits, cells, rows = cells[strays[LIMIT]], cells[kept], rows[kept]
    if not len(rows):
        raise InputError(f"there are no records under row {top_row}")
    if sheet.separator:
        _require_headed(heading, cells, rows)
    filled = np.flatnonzero((heading != "") | (cells != "").any(axis=0))
    if filled.size < 2 and not _lists_failures(heading[filled[0]], cells[:, filled[0]]):
        raise InputError("there is only one column, and records need a time and a reading. Separate them with commas")
    if (hidden := np.isin(rows.numbers, list(sheet.hidden_rows))).any():
        remarks.warn(
            f"hidden rows were used: {rows[hidden]}. To leave rows out, delete them or give --where", "hidden-rows"
        )

    heading, cells = heading[filled], cells[:, filled]
    table = Table(heading, top_row, cells, cells, rows, filled + 1, limits[:, filled], sheet.separator)
    if sheet.first_row and _lacks_headings(table, options):
        remarks.note(f"Row {top_row} holds data, not headings, so columns go by their numbers")
        cells = np.vstack([heading, cells])
        rows = Rows(np.r_[top_row, rows.numbers], np.r_[rows.sheets[:1], rows.sheets])
        table = replace(table, top=np.full(filled.size, "", object), body=cells, filled=cells, rows=rows)
    return replace(table, filled=np.column_stack([_filled_down(column) for column in table.columns]))


def _lists_failures(heading: object, cells: Cells) -> bool:
    """Ages or dates, of which a survivor's may be written 120+."""
    timed = most_of(cells, lambda cell: is_time(cell.rstrip("+") if isinstance(cell, str) else cell))
    return timed and role_of(name_of(heading)) is not Role.READING


def _filled_down(column: Column) -> Cells:
    cells, empty = column.cells, column.cells == ""
    if cells[0] not in _DITTOS and not _DITTOS.isdisjoint(cells):
        return _from_above(cells, np.array([cell in _DITTOS for cell in cells]))
    if not empty.any() or empty[0] or (~empty[1:] & (cells[1:] == cells[:-1])).any():
        return cells
    heads = (~empty[:-1] & empty[1:]).sum()
    if column.role not in (Role.UNIT, Role.PLACE) and 2 * heads <= (~empty).sum() and column.mostly(is_time):
        return cells  # an odd gap among times is a missing time
    return _from_above(cells, empty)


def _from_above(cells: Cells, wanting: Bools) -> Cells:
    return np.asarray(cells[np.maximum.accumulate(np.where(wanting, 0, np.arange(cells.size)))])


def _top_row(cells: Cells, named: Sequence[str]) -> int:
    """The fullest row of words that comes before the data, or else the first row that is about as full as the rest."""
    usual = float(np.median((cells != "").sum(axis=1)))
    wanted = {folded(name) for name in named if not name.isdigit()}
    best, best_score, data_begun = None, (False, 0, 0), False
    for index, row in enumerate(cells[: min(_TITLE_ROWS, len(cells) - 1)]):
        filled = [name_of(cell) for cell in row if not is_missing(cell)]
        holds_named = bool(wanted) and wanted <= set(map(folded, filled))
        if len(filled) == 2 and filled[0].endswith(":") and not filled[1].endswith(":"):
            continue  # a label and its value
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


def _lacks_headings(table: Table, options: RecordOptions) -> bool:
    """Whether the first row is data, where it might also be times or the numbers of units."""
    top, corner, layout = [name_of(cell) for cell in table.top], table.columns[0], options.layout
    if len(top) == 1 or layout in FAILURE_LAYOUTS:
        return any(map(is_time, top))
    names_corner = not corner.heading or (corner.role is not None and not re.search(r"\d", corner.heading))
    if (
        layout == "long"
        or options.reading
        or options.channels
        or options.known_channels
        or (layout is None and len(top) <= 3 and not names_corner)
    ):
        return sum(map(is_time, top)) >= 2
    if not all(map(is_time, top)) or layout == "unit-rows":
        return False
    return layout == "unit-columns" or table.direction == "down"


def _require_headed(heading: Cells, cells: Cells, rows: Rows) -> None:
    """A number beyond the last heading means that the cells of its row have slipped."""
    width = int(np.flatnonzero(heading != "")[-1]) + 1
    for row, beyond in zip(*np.nonzero(cells[:, width:] != ""), strict=True):
        if is_number(cell := cells[row, width + beyond]):
            raise InputError(
                f"{rows.place(row)}, column {width + beyond + 1}: {quoted(cell)} lies beyond the last heading. "
                "Give the column a heading, or put quotation marks round any cell that holds the separator"
            )
