"""`simcbm.run`: rank a scenario's policies, with all that a report of them needs."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcbm.errors import InputError, warn
from simcbm.files import require_writable
from simcbm.simulation.workers import workers
from simcbm.study.details import details_of
from simcbm.study.document import Document, Source, load_document
from simcbm.study.outcome import Outcome, Progress, quietly
from simcbm.study.ranking import policy_in, rank_policies, run_document
from simcbm.study.results import RESULTS_FILE, as_frame, require_no_sweep, write_results
from simcbm.study.scenario import scenario_from

if TYPE_CHECKING:
    import pandas as pd


def run(
    scenario: Source,
    *,
    policies: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    uncertainty: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Search what is a range, evaluate each policy on fresh histories, and rank them, cheapest first.

    `scenario` is a path, a bundled name or nested dictionaries. `policies` picks labels, and `overrides` sets dotted
    keys. With `uncertainty`, a fitted scenario also gives the best policy's cost across the fit's uncertainty.
    `jobs` is the number of processes, by default one for each core; `cluster` is a Dask scheduler's address.
    Nothing is written unless `out` names a folder.
    """
    document = load_document(scenario, overrides)
    if out is not None:
        check_folder(Path(out))
    with workers(jobs, cluster):
        outcome = run_in_full(document, [policies] if isinstance(policies, str) else policies, uncertainty)
    if out is not None:
        save(outcome, Path(out))
    for note in outcome.notes:
        warn(note)
    return as_frame(outcome)


def check_folder(folder: Path) -> None:
    require_writable(folder)
    require_no_sweep(folder)


def save(outcome: Outcome, folder: Path) -> None:
    check_folder(folder)  # again, as a sweep may have begun there meanwhile
    write_results(outcome, folder / RESULTS_FILE)


def run_in_full(
    document: Document, labels: Sequence[str] | None, uncertainty: bool, progress: Progress = quietly
) -> Outcome:
    """`run_document`, and the details that one point of a sweep can do without."""
    with document.blamed():
        if uncertainty and "fit" not in document.tables:
            raise InputError("--uncertainty needs the [fit] table that `simcbm fit --scenario` writes")
        if "fleet" in document.tables:
            return run_document(document, labels, progress)
        scenario = scenario_from(document, labels)
        outcome = rank_policies(scenario, lambda doing, share: progress(doing, 0.95 * share))
        progress("Looking around the best policy", 0.95)
        outcome.details |= details_of(scenario, outcome.rows)
        if uncertainty:
            from simcbm.study.uncertainty import cost_across_fit

            progress("Trying the best policy across the fit's uncertainty", 0.97)
            spread = cost_across_fit(scenario, policy_in(scenario, outcome.rows[0]))
            for rank, row in enumerate(outcome.rows):
                row |= {f"fit_{key}": None if rank else spread[key] for key in ("cost_low", "cost_median", "cost_high")}
        return outcome
