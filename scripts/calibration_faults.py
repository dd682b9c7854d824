"""Are units with a fault that a health index never saw flagged, and do their intervals of remaining life hold?

Part of calibration.py, and a script too. Each index is learned from 40 simulated lives of one fault, in 12 channels.
Other units are then cut short at a random share of their lives, and go through `simcbm.advise`.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_truths import reported
from simulate_channels import curved, cut_short, simulated_channels

import simcbm
from simcbm.workers import spread, workers

CHANNELS, LEARNED, UNITS, FLEETS = 12, 40, 60, 3
SAME = "The fault that was learned"
# From this share of a life, a fault has moved the channels by about a third of their way.
LATE = 0.75
BY_AGE = {"policy": "BR", "overrides": {"policy.BR.interval": 150, "simulation.particles": 100}, "jobs": 1}


def faults(random):
    """How far each moves the channels, where the learned one moves each by 1; and how long its lives are."""
    order = random.permutation(CHANNELS)
    return {
        SAME: (np.ones(CHANNELS), 1.0),
        "Half the channels stay still": (order % 2, 1.0),
        "A third go the other way, three times as far": (np.where(order < CHANNELS // 3, -3.0, 1.0), 1.0),
        "The same, in lives a third longer": (np.where(order < CHANNELS // 3, -3.0, 1.0), 4 / 3),
        "Two go far out of range, and the rest stay still": (8.0 * (order < 2), 1.0),
        "A random pattern": (random.standard_normal(CHANNELS), 1.0),
        "A random pattern, in lives half as long": (random.standard_normal(CHANNELS), 0.5),
    }


def scored(number):
    random, frames = np.random.default_rng([23, number]), []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", simcbm.SimcbmWarning)
        dead, scenario = simulated_channels(LEARNED, random, channels=CHANNELS, every=2), Path(folder, "fit.toml")
        simcbm.fit(dead, reading=list(dead.columns[2:]), ran_to_failure=True, models="wiener", scenario=scenario)
        for fault, (pattern, length) in faults(random).items():
            whole = simulated_channels(
                UNITS, random, lambda own, length=length: curved(own, 200 * length), CHANNELS, every=2, pattern=pattern
            )
            lives = whole.groupby("unit")["cycle"].max()
            seen = cut_short(whole, np.ceil(lives * random.uniform(0.02, 0.6, UNITS)))
            jobs = simcbm.advise(scenario, seen, **BY_AGE)
            life = jobs["unit"].astype(int).map(lives)
            frames.append(jobs.assign(fault=fault, left=life - jobs["age"], late=jobs["age"] >= LATE * life))
    return pd.concat(frames)


def targets(fleets=FLEETS, first=0):
    """Print the table, and say which targets are met."""
    jobs = pd.concat(spread(scored, [(first + number,) for number in range(fleets)]), ignore_index=True)
    sooner, flagged = jobs["left"] < jobs["remaining_life_low"], jobs["poor_fit"] | jobs["failed"]
    scores = {
        "flagged": flagged,
        "flagged late": flagged[jobs["late"]],
        "90% held": ~sooner & (jobs["left"] <= jobs["remaining_life_high"]),
        "failed sooner": sooner,
        "sooner, unflagged": sooner & ~flagged,
    }
    table = pd.DataFrame(scores, dtype=float).groupby(jobs["fault"], sort=False).mean()
    table["over true"] = (jobs["remaining_life"] / jobs["left"]).groupby(jobs["fault"]).median()
    print(f"{fleets} health indices, and {UNITS} units of each fault for each")
    print(table.to_string(float_format="{:.3f}".format), end="\n\n")
    new = table.drop(SAME)
    return {
        "Under 2% of units with the learned fault are flagged": table["flagged"][SAME] < 0.02,
        "90% of units with each new fault are flagged late in life": (new["flagged late"] >= 0.9).all(),
        "Of all with a new fault, under 15% fail sooner than their interval": new["failed sooner"].mean() < 0.15,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=FLEETS, help="how many indices to learn")
    parser.add_argument("--first", type=int, default=0, help="the first one's number, to try others")
    parser.add_argument("--jobs", type=int, help="processes to use; by default one for each core")
    options = parser.parse_args()
    with workers(options.jobs):
        sys.exit(reported(targets(options.fleets, options.first)))
