"""`simcbm plan`, from start to finish, on 15 units and on 10,000, alike and not."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bench.measuring import Measurement, simcbm

_OPTIONS = ("--failure-level", "8", "--preventive-cost", "100", "--corrective-cost", "400")
_OWN_OPTIONS = ("--failure-level", "limit", "--preventive-cost", "100", "--corrective-cost", "loss")


def write_records(path: Path, units: int, readings: int = 10) -> None:
    """Gamma wear at differing paces, read with noise up to about two thirds of a life."""
    random = np.random.default_rng(1)
    steps = random.gamma(8 * random.lognormal(0, 0.2, (units, 1)), 0.07, (units, readings))
    wear = steps.cumsum(axis=1) + random.normal(0, 0.1, steps.shape)
    unit, visit = np.indices(wear.shape).reshape(2, -1)
    pd.DataFrame({"unit": unit + 1, "weeks": 4 * (visit + 1), "wear": wear.ravel().round(2)}).to_csv(path, index=False)


def write_register(path: Path, units: int) -> None:
    """No two units are alike: limits span a factor of 2, and the costs of a failure one of 10."""
    random = np.random.default_rng(2)
    own = {"limit": random.uniform(7, 14, units).round(2), "loss": (200 * 10 ** random.random(units)).round()}
    pd.DataFrame({"unit": np.arange(units) + 1, **own}).to_csv(path, index=False)


def _first_word(path: Path) -> float:
    begun, command = time.perf_counter(), [sys.executable, "-m", "simcbm", "plan", str(path), *_OPTIONS]
    with subprocess.Popen(command, cwd=path.parent, stderr=subprocess.PIPE) as child:
        assert child.stderr and child.stderr.readline()
        took = time.perf_counter() - begun
        child.kill()
    return took


def measure(yard: float) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        write_records(few := Path(folder, "few.csv"), 15)
        write_records(many := Path(folder, "many.csv"), 10_000)
        seconds = min(simcbm("plan", str(few), *_OPTIONS)[0] for _ in range(2))  # the first may compile
        long, megabytes = simcbm("plan", str(many), *_OPTIONS)
        write_register(register := Path(folder, "register.csv"), 10_000)
        unlike, _ = simcbm("plan", str(many), "--assets", str(register), *_OWN_OPTIONS)
        silence = _first_word(few)
    return [
        Measurement("plan, 15 units", seconds / yard, "yards", at_most=0.1),
        Measurement("plan, until its first line of progress", silence, "s", at_most=1),
        Measurement("plan, 10,000 units", long / yard, "yards", at_most=1),
        Measurement("plan, 10,000 units, largest process", megabytes, "MB", at_most=2000),
        Measurement("plan, 10,000 units with their own limits and costs, over like", unlike / long, "times", at_most=2),
    ]
