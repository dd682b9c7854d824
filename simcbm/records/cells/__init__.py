"""Stage 1: a file or a DataFrame in, sheets of cells out. A file's content decides its form, never its suffix."""

import re
from collections.abc import Callable

from simcbm.errors import InputError
from simcbm.records.cells.delimited import read_text
from simcbm.records.cells.frames import is_parquet, read_frame, read_parquet
from simcbm.records.cells.sheet import COPY_IT, Sheet
from simcbm.records.cells.workbook import is_workbook, read_workbook
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks

# How to know each form of file, and how to open it. Whatever none of them knows is text.
FORMS: list[tuple[Callable[[bytes], bool], Callable[[bytes, RecordOptions, Remarks], list[Sheet]]]] = [
    (is_workbook, read_workbook),
    (is_parquet, read_parquet),
]
# What people give in place of a table, by how its bytes begin.
_NO_TABLES = (
    (rb"\s*%PDF-", "a PDF", COPY_IT),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP|\0{3}.ftyp(hei|avi|mif)",
        "a picture",
        COPY_IT,
    ),
    (rb"\{\\rtf", "a document", COPY_IT),
    (
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml|svg)",
        "a web page or XML",
        "Open it in Excel, and save it as xlsx",
    ),
    (rb"SQLite format 3|\0\x01\0\0Standard (Jet|ACE) DB", "a database", "Export its table as CSV"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a", "a compressed file", "Unpack it first"),
)


def sheets_in(content: object, options: RecordOptions, remarks: Remarks) -> list[Sheet]:
    if not isinstance(content, bytes):
        return [read_frame(content)]
    if re.search(rb"^\[(degradation|fleet)\]\s*(#|$)", content[:100_000], re.MULTILINE):
        raise InputError("this is a scenario, and records go here: a table of units, times and readings")
    for beginning, kind, remedy in _NO_TABLES:
        if re.match(beginning, content[:1000], re.DOTALL):
            raise InputError(f"this is {kind}, and not a table of records. {remedy}")
    sheets = next((read for knows, read in FORMS if knows(content)), read_text)(content, options, remarks)
    if options.sheet and not sheets[0].name:
        raise InputError("--sheet is for workbooks, and this is not one. Leave it out")
    return sheets
