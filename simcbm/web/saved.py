"""A plan as one download: its folder, with the files and the choices that it was made from, in a zip file."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Self

from simcbm.api.plan_files import files_of_plan, is_plan, zipped
from simcbm.api.planner_process import Made
from simcbm.api.previewing import Upload
from simcbm.errors import InputError
from simcbm.web.choices import FILE_OPTIONS, Choices, is_choice

_INDEX, _INPUTS = "page.json", "inputs"
_FORMAT = 1
WHOLE_PLAN = "plan.zip"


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

    def choices_for(self, records: Upload) -> Choices:
        return self.choices.moved(self.upload, records)

    @property
    def as_previous(self) -> Upload:
        """Without its inputs, or each month's download would hold all the earlier ones."""
        return Upload(self.named(WHOLE_PLAN), zipped(self.made.files))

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
        members = files_of_plan(file)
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
    """Whether it has its records with it, as one that the page saved has."""
    return is_plan(file) and _INDEX in files_of_plan(file)
