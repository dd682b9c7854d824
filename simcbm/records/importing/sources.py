"""Open a file or a DataFrame as a sheet of cells. A file's content decides its format, never its suffix."""

import io
import numbers
import re
import zipfile
import zlib
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from simcbm.errors import InputError, suggest
from simcbm.records.importing.delimited import split_text
from simcbm.records.importing.sheet import MAX_BYTES, MAX_CELLS, Sheet, listed, padded, quoted, require_within_limits

if TYPE_CHECKING:
    import pandas as pd

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_MAX_UNPACKED_BYTES = 5 * MAX_BYTES


def sheet_from_file(content: bytes, sheet: str | None, encoding: str | None, notes: list[str]) -> Sheet:
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _from_workbook(content, sheet, notes)
    if sheet is not None:
        raise InputError("--sheet is for workbooks, and this is not one. Leave it out")
    if content.startswith(_PARQUET) and b"\0" in content:
        return _from_parquet(content)
    return split_text(content, encoding, notes)


def sheet_from_frame(frame: "pd.DataFrame") -> Sheet:
    """Rows count from 1, under the headings. An index that says something becomes a column."""
    require_within_limits(*frame.shape)
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True, names=[name or "" for name in frame.index.names])
    columns = []
    for heading, column in frame.items():
        if column.dtype == "float32":
            column = column.astype(str).astype(float)  # 0.1, and not 0.10000000149
        cells = column.astype(object).where(column.notna(), None).tolist()
        columns.append([_cell(heading[-1] if isinstance(heading, tuple) else heading), *map(_cell, cells)])
    return Sheet(padded([list(row) for row in zip(*columns, strict=True)]), first_row=0)


def _cell(value: Any) -> Any:
    if value is None:
        return ""
    if isinstance(value, float | datetime) or type(value) is int:
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _from_parquet(content: bytes) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        require_within_limits(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read(use_threads=False).to_pandas(integer_object_nulls=True, use_threads=False)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"this is not a whole Parquet file ({error}). Export it again") from None
    return sheet_from_frame(frame)


def _from_workbook(content: bytes, name: str | None, notes: list[str]) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(_ZIP):
            _require_modest(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if name is None:
            shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
            tables = [each for each in shown if _holds_table(book.get_sheet_by_name(each))]
            if len(tables) > 1:
                raise InputError(f"several sheets hold a table: {listed(map(quoted, tables))}. Choose with --sheet")
            if not tables:
                raise InputError("no sheet holds a table of readings")
            name = tables[0]
            if len(book.sheet_names) > 1:
                notes.append(f"Read sheet {quoted(name)}, the only one that shows a table of numbers")
        elif name not in book.sheet_names:
            raise InputError(f"--sheet: there is no sheet {quoted(name)}. {suggest(name, book.sheet_names)}")
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        require_within_limits(last_row + 1, last_column + 1)
        rows = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise InputError(f"this is not a workbook that can be opened ({error}). Save it as xlsx or CSV") from None
    return Sheet(padded([[_cell(value) for value in row] for row in rows]))


def _holds_table(sheet: Any) -> bool:
    rows = sheet.to_python(nrows=100) if sheet.width > 1 and sheet.height > 1 else []
    return any(not isinstance(cell, str) or cell.strip()[:1].isdigit() for row in rows for cell in row)


def _require_modest(archive: zipfile.ZipFile) -> None:
    """A small workbook can unpack to a vast one, and one stray cell far away makes a vast sheet."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {_MAX_UNPACKED_BYTES / 1e6:g} MB. Save it as CSV")
    for member in archive.infolist():
        with archive.open(member) as file:
            extent = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', file.read(4096))
        if extent:
            columns = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(extent[1])))
            if columns * int(extent[2]) > 5 * MAX_CELLS:  # the extent also counts cells that are only formatted
                require_within_limits(int(extent[2]), columns)
