"""Send tasks out, and bring back their results, warnings and errors."""

import pickle
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from itertools import zip_longest
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend

from simcbm import __version__
from simcbm.errors import InputError, as_notice
from simcbm.loading import loading
from simcbm.workers.local import await_feeders, ctrl_c_put_off
from simcbm.workers.lost import ClusterLostError, WorkerLostError
from simcbm.workers.parcels import packed

Result = TypeVar("Result")
Own = TypeVar("Own")
_kept = ContextVar("kept", default=False)


def worker_count() -> int:
    """How many tasks `spread` would run at once."""
    return 1 if _kept.get() else int(effective_n_jobs(None))


@contextmanager
def kept_here(keep: bool = True) -> Iterator[None]:
    """Within this, `spread` sends nothing out."""
    token = _kept.set(keep or _kept.get())
    try:
        yield
    finally:
        _kept.reset(token)


def spread(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    *,
    ordered: bool = True,
    meanwhile: Callable[[], None] = lambda: None,
) -> Generator[Result, None, None]:
    """`function(*task)` for each task: in order, or else each as soon as it is done.

    A task's warnings and its `InputError` come back as if it had run here. A task that spreads its own work keeps it.
    So does `meanwhile`, which is called here once the tasks have gone out.
    """
    if worker_count() == 1:
        meanwhile()
        yield from (function(*task) for task in tasks)
        return
    parcel = packed(function)
    options = {"return_as": "generator"} if ordered else {"return_as": "generator_unordered", "batch_size": 1}
    replies, warned, finished = None, set(), False
    try:
        with ctrl_c_put_off():
            calls = (delayed(_task)(__version__, parcel, packed(task)) for task in tasks)
            replies = Parallel(max_nbytes=None, **options)(calls)
        with kept_here():
            meanwhile()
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


def alongside(
    work: Callable[[], Own], function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
) -> tuple[Own, list[Result]]:
    """What `work` gives, which runs here while the workers take the tasks; and their results."""
    own: list[Own] = []
    results = list(spread(function, tasks, meanwhile=lambda: own.append(work())))
    return own[0], results


def as_workers_start(work: Callable[[], Own], module: str, chores: Sequence[Callable[[], None]] = ()) -> Own:
    """Do `work` here, while this machine's workers start and import the module that their tasks will need.

    They share out the `chores`, which must only save time later: with no workers, they are left undone.
    """
    if worker_count() == 1 or not isinstance(get_active_backend()[0], LokyBackend):
        return work()
    tasks = [(module, packed(chore)) for _, chore in zip_longest(range(worker_count()), chores)]
    return alongside(work, _get_ready, tasks)[0]


def _get_ready(module: str, parcel: bytes) -> None:
    with loading():
        import_module(module)
    if chore := pickle.loads(parcel):
        chore()


def _task(version: str, function: bytes, arguments: bytes) -> bytes:
    if version != __version__:  # a worker may join a cluster after the others were checked
        refusal = f"a worker has simcbm {__version__}. Install simcbm {version} on every one"
        return packed((ClusterLostError(refusal), []))
    with kept_here(), warnings.catch_warnings(record=True) as caught:
        try:
            result = pickle.loads(function)(*pickle.loads(arguments))
        except InputError as error:
            # Returned, not raised, so that the first to be heard of is the first in order, as with one job.
            result = error
    return packed((result, [(warning.category, as_notice(warning.message)) for warning in caught]))
