"""Read users' files within a limit, and write files whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simcbm.errors import InputError


def read_limited(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error
    if len(content) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB")
    return content


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """Yields a scratch path to write to, which then takes the place of `path`. A crash leaves the old file whole."""
    scratch = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def require_writable(folder: Path) -> None:
    """Refuse before the work is done, and without creating anything."""
    try:
        existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    except OSError as error:
        raise InputError(f"{folder}: cannot hold results ({error.strerror}). Choose another folder") from error
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot hold results, as {existing} is not a writable folder. Choose another")


def require_page_name(path: Path) -> None:
    """The ending also keeps a slip from writing over records or a scenario."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: the name must end in .html")
    require_writable(path.parent)
