"""The work ahead, with what is known and what is doubtful kept apart from what is forecast."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.advice.forecast import Work, forecast_entries, work_of
from simcbm.advice.periods import Periods
from simcbm.advice.result import Advice, NextJob, Standing
from simcbm.arrays import Floats
from simcbm.progress import Progress
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.diary import COLUMNS

# As a share of the first period. Work that comes sooner is waiting already.
_AT_ONCE = 1e-6


@dataclass(frozen=True)
class Budget:
    periods: tuple[Work, ...]
    backlog: Work | None
    """For units that have failed and jobs that are due already, where there are any."""
    first_with_backlog: Work
    total: Work
    """Of the periods and the backlog."""
    soon: Work
    """The same, up to `Periods.soon`."""
    doubtful: Work | None
    """What would be due at once if doubtful and stale readings told the truth. It is in no other figure."""
    doubtful_jobs: list[NextJob]


def budget_of(
    parts: Sequence[tuple[UnitProblem, Advice]],
    periods: Periods,
    progress: Progress,
    together: Callable[[Sequence[NextJob], Floats], list[Floats]] | None = None,
) -> Budget:
    """Every part must have its `standing`.

    Units that share something are forecast `together`, from the doubtful jobs and the edges.
    """
    trusted, doubted = list[tuple[UnitProblem, Standing]](), list[tuple[UnitProblem, Standing]]()
    doubtful_jobs, waiting, owed = list[NextJob](), False, list[float]()
    for problem, advice in parts:
        assert advice.standing
        jobs = [job for job in advice.jobs for _ in range(job.count)]  # as `standing` has them, one for each unit
        doubts = list(map(in_doubt, jobs, advice.standing.since.tolist()))
        for side, units in (trusted, np.flatnonzero(np.logical_not(doubts))), (doubted, np.flatnonzero(doubts)):
            if units.size:
                side.append((problem, advice.standing.part(units)))
        usual = np.full(len(doubts), advice.standing.replay.system.maintenance.preventive_cost)
        costs = advice.standing.own.get("preventive_cost", usual)
        for job, doubt, cost in zip(jobs, doubts, costs, strict=True):
            if doubt:
                if not (doubtful_jobs and doubtful_jobs[-1] is job):
                    doubtful_jobs.append(job)
                if job.action == "replace" and not job.read_again:
                    owed.append(cost)
                    waiting = True
            elif job.overdue or job.wait == 0:
                waiting = True

    edges = budget_edges(periods)
    entries, of_doubted = (
        together(doubtful_jobs, edges) if together else forecast_entries([trusted, doubted], edges, progress)
    )
    entries[..., 1:] += of_doubted[..., 1:]
    # An overdue replacement is backlog however old the reading. Only that the unit has failed since is in doubt.
    for name, known in ("planned_replacements", len(owed)), ("spare_parts", len(owed)), ("budget", sum(owed)):
        column = COLUMNS.index(name)
        entries[column, :, 0] += known
        of_doubted[column, :, 0] = np.maximum(of_doubted[column, :, 0] - known, 0)
    doubtful = work_of(of_doubted[..., 0]) if doubtful_jobs else None
    return replace(budget_from(entries, periods, waiting), doubtful=doubtful, doubtful_jobs=doubtful_jobs)


def budget_edges(periods: Periods) -> Floats:
    return np.unique([*periods.edges, _AT_ONCE * periods.edges[1], periods.soon])


def budget_from(entries: Floats, periods: Periods, waiting: bool) -> Budget:
    """From a diary's entries between the `budget_edges`. `waiting` is whether any work is due already."""
    edges = budget_edges(periods)
    starts = np.searchsorted(edges, periods.edges[:-1])
    starts[0] = 1 if waiting else 0
    by_period = np.add.reduceat(entries, starts, axis=2)
    return Budget(
        periods=tuple(work_of(by_period[..., period]) for period in range(starts.size)),
        backlog=work_of(entries[..., 0]) if waiting else None,
        first_with_backlog=work_of(entries[..., : np.searchsorted(edges, periods.edges[1])].sum(axis=2)),
        total=work_of(entries.sum(axis=2)),
        soon=work_of(entries[..., : np.searchsorted(edges, periods.soon)].sum(axis=2)),
        doubtful=None,
        doubtful_jobs=[],
    )


def in_doubt(job: NextJob, since: float) -> bool:
    """Whether its last reading looks wrong, or is overdue and so old that the unit may well have failed since."""
    return job.read_again or (job.overdue and not job.failed and since > job.remaining_life_low)
