"""The folder in which a sweep saves its points as they finish. docs/reference/results.md describes the files.

Only the process that holds the lock writes here, and each file appears whole or not at all.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simcbm.errors import InputError, Notice, warn
from simcbm.files import require_writable, write_files
from simcbm.ranking.outcome import Outcome, outcome_from
from simcbm.ranking.results import REPORT_FILE, RESULTS_FILE, read_results, require_readable, stamp
from simcbm.sweeps.identity import first_difference

SWEEP_FILE = "sweep.json"
_ELSEWHERE = "Choose another folder with --out, or delete this one"


@dataclass(frozen=True)
class SweepFolder:
    path: Path
    scenario: dict[str, Any]
    """The identity of what all the points share."""
    varied: list[str]

    @property
    def _points(self) -> Path:
        return self.path / "points"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other sweeps out. The system lifts the lock when this process ends, however it ends."""
        require_writable(self.path, RESULTS_FILE, REPORT_FILE)
        self._check_owner()  # first without the lock, so that a folder that is refused is left untouched
        lock = FileLock(self.path / ".lock", timeout=0, fallback_to_soft=False)  # a soft lock outlives a crash
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another sweep is running in this folder. Wait for it, or choose another with --out"
            ) from None
        except (OSError, NotImplementedError) as error:
            raise InputError(f"{self.path}: cannot be locked ({error}). Choose another folder with --out") from None
        try:
            self._check_owner()
            for leftover in self._points.glob(".*.part"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def load(self, names: Iterable[str]) -> dict[str, Outcome]:
        """Those of the named points that are saved."""
        paths = {path.stem: path for path in self._points.glob("[0-9a-f]" * 20 + ".json")}
        outcomes = {}
        for path in (paths.pop(name) for name in names if name in paths):
            try:
                saved = _read(path)
                outcomes[path.stem] = outcome_from(saved["rows"], saved)
            except (KeyError, TypeError, AttributeError):
                warn(Notice("damaged-point", f"{path}: this saved point is damaged, so it is run again"))
        if paths:
            warn(
                Notice(
                    "points-off-grid",
                    f"{self._points}: {len(paths)} saved points are not on this grid. They are kept, but not in the "
                    "table",
                )
            )
        return outcomes

    def save(self, name: str, point: dict[str, Any], outcome: Outcome) -> None:
        # The folder becomes this sweep's with its first point, so a sweep that got nowhere is in no one's way.
        if not (self.path / SWEEP_FILE).exists():
            self._check_owner()
            _write(self.path / SWEEP_FILE, {"varied": self.varied, "scenario": self.scenario})
        _write(self._points / f"{name}.json", {"point": point, "rows": outcome.rows} | outcome.about)

    def finish(self, outcome: Outcome, save: Callable[[Outcome, Path], None]) -> None:
        self._check_owner()
        with _resumable():
            save(outcome, self.path)

    def _check_owner(self) -> None:
        """Refuse a folder that holds anything else's results."""
        record, table = self.path / SWEEP_FILE, self.path / RESULTS_FILE
        if table.exists() and (not record.exists() or _varied_in(table) == []):
            raise InputError(f"{self.path}: this holds results that are not from this sweep. {_ELSEWHERE}")
        if not record.exists():
            return
        saved = _read(record)
        if not {"varied", "scenario"} <= saved.keys():
            raise InputError(f"{record}: this file is damaged, or is not simcbm's. {_ELSEWHERE}")
        if set(saved["varied"]) != set(self.varied):
            raise InputError(
                f"{self.path}: this holds a different sweep, of {', '.join(saved['varied'])}. {_ELSEWHERE}"
            )
        if saved["scenario"] != self.scenario:
            difference = first_difference(saved["scenario"], self.scenario)
            raise InputError(f"{self.path}: this holds a sweep of a different scenario: {difference}. {_ELSEWHERE}")


def require_free_for_run(folder: Path) -> None:
    """A run may write over another run, but not where a sweep, whole or half done, has its results."""
    require_writable(folder, RESULTS_FILE, REPORT_FILE)
    if (folder / SWEEP_FILE).exists() or _varied_in(folder / RESULTS_FILE):
        raise InputError(f"{folder}: this holds a sweep's results. {_ELSEWHERE}")


def _varied_in(table: Path) -> list[str] | None:
    """None where the table is missing or damaged."""
    try:
        return read_results(table).varied
    except InputError:
        return None


def _read(path: Path) -> dict[str, Any]:
    """Empty where the file is damaged."""
    try:
        saved: dict[str, Any] = json.loads(path.read_bytes())
        require_readable(saved, path)
    except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError, RecursionError):
        return {}
    return saved


def _write(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(
        stamp() | content, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )
    with _resumable():
        write_files({path: text.encode()})


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}. The points saved so far are whole: mend this, and run the same again") from None
