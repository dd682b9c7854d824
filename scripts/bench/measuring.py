"""What every benchmark shares: a row of the table, and ways to take one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Measurement:
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this process and those that it starts to one core, where the system allows that."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs: noise only ever adds time, and the first run warms the caches."""
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        work()
        times.append(time.perf_counter() - begun)
    return min(times)


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    """User and system, of every process that it started too."""
    megabytes: float
    """The peak of its largest process."""


def usage_of(*command: str, **variables: str) -> Usage:
    """Run a command in an empty folder, with these added to its environment."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
        begun = time.perf_counter()
        child = subprocess.Popen(
            command, cwd=folder, env=os.environ | variables, stdout=subprocess.DEVNULL, stderr=errors
        )
        _, status, usage = os.wait4(child.pid, 0)
        took, child.returncode = time.perf_counter() - begun, status
        if status:
            errors.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read().decode(errors='replace')}")
    return Usage(took, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def process(*command: str) -> tuple[float, float]:
    """Its seconds and megabytes."""
    usage = usage_of(*command)
    return usage.seconds, usage.megabytes


def simcbm(*arguments: str) -> tuple[float, float]:
    """`process`, for a simcbm command."""
    return process(sys.executable, "-m", "simcbm", *arguments)
