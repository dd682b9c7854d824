"""A plan's folder as one file, in memory: a zip file of it, or its workbook or its record alone."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import PurePosixPath

from simcbm.api.previous import RECORD_FILE, WORKBOOK_FILE
from simcbm.errors import InputError
from simcbm.records.cells.sheet import MAX_BYTES
from simcbm.records.table.register import Attachment

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
_SHEET_NAMES, _HEAD = "xl/workbook.xml", 100_000  # bytes


def zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()


def is_plan(file: Attachment) -> bool:
    return _is_record(file) or _is_workbook(file) or _folder_in(file) is not None


def files_of_plan(file: Attachment) -> dict[str, bytes]:
    """By name, as `previous` takes them."""
    if _is_record(file) or _is_workbook(file):
        return {RECORD_FILE if _is_record(file) else WORKBOOK_FILE: file.content}
    if (folder := _folder_in(file)) is None:
        raise InputError(f"{file.name} is not a whole plan. Give the zip file that you downloaded, or its workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            members = [each for each in archive.infolist() if each.filename.startswith(folder) and not each.is_dir()]
            if sum(each.file_size for each in members) <= 3 * MAX_BYTES:
                return {each.filename.removeprefix(folder): archive.read(each) for each in members}
    except _DAMAGE:
        raise InputError(f"{file.name} is damaged") from None
    raise InputError(f"{file.name} holds too much to be a plan")


def _is_record(file: Attachment) -> bool:
    return file.content.startswith(b"{") and b'"package_version"' in file.content[:_HEAD]


def _is_workbook(file: Attachment) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive, archive.open(_SHEET_NAMES) as names:
            text = names.read(_HEAD)
    except (*_DAMAGE, KeyError):
        return False
    return b'name="Work list"' in text and b'name="Policies"' in text


def _folder_in(file: Attachment) -> str | None:
    """The start of the names of the plan's files. A folder that its user has zipped has its own name there."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            found = [name for name in archive.namelist() if PurePosixPath(name).name == WORKBOOK_FILE]
    except _DAMAGE:
        return None
    return min(found, key=len).removesuffix(WORKBOOK_FILE) if found else None
