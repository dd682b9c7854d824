"""Shifts, scales and the order of rows change no life, on random fleets that were not read when new."""

import numpy as np
import pandas as pd
import pytest

import simcbm

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

LIMIT, COLUMNS = 10.0, ["remaining_life_low", "remaining_life", "remaining_life_high"]


class Fleet:
    """By its seed, it has a knee or none, and is read from new or only later."""

    def __init__(self, seed, folder):
        self.random, self.scenario = (random := np.random.default_rng(seed)), folder / "fit.toml"
        ages, units = np.arange(0, 49, 4), 10
        knee = 28 * random.lognormal(0, 0.25, (units, 1))
        rate = np.where(ages[1:] > knee, 0.35, 0.06) if seed % 2 else 0.16
        growth = random.lognormal(0, 0.2, (units, 1)) * rate * random.gamma(8, 0.5, (units, ages.size - 1))
        wear = np.c_[np.zeros(units), growth.cumsum(axis=1)] + random.normal(0, 0.05, (units, ages.size))
        seen = (ages >= (12 if seed % 3 else 0)) & (ages <= random.uniform(28, 52, (units, 1))) & (wear < 0.9 * LIMIT)
        unit, visit = np.nonzero(seen)
        self.records = pd.DataFrame({"unit": [f"U{n}" for n in unit], "age": ages[visit], "reading": wear[seen]})
        self.lives = self.forecast(self.records, LIMIT)

    def forecast(self, records, limit, time=1.0):
        """A row of `COLUMNS` for each unit, and last for a new one."""
        new = simcbm.fit(records, limit, scenario=self.scenario).filter(like="mixed_life").iloc[0]
        by_age = {"policy": {"BR": {"interval": 40 * time}}, "simulation.particles": 100}
        jobs = simcbm.advise(self.scenario, records, policy="BR", overrides=by_age, jobs=1)
        return np.vstack([jobs.set_index("unit").sort_index()[COLUMNS], new]).astype(float) / time


@pytest.fixture(scope="module", params=[2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 3))])
def fleet(request, tmp_path_factory):
    return Fleet(request.param, tmp_path_factory.mktemp("invariance"))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shift_or_a_mirror_keeps_each_life_well_within_its_interval(fleet, sign):
    shift = fleet.random.choice([-1, 1]) * 10 ** fleet.random.uniform(0, 3)
    moved = fleet.forecast(fleet.records.assign(reading=shift + sign * fleet.records.reading), shift + sign * LIMIT)
    low, median, high = fleet.lives.T
    assert np.all(np.abs(moved[:, 1] - median) < np.minimum(median - low, high - median) / 2)


def test_other_units_of_time_and_level_change_no_life(fleet):
    time, level = 10 ** fleet.random.uniform(-2, 3, 2)
    scaled = fleet.records.assign(age=fleet.records.age * time, reading=fleet.records.reading * level)
    assert fleet.forecast(scaled, LIMIT * level, time) == pytest.approx(fleet.lives, rel=0.03)


def test_the_order_of_rows_changes_no_life(fleet):
    shuffled = fleet.records.sample(frac=1, random_state=fleet.random)
    assert fleet.forecast(shuffled, LIMIT) == pytest.approx(fleet.lives, rel=0.03)
