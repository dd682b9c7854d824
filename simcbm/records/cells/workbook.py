"""Workbooks. calamine reads the values; what it does not report is taken from the XML inside the file."""

import io
import re
import zlib
from typing import IO, Any
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

from simcbm.errors import InputError, suggest
from simcbm.records.cells.sheet import COPY_IT, MAX_BYTES, MAX_CELLS, Sheet, cell_of, padded, require_within_limits
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, listed, quoted

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OLD_DOCUMENTS = ("WordDocument", "PowerPoint Document", "__substg1.0_")
_MAX_UNPACKED_BYTES, _PIECE = 5 * MAX_BYTES, 1_000_000
# calamine gives an error cell as an empty one. Retyped as text, it shows what the user sees, such as #REF!.
_ERRORS_AS_TEXT = {b' t="e"': b' t="str"', b' office:string-value="" calcext:value-type="error"': b""}
_EXTENT = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>(?!</)')
_PERCENT_STYLE = re.compile(rb'<xf numFmtId="(?:9|10)"[^>]* xfId=|formatCode="[^"]*0%')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(content: bytes, options: RecordOptions, remarks: Remarks) -> list[Sheet]:
    """The sheets that were named, or else all that show a table of numbers."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        parts = _unpacked(content, options) if content.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(parts) or io.BytesIO(content))
        remarks.sheets = list(book.sheet_names)
        if unknown := [name for name in options.sheet if name not in book.sheet_names]:
            raise InputError(
                f"--sheet: there is no sheet {quoted(unknown[0])}. {suggest(unknown[0], book.sheet_names)}"
            )
        shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sources, sheets = {name: parts.get(path, b"") for name, (path, _) in _sheet_paths(parts).items()}, []
        for name in options.sheet or shown:
            sheets.append(_sheet(book, name, sources.get(name, b"")))
            require_within_limits(sum(sheet.cells.size for sheet in sheets), 1)
    except (CalamineError, BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ElementTree.ParseError) as error:
        if content.startswith(_OLD_EXCEL) and any(name.encode("utf-16-le") in content for name in _OLD_DOCUMENTS):
            raise InputError(f"this is a document, and not a table of records. {COPY_IT}") from None
        raise InputError(f"this is not a workbook that can be opened ({error}). Save it as xlsx or CSV") from None
    except BaseException as error:
        # A panic of calamine's Rust code has no class that could be imported, and is no Exception.
        if type(error).__name__ != "PanicException" and not isinstance(error, OverflowError):
            raise
        raise InputError(
            f"a cell of this workbook cannot be read ({error}). Look for a vast number that is formatted as a date or "
            "a duration, and shows as ####. Or save the sheet as CSV"
        ) from None
    if not options.sheet:
        sheets = [sheet for sheet in sheets if _holds_table(sheet)]
        if not sheets:
            raise InputError("no sheet holds a table of readings")
        if others := [name for name in book.sheet_names if all(name != sheet.name for sheet in sheets)]:
            remarks.note(f"Sheets not used, since they are hidden or hold no table: {listed(map(quoted, others))}")
    if _PERCENT_STYLE.search(parts.get("xl/styles.xml", b"")[:100_000]):
        remarks.note("A cell that shows a percentage holds a share: 80% is read as 0.8. Give --failure-level likewise")
    if not sources and "content.xml" not in parts:
        remarks.note("This format does not show errors such as #REF!, or hidden rows. To have them named, save as xlsx")
    return sheets


def _sheet(book: Any, name: str, source: bytes) -> Sheet:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    require_within_limits(last_row + 1, last_column + 1)
    cells = padded([[cell_of(value) for value in row] for row in sheet.to_python(skip_empty_area=False)])
    hidden = _HIDDEN_ROW.findall(source) if b" hidden=" in source else []
    return Sheet(cells, name=name, hidden_rows=frozenset(map(int, hidden)))


def _holds_table(sheet: Sheet) -> bool:
    filled = sheet.cells != ""
    if min(filled.any(axis=0).sum(), filled.any(axis=1).sum()) < 2:
        return False
    return any(not isinstance(cell, str) or cell[0].isdigit() for cell in sheet.cells[filled][:10_000])


def _unpacked(content: bytes, options: RecordOptions) -> dict[str, bytes]:
    archive = ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {_MAX_UNPACKED_BYTES / 1e6:g} MB. Save it as CSV")
    open_document = "mimetype" in names and b"spreadsheet" not in archive.read("mimetype")
    if open_document or any(name.startswith(("word/", "ppt/", "Index/")) for name in names):
        raise InputError(f"this is a document, and not a table of records. {COPY_IT}")
    if "content.xml" not in names and not any(name.startswith("xl/") for name in names):
        raise InputError("this is a zip archive, and not a table of records. Unpack it first")
    index = {name: archive.read(name) for name in names if name.endswith(("workbook.xml", "workbook.xml.rels"))}
    for name, (path, shown) in _sheet_paths(index).items():
        if path in names and (name in options.sheet if options.sheet else shown):
            _require_modest(archive.open(path))
    return {name: archive.read(name) for name in names}


def _with_errors_as_text(parts: dict[str, bytes]) -> io.BytesIO | None:
    if not any(error in part for error in _ERRORS_AS_TEXT for name, part in parts.items() if name.endswith(".xml")):
        return None
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            for error, text in _ERRORS_AS_TEXT.items():
                part = part.replace(error, text) if name.endswith(".xml") else part
            archive.writestr(name, part)
    packed.seek(0)
    return packed


def _sheet_paths(parts: dict[str, bytes]) -> dict[str, tuple[str, bool]]:
    """By the name of each sheet of an xlsx file: where its XML is, and whether it is shown."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts.keys():
        return {}
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    paths = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
    return {
        sheet.get("name", ""): (paths.get(link, ""), sheet.get("state", "visible") == "visible")
        for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _require_modest(source: IO[bytes]) -> None:
    """One stray value far away makes a vast sheet. The stated extent also counts cells that are only formatted."""
    text = source.read(_PIECE)
    extent = _EXTENT.search(text[:4096])
    if extent and _column_number(extent[1]) * int(extent[2]) <= MAX_CELLS:
        return
    rows = columns = 0
    while text:
        # Once the stated width has been seen, only the last cell of a piece can tell more.
        settled = extent is not None and columns >= _column_number(extent[1])
        if cells := (settled and _FILLED_CELL.findall(text[-4096:])) or _FILLED_CELL.findall(text):
            rows = max(rows, int(cells[-1][1]))
            columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
        require_within_limits(rows, columns)
        text = (more := source.read(_PIECE)) and text[-200:] + more


def _column_number(letters: bytes) -> int:
    return int(sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters))))
