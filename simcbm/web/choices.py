"""What the user has typed and ticked, and what that means as options of `simcbm plan`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from simcbm.api.options import OPTIONS, PLAN_OPTIONS, Option
from simcbm.api.plan_files import files_of_plan
from simcbm.api.previewing import LINKS, Preview, Upload
from simcbm.api.previous import Previous
from simcbm.formatting import flag
from simcbm.shells import command_for

PAGE_OPTIONS = {name: option for name, option in OPTIONS.items() if name in PLAN_OPTIONS}
# These take an upload and never text, since a path would let a request read any file on this machine.
FILE_OPTIONS = [name for name, option in PAGE_OPTIONS.items() if option.metavar in ("FILE", "DIR")]
# The options that give a column its job.
ROLES = [name for name, option in PAGE_OPTIONS.items() if option.metavar == "COL"]
# Roles that one column usually has, with the words that ask for more.
ONE_UNLESS_ASKED = {
    "reading": "Several columns, one for each sensor",
    "unit": "Several columns, which together name it",
}
ANOTHER = "+"
"""Before a role: the columns that have it keep it."""
ON = "on"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# The mark that parts the thousands is plain where it comes twice, or before the other.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])(?P<more>\d{2,3}\1)*\d{3}(?P<decimals>(?!\1)[.,]\d+)?")


@dataclass(frozen=True)
class Choices:
    typed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By option, as it was typed, so that a slip is still there to mend. A switch is `ON` or empty."""
    files: Mapping[str, Upload] = field(default_factory=dict)
    """For those of `FILE_OPTIONS` that are given."""

    @property
    def made(self) -> list[str]:
        return [name for name in PAGE_OPTIONS if name in self.typed or name in self.files]

    def __getitem__(self, name: str) -> Sequence[str]:
        return self.typed.get(name, _untouched(PAGE_OPTIONS[name]))

    def changed(self, changes: Mapping[str, Sequence[str]]) -> Self:
        typed = dict(self.typed)
        for name, texts in changes.items():
            option = PAGE_OPTIONS[name]
            texts = texts[: max(option.size, 1)] if not option.several else list(dict.fromkeys(filter(None, texts)))
            typed[name] = list(texts) if any(texts) else []
            if typed[name] == _untouched(option):
                del typed[name]
        return replace(self, typed=typed)

    def with_file(self, name: str, file: Upload) -> Self:
        return replace(self, files={**self.files, name: file})

    def moved(self, records: Upload, newer: Upload) -> Self:
        """A register that was a sheet of the records is a sheet of the newer ones."""
        return replace(self, files={name: newer if file == records else file for name, file in self.files.items()})

    def without(self, *names: str) -> Self:
        typed = {name: texts for name, texts in self.typed.items() if name not in names}
        return type(self)(typed, {name: file for name, file in self.files.items() if name not in names})

    def differences(self, other: Self) -> list[str]:
        return [
            name for name in PAGE_OPTIONS if (self[name], self.files.get(name)) != (other[name], other.files.get(name))
        ]

    def holding(self, role: str, preview: Preview) -> Sequence[str]:
        """The columns that have it, by choice or else by a guess."""
        return self[role] or [column.name for column in preview.glimpse.columns if column.job == role]

    def role_of(self, column: str) -> str:
        return next((name for name in ROLES if column in map(column_in, self[name])), "")

    def with_role(self, column: str, role: str) -> Self:
        """In place of any that it had. An empty role leaves the column to be guessed."""
        changes = {name: [other for other in self[name] if column_in(other) != column] for name in ROLES}
        if role:
            alone = not PAGE_OPTIONS[role].several or (role in ONE_UNLESS_ASKED and len(self[role]) < 2)
            changes[role] = [column] if alone else [*changes[role], column]
        return self.changed(changes)

    @property
    def given(self) -> dict[str, Any]:
        """As the command line would pass them on. What has a slip in it counts as not given."""
        return self._parsed[0]

    @property
    def slips(self) -> dict[str, str]:
        return self._parsed[1]

    @cached_property
    def _parsed(self) -> tuple[dict[str, Any], dict[str, str]]:
        given, slips = dict.fromkeys(PAGE_OPTIONS), {}
        for name, option in PAGE_OPTIONS.items():
            try:
                given[name] = _value(option, self[name], option.metavar == "COST")
            except ValueError as error:
                slips[name] = str(error)
        for name, file in self.files.items():
            given[name] = files_of_plan(file) if PAGE_OPTIONS[name].metavar == "DIR" else file
        return given, slips

    def command(self, file: str) -> str:
        words = ["simcbm", "plan", _path(file)]
        for name, value in self.given.items():
            option = PAGE_OPTIONS[name]
            if option.metavar is None:
                words += [flag(name if value else f"no_{name}")] if value != option.on else []
            elif name in self.files:
                words += [flag(name), _path(self.files[name].name.removesuffix(".zip"))]
            elif value is not None:
                for each in value if option.several else [value]:
                    words += [flag(name), *map(_word, each if option.size > 1 else [each])]
        for name in Previous.of(previous).choices if (previous := self.given["previous"]) else ():
            words += [] if name in self.made else ["--forget", flag(name).removeprefix("--")]
        return command_for([*words, "--out", "plan"])


