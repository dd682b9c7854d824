"""Share tasks between processes, through joblib."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs, parallel_config

from simcbm.errors import InputError

Result = TypeVar("Result")
_inside_task = ContextVar("inside_task", default=False)


@contextmanager
def workers(jobs: int | None = None, cluster: str | None = None) -> Iterator[None]:
    """Within this, `spread` uses `jobs` processes (by default one for each core), or a Dask cluster."""
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or jobs == 0 or jobs < -1):
        raise InputError(f"--jobs must be a whole number from 1, or -1 for every core, not {jobs!r}")
    if cluster is not None:
        from simcbm.simulation.cluster import dask_backend

        with dask_backend(cluster):
            yield
        return
    # More processes than cores would only take turns, and so would threads within each process.
    processes = cpu_count() if jobs in (None, -1) else min(jobs or 1, cpu_count())
    with parallel_config(backend="loky", n_jobs=processes, inner_max_num_threads=1):
        yield


def _task(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    token = _inside_task.set(True)
    try:
        return function(*arguments)
    finally:
        _inside_task.reset(token)


def spread(function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
    """`function(*task)` for each task, in order, as they finish. A task that spreads its own work keeps it."""
    if _inside_task.get() or effective_n_jobs(None) == 1:
        return (function(*task) for task in tasks)
    results: Iterator[Result] = Parallel(return_as="generator", max_nbytes=None)(
        delayed(_task)(function, task) for task in tasks
    )
    return results
