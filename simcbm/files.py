"""Read users' files within a limit, and write files whole or not at all.

Libraries get bytes or an open file, never a user's path: pyarrow would take `run-04:30` for a URI.
"""

import os
import shutil
import sys
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from simcbm.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def local_path(path: PathLike) -> Path:
    """A user's path, with a leading `~` read as a shell would read it. All else in this module applies it."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r}: this is not a path")
    # Path.expanduser fails on a name such as ~$book.xlsx, which is nobody's home.
    return Path(os.path.expanduser(Path(path)))  # noqa: PTH111


def read_limited(path: PathLike, limit: int) -> bytes:
    try:
        with local_path(path).open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from error
    if len(content) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB")
    return content


def require_writable(folder: PathLike, *names: str) -> None:
    """Refuse, before the work is done, a folder that cannot take these files. Nothing is left behind."""
    place = local_path(folder).absolute()
    for name in names:
        _require_replaceable(place / name)
        _require_closed(place / name)
    existing = next((each for each in (place, *place.parents) if os.path.lexists(each)), None)
    if existing is None:
        raise InputError(f"{folder}: cannot hold results, as there is no drive {place.anchor}. Choose another")
    if not os.path.isdir(existing):  # noqa: PTH112
        raise InputError(f"{folder}: cannot hold results, as {existing} is not a writable folder. Choose another")
    # Only a trial tells: permissions say nothing of a full disk, or of a name that the file system will not take.
    # Not by `tempfile`, which on Windows tries again for ever where access is denied (CPython issue 66305).
    trial = existing / f".{uuid.uuid4().hex[:12]}"
    try:
        within = Path(trial, *(part for part in place.relative_to(existing).parts if part != ".."))
        within.mkdir(parents=True, exist_ok=True)
        for name in names or ("trial",):
            (within / name).write_bytes(b"?")
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{Path(folder, *names[:1])}: cannot be written ({reason}). Choose another place") from error
    finally:
        shutil.rmtree(trial, ignore_errors=True)


def require_output(path: PathLike, option: str, records: object) -> None:
    """Refuse a file that cannot be written, or that is the one being read."""
    output = local_path(path)
    with suppress(OSError):  # one of the two is not there
        if isinstance(records, str | os.PathLike) and output.samefile(local_path(records)):
            raise InputError(f"{path}: these are the records. Give {option} another name")
    require_writable(output.parent, output.name)


def require_page_name(path: PathLike) -> None:
    """The ending also keeps a slip from writing over records or a scenario."""
    page = local_path(path)
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: the name must end in .html")
    require_writable(page.parent, page.name)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write files that belong together. After a full disk or Ctrl-C they are all new, or all as they were.

    They never mix. A kill in the instant of the swap leaves the first file, old or new, and may leave others missing.
    """
    paths = [local_path(path) for path in contents]
    new = {path: _scratch_beside(path) for path in paths}
    try:
        for path, content in zip(paths, contents.values(), strict=True):
            _require_replaceable(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            with new[path].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        _swap_in(new)
    except OSError as error:
        # A swap names the file that stood in its way, which need not be the last one written.
        named = {str(error.filename), str(error.filename2)}
        raise _unwritable(next((each for each in paths if str(each) in named), path), error) from error
    finally:
        for scratch in new.values():
            with suppress(OSError):
                scratch.unlink()


def _swap_in(new: dict[Path, Path]) -> None:
    """The other files step aside while the first is replaced, and then follow whichever first file stands."""
    first, *others = new
    old = {path: _scratch_beside(path) for path in others}
    try:
        for path in filter(os.path.lexists, others):
            path.replace(old[path])
        new[first].replace(first)
    finally:
        standing = old if new[first].exists() else new
        for path in others:
            with suppress(FileNotFoundError):
                standing[path].replace(path)
            old[path].unlink(missing_ok=True)


def _scratch_beside(path: Path) -> Path:
    return path.parent / f".{uuid.uuid4().hex}.part"


def _require_replaceable(path: Path) -> None:
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110
        raise InputError(f"{path}: cannot be written, as it is a folder or a device. Choose another name")


def _require_closed(path: Path) -> None:
    """Windows cannot move a file that a program has open, and moving it to its own name tells that harmlessly."""
    if sys.platform == "win32" and path.is_file():
        try:
            path.open("r+b").close()
            path.rename(path)
        except PermissionError as error:
            raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    message = f"{path}: cannot be written ({error.strerror or error})"
    if isinstance(error, PermissionError) and os.path.exists(path):  # noqa: PTH110
        message += ". If it is open in another program, such as Excel, close it there"
    return InputError(message)