def is_choice(item: tuple[str, object]) -> bool:
    name, texts = item
    typed = name in PAGE_OPTIONS and name not in FILE_OPTIONS
    return typed and isinstance(texts, list) and all(isinstance(text, str) for text in texts)


def typed_from(values: Mapping[str, Any]) -> dict[str, list[str]]:
    """Options as Python takes them, as they would be typed."""

    def texts(value: Any) -> list[str]:
        if value is None or isinstance(value, bool):
            return [ON] if value else []
        if isinstance(value, Mapping):
            return [f"{column}={text}" for column, each in value.items() for text in texts(each)]
        return [text for each in value for text in texts(each)] if isinstance(value, list | tuple) else [_word(value)]

    typed = {"reading" if name == "channels" else name: texts(value) for name, value in values.items()}
    if "grade_order" in typed:
        typed["grade_order"] = [";".join(typed["grade_order"])]
    return dict(filter(is_choice, typed.items()))


def _path(name: str) -> str:
    return f"./{name}" if name.startswith(("-", "~")) else name


def _untouched(option: Option) -> list[str]:
    return [ON] if option.on else []


def column_in(text: str) -> str:
    """A working condition may have its link after it."""
    column, _, link = text.rpartition(":")
    return column if link in LINKS else text


def _word(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _value(option: Option, texts: Sequence[str], money: bool) -> Any:
    if option.metavar is None:
        return bool(texts)
    if not texts:
        return None
    if not option.several and sum(map(bool, texts)) < option.size:
        raise ValueError("Fill in both, or neither.")
    if texts[0].casefold() in option.suggestions:
        texts = [texts[0].casefold(), *texts[1:]]
    if option.or_column and not re.match(r"(?i)[\s+\-\u2212.,$€£]*(\d|nan$|inf$)", texts[0]):
        return texts[0]
    if option.metavar == "L" and _NUMBER.fullmatch(_ungrouped(texts[0])):  # a level is text, since it may be a grade
        return option.kind(_word(_number(texts[0], float, money)))
    values = [text if option.kind is str else _number(text, option.kind, money) for text in texts]
    return values if option.several else tuple(values) if option.size > 1 else values[0]


def _ungrouped(typed: str) -> str:
    text = re.sub(r"(?<=\d)[\s'](?=\d{3}(?!\d))", "", typed.strip()).replace("\u2212", "-")
    if (found := _THOUSANDS.fullmatch(text)) and (found["more"] or found["decimals"]):
        return text.replace(found[1], "").replace(",", ".")
    return text


def _number(typed: str, kind: type, money: bool) -> float:
    """With either decimal mark. One that might part the thousands is asked about, since a guess could be 1000 out."""
    text = _ungrouped(typed)
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError("Write a plain number, such as 2500 or 7.5.")
    doubtful = len(re.findall("[.,]", typed)) == 1
    if doubtful and (grouped := _GROUPED.fullmatch(text)) and (money or grouped[1] == ","):
        small = f"{number:g}0" if money and _GROUPED.fullmatch(f"{number:g}") else f"{number:g}"
        raise ValueError(f"Is that {text.replace(grouped[1], '')} or {small}? Write the one that you mean.")
    if kind is int and not number.is_integer():
        raise ValueError("Write a whole number.")
    return int(number) if kind is int else number
