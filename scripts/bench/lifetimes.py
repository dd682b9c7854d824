"""Lifetimes: the power transformers beside ReLife, which has an environment of its own, and a million rows."""

import json
import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bench.environments import python_with
from bench.measuring import Measurement, one_core, process, simcbm

_PEER = str(Path(__file__).with_name("peers") / "with_relife.py")


def _ours(path: str) -> dict[str, float]:
    """The same work as the peer's, and the posterior too."""
    from simcbm.fitting.lifetimes.analysis import analyse_lifetimes
    from simcbm.models.maintenance import Maintenance
    from simcbm.models.no_wear import NoWear
    from simcbm.models.system import System
    from simcbm.planning.best_age import best_age
    from simcbm.records.reading import read_records

    records, runs = read_records(path), []
    site = Maintenance(on_failure="immediate", preventive_cost=3, corrective_cost=11)
    for _ in range(5):
        best_age.cache_clear()
        begun = time.process_time()
        law = analyse_lifetimes(records, records.lifetimes, ["weibull"]).best.hazard
        age = best_age(System(NoWear(life=law), site, sudden_failure=law))[0]
        runs.append(time.process_time() - begun)
    return {"seconds": min(runs), "age": age, **law.parameters}


def _beside_relife(folder: str) -> list[Measurement]:
    python, path, scenario = python_with("relife"), f"{folder}/transformers.csv", f"{folder}/transformers.toml"
    theirs, ours = json.loads(subprocess.check_output([python, _PEER, path, "5"])), _ours(path)
    for name, tolerance in ("scale", 1e-5), ("shape", 1e-5), ("age", 1e-3):
        if not math.isclose(ours[name], theirs[name], rel_tol=tolerance):
            raise RuntimeError(f"ReLife's {name} is {theirs[name]}, and simcbm's {ours[name]}")
    commands = simcbm("fit", path, "--scenario", scenario, "--preventive-cost", "3", "--corrective-cost", "11")[0]
    commands += simcbm("run", scenario, "--jobs", "1")[0]
    script = process(python, _PEER, path, "1")[0]
    return [
        Measurement("Weibull fit and best age, over ReLife's", ours["seconds"] / theirs["seconds"], "times", at_most=1),
        Measurement("`fit` and `run` on the transformers, over ReLife's script", commands / script, "times", at_most=1),
    ]


def _fit_of(rows: int, folder: str) -> tuple[float, float]:
    random, path = np.random.default_rng(1), f"{folder}/{rows}.csv"
    entry = random.uniform(0, 60, rows)
    life, end = (
        100 * ((entry / 100) ** 3 + random.exponential(size=rows)) ** (1 / 3),
        entry + random.uniform(0, 60, rows),
    )
    columns = {"time": np.minimum(life, end), "event": 1 * (life <= end), "entry": entry}
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.5f")
    return simcbm("fit", path)


def measure(yard: float) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder, one_core():
        few, many = _fit_of(100_000, folder), _fit_of(1_000_000, folder)
        return [
            *_beside_relife(folder),
            Measurement("`fit`, time for a million lifetimes over 100,000", many[0] / few[0], "times", at_most=10),
            Measurement("`fit`, memory for a million lifetimes over 100,000", many[1] / few[1], "times", at_most=10),
            Measurement("`fit`, a million lifetimes", many[1], "MB"),
        ]
