"""A plan as one download: its folder, with the files and the choices that it was made from, in a zip file."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Self

from simcbm.api.planner_process import Made
from simcbm.api.previewing import MAX_BYTES, Upload
from simcbm.errors import InputError
from simcbm.web.choices import FILE_OPTIONS, Choices, is_choice

_INDEX, _INPUTS = "page.json", "inputs"
_FORMAT = 1


@dataclass(frozen=True)
class Planned:
    """A plan, with all that went into it."""

    upload: Upload
    choices: Choices
    day: date
    made: Made

    def named(self, file: str) -> str:
        """For its records and its date, so that one month's download does not pass for another's."""
        return f"{PurePath(self.upload.name).stem[:100]}-{PurePath(file).stem}-{self.day}{PurePath(file).suffix}"

    def zipped(self) -> bytes:
        """Unpacked, it is a folder such as `simcbm plan` writes."""
        inputs = {"records": self.upload, **self.choices.files}
        index = {
            "format": _FORMAT,
            "day": self.day.isoformat(),
            "choices": self.choices.typed,
            "inputs": {use: file.name for use, file in inputs.items()},
            "command": self.made.command,
            "warnings": self.made.warnings,
        }
        given = {f"{_INPUTS}/{use}/{file.name}": file.content for use, file in inputs.items()}
        return zipped({**self.made.files, **given, _INDEX: json.dumps(index, indent=1).encode()})

    @classmethod
    def unzipped(cls, file: Upload) -> Self:
        members = members_of(file)
        try:
            index = json.loads(members.pop(_INDEX))
            typed, names = index["choices"], index["inputs"]
            known = all(map(is_choice, typed.items())) and names.keys() <= {"records", *FILE_OPTIONS}
            if index["format"] != _FORMAT or not known:
                raise InputError(f"{file.name} holds choices that this simcbm does not know. Open it with a newer one")
            inputs = {use: Upload(name, members.pop(f"{_INPUTS}/{use}/{name}")) for use, name in names.items()}
            upload, choices = inputs.pop("records"), Choices(typed, inputs)
            made = Made(choices.given, str(index["command"]), members, [*map(str, index["warnings"])])
            return cls(upload, choices, date.fromisoformat(index["day"]), made)
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, AttributeError):
            raise InputError(f"{file.name} is not a whole plan as this page saved it") from None


def is_saved_plan(file: Upload) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            return _INDEX in archive.namelist()
    except zipfile.BadZipFile:
        return False


def zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()


def members_of(file: Upload) -> dict[str, bytes]:
    """Nothing is unpacked to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > 3 * MAX_BYTES:
                raise InputError(f"{file.name} holds too much to be a plan")
            return {each.filename: archive.read(each) for each in archive.infolist() if not each.is_dir()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{file.name} is damaged, or is not a plan as this page saved it") from None
