"""Send tasks out, and bring back their results, warnings and errors."""

import pickle
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from simcbm import __version__
from simcbm.errors import InputError, as_notice
from simcbm.workers.local import await_feeders, ctrl_c_put_off
from simcbm.workers.lost import ClusterLostError, WorkerLostError
from simcbm.workers.parcels import packed

Result = TypeVar("Result")
_inside_task = ContextVar("inside_task", default=False)


def worker_count() -> int:
    """How many tasks `spread` would run at once."""
    return 1 if _inside_task.get() else int(effective_n_jobs(None))


def spread(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], *, ordered: bool = True
) -> Generator[Result, None, None]:
    """`function(*task)` for each task: in order, or else each as soon as it is done.

    A task's warnings and its `InputError` come back as if it had run here. A task that spreads its own work keeps it.
    """
    if worker_count() == 1:
        yield from (function(*task) for task in tasks)
        return
    parcel = packed(function)
    options = {"return_as": "generator"} if ordered else {"return_as": "generator_unordered", "batch_size": 1}
    replies, warned, finished = None, set(), False
    try:
        with ctrl_c_put_off():
            calls = (delayed(_task)(__version__, parcel, packed(task)) for task in tasks)
            replies = Parallel(max_nbytes=None, **options)(calls)
        for reply in replies:
            result, complaints = pickle.loads(reply)
            for category, message in complaints:
                if message not in warned:
                    warned.add(message)
                    warnings.warn(message, category, stacklevel=2)
            if isinstance(result, InputError):
                raise result
            yield result
        finished = True
    except BrokenExecutor:
        raise WorkerLostError from None
    finally:
        if replies is not None and not finished:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on tasks that are abandoned
                replies.close()
            await_feeders()


def _task(version: str, function: bytes, arguments: bytes) -> bytes:
    if version != __version__:  # a worker may join a cluster after the others were checked
        refusal = f"a worker has simcbm {__version__}. Install simcbm {version} on every one"
        return packed((ClusterLostError(refusal), []))
    token = _inside_task.set(True)
    try:
        with warnings.catch_warnings(record=True) as caught:
            try:
                result = pickle.loads(function)(*pickle.loads(arguments))
            except InputError as error:
                # Returned, not raised, so that the first to be heard of is the first in order, as with one job.
                result = error
    finally:
        _inside_task.reset(token)
    return packed((result, [(warning.category, as_notice(warning.message)) for warning in caught]))
