"""Each unit against its own readings, and forecasts where units wear at rates of their own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

import simcbm

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

LIFE = ["remaining_life_low", "remaining_life", "remaining_life_high"]


def scenario(noise_sd=0.05, **wear):
    """The level rises by 0.2 a year."""
    return {
        "degradation": {"model": "gamma", "shape": 20, "rate": 100, "failure_level": 10} | wear,
        "inspection": {"gauge": {"sensor": "gaussian", "noise_sd": noise_sd, "cost": 1}},
        "maintenance": {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 500},
        "simulation": {"particles": 1000},
        "units": {"time": "years"},
        "policy": {"QIR": {"reliability": 0.99, "threshold": 9.5}},
    }


def advised(scenario, ages, readings, **options):
    rows = [(unit, *pair) for unit, own in readings.items() for pair in zip(ages, own, strict=False)]
    records = pd.DataFrame(rows, columns=["unit", "years", "reading"])
    return simcbm.advise(scenario, records, jobs=1, keep_suspect=True, **options).set_index("unit")


def test_the_trend_is_the_steeper_of_the_long_and_the_short_term_rate():
    readings = {"slowing": [1, 2.1, 2.9], "quickening": [1, 1.9, 3], "once": [1.25], "flat": [1, 1, 1]}
    rows = advised(scenario(), [5, 10, 15], readings).trend_life
    assert rows[["slowing", "quickening", "once"]].tolist() == pytest.approx([7.1 / 0.19, 7 / 0.22, 8.75 / 0.25])
    assert np.isnan(rows["flat"])


def test_a_unit_whose_rate_has_doubled_gets_a_cautious_forecast_an_earlier_visit_and_both_figures():
    advice = advised(
        scenario(), [5, 10, 15, 20, 25, 30], {"steady": [1, 2, 3, 4, 5, 6], "knee": [1, 2, 3, 4, 6]}, within=15
    )
    steady, knee = advice.loc["steady"], advice.loc["knee"]
    assert (steady.poor_fit, knee.poor_fit) == (False, True)
    assert knee.remaining_life == pytest.approx(knee.trend_life) == pytest.approx(10)
    assert knee.remaining_life_low < 10 and knee.remaining_life_high == pytest.approx(
        steady.remaining_life_high, rel=0.05
    )
    assert knee.wait <= 5 < steady.wait and steady.chance_of_failure < 0.01 < 0.5 < knee.chance_of_failure
    assert "the model leaves it 20 years" in knee.note and "own trend 10" in knee.note
    assert knee.replace_by - knee.age < 11 < steady.replace_by - steady.age


@pytest.mark.parametrize(("shape", "spread", "noise_sd"), [(20, 0.0, 0.05), (0.3, 0.3, 0.1)])
def test_units_that_follow_the_model_are_seldom_flagged(shape, spread, noise_sd):
    random, ages = np.random.default_rng(0), 2.0 * np.arange(1, 7)
    rises = np.exp(spread * random.normal(size=(1500, 1))) * random.gamma(2 * shape, 0.2 / shape, (1500, 6))
    readings = dict(enumerate(rises.cumsum(axis=1) + noise_sd * random.normal(size=rises.shape)))
    known = scenario(noise_sd, shape=shape, rate=5 * shape, unit_rate_sd=spread) | {"simulation": {"particles": 100}}
    assert 0.002 < advised(known | {"policy": {"BR": {"interval": 30}}}, ages, readings).poor_fit.mean() < 0.02


def test_one_reading_far_ahead_of_all_other_units_is_not_explained_away():
    rows = advised(scenario(unit_rate_sd=0.2), [5], {"usual": [1.1], "fast": [6]})
    assert rows.poor_fit.to_dict() == {"usual": False, "fast": True}
    assert rows.remaining_life["fast"] == pytest.approx(4 / 1.2)


def test_a_unit_with_less_allowance_is_not_taken_for_a_fast_one():
    records = pd.DataFrame({"unit": list("AABB"), "years": [5, 10] * 2, "reading": [1, 2] * 2, "limit": [10, 10, 8, 8]})
    known = scenario(unit_rate_sd=0.4) | {"policy": {"BR": {"interval": 30}}}
    rows = simcbm.advise(known, records, failure_level="limit", reading="reading", jobs=1).set_index("unit")
    assert rows.level.tolist() == pytest.approx([2, 2], abs=0.02) and not rows.poor_fit.any()
    assert rows.remaining_life[["A", "B"]].tolist() == pytest.approx([40, 30], rel=0.02)


def test_a_doubled_rate_is_flagged_though_it_has_widened_a_small_fit(tmp_path):
    records = pd.read_csv(Path(__file__).parents[1] / "api/cases/pipes.csv")
    records.loc[15, "thickness_mm"] = 5.6  # P4 loses 0.92, after 0.43 and 0.51
    simcbm.fit(records, 4, scenario=tmp_path / "fit.toml")
    rows = simcbm.advise(tmp_path / "fit.toml", records, policy="BR", jobs=1, overrides={"policy.BR.interval": 9000})
    [pipe] = rows[rows.poor_fit].itertuples()
    assert (pipe.unit, pipe.remaining_life) == ("P4", pytest.approx(1461 * 1.6 / 0.92))
    assert pipe.half_life_time == pd.Timestamp("2024-01-01") + pd.Timedelta(days=1461 * 0.8 // 0.92)
    assert (pipe.long_term_rate, pipe.short_term_rate) == pytest.approx((1.86 / 4383, 0.92 / 1461))


def test_many_poor_fits_are_said_to_be_the_models_fault():
    with pytest.warns(simcbm.SimcbmWarning) as caught:
        advised(scenario(), [5, 10, 15], {unit: [1, 2, 4 + unit / 10] for unit in range(4)})
    assert "poor-fit" in [warning.message.code for warning in caught]


def on_a_fine_grid(ages, readings, shape, rate, spread, noise_sd):
    """The 5%, 50% and 95% points of the remaining life, by a point-mass filter over the level and the unit's rate."""
    edges, scores = np.linspace(0, 10, 4001), np.linspace(-4.5, 4.5, 181)
    level, scale = edges[:-1], np.exp(spread * scores)[:, None] / rate
    belief = stats.norm.pdf(scores)[:, None] * (level == 0)
    for wait, reading in zip(np.diff(ages, prepend=0), readings, strict=True):
        rise = np.diff(stats.gamma.cdf(edges - edges[1] / 2, shape * wait, scale=scale))
        belief = np.fft.irfft(np.fft.rfft(belief, 8192) * np.fft.rfft(rise, 8192))[:, : level.size].clip(0)
        belief *= stats.norm.pdf(reading, level, noise_sd)
        belief /= belief.sum()
    held = belief > 1e-9

    def failed(wait):
        return belief[held] @ stats.gamma.sf(((10 - level) / scale)[held], shape * wait)

    return [brentq(lambda wait, chance: failed(wait) - chance, 0.1, 500, (chance,)) for chance in (0.05, 0.5, 0.95)]


