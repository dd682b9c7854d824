"""Share any tasks between processes or across a Dask cluster, through joblib."""

from collections.abc import Iterator
from contextlib import contextmanager

from joblib import cpu_count
from threadpoolctl import threadpool_limits

from simcbm.errors import InputError
from simcbm.workers.cluster import dask_backend
from simcbm.workers.local import local_backend, one_thread
from simcbm.workers.lost import ClusterLostError, WorkerLostError
from simcbm.workers.spreading import alongside, as_workers_start, kept_here, spread, worker_count

__all__ = [
    "ClusterLostError",
    "WorkerLostError",
    "alongside",
    "as_workers_start",
    "kept_here",
    "one_thread",
    "spread",
    "worker_count",
    "workers",
]


@contextmanager
def workers(jobs: int | None = None, cluster: str | None = None) -> Iterator[None]:
    """Within this, `spread` uses `jobs` processes (by default one for each core), or a Dask cluster."""
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or jobs == 0 or jobs < -1):
        raise InputError(f"--jobs must be a whole number from 1, or -1 for every core, not {jobs!r}")
    processes = jobs if jobs and jobs > 0 else cpu_count()
    # One thread here as in the workers, so that a matrix product rounds alike wherever it is made.
    with local_backend(processes) if cluster is None else dask_backend(cluster), threadpool_limits(1):
        yield
