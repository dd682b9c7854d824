"""Stage 2: sheets in, one table out, with only the rows that hold data and that the user asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools
from simcbm.errors import InputError, suggest
from simcbm.records.cells.sheet import Sheet
from simcbm.records.history import LeftOut
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Cells, Remarks, Rows, listed, quoted
from simcbm.records.table.columns import Table, labels
from simcbm.records.table.finding import find_table
from simcbm.records.table.register import Register
from simcbm.records.values.numbers import numbers_among
from simcbm.records.values.text import folded, name_of

_PASSED = "not among the rows in which"


def table_in(sheets: list[Sheet], options: RecordOptions, remarks: Remarks) -> Table:
    if len(sheets) > 1:
        sheets = _alike(sheets, options, remarks)
    table = _joined([find_table(sheet, len(sheets) > 1, options, remarks) for sheet in sheets])
    where = {name: values for name, values in options.where.items() if not _only_in_register(name, table, options)}
    return _where(table, where, remarks) if where else table


def _only_in_register(name: str, table: Table, options: RecordOptions) -> bool:
    return isinstance(options.assets, Register) and options.assets.table.has(name) and not table.has(name)


def without_ignored(table: Table, options: RecordOptions, remarks: Remarks) -> Table:
    if not (names := [name for name in options.ignore if not _only_in_register(name, table, options)]):
        return table
    ignored = list(dict.fromkeys(table.column(name, "--ignore") for name in names))
    named = {folded(name) for name in replace(options, ignore=(), where={}).headings}
    for column in ignored:
        if named & {folded(column.heading), str(column.number)}:
            raise InputError(f"column {column.label} is given a job, and --ignore too. Leave one of the two out")
    kept = ~np.isin(table.numbers, [column.number for column in ignored])
    if not kept.any():
        raise InputError("--ignore: no column is left. Ignore fewer")
    remarks.note(f"Columns ignored: {labels(ignored)}")
    blocks = {name: getattr(table, name)[..., kept] for name in ("top", "body", "filled", "numbers", "limits")}
    return replace(table, **blocks)


def _alike(sheets: list[Sheet], options: RecordOptions, remarks: Remarks) -> list[Sheet]:
    """The sheets with the same headings. One summary beside many of them need not stop the reading."""
    kinds: dict[object, list[Sheet]] = {}
    for sheet in sheets:
        try:
            kind: object = tuple(sorted(map(folded, find_table(sheet, True, options, Remarks()).top)))
        except InputError as error:
            if options.sheet:
                raise InputError(f"sheet {quoted(sheet.name)}: {error}") from None
            kind = sheet.name
        kinds.setdefault(kind, []).append(sheet)
    most = max(kinds.values(), key=lambda kind: sum(sheet.cells.size for sheet in kind))
    others = [sheet.name for kind in kinds.values() if kind is not most for sheet in kind]
    if others and (options.sheet or len(most) <= len(others)):
        names = listed(quoted(sheet.name) for sheet in sheets)
        raise InputError(
            f"sheets {names} hold tables with different headings. Choose those to read, with --sheet, or "
            "name the asset register among them with --assets"
        )
    if others:
        remarks.warn(
            f"sheets not used, since their headings differ from the rest: {listed(map(quoted, others))}",
            "sheets-not-used",
        )
    remarks.note(f"Read sheets {listed(quoted(sheet.name) for sheet in most)} as one table")
    return most


def _joined(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    ranks = [np.argsort([folded(heading) for heading in table.top], kind="stable") for table in tables]
    orders = [rank[np.argsort(ranks[0])] for rank in ranks]
    body, filled, limits = (
        np.vstack([getattr(table, block)[:, order] for table, order in zip(tables, orders, strict=True)])
        for block in ("body", "filled", "limits")
    )
    rows = Rows(np.hstack([each.rows.numbers for each in tables]), np.hstack([each.rows.sheets for each in tables]))
    return replace(tables[0], body=body, filled=filled, limits=limits, rows=rows)


def rows_where(table: Table, where: Mapping[str, Sequence[object]], remarks: Remarks) -> Bools:
    kept = np.ones(len(table.rows), bool)
    for name, values in where.items():
        column = table.column(name, "--where")
        cells = column.filled_series(remarks).cells
        kept &= np.any([_matches(cells, value, f"--where: no row of column {column.label}") for value in values], 0)
    return kept


def _where(table: Table, where: Mapping[str, Sequence[object]], remarks: Remarks) -> Table:
    kept = rows_where(table, where, remarks)
    asked = " and ".join(f"{name} is {' or '.join(map(name_of, values))}" for name, values in where.items())
    if not kept.any():
        raise InputError(f"--where: there is no row in which {asked}")
    remarks.note(f"Kept the {kept.sum():,} of {kept.size:,} rows in which {asked}")
    if not kept.all():
        remarks.left_out.append(LeftOut(str(table.rows[~kept]), "", f"{_PASSED} {asked}", int((~kept).sum())))
    return replace(table.only(kept), passed=None if kept.all() else table.only(~kept))


class EndsDropped(Exception):
    """--where has dropped rows that end the lives of units which it keeps. Only a later stage can tell."""

    def __init__(self, rows: Bools, reading: str) -> None:
        self.rows, self.reading = rows, reading

    def restored(self, table: Table, options: RecordOptions, remarks: Remarks) -> Table:
        """The table with those rows, and without their readings."""
        passed = table.passed
        assert passed is not None
        back, rest = passed.only(self.rows), passed.only(~self.rows)
        names = options.channels or options.known_channels or [self.reading]
        read = np.isin(table.numbers, [table.column(name, "--reading").number for name in names])
        numbers, sheets = np.r_[table.rows.numbers, back.rows.numbers], np.r_[table.rows.sheets, back.rows.sheets]
        order = np.lexsort((numbers, sheets.astype(str)))
        body, filled = (
            np.vstack([ours, np.where(read, "", theirs)])[order]
            for ours, theirs in ((table.body, back.body), (table.filled, back.filled))
        )
        remarks.note(f"The readings in {back.rows} were not used, and their times were, since lives end there")
        remarks.left_out[:] = [
            replace(each, place=str(rest.rows), rows=len(rest.rows)) if each.reason.startswith(_PASSED) else each
            for each in remarks.left_out
            if len(rest.rows) or not each.reason.startswith(_PASSED)
        ]
        rows = Rows(numbers, sheets)[order]
        return replace(table, body=body, filled=filled, rows=rows, passed=rest if len(rest.rows) else None)


def _matches(cells: Cells, value: object, nowhere: str) -> list[bool]:
    """By its text in any case, or else as a number: 40 is 40.0, though 007 is not 7 where both are there."""
    distinct = np.array(list(dict.fromkeys(cells)), object)
    found = {cell for cell in distinct if folded(cell) == folded(value)}
    found = found or set(distinct[numbers_among(distinct) == numbers_among(np.array([value], object))])
    if not found:
        known = [name_of(cell) for cell in distinct[:30] if cell != ""]
        raise InputError(f"{nowhere} holds {quoted(name_of(value))}. {suggest(name_of(value), known)}")
    return [cell in found for cell in cells]
