"""What simcbm raises and warns."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix; the command line exits with status 2."""


class NeverRenewedError(InputError):
    """A policy under which a cycle does not end. A search passes over such a point."""


class SavedElsewhereError(InputError):
    """Finished work that could not go where it was asked to. The message says where it is."""


class Notice(str):
    """The text of a warning or a note, with a stable `code`. Programs go by the code, as the wording may change."""

    code: str
    key: str
    """The scenario's key that it is about, with which it begins. It may be empty."""

    def __new__(cls, code: str, text: str, key: str = "") -> Self:
        notice = super().__new__(cls, f"{key}: {text}" if key else text)
        notice.code, notice.key = code, key
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, str]]:
        return type(self), (self.code, self.text, self.key)

    @property
    def text(self) -> str:
        return self.removeprefix(f"{self.key}: ") if self.key else str(self)


def as_notice(message: object, code: str = "general") -> Notice:
    """`code` is for a message that has none. A warning that was caught keeps its own."""
    if isinstance(message, SimcbmWarning) and message.args:
        message = message.args[0]
    return message if isinstance(message, Notice) else Notice(code, str(message))


def code_of(message: object) -> str:
    return as_notice(message).code


class SimcbmWarning(UserWarning):
    """A result stands, but its reader should know something about it. `code` names the kind of warning."""

    @property
    def code(self) -> str:
        return code_of(self)


def warn(message: str) -> None:
    """It points at the caller's own line, however deep in the package it is raised."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("simcbm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(SimcbmWarning(message), stacklevel=level)


@contextmanager
def blamed(place: object) -> Iterator[None]:
    """Put the name of a file or a key before any complaint raised within, once."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}: "):
            raise
        raise type(error)(f"{place}: {error}") from None


def suggest(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or all of them where none is near."""
    names = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(wrong.lower(), names, n=1):
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Choose from: {', '.join(names.values())}." if names else "There is none to choose from."
