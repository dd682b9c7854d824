"""What both front ends need beside the jobs: the bundled examples, and a job's progress."""

from collections.abc import Iterator
from contextlib import contextmanager

from simcbm.progress import Progress
from simcbm.scenario.examples import example_text, example_titles

__all__ = ["example_text", "example_titles", "watched"]


@contextmanager
def watched(show: Progress) -> Iterator[Progress]:
    """`show` is also told when a kernel must be compiled, which no job can foresee."""
    from simcbm.kernels.jit import first_compilation_told

    done = 0.0

    def progress(doing: str, share: float) -> None:
        nonlocal done
        show(doing, done := share)

    with first_compilation_told(lambda message: show(message, done)):
        yield progress
