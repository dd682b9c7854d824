"""A ten-year programme for 10,000 and 100,000 unlike assets; and the stock of spares beside RePyability's."""

import json
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bench.environments import python_with
from bench.measuring import Measurement, simcbm

_COSTS = ("--preventive-cost", "price", "--corrective-cost", "harm")
_UNITS, _LIFE, _LEAD_TIME, _SERVICE = 200, 2000, 70, 0.925
_EXPONENTIAL = f"""
[units]
time = "days"
[sudden_failure]
model = "exponential"
scale = {_LIFE}
[maintenance]
on_failure = "immediate"
preventive_cost = 1
corrective_cost = 5
[policy.RUN_TO_FAILURE]
"""


def write_register(path: Path, assets: int) -> None:
    """So many in service, and the failures among their like. Each has its own price, and harm if it fails."""
    random, count = np.random.default_rng(1), 2 * assets
    age, life = random.uniform(1, 70, count), 60 * random.weibull(3.5, count)
    price = (100 * random.lognormal(0, 0.6, count)).round()
    table = pd.DataFrame({"asset": [f"A{each}" for each in range(count)], "years": np.minimum(age, life).round(1)})
    table = table.assign(
        failed=1 * (life < age), price=price, harm=(price * (1 + random.lognormal(1, 0.8, count))).round()
    )
    table[(table.failed == 0).cumsum() <= assets].to_csv(path, index=False)


def _beside_repyability(folder: str) -> list[Measurement]:
    from simcbm import plan

    peer, case = Path(__file__).with_name("peers") / "with_repyability.py", (_UNITS, _LIFE, _LEAD_TIME, _SERVICE)
    theirs = json.loads(subprocess.check_output([python_with("repyability"), peer, *map(str, case)]))
    Path(folder, "scenario.toml").write_text(_EXPONENTIAL)
    records = pd.DataFrame({"days": np.linspace(10, 3000, _UNITS + 20), "failed": [0] * _UNITS + [1] * 20})
    with warnings.catch_warnings(action="ignore"):
        (ours,) = plan(records, out=folder, lead_time=_LEAD_TIME, stock=0, service_level=_SERVICE).attrs["spares"]
    return [
        Measurement("Spares in a lead time, over RePyability's", ours["demand"] / theirs["mean"], "times", 0.97, 1.03),
        Measurement("The stock to hold, less RePyability's", ours["stock_needed"] - theirs["stock"], "spares", 0, 0),
    ]


def measure(yard: float) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        write_register(few := Path(folder, "few.csv"), 10_000)
        write_register(many := Path(folder, "many.csv"), 100_000)
        free = min(simcbm("plan", str(few), *_COSTS)[0] for _ in range(2))  # the first may compile
        short = simcbm("plan", str(few), *_COSTS, "--budget", "25000", "--years", "10")[0]
        long, megabytes = simcbm("plan", str(many), *_COSTS, "--budget", "250000", "--years", "10")
        return [
            Measurement("A ten-year programme for 10,000 assets, over their plan", short / free, "times", at_most=2),
            Measurement("The same for 100,000, over 10,000", long / short, "times", at_most=10),
            Measurement("The same, largest process", megabytes, "MB", at_most=4000),
            *_beside_repyability(folder),
        ]
