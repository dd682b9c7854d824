"""`simcbm.run` and `simcbm.sweep`, and the job behind them: from a scenario to its saved table and page."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from simcbm.errors import warn
from simcbm.files import PathLike, local_path, write_files
from simcbm.progress import Progress, quietly
from simcbm.ranking.outcome import Outcome
from simcbm.ranking.ranking import rank
from simcbm.ranking.results import REPORT_FILE, RESULTS_FILE, as_frame, as_parquet, read_results
from simcbm.report.tables import ranking_printout
from simcbm.scenario.document import Document, Source, load_document, parse_assignments
from simcbm.scenario.kinds import problem_from
from simcbm.sections import Section
from simcbm.sweeps.folder import require_free_for_run
from simcbm.sweeps.grid import parse_variations
from simcbm.sweeps.sweeping import plan_sweep, remarks, run_sweep
from simcbm.workers import workers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Job:
    document: Document
    policies: Sequence[str] | str | None = None
    jobs: int | None = None
    cluster: str | None = None
    out: PathLike | None = None
    command: str = ""

    @classmethod
    def typed(cls, scenario: str, assignments: list[str] | None, out: Path | None, **rest: Any) -> Self:
        """From a command line, where results are always saved."""
        document = load_document(scenario, parse_assignments(assignments or []))
        return cls(document, out=out or Path("results", document.name), **rest)

    @property
    def _labels(self) -> Sequence[str] | None:
        return [self.policies] if isinstance(self.policies, str) else self.policies

    @property
    def folder(self) -> Path | None:
        return None if self.out is None else local_path(self.out)

    def run(self, uncertainty: bool = False, progress: Progress = quietly) -> Outcome:
        """`save_run` is a step apart, so that a full disk need not cost the user the numbers."""
        if self.folder:
            require_free_for_run(self.folder)
        with workers(self.jobs, self.cluster), self.document.blamed():
            return rank(problem_from(self.document, self._labels), progress, illustrated=True, uncertainty=uncertainty)

    def save_run(self, outcome: Outcome) -> None:
        if self.folder:
            require_free_for_run(self.folder)  # again, as a sweep may have begun there meanwhile
            self._save(outcome, self.folder)

    def sweep(self, vary: Mapping[str, Any], progress: Progress = quietly) -> Outcome:
        plan = plan_sweep(self.document, vary, self._labels)
        with workers(self.jobs, self.cluster):
            return run_sweep(plan, self.folder, self._save, progress)

    def sweep_typed(self, variations: list[str], progress: Progress) -> Outcome:
        return self.sweep(parse_variations(variations), progress)

    @property
    def saved(self) -> list[Path]:
        return [self.folder / RESULTS_FILE, self.folder / REPORT_FILE] if self.folder else []

    def printout(self, outcome: Outcome) -> list[Section]:
        return ranking_printout(outcome)

    def warnings(self, outcome: Outcome) -> list[str]:
        return remarks(outcome) if outcome.varied else outcome.notes

    def _save(self, outcome: Outcome, folder: Path) -> None:
        """The two files as one, so that a folder never mixes two runs."""
        from simcbm.report.pages import page_of  # matplotlib is slow to load

        outcome = replace(outcome, command=self.command)
        write_files({folder / RESULTS_FILE: as_parquet(outcome), folder / REPORT_FILE: page_of(outcome).html()})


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
    Nothing is written unless `out` names a folder, which gets the Parquet file and the report.
    """
    job = Job(load_document(scenario, overrides), policies, jobs, cluster, out)
    outcome = job.run(uncertainty)
    job.save_run(outcome)
    for note in outcome.notes:
        warn(note)
    return _frame(outcome)


def sweep(
    scenario: Source,
    vary: Mapping[str, Any],
    *,
    policies: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Do what `run` does at every combination of values, and give one row for each point and policy.

    `vary` gives each dotted key a list of values, or text such as "20:80:10", which includes its stop. Each key becomes
    a column. The other arguments are those of `run`. Where `out` names a folder, points are saved there as they
    finish, and the same call goes on from them. A point that fails is warned of, and has no rows.
    """
    outcome = Job(load_document(scenario, overrides), policies, jobs, cluster, out).sweep(vary)
    for remark in remarks(outcome):
        warn(remark)
    return _frame(outcome)


def _frame(outcome: Outcome) -> "pd.DataFrame":
    from simcbm.api.frames import frame_of

    return frame_of(table := as_frame(outcome), table.attrs)


def redraw(saved: PathLike) -> Path:
    """The page again. `saved` is a folder or its table. Returns where the page went."""
    from simcbm.report.pages import page_of

    table = local_path(saved)
    table = table if os.path.isfile(table) else table / RESULTS_FILE  # noqa: PTH113
    page_of(read_results(table)).write(table.parent / REPORT_FILE)
    return table.parent / REPORT_FILE
