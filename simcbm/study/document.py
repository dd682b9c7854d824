"""A scenario as the user gave it: nested tables, not yet checked."""

import codecs
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import BaseModel

from simcbm.errors import InputError, suggest, warn
from simcbm.files import read_limited
from simcbm.study.examples import bundled_scenarios

MAX_SCENARIO_BYTES = 1_000_000
_MAX_DEPTH = 12

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Document"


@dataclass(frozen=True)
class Document:
    name: str
    """Names the default folder for results."""
    origin: str
    """What the user typed to get it; it opens every error message."""
    tables: dict[str, Any]

    def overridden(self, overrides: Mapping[str, Any]) -> "Document":
        """A copy with each dotted key set to its value."""
        tables = _plain(self.tables)
        with self.blamed():
            for dotted, value in overrides.items():
                *parents, last = split_key(dotted)
                table = tables
                for depth, key in enumerate(parents):
                    table = table.setdefault(key, {})
                    if not isinstance(table, dict):
                        parent = ".".join(parents[: depth + 1])
                        raise InputError(f"{dotted}: {parent} is a value, not a table. Set {parent} as a whole")
                table[last] = _plain(value)
        return replace(self, tables=tables)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the scenario's name before any complaint raised within."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.origin}: "):
                raise
            raise type(error)(f"{self.origin}: {error}") from None


def load_document(source: Source, overrides: Mapping[str, Any] | None = None) -> Document:
    """From a path, a bundled name or nested dictionaries."""
    if isinstance(source, Document):
        document = source
    elif isinstance(source, Mapping):
        document = Document("scenario", "scenario", dict(source))
    elif isinstance(source, str | os.PathLike):
        path = _locate(os.fspath(source))
        document = Document(path.stem, os.fspath(source), _parse(path))
    else:
        raise InputError(f"a scenario is a path, a bundled name or a dictionary, not {type(source).__name__}")
    return document.overridden(overrides or {})


def load_borrowed(folder: Path, source: str) -> Document:
    """The scenario that another one names: a file from that one's folder, or a bundled name."""
    return load_document(folder / source if Path(source).suffix else source)


def split_key(dotted: str) -> list[str]:
    """A part that holds a dot goes in quotes, as in TOML."""
    parts = dotted.split(".")
    if '"' in dotted or "'" in dotted:
        try:
            table, parts = tomllib.loads(f"{dotted} = 0"), []
        except tomllib.TOMLDecodeError:
            table, parts = {}, [""]
        while isinstance(table, dict) and table:
            key, table = table.popitem()
            parts.append(key)
    if not all(part.strip() for part in parts) or len(parts) > _MAX_DEPTH:
        raise InputError(f"'{dotted}' is not a key. Write one such as maintenance.preventive_cost")
    return [part.strip() for part in parts]


def parse_value(text: str) -> Any:
    """TOML, or else bare text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """The values of `--set dotted.key=VALUE`, by key."""
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set maintenance.preventive_cost=60")
    return {key: parse_value(value) for key, value in (assignment.split("=", 1) for assignment in assignments)}


def _plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in Python's own types, in which a model or a policy object becomes the table that describes it."""
    if depth > _MAX_DEPTH:
        raise InputError(f"tables and lists are nested over {_MAX_DEPTH} deep, which no scenario needs")
    if isinstance(value, BaseModel):
        kind = {"model" if hasattr(value, "failure_level") else "kind": type(value)} if hasattr(value, "name") else {}
        value = kind | value.model_dump(exclude_unset=True, exclude_none=True)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [_plain(item, depth + 1) for item in value] if isinstance(value, list | tuple) else value


def _locate(source: str) -> Path:
    bundled = bundled_scenarios()
    if os.path.exists(source) and not (os.path.isdir(source) and source in bundled):  # noqa: PTH110, PTH112
        return Path(source)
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
    warn(f"{path}: this is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8")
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
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except (ValueError, RecursionError) as error:
        hint = "Text goes in straight quotes, and numbers take a decimal point; `simcbm examples` has files to copy"
        if "\xa0" in text:
            hint = "The file holds no-break spaces, as text pasted from a page can. Type ordinary ones in their place"
        raise InputError(f"{path}: this is not valid TOML: {error}. {hint}") from None
