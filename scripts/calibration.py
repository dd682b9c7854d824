"""How often intervals of remaining life hold, on simulated fleets. Exit with 1 if a target is missed.

Each fleet has its own true model, and is fitted part-way through life. An interval is then scored by the chance that
it holds, given the unit's true level and pace, which is steadier than one simulated life. A typical life is 1.
The studies of records outside the families, and of faults that a health index never saw, are run with it.
"""

import argparse
import math
import sys
from dataclasses import dataclass

import calibration_faults
import calibration_truths
import numpy as np
import pandas as pd
from scipy.integrate import trapezoid
from simulate_records import grown

from simcbm.estimation.updating import Track, updated
from simcbm.fitting.comparison import families_of
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.posterior import posterior_of
from simcbm.fitting.priors import Prior
from simcbm.fitting.sample import sample_of
from simcbm.fitting.thinning import compare_at_spacing
from simcbm.models.degradation import Degradation
from simcbm.models.laws import Laws
from simcbm.models.system import MODELS
from simcbm.progress import quietly
from simcbm.records.history import Life, Records
from simcbm.workers import spread, workers

SHAPES = ("is steady", "slows down", "speeds up")
# By the number of units. Coverage varies most between small fleets, which are also the quickest to fit.
FLEETS = {3: 180, 6: 108, 15: 60}
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_STEPS, _FUTURES = 120, 300


@dataclass(frozen=True)
class Truth:
    model: Degradation
    noise_sd: float
    gap: float


