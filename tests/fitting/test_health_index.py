"""The index and its curves, on simulated channels whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from simulate_channels import curved, erratic, simulated_channels

from simcbm import InputError
from simcbm.fitting.health.blending import Run, pattern_of, useless
from simcbm.fitting.health.learning import calibrated, held_out, learn
from simcbm.progress import quietly

NAMES = [f"s{number}" for number in range(1, 7)]


def runs_of(records):
    return [
        Run(str(unit), own["cycle"].to_numpy(float), own.iloc[:, 2:].to_numpy(copy=True), float(own["cycle"].max()))
        for unit, own in records.groupby("unit")
    ]


def until(run, age):
    return run if run.life <= age else Run(run.unit, run.age[run.age <= age], run.rows[run.age <= age], np.inf)


def test_the_truth_is_recovered():
    learned = learn(NAMES, runs_of(simulated_channels(100, seed=1)), raw=False)
    index, clarity = learned.index, 1 / (0.12 * np.array([1, 2, 3, 1, 2, 3])) ** 2
    assert learned.worth.share == pytest.approx(clarity / clarity.sum(), abs=0.02)
    assert learned.worth.loss == pytest.approx((1 - clarity / clarity.sum()) ** -0.5 - 1, abs=0.02)
    assert index.noise == pytest.approx(clarity.sum() ** -0.5, rel=0.05)
    # Each of these is within three standard errors.
    assert (index.curves.power, index.curves.noise.size) == (1, 1)
    assert index.scatter == pytest.approx(0.03, rel=0.3)
    assert index.curves.mean[-2:] == pytest.approx([4, np.log(200)], abs=0.2)
    assert np.sqrt(np.diag(index.curves.covariance)[-2:]) == pytest.approx([0.6, 0.2], rel=0.25)


def test_running_units_undo_the_bias_of_the_first_failures():
    whole = runs_of(simulated_channels(50, seed=2, every=4))
    runs, truth = [until(run, 195) for run in whole], np.mean([np.log(run.life) for run in whole])
    failed = [run for run in runs if run.life < np.inf]
    assert learn(NAMES, failed, raw=False).index.curves.mean[-1] < truth - 0.1
    assert learn(NAMES, runs, raw=False).index.curves.mean[-1] == pytest.approx(truth, abs=0.03)


@pytest.fixture(scope="module")
def watchful():
    runs = runs_of(simulated_channels(20, seed=1, every=2))
    index = learn(NAMES, runs, raw=False).index
    return replace(index, pattern=pattern_of(index.blend.channels, runs))


def novelties(index, pattern, share, units=40):
    """With the life that each unit truly has left."""
    runs = runs_of(simulated_channels(units, seed=2, every=2, pattern=np.array(pattern)))
    seen = [until(run, share * run.life) for run in runs]
    return [(index.novelty(own.age, own.rows), run.life - own.age[-1]) for own, run in zip(seen, runs, strict=True)]


def test_units_that_wear_as_the_learned_ones_are_not_novel(watchful):
    found = [novelty for share in (0.02, 0.5, 0.98) for novelty, _ in novelties(watchful, 1.0, share, 100)]
    assert sum(map(bool, found)) < 0.02 * len(found)


@pytest.mark.parametrize("pattern", [[0, 1, 0, 1, 0, 1], [-1, 1, 1, 0, 1, 1], [0, 0, 0, 0, 0, 8]])
def test_a_new_kind_of_fault_is_seen_and_is_forecast_by_its_own_drift(watchful, pattern):
    found = [(novelty, left) for novelty, left in novelties(watchful, pattern, 0.92) if novelty]
    assert len(found) >= 36
    chances = np.array([np.interp(left, novelty.left, novelty.failed) for novelty, left in found])
    assert np.mean(chances < 0.05) < 0.15 and np.mean(chances < 0.95) > 0.5


def test_one_wild_reading_is_no_fault_and_a_run_of_them_names_its_channel(watchful):
    run = until(runs_of(simulated_channels(1, seed=3, every=2))[0], 80)
    run.rows[-1, 2], run.rows[:, 4] = -9999, np.nan
    assert watchful.novelty(run.age, run.rows) is None
    run.rows[-6:, 2] = -9999
    assert watchful.novelty(run.age, run.rows)[:2] == (["s3"], True)


def test_useless_channels_are_named():
    rows = np.random.default_rng(0).normal(size=(50, 2))
    rows = np.c_[rows, 32 - 1.8 * rows[:, 0], np.full(50, 7.0), np.full(50, np.nan)]
    rows[3, 2] = np.nan
    assert useless("abcde", rows) == {"c": "a duplicate of 'a'", "d": "constant", "e": "empty"}


def test_channels_of_mere_noise_are_refused():
    random, age, refusals = np.random.default_rng(0), np.arange(1.0, 21), []
    for _ in range(50):
        try:
            learn(NAMES, [Run("", age, random.normal(size=(20, 6)), 20.0) for _ in range(8)], raw=False)
        except InputError as error:
            refusals.append(str(error))
    assert sum("none shows wear" in each for each in refusals) >= 46  # one in 50 passes by chance


@pytest.mark.slow
@pytest.mark.parametrize(("wear", "channels", "noise"), [(curved, 20, 0.12), (erratic, 1, 0.0)])
def test_intervals_from_six_lives_are_honest(wear, channels, noise):
    held, names = [], list(map(str, range(channels)))
    for seed in range(10):
        runs = runs_of(simulated_channels(16, seed, wear, channels, noise, every=8))
        index = learn(names, runs[:6], channels == 1).index
        index = calibrated(index, held_out(names, runs[:6], index.raw, quietly), 1.0)
        for seen, life in ((until(run, age), run.life) for run in runs[6:] for age in (60, 140, 180) if age < run.life):
            low, high = index.curves.foresee(index.blend.signals(seen.age, seen.rows)).lives(np.array([0.05, 0.95]))
            held.append(low <= life - seen.age[-1] <= high)
    assert 0.82 < np.mean(held) < 0.98
