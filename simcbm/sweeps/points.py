"""Run a sweep's points, so that one that fails does not stop the others."""

import traceback
import warnings
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from simcbm.errors import InputError, SimcbmWarning, as_notice
from simcbm.progress import Progress, quietly
from simcbm.ranking.outcome import Outcome
from simcbm.ranking.ranking import rank
from simcbm.scenario.document import Document
from simcbm.scenario.kinds import problem_from
from simcbm.workers import ClusterLostError, WorkerLostError, spread, worker_count

# A point's name, and its outcome or why it has none.
Finished: TypeAlias = tuple[str, Outcome | str]


def run_points(
    documents: dict[str, Document], labels: Sequence[str] | None, progress: Progress
) -> Generator[Finished, None, None]:
    """Each point as it finishes. `progress` hears of the share of the current point, where they run one at a time."""
    waiting, attempt = dict(documents), partial(_attempt, labels)
    # Whole points keep workers busier than the pieces of one point do, unless half of them would have none.
    while len(waiting) > worker_count() / 2 >= 1:
        try:
            with closing(spread(attempt, list(waiting.items()), ordered=False)) as finishing:
                for name, outcome in finishing:
                    del waiting[name]
                    yield name, outcome
        except WorkerLostError:
            # There is no telling which point killed its worker, but the oldest can be tried alone.
            name = next(iter(waiting))
            try:
                yield from spread(attempt, [(name, waiting.pop(name))])
            except WorkerLostError as error:
                yield name, str(error)
    for name, document in waiting.items():
        yield attempt(name, document, progress)


def run_document(document: Document, labels: Sequence[str] | None, progress: Progress) -> Outcome:
    return rank(problem_from(document, labels), progress)


def _attempt(labels: Sequence[str] | None, name: str, document: Document, progress: Progress = quietly) -> Finished:
    try:
        with warnings.catch_warnings(record=True, action="always", category=SimcbmWarning) as caught:
            outcome = run_document(document, labels, progress)
    except ClusterLostError:
        raise
    except InputError as error:
        return name, str(error).removeprefix(f"{document.origin}: ")
    except Exception as error:  # such as a slip in a user's own policy
        place = traceback.extract_tb(error.__traceback__)[-1]
        return name, f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
    notes = list(dict.fromkeys([*(as_notice(warning.message) for warning in caught), *outcome.notes]))
    return name, replace(outcome, notes=notes)
