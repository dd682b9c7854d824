"""Do intervals of remaining life hold on ordinary records that are not a plain process from a known start?

Part of calibration.py, and a script too: `calibration_truths.py [--fleets N] [--first N] [TRUTH ...]`. Each fleet goes
through `simcbm.fit` and `simcbm.advise` as a user's file would. Each working unit's interval is then scored on futures
that are simulated from its true state.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import simcbm
from simcbm.workers import spread, workers

UNITS, FLEETS, FUTURES = 45, 5, 60
# In weeks. A unit wears through 10 mm in about 60.
ALLOWANCE, GAP, STEP, LONGEST = 10.0, 6.0, 0.5, 600.0
SHAPE, RATE_SD, CHANGE_SD, NOISE_SD = 1.0, 0.25, 0.3, 0.12
ONE_PHASE = ("gamma", "inverse_gaussian", "wiener", "paris")


@dataclass(frozen=True)
class Truth:
    """Gamma wear with a unit random effect, read with Gaussian noise."""

    says: str
    new: float = 0.0
    sign: int = 1
    """-1 where the reading falls with wear."""
    watched: tuple[float, float] = (0.0, 90.0)
    """The age of each unit's first reading, and the greatest at which a place may last be read."""
    stays_at_limit: bool = False
    scale: tuple[float, float] = (-np.inf, np.inf)
    """Under the first, a reading is written as a bound. At the second, the gauge stops."""
    thicker: float = 0.0
    """How much more allowance a quarter of the units have."""
    rates: tuple[float, float] = (1 / 6, 1 / 6)
    """In mm a week, before and after each unit's change."""
    change_age: float = 45.0
    """The median of a lognormal distribution."""
    models: tuple[str, ...] | None = None

    def grown(self, age, rate, change, random):
        """Over one step."""
        before = np.clip((change - age) / STEP, 0, 1)
        mean = STEP * (before * self.rates[0] + (1 - before) * self.rates[1])
        return rate * mean * random.gamma(SHAPE * STEP, 1 / (SHAPE * STEP), np.shape(rate))


TRUTHS = {
    "control": Truth("Gamma wear, as a control"),
    "one-phase": Truth("The control, fitted without the two-phase model", models=ONE_PHASE),
    "offset": Truth("A new unit reads 6, and none was read at age 0", new=6.0, watched=(18, 90)),
    "stays": Truth("Failed units go on being logged at the limit", 10.0, -1, (0, 180), stays_at_limit=True),
    "bounds": Truth("The gauge gives <2, and stops at 8", scale=(2.0, 8.0)),
    "thicker": Truth("A quarter start from a thicker wall", new=14.0, sign=-1, thicker=4.0, watched=(24, 90)),
    "knee": Truth("Wear turns six times faster at a random age", rates=(0.08, 0.48)),
    "running-in": Truth("The reading improves at first", rates=(-0.15, 0.25), change_age=12.0),
}


