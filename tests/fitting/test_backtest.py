"""How a backtest scores its forecasts."""

import numpy as np
import pytest
from scipy import stats
from simulate_records import simulated_readings

from simcbm.fitting.analysis import analyse
from simcbm.fitting.backtest import Backtest, Passages, Prediction, Score
from simcbm.models.processes import Gamma
from simcbm.records.history import Life, Records

LIVES = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)


def forecasts(half_width, shift=0.0, scale=lambda value: value):
    band = scale(shift + half_width * np.array([-1, 0, 1]))
    return [Prediction("", 0, 1, scale(life), *band) for life in LIVES]


def test_neither_a_wide_nor_a_narrow_interval_beats_an_honest_one():
    narrow, honest, wide = (Score.of(forecasts(half)) for half in (1.0, 1.645, 3.0))
    assert (honest.coverage, honest.unsafe_misses, honest.interval_width) == pytest.approx((0.9, 0.05, 3.29), abs=0.002)
    assert honest.interval_score == pytest.approx(40 * stats.norm.pdf(1.645), rel=0.002)
    assert honest.interval_score < min(narrow.interval_score, wide.interval_score)


def test_the_unsafe_side_is_a_shorter_life_or_more_wear():
    too_high = forecasts(1.645, shift=1.645)
    assert Score.of(too_high).unsafe_misses == 0.5
    assert Score.of(too_high, lower_is_worse=False).unsafe_misses < 0.002
    assert Passages(too_high, outlasted=1000).score.unsafe_misses == 0.25


@pytest.mark.parametrize(
    ("half_width", "shift", "warning"),
    [(1.645, 0, ""), (1.645, 1, "too narrow"), (1.645, -1, "toward too much wear"), (5, 0, "only by being wide")],
)
def test_misses_and_mere_width_are_warned_of(half_width, shift, warning):
    doubts = Backtest(lives=Passages(forecasts(half_width, shift, lambda score: np.exp(0.3 * score)))).doubts()
    assert [warning in doubt for doubt in doubts] == [True] * bool(warning)


def test_the_first_failures_of_a_large_fleet_are_no_sign_of_a_poor_forecast():
    first = Passages(forecasts(1.645, 0, lambda score: np.exp(0.3 * score))[:80], outlasted=920)
    assert first.score.coverage < 0.4 and not Backtest(lives=first).doubts()


@pytest.mark.slow
def test_where_no_unit_failed_the_time_to_a_high_level_is_scored():
    model, ages = Gamma(shape=2, rate=8, unit_rate_sd=0.2, failure_level=20), np.arange(0, 25.0, 2)
    readings = simulated_readings(model, 0.1, 150, ages, seed=1)
    records = Records("simulated", [Life(str(unit), ages, own) for unit, own in enumerate(readings)])
    row = analyse(records, 20.0, models=["gamma"], with_backtest=True).backtest.columns()
    assert row["backtest_level"] == pytest.approx(np.median(readings[:, -1]), rel=0.01)
    assert (row["life_forecasts"], row["level_forecasts"] > 180) == (0, True)
    assert row["level_coverage"] == pytest.approx(0.9, abs=0.07)  # two standard errors, with 75 units
    assert row["level_unsafe_misses"] == pytest.approx(0.05, abs=0.04)
