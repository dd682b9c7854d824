"""The main jobs beside the last release, which has an environment of its own. Each figure is its time over ours.

The two take turns, so that a change in the machine's load falls on both. Commands are given by the clock, which is
what a user waits for, and in CPU seconds, which other work on the machine disturbs less.
"""

import compileall
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bench.environments import RELEASE, ROOT, python_with, released_python
from bench.measuring import Measurement, Usage, one_core, usage_of

_PEERS = Path(__file__).with_name("peers")
_PLAN = ("--failure-level", "8", "--preventive-cost", "600", "--corrective-cost", "2500")
_TURNS = 3

Job = Callable[[str], Sequence[Usage]]
"""Runs its commands with the simcbm of one Python."""


def _simcbm(python: str, *arguments: str, **variables: str) -> Usage:
    return usage_of(python, "-m", "simcbm", *arguments, **variables)


def plan(records: str, python: str) -> list[Usage]:
    return [_simcbm(python, "plan", records, *_PLAN)]


def first_plan(records: str, python: str) -> list[Usage]:
    with tempfile.TemporaryDirectory() as empty:
        return [_simcbm(python, "plan", records, *_PLAN, NUMBA_CACHE_DIR=empty)]


def crack(python: str) -> list[Usage]:
    return [_simcbm(python, "run", "crack-high-variance")]


def fit_and_run(records: str, python: str) -> list[Usage]:
    with tempfile.TemporaryDirectory() as folder:
        scenario, costs = f"{folder}/fitted.toml", ("--preventive-cost", "3", "--corrective-cost", "11")
        return [_simcbm(python, "fit", records, "--scenario", scenario, *costs), _simcbm(python, "run", scenario)]


def compared(name: str, job: Job, released: str, target: float, turns: int = _TURNS) -> Iterator[Measurement]:
    """The best of some turns. The first may have to compile."""
    taken = [[np.sum(job(python), axis=0) for python in (released, sys.executable)] for _ in range(turns)]
    theirs, ours = (Usage(*each) for each in np.min(taken, axis=0).tolist())
    yield Measurement(f"{name}, against {RELEASE}", theirs.seconds / ours.seconds, "times faster", target)
    yield Measurement("  in CPU seconds", theirs.cpu_seconds / ours.cpu_seconds, "times faster")


def engine(released: str, turns: int = _TURNS) -> Iterator[Measurement]:
    def seconds(python: str) -> dict[str, float]:
        return json.loads(subprocess.check_output([python, _PEERS / "with_engine.py"]))

    with one_core():
        taken = [(seconds(released), seconds(sys.executable)) for _ in range(turns)]
    for name in taken[0][0]:
        theirs, ours = (min(turn[name] for turn in side) for side in zip(*taken, strict=True))
        target = 1.5 if name == "QIR with 3000 particles" else 3
        yield Measurement(f"{name}, against {RELEASE}", theirs / ours, "times faster", target)


def measure(yard: float) -> Iterator[Measurement]:
    if not (released := released_python()):
        return
    compileall.compile_dir(ROOT / "simcbm", quiet=1)  # as pip did for the release
    with tempfile.TemporaryDirectory() as folder:
        wear, transformers = f"{folder}/wear.csv", f"{folder}/transformers.csv"
        example = [released, "-m", "simcbm", "examples", "simulated-wear.csv"]
        Path(wear).write_bytes(subprocess.check_output(example, cwd=folder))
        usage_of(python_with("relife"), str(_PEERS / "with_relife.py"), transformers, "1")
        yield from compared("`plan` on simulated-wear.csv", partial(plan, wear), released, 2)
        yield from compared("The same with no kernel compiled", partial(first_plan, wear), released, 1.8, turns=1)
        yield from compared("`run crack-high-variance`", crack, released, 1.5)
        yield from compared("`fit` and `run` on the transformers", partial(fit_and_run, transformers), released, 2)
    yield from engine(released)