def fleet_of(truth, random):
    """The records; and the true remaining lives of the units that work, as (units, futures), with those units."""
    rate, change = random.lognormal(0, RATE_SD, UNITS), truth.change_age * random.lognormal(0, CHANGE_SD, UNITS)
    (youngest, oldest), wear = truth.watched, [-truth.thicker * (np.arange(UNITS) % 4 == 0)]
    for age in np.arange(0, oldest, STEP):
        wear.append(wear[-1] + truth.grown(age, rate, change, random))
    ages = np.arange(0, oldest + STEP, GAP)
    wear = np.transpose(wear)[:, np.rint(ages / STEP).astype(int)]
    seen = wear + NOISE_SD * random.standard_normal(wear.shape)
    over = np.maximum.accumulate((wear >= ALLOWANCE) | (seen >= ALLOWANCE), axis=1)
    last = (random.uniform(youngest + 2 * GAP, oldest, UNITS) // GAP).astype(int)
    kept = (np.arange(ages.size) <= last[:, None]) & (ages >= youngest)
    if truth.stays_at_limit:
        seen = np.where(over, ALLOWANCE, seen)
    else:
        kept[:, 1:] &= ~over[:, :-1]
    unit, visit = np.nonzero(kept)
    records = pd.DataFrame({"unit": unit, "weeks": ages[visit], "mm": (truth.new + truth.sign * seen[kept]).round(2)})
    if np.isfinite(truth.scale).any():
        least, most = truth.scale
        records["mm"] = records["mm"].clip(upper=most).astype(str).mask(records["mm"] < least, f"<{least}")
    working = np.flatnonzero(~over[np.arange(UNITS), last])
    state = ages[last[working]], wear[working, last[working]], rate[working], change[working]
    return records, _futures(truth, *(np.repeat(each, FUTURES) for each in state), random), working


def _futures(truth, age, wear, rate, change, random):
    # A change that is still to come is as unknown as the wear, so each future draws its own.
    later = ndtr(-np.log(age / truth.change_age) / CHANGE_SD) * random.uniform(1e-12, 1, age.size)
    change = np.where(change > age, truth.change_age * np.exp(-CHANGE_SD * ndtri(later)), change)
    lives, going = np.full(wear.size, LONGEST), np.arange(wear.size)
    for waited in np.arange(0, LONGEST, STEP):
        wear[going] += truth.grown(age[going] + waited, rate[going], change[going], random)
        failed, going = going[wear[going] >= ALLOWANCE], going[wear[going] < ALLOWANCE]
        lives[failed] = waited + STEP * random.random(failed.size)
        if not going.size:
            break
    return lives.reshape(-1, FUTURES)


def scored(name, number):
    truth = TRUTHS[name]
    records, lives, working = fleet_of(truth, np.random.default_rng([23, number]))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", simcbm.SimcbmWarning)
        scenario, fixed = Path(folder, "fit.toml"), {"policy": {"BR": {"interval": 60}}, "simulation.particles": 100}
        simcbm.fit(records, truth.new + truth.sign * ALLOWANCE, models=truth.models, scenario=scenario)
        jobs = simcbm.advise(scenario, records, policy="BR", overrides=fixed, jobs=1)
    jobs = jobs.set_index(jobs["unit"].astype(int)).loc[working]
    low, median, high = (
        jobs[["remaining_life_low", "remaining_life", "remaining_life_high"]].to_numpy(float).T[..., None]
    )
    return {
        "truth": name,
        "90% held": ((low <= lives) & (lives <= high)).mean(),
        "failed sooner": (lives < low).mean(),
        "over true": np.median(median / lives),
        "width": np.median(np.log(high[low > 0] / low[low > 0])),
        "poor fit": jobs["poor_fit"].mean() if "poor_fit" in jobs else np.nan,
    }


def targets(names=tuple(TRUTHS), fleets=FLEETS, first=0):
    """Print the table, and say which targets are met."""
    rows = pd.DataFrame(spread(scored, [(name, first + number) for name in names for number in range(fleets)]))
    groups = rows.groupby("truth", sort=False)
    table = groups.mean().assign(**{"error of 90%": groups["90% held"].sem()})
    print(f"{fleets} fleets of {UNITS} units. The width is the log of an interval's ends' ratio")
    print(table.rename(lambda name: TRUTHS[name].says).to_string(float_format="{:.3f}".format), end="\n\n")
    met = {}
    for name, row in table.iterrows():
        target = f"{TRUTHS[name].says}: 90% intervals hold 85 to 97%, and the median is within 15%"
        met[target] = 0.85 <= row["90% held"] <= 0.97 and 0.85 <= row["over true"] <= 1.15
    if "control" in names:
        met["Under 2% of the control's units are flagged as a poor fit"] = table["poor fit"]["control"] < 0.02
    if {"control", "one-phase"} <= set(names):
        widened = table["width"]["control"] / table["width"]["one-phase"]
        met["The two-phase model widens the control's intervals by at most a tenth"] = widened <= 1.1
    return met


def reported(met):
    """The exit status."""
    for target, held in met.items():
        print(f"{'met' if held else 'MISSED'}: {target}")
    return int(not all(met.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truths", nargs="*", metavar="TRUTH", help=f"some of {', '.join(TRUTHS)}")
    parser.add_argument("--fleets", type=int, default=FLEETS, help="for each truth")
    parser.add_argument("--first", type=int, default=0, help="the first fleet's number, to try others")
    parser.add_argument("--jobs", type=int, help="processes to use; by default one for each core")
    options = parser.parse_args()
    with workers(options.jobs):
        sys.exit(reported(targets(options.truths or tuple(TRUTHS), options.fleets, options.first)))
