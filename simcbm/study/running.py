"""`simcbm.run`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcbm.errors import warn
from simcbm.files import require_writable
from simcbm.simulation.workers import workers
from simcbm.study.document import Source, load_document
from simcbm.study.ranking import run_document
from simcbm.study.results import RESULTS_FILE, as_frame, write_results

if TYPE_CHECKING:
    import pandas as pd


def run(
    scenario: Source,
    *,
    policies: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Search what is a range, evaluate each policy on fresh histories, and rank them, cheapest first.

    `scenario` is a path, a bundled name or nested dictionaries. `policies` picks labels, and `overrides` sets dotted
    keys. `jobs` is the number of processes, by default one for each core; `cluster` is a Dask scheduler's address.
    Nothing is written unless `out` names a folder.
    """
    document = load_document(scenario, overrides)
    if out is not None:
        require_writable(Path(out))
    with workers(jobs, cluster):
        outcome = run_document(document, [policies] if isinstance(policies, str) else policies)
    if out is not None:
        write_results(outcome, Path(out) / RESULTS_FILE)
    for note in outcome.notes:
        warn(note)
    return as_frame(outcome)
