"""How often the intervals of working conditions hold, on simulated accelerated tests.

Units run at three temperatures and two sites, and a batch number does nothing. Each test has its own true effects. The
interval for a new unit at 40 °C is scored by the share of true lives that it holds.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import simcbm

COVARIATES = ("temp_c:arrhenius", "site", "batch")
FAILURE_LEVEL, USE = 10.0, {"temp_c": 40.0, "site": "inland"}
# At 85 °C inland, a life is about this long.
LIFE = 1000.0
_SHAPE, _PACE_SD, _NOISE, _WEIBULL = 60.0, 0.15, 0.08, 2.5


@dataclass(frozen=True)
class Truth:
    energy: float = 0.6
    coast: float = 1.5

    def factor(self, temp_c, site):
        return np.exp(self.energy * 11604.518 * (1 / 358.15 - 1 / (temp_c + 273.15))) * self.coast ** (site == "coast")


def _units(count: int, random: np.random.Generator) -> pd.DataFrame:
    number = np.arange(count)
    return pd.DataFrame(
        {
            "unit": [f"U{each}" for each in number],
            "temp_c": np.array([60.0, 85.0, 110.0])[number % 3],
            "site": np.where(number // 3 % 5 % 2, "coast", "inland"),
            "batch": random.integers(1, 30, count),
        }
    )


def lifetimes(truth: Truth, count: int, random: np.random.Generator) -> pd.DataFrame:
    """Weibull lives. The test is stopped while most of the coolest units still work."""
    units = _units(count, random)
    life = LIFE * random.weibull(_WEIBULL, count) / truth.factor(units.temp_c, units.site)
    return units.assign(hours=np.minimum(life, 3 * LIFE), failed=(life < 3 * LIFE).astype(int))


def readings(truth: Truth, count: int, random: np.random.Generator) -> pd.DataFrame:
    """Gamma wear with noise, and units that differ. Hotter units are read more often, 8 times each."""
    units = _units(count, random)
    gap = LIFE / 16 * np.array([3.0, 1.0, 0.3])[np.arange(count) % 3]
    share = (gap * truth.factor(units.temp_c, units.site).to_numpy() / LIFE)[:, None]
    growth = random.gamma(_SHAPE * share, FAILURE_LEVEL / _SHAPE, (count, 8)) * random.lognormal(
        0, _PACE_SD, (count, 1)
    )
    wear = np.c_[np.zeros(count), growth.cumsum(axis=1) + random.normal(0, _NOISE, growth.shape)]
    return units.loc[units.index.repeat(9)].assign(hours=np.outer(gap, range(9)).ravel(), wear=wear.ravel())


def _true_lives(kind: str, random: np.random.Generator) -> np.ndarray:
    """At a factor of 1."""
    if kind == "lifetimes":
        return LIFE * random.weibull(_WEIBULL, 2000)
    wear = random.gamma(_SHAPE / 100, FAILURE_LEVEL / _SHAPE, (2000, 300)).cumsum(axis=1)
    return LIFE / 100 * ((wear * random.lognormal(0, _PACE_SD, (2000, 1)) < FAILURE_LEVEL).sum(axis=1) + 0.5)


def scores(kind: str, count: int, runs: int, models: list[str] | None = None) -> pd.Series:
    rows = []
    for seed in range(runs):
        random = np.random.default_rng([seed, count])
        truth = Truth(random.uniform(0.4, 0.7), random.uniform(0.7, 1.6))
        records = (lifetimes if kind == "lifetimes" else readings)(truth, count, random)
        with warnings.catch_warnings(action="ignore"):
            level = None if kind == "lifetimes" else FAILURE_LEVEL
            fit = simcbm.fit(records, level, covariate=COVARIATES, at=USE, models=models).iloc[0]
        energy, site, batch = fit.effects
        lives = _true_lives(kind, random) / truth.factor(**USE)
        rows.append(
            {
                "energy": energy["low"] < truth.energy < energy["high"],
                "site": site["low"] < truth.coast ** (1 if site["category"] == "coast" else -1) < site["high"],
                "batch has an effect": batch["earns_its_place"],
                "life in use": np.mean((fit.stated_life_low < lives) & (lives < fit.stated_life_high)),
            }
        )
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of lifetimes; readings get a third as many")
    runs = parser.parse_args().runs
    for kind, count, share in ("lifetimes", 30, 1), ("lifetimes", 120, 1), ("readings", 12, 3):
        held = ", ".join(f"{name} {value:.0%}" for name, value in scores(kind, count, runs // share).items())
        print(f"{runs // share} tests of {count} units, {kind}: {held}", flush=True)