@pytest.mark.parametrize(
    ("shape", "noise_sd", "pace", "sensor"),
    [
        (2, 0.01, 0.6, {}),
        (20, 0.02, 1.7, {}),
        (1, 0.2, 1.3, {}),
        (20, 0.02, 1.7, {"sensor": "student_t", "degrees": 1000}),
    ],
)
def test_a_unit_random_effect_is_learnt_as_on_a_fine_grid(shape, noise_sd, pace, sensor):
    random, ages = np.random.default_rng(1), np.arange(1.0, 16)
    readings = pace * random.gamma(shape, 0.2 / shape, 15).cumsum() + noise_sd * random.normal(size=15)
    known = scenario(noise_sd, shape=shape, rate=5 * shape, unit_rate_sd=0.4)
    known["inspection"]["gauge"] |= sensor
    row = advised(known, ages, {"A": readings}).loc["A"]
    assert not row.poor_fit
    assert row[LIFE].tolist() == pytest.approx(
        on_a_fine_grid(ages, readings, shape, 5 * shape, 0.4, noise_sd), rel=0.02
    )


def test_a_gauge_with_outliers_has_them_read_again_and_only_a_lasting_fall_taken_for_a_repair():
    stated = scenario()
    stated["inspection"]["gauge"] |= {"sensor": "student_t", "degrees": 1.5}
    readings = {
        "past": [1, 2, 3, 4, 11.5],
        "short": [1, 2, 3, 4, 8],
        "failed": [2, 4.1, 6, 8.1, 10.1],
        "dipped": [1, 2, 0.5, 4, 5],
        "spiked": [1, 2, 5.5, 4, 5],
        "repaired": [1, 2, 3, 1, 2],
    } | {f"sound {n}": np.arange(1, 6) + 0.03 * np.sin(n + np.arange(5)) for n in range(8)}
    stated["degradation"]["unit_rate_sd"] = 0.3
    advice = advised(stated, [5, 10, 15, 20, 25], readings)
    assert set(advice.index[advice.read_again]) == {"past", "short"}
    assert set(advice.index[advice.failed]) == {"past", "failed"}
    for unit in ("past", "short"):
        assert float(advice.note[unit].split("level for ")[1].split(";")[0]) == pytest.approx(5, abs=0.2)
    assert list(advice.index[advice.note.str.contains("jump back", na=False)]) == ["repaired"]