def truth_of(shape: str, number: int, random: np.random.Generator) -> Truth:
    """Noise and unit differences come and go with the number."""

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    scatter, gap = between(0.05, 0.3), int(random.choice([4, 5, 6, 8, 10])) / _STEPS
    noise_sd, pace_sd = between(0.005, 0.05) * (number % 2), random.uniform(0.1, 0.4) * (number // 2 % 2)
    if shape == "speeds up" and number // 4 % 2:
        start, power, variance = between(0.05, 0.5), random.uniform(0.6, 1.6), math.log1p(scatter**2 * _STEPS)
        crack = np.linspace(start, start + 1, 2001)
        table = {"c": float(trapezoid(crack**-power, crack)) * math.exp(-variance / 2), "n": 2 * power}
        table |= {"initial_level": start, "failure_level": start + 1, "noise_variance": variance, "step": 1 / _STEPS}
        return Truth(MODELS["paris"](unit_rate_sd=pace_sd, **table), noise_sd, gap)
    exponent = {"slows down": random.uniform(0.5, 0.85), "speeds up": random.uniform(1.2, 2)}.get(shape, 1.0)
    family, table = [
        ("gamma", {"shape": scatter**-2, "rate": scatter**-2}),
        ("inverse_gaussian", {"mean_rate": 1.0, "shape": scatter**-2}),
        ("wiener", {"drift": 1.0, "diffusion_sd": scatter}),
    ][random.integers(3)]
    model = MODELS[family](failure_level=1.0, time_exponent=exponent, unit_rate_sd=pace_sd, **table)
    return Truth(model, noise_sd, gap)


@dataclass(frozen=True)
class Fleet:
    truth: Truth
    lives: list[Life]
    working: np.ndarray
    """Places in `lives`. The rest failed while they were watched."""
    level: np.ndarray
    pace: np.ndarray
    """Of those that work, at their last readings."""

    @property
    def failure_reading(self) -> float:
        return self.truth.model.failure_level

    def failed_within(self, waits: np.ndarray) -> np.ndarray:
        """The true chance, for a row of waits for each working unit."""
        model, level, pace = self.truth.model, self.level[:, None], self.pace[:, None]
        if not model.time_step:
            age = np.array([[self.lives[unit].age[-1]] for unit in self.working])
            return model.failure_probability(level, model.elapsed(age, waits), pace)
        random, level = np.random.default_rng(0), np.repeat(level, _FUTURES, axis=1)
        life = np.zeros(level.shape)
        while (room := model.failure_level - level).max() > 0:
            added = model.move(level, random.standard_normal(level.shape), pace) - level
            life, level = (
                life + np.minimum(room / added, 1) * model.step,
                np.minimum(level + added, model.failure_level),
            )
        return (life[:, None, :] <= waits[:, :, None]).mean(axis=2)


def fleet_of(shape: str, units: int, number: int) -> Fleet:
    """Each unit is seen for a third to two thirds of a typical life. A share of its own would give its end away."""
    random = np.random.default_rng([SHAPES.index(shape), units, number])
    truth = truth_of(shape, number, random)
    model, ages = truth.model, truth.gap * np.arange(round(2 / 3 / truth.gap) + 1)
    pace, levels = np.exp(model.unit_rate_sd * random.standard_normal(units)), [np.full(units, model.initial_level)]
    for age in ages[:-1]:
        levels.append(grown(model, levels[-1], float(model.elapsed(age, truth.gap)), pace, random))
    level = np.transpose(levels)
    reading = level + truth.noise_sd * random.standard_normal(level.shape) * (ages > 0)
    over = (level >= model.failure_level) | (reading >= model.failure_level)
    last = np.rint(random.uniform(1 / 3, 2 / 3, units) / truth.gap).astype(int)
    last = np.where(over.any(axis=1), np.minimum(last, over.argmax(axis=1)), last)
    lives = [Life(f"U{unit}", ages[: end + 1], reading[unit, : end + 1]) for unit, end in enumerate(last)]
    working = np.flatnonzero(~over[np.arange(units), last])
    return Fleet(truth, lives, working, level[working, last[working]], pace[working])


def fitted(fleet: Fleet) -> list[Estimate]:
    sample, *_ = sample_of(Records("a fleet", fleet.lives), fleet.failure_reading, None)
    return compare_at_spacing(None, sample, families_of(None), quietly)[0]


def forecasts(fleet: Fleet, estimates: list[Estimate]) -> dict[str, np.ndarray]:
    """The `QUANTILES` of each working unit's remaining life: from the posterior, the best fit and the true model."""
    best, sample, posterior = estimates[0], estimates[0].sample, posterior_of(estimates, Prior())

    def quantiles(laws: Laws, weights: np.ndarray) -> np.ndarray:
        mixture = updated(laws, weights, [Track(sample.paths[unit].legs) for unit in fleet.working]).mixture
        return mixture.isf(1 - np.array(QUANTILES)) * sample.time_scale

    true = Laws.of([fleet.truth.model], fleet.truth.noise_sd).quickened(sample.time_scale)
    return {
        "posterior": quantiles(posterior.laws, posterior.weights),
        "best fit": quantiles(best.candidate.laws(sample, best.optimum.point[None]), np.ones(1)),
        "true model": quantiles(true, np.ones(1)),
    }


def scores(fleet: Fleet, waits: np.ndarray) -> dict[str, float]:
    low, lower, _, upper, high = fleet.failed_within(waits).mean(axis=0)
    width = float(np.median(waits[:, -1] / waits[:, 0]))
    return {"90% held": high - low, "failed sooner": low, "50% held": upper - lower, "width": width}


def _scored(shape: str, units: int, number: int) -> list[dict[str, object]]:
    fleet = fleet_of(shape, units, number)
    if not fleet.working.size:
        return []
    found = {name: scores(fleet, waits) for name, waits in forecasts(fleet, fitted(fleet)).items()}
    labels = {"wear": shape, "units": units}
    least = found["true model"]["width"]
    return [labels | score | {"from": name, "over true": score["width"] / least} for name, score in found.items()]


def _table(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    how = dict.fromkeys(["90% held", "failed sooner", "50% held"], "mean") | {"width": "median", "over true": "median"}
    groups = rows.groupby(by)
    return groups.agg(how).assign(**{"error of 90%": groups["90% held"].sem(), "fleets": groups.size()})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, help="processes to use; by default one for each core")
    parser.add_argument("--first", type=int, default=0, help="the first fleet's number, to try other truths")
    options = parser.parse_args()
    counts = [(shape, units, fleets // len(SHAPES)) for units, fleets in FLEETS.items() for shape in SHAPES]
    tasks = [(shape, units, options.first + number) for shape, units, count in counts for number in range(count)]
    with workers(options.jobs):
        rows = pd.DataFrame([row for scored in spread(_scored, tasks) for row in scored])
        others = calibration_truths.targets(first=options.first) | calibration_faults.targets(first=options.first)
    ours = rows[rows["from"] == "posterior"]
    by_size, by_shape = _table(ours, ["units"]), _table(ours, ["wear"])
    for table in (_table(rows, ["from", "units"]), by_shape, _table(ours, ["wear", "units"])):
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")
    targets = {
        "90% intervals hold 85 to 97% at each size": by_size["90% held"].between(0.85, 0.97).all(),
        "50% intervals hold 42 to 62% at each size": by_size["50% held"].between(0.42, 0.62).all(),
        "With 15 units, they are at most 1.5 times as wide as the true model's": by_size["over true"][15] <= 1.5,
        "90% intervals hold at least 80% for each shape of wear": (by_shape["90% held"] >= 0.8).all(),
    }
    return calibration_truths.reported(targets | others)


if __name__ == "__main__":
    sys.exit(main())
