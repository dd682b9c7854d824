"""A plan's folder. Its files change as one, and the plan that was there is kept."""

import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NoReturn

from simcbm.api.previous import JOBS_FILE, RECORD_FILE, SCENARIO_FILE, WORKBOOK_FILE, Previous
from simcbm.errors import InputError, SavedElsewhereError
from simcbm.files import write_files
from simcbm.ranking.results import REPORT_FILE, RESULTS_FILE

FILES = (SCENARIO_FILE, WORKBOOK_FILE, RESULTS_FILE, REPORT_FILE, RECORD_FILE, JOBS_FILE)
EARLIER = "earlier"


def save_plan(folder: Path, contents: Mapping[str, bytes]) -> Path | None:
    """Gives where the plan that was there has gone. A scenario that is not among the `contents` stays."""
    old = {}
    try:
        for path in filter(Path.is_file, (folder / name for name in FILES)):
            old[path.name] = path.read_bytes()
        kept = next(_free_places(folder / EARLIER / _date_of(folder))) if old.keys() - {SCENARIO_FILE} else None
        # A scenario alone is kept only when it is replaced.
        if kept is None and SCENARIO_FILE in old.keys() & contents.keys():
            kept = next(_free_places(folder / EARLIER / _date_of(folder)))
    except OSError as error:
        _save_elsewhere(folder, {**old, **contents}, InputError(f"{error.filename}: cannot be read ({error.strerror})"))
    copies = {kept / name: content for name, content in old.items()} if kept else {}
    try:
        write_files({**{folder / name: content for name, content in contents.items()}, **copies})
    except InputError as error:
        _save_elsewhere(folder, {**old, **contents}, error)
    finally:
        for empty in (kept, kept.parent) if kept else ():
            with suppress(OSError):
                empty.rmdir()
    return kept


def _date_of(folder: Path) -> str:
    """That the plan there was made for, or else on."""
    with suppress(InputError, ValueError):
        return date.fromisoformat(Previous.of(folder).issued.name).isoformat()
    times = [path.stat().st_mtime for name in FILES if (path := folder / name).is_file()]
    return date.fromtimestamp(max(times)).isoformat()


def _free_places(first: Path) -> Iterator[Path]:
    places = itertools.chain([first], (first.with_name(f"{first.name}-{number}") for number in itertools.count(2)))
    return (place for place in places if not os.path.lexists(place))


def _save_elsewhere(folder: Path, contents: Mapping[str, bytes], error: InputError) -> NoReturn:
    """As when the workbook was opened while the plan was made."""
    folder = folder.resolve()
    for parent in (folder.parent, Path.home()):
        place = next(_free_places(parent / (folder.name or "plan")))
        with suppress(InputError):
            write_files({place / name: content for name, content in contents.items()})
            break
    else:
        raise error
    shown = place.relative_to(Path.cwd()) if place.is_relative_to(Path.cwd()) else place
    raise SavedElsewhereError(f"{error}. Nothing there was changed, and the new plan was saved in {shown}")
