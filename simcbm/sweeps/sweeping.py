"""Run a scenario at every point of a grid."""

import json
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from simcbm.errors import InputError, Notice, SimcbmWarning, code_of
from simcbm.progress import Progress
from simcbm.ranking.outcome import Outcome
from simcbm.scenario.document import Document
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.toml_text import split_key
from simcbm.sweeps.folder import SweepFolder
from simcbm.sweeps.grid import GridPoint, grid_points
from simcbm.sweeps.identity import canonical, fingerprint, identity
from simcbm.sweeps.points import run_points

_MOST_REMARKS = 10


@dataclass(frozen=True)
class SweepPlan:
    document: Document
    labels: Sequence[str] | None
    varied: list[str]
    documents: dict[str, Document]
    """The scenario at each point, by the point's fingerprint, in the grid's order."""

    def point(self, name: str) -> GridPoint:
        """As the table shows it, where a value that is itself a table or a list is JSON text."""
        return {key: _cell(reduce(getitem, split_key(key), self.documents[name].tables)) for key in self.varied}


def plan_sweep(document: Document, vary: Mapping[str, Any], labels: Sequence[str] | None) -> SweepPlan:
    """Refuses a grid that is too large, and a mistake that spoils every point."""
    documents = [document.overridden(point) for point in grid_points(vary)]
    for key in vary:
        table, *within = split_key(key)
        if table == "policy" and not within:
            raise InputError("--vary policy: every policy is run at every point. Pick some with --policy")
        if table == "policy" and labels and within[0] not in labels:
            raise InputError(f"--vary {key}: {within[0]} is not among the policies asked for. Add --policy {within[0]}")
    _require_a_sound_point(documents, labels)
    return SweepPlan(document, labels, list(vary), {fingerprint(identity(each, labels)): each for each in documents})


def run_sweep(plan: SweepPlan, out: Path | None, save: Callable[[Outcome, Path], None], progress: Progress) -> Outcome:
    """On the current `workers`. With `out`, goes on from the points saved there, and has `save` write the result."""
    shared = identity(plan.document.overridden(dict.fromkeys(plan.varied)), plan.labels)
    folder = None if out is None else SweepFolder(out, shared, plan.varied)
    with folder.claimed() if folder else nullcontext():
        results: dict[str, Outcome | str] = dict(folder.load(plan.documents)) if folder else {}
        waiting = {name: document for name, document in plan.documents.items() if name not in results}
        pace = _Pace(progress, len(results), len(waiting))
        with closing(run_points(waiting, plan.labels, pace.within_point)) as finishing:
            for name, result in finishing:
                if folder and isinstance(result, Outcome):
                    folder.save(name, plan.point(name), result)
                results[name] = result
                pace.point_finished()
        outcome = _gathered(plan, results)
        if folder:
            folder.finish(outcome, save)
    return outcome


def remarks(outcome: Outcome) -> list[str]:
    """The notes, failures first, cut short where a large grid has many."""
    rest = len(outcome.notes) - _MOST_REMARKS
    if rest <= 1:
        return outcome.notes
    return [*outcome.notes[:_MOST_REMARKS], Notice("more-notes", f"{rest} more notes are kept with the results")]


def _require_a_sound_point(documents: list[Document], labels: Sequence[str] | None) -> None:
    errors = []
    for document in documents:
        try:
            with warnings.catch_warnings(action="ignore", category=SimcbmWarning):  # each point notes its own
                problem_from(document, labels)
            return
        except InputError as error:
            errors.append(str(error))
    raise InputError(Counter(errors).most_common(1)[0][0])


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(canonical(value), ensure_ascii=False)
    return value if isinstance(value, str | int | float) else canonical(value)


def _described(point: GridPoint) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def _gathered(plan: SweepPlan, results: dict[str, Outcome | str]) -> Outcome:
    """In the grid's order, whatever the order in which the points finished."""
    ordered = [(plan.point(name), results[name]) for name in plan.documents]
    done = [(point, result) for point, result in ordered if isinstance(result, Outcome)]
    failed = [(point, result) for point, result in ordered if isinstance(result, str)]
    notes: list[str] = [
        Notice("point-failed", f"the point {_described(point)} failed: {reason}") for point, reason in failed
    ]
    if not done:
        raise InputError(f"{plan.document.origin}: no point could be run; {notes[0]}")
    common = [note for note in done[0][1].notes if all(note in outcome.notes for _, outcome in done)]
    notes += common
    notes += [
        Notice(code_of(note), f"at {_described(point)}: {note}")
        for point, each in done
        for note in each.notes
        if note not in common
    ]
    rows = [replace(result, point=point) for point, outcome in done for result in outcome.results]
    failures = [{"point": point, "error": reason} for point, reason in failed]
    return Outcome(rows, done[0][1].scenario, notes, {"varied": plan.varied, "failures": failures})


class _Pace:
    """Tells of progress, with the time left at the pace of the points run so far."""

    def __init__(self, progress: Progress, saved: int, waiting: int) -> None:
        self._progress, self._saved, self._waiting = progress, saved, waiting
        self._finished, self._began = 0, time.monotonic()
        self._status = f"{saved} of {saved + waiting} points are already saved" if saved else f"0 of {waiting} points"
        self.within_point("", 0)

    def within_point(self, doing: str, share: float) -> None:
        self._progress(self._status, (self._finished + share) / self._waiting if self._waiting else 1)

    def point_finished(self) -> None:
        self._finished += 1
        left = (time.monotonic() - self._began) / self._finished * (self._waiting - self._finished)
        done, total = self._saved + self._finished, self._saved + self._waiting
        self._status = f"{done} of {total} points, about {timedelta(seconds=round(left))} left"
        self.within_point("", 0)
