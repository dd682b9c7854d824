"""A scenario as the user gave it: nested tables, not yet checked."""

import codecs
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import BaseModel

from simcbm.errors import InputError, Notice, blamed, suggest, warn
from simcbm.files import local_path, read_limited
from simcbm.scenario.examples import bundled_scenarios
from simcbm.scenario.toml_text import MAX_DEPTH, TOO_DEEP, parse_toml, parse_value, split_key

MAX_SCENARIO_BYTES = 1_000_000

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Document"


@dataclass(frozen=True)
class Document:
    name: str
    """Names the default folder for results."""
    origin: str
    """What the user typed to get it; it opens every error message."""
    tables: dict[str, Any]
    path: Path | None = None
    """Where its file is, if it has one."""

    def overridden(self, overrides: Mapping[str, Any]) -> "Document":
        """A copy with each dotted key set to its value."""
        with self.blamed():
            tables = _plain(self.tables)
            for dotted, value in overrides.items():
                *parents, last = split_key(dotted)
                table = tables
                for depth, key in enumerate(parents):
                    table = table.setdefault(key, {})
                    if not isinstance(table, dict):
                        parent = ".".join(parents[: depth + 1])
                        raise InputError(f"{dotted}: {parent} is a value, not a table. Set {parent} as a whole")
                table[last] = _plain(value, len(parents) + 1)
        return replace(self, tables=tables)

    def blamed(self) -> AbstractContextManager[None]:
        return blamed(self.origin)


def load_document(source: Source, overrides: Mapping[str, Any] | None = None) -> Document:
    """From a path, a bundled name or nested dictionaries."""
    if isinstance(source, Document):
        document = source
    elif isinstance(source, Mapping):
        document = Document("scenario", "scenario", dict(source))
    elif isinstance(source, str | os.PathLike):
        path = _locate(os.fspath(source))
        document = Document(path.stem, os.fspath(source), _parse(path), path)
    else:
        raise InputError(f"a scenario is a path, a bundled name or a dictionary, not {type(source).__name__}")
    return document.overridden(overrides or {})


def load_borrowed(folder: Path, source: str) -> Document:
    """The scenario that another one names: a file from that one's folder, or a bundled name."""
    return load_document(folder / local_path(source) if Path(source).suffix else source)


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """The values of `--set dotted.key=VALUE`, by key."""
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set maintenance.preventive_cost=60")
    return {key: parse_value(value, key) for key, value in (assignment.split("=", 1) for assignment in assignments)}


def _plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in Python's own types, in which a model or a policy object becomes the table that describes it."""
    if depth > MAX_DEPTH:
        raise InputError(TOO_DEEP)
    if isinstance(value, BaseModel):
        kind = {value.named_by: type(value)} if hasattr(value, "named_by") else {}
        value = kind | value.model_dump(exclude_unset=True, exclude_none=True)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [_plain(item, depth + 1) for item in value] if isinstance(value, list | tuple) else value


def _locate(source: str) -> Path:
    bundled, path = bundled_scenarios(), local_path(source)
    if source and os.path.exists(path) and not (path.is_dir() and source in bundled):  # noqa: PTH110
        return path
    if source in bundled:
        return bundled[source]
    nearby = [*bundled, *(str(path) for path in Path().glob("*.toml"))]
    raise InputError(f"{source}: there is no such file or bundled scenario. {suggest(source, nearby)}")


def _decode(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    warn(
        Notice(
            "scenario-encoding",
            f"{path}: this is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8",
        )
    )
    return text


def _parse(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet"):
        raise InputError(
            f"{path}: this is a table, and a scenario goes here. `simcbm fit RECORDS --scenario OUT.toml` makes one "
            "from records; `simcbm advise` takes the scenario first"
        )
    try:
        text = _decode(read_limited(path, MAX_SCENARIO_BYTES), path)
    except UnicodeDecodeError:
        raise InputError(
            f"{path}: this is not text in an encoding that can be told. Save the scenario as TOML in UTF-8"
        ) from None
    try:
        return parse_toml(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        hint = "Text goes in straight quotes, and numbers take a decimal point; `simcbm examples` has files to copy"
        if text.lstrip().startswith("```"):
            hint = "Delete the lines of backticks around it, which came with it from a page"
        if "\xa0" in text:
            hint = "The file holds no-break spaces, as text pasted from a page can. Type ordinary ones in their place"
        raise InputError(f"{path}: this is not valid TOML: {error}. {hint}") from None
