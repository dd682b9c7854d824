"""Logs of repeat failures and failure modes, against closed forms, SciPy's fits and plain simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from simulate_logs import Truth, by_age, mains
from study_logs import CASES, scores

import simcbm
from simcbm.estimation.intensity import HazardRows, Intensity, Logbook, LogLikelihood
from simcbm.models.hazards import Weibull

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")


def codes(frame):
    return {getattr(note, "code", None) for note in frame.attrs["notes"]}


def weibull_by_scipy(failed, running):
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(failed, right=running), 1.5, floc=0, scale=np.mean(failed)
    )
    height = stats.weibull_min(shape, scale=scale).logpdf(failed).sum() - ((np.array(running) / scale) ** shape).sum()
    return {"scale": scale, "shape": shape}, height


def test_as_old_is_the_power_law_process_in_closed_form():
    log = by_age(Truth(), 12, 9.0, seed=1)
    ages = log.years[log.event == "failed"].to_numpy()
    shape = ages.size / np.log(9 / ages).sum()
    scale = 9 / (ages.size / 12) ** (1 / shape)
    (row,) = simcbm.fit(log, after_failure="old", models="weibull").itertuples()
    assert row.parameters == pytest.approx({"scale": scale, "shape": shape}, rel=1e-4)
    assert row.log_likelihood == pytest.approx(np.log(shape * ages ** (shape - 1) / scale**shape).sum() - ages.size)
    assert (row.after_failure, row.failures, row.units) == ("old", ages.size, 12)


def test_as_new_is_a_fit_to_the_gaps():
    log = by_age(Truth(repair_factor=0), 12, 20.0, seed=2)
    gaps = log.years - log.groupby("unit").years.shift(fill_value=0)
    parameters, height = weibull_by_scipy(gaps[log.event == "failed"], gaps[log.event != "failed"])
    (row,) = simcbm.fit(log, after_failure="new", models="weibull").itertuples()
    assert row.parameters == pytest.approx(parameters, rel=1e-3)
    assert row.log_likelihood == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize(("factor", "variance"), [(1.0, 0.0), (0.0, 0.7), (0.35, 1.6)])
def test_the_likelihood_meets_a_loop_over_failures_and_an_integral_over_the_frailty(factor, variance):
    failures, end, size, load = [[1.0, 2.5, 2.9], [], [4.0]], [3.5, 6.0, 4.0], [0.5, 3.0, 1.0], [0.0, 1.0, -2.0]
    scale, shape, exponent, effect = 3.0, 1.8, 0.8, 0.2

    def given_frailty(frailty, unit):
        own, factors = scale / np.exp(effect * load[unit]), frailty * size[unit] ** exponent
        chance, last = 1.0, 0.0
        for place, age in enumerate([*failures[unit], end[unit]]):
            before, after = factor * last, factor * last + age - last
            chance *= np.exp(-factors * ((after / own) ** shape - (before / own) ** shape))
            if place < len(failures[unit]):
                chance *= factors * shape / own * (after / own) ** (shape - 1)
            last = age
        return chance

    def of_unit(unit):
        if not variance:
            return given_frailty(1.0, unit)
        density = stats.gamma(1 / variance, scale=variance).pdf
        return integrate.quad(lambda frailty: given_frailty(frailty, unit) * density(frailty), 0, np.inf)[0]

    zeros, series = np.zeros(3), np.array([0, 0, 0, 2])
    units = zeros, np.array(end), zeros + 1, zeros, np.c_[load], np.log(size)
    log = Logbook(*units, series, np.concatenate(failures), 0 * series)
    hazards = HazardRows.alike(Weibull, np.array([scale]), np.array([shape]))
    draws = Intensity.of(
        hazards, np.array([[effect]]), repair_factor=factor, frailty_variance=variance, size_exponent=exponent
    )
    found = LogLikelihood(log, None, True).log_likelihood(draws, np.zeros(1))[0]
    assert found == pytest.approx(np.log([of_unit(unit) for unit in range(3)]), abs=1e-6)


@pytest.mark.parametrize(("kind", "factor"), [("new", 0.0), ("old", 1.0), ("partly", 0.1)])
def test_the_records_show_what_a_repair_leaves(kind, factor):
    rows = simcbm.fit(by_age(Truth(repair_factor=factor), 60, 16.0 if factor < 1 else 9.0, seed=3))
    weights = rows.groupby("after_failure").weight.sum()
    assert weights.idxmax() == kind
    if kind == "partly":
        low, high = rows.intervals[0]["repair_factor"]
        assert 0.02 < low < factor < high < 0.3


def test_a_register_gives_sizes_covariates_and_units_that_never_failed():
    breaks, register = mains(2500)
    rows = simcbm.fit(breaks, assets=register, size="length", covariate="material", backtest=True)
    best = rows.iloc[0]
    assert best.units == 2500
    assert best.unit_effects
    for name, truth in {"shape": 2.3, "frailty_variance": 1.5, "size_exponent": 1.0}.items():
        low, high = best.intervals[name]
        assert low < truth < high < 2.5 * low
    assert 0.08 < best.year_sd < 0.35
    assert abs(best.backtest_later / best.backtest_expected - 1) < 0.35
    assert best.backtest_caught > 0.15
    curve = pd.DataFrame(rows.attrs["mean_cumulative"])
    assert curve.fit.iloc[-1] == pytest.approx(curve.records.iloc[-1], rel=0.15)
    counts = breaks["pipe"].astype(str).value_counts()
    assert all(row["failures"] == counts[row["unit"]] > 2 for row in rows.attrs["worst_units"][:5])


def test_a_backtest_warns_when_the_later_years_are_unlike_the_earlier():
    random = np.random.default_rng(4)
    times = np.r_[random.uniform(0, 10, 200), random.uniform(10, 10.5, 100)]
    failures = pd.DataFrame({"unit": random.integers(0, 30, times.size), "years": times, "event": "failed"})
    ends = pd.DataFrame({"unit": range(30), "years": 10.5, "event": "running"})
    rows = simcbm.fit(pd.concat([failures, ends]).sort_values(["unit", "years"]), layout="log", backtest=True)
    assert "backtest-missed" in codes(rows)
    assert rows.backtest_expected[0] == pytest.approx(10, rel=0.4)


def two_modes(units=150, seed=5):
    random = np.random.default_rng(seed)
    lives = np.array([300 * random.weibull(4, units), 900 * random.weibull(0.7, units), np.full(units, 330)])
    return pd.DataFrame({"hours": lives.min(axis=0), "mode": np.array(["wear", "surge", "running"])[lives.argmin(0)]})


def test_each_mode_is_fitted_with_the_others_as_censored():
    lives = two_modes()
    rows = simcbm.fit(lives, mode="mode", models="weibull", backtest=True)
    for row in rows.itertuples():
        own = lives["mode"] == row.mode
        parameters, height = weibull_by_scipy(lives.hours[own], lives.hours[~own])
        assert row.parameters == pytest.approx(parameters, rel=2e-3)
        assert row.log_likelihood == pytest.approx(height, abs=1e-3)
    modes = {row["mode"]: row for row in rows.attrs["modes"]}
    assert {name: row["prevented"] for name, row in modes.items()} == {"wear": "yes", "surge": "no"}
    assert modes["wear"]["share"] == pytest.approx((lives["mode"] == "wear").sum() / (lives["mode"] != "running").sum())
    assert rows.backtest_low[0] <= rows.backtest_expected[0] <= rows.backtest_high[0]


def test_rare_modes_are_pooled_or_wide_and_spellings_are_one_mode():
    lives = two_modes()
    lives.loc[lives.index[lives["mode"] == "wear"][:5], "mode"] = ["WEAR", " Wear ", "fire", "flood", "flood"]
    pooled = simcbm.fit(lives, mode="mode", models="weibull")
    assert dict(zip(pooled["mode"], pooled.failures, strict=True))["other"] == 3
    assert len(pooled) == 3
    assert any("pooled as 'other': flood and fire" in note for note in pooled.attrs["notes"])

    alone = simcbm.fit(lives, mode="mode", models="weibull", mode_cost={"fire": 1e4})
    low, high = alone.set_index("mode").intervals["fire"]["shape"]
    assert high > 4 * low
    assert "few-failures-in-mode" in codes(alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"after_failure": "old"}, "no unit goes on after a failure"),
        ({"mode_cost": "waer=5"}, "no mode 'waer'.*wear"),
        ({"mode_cost": "wear=-5"}, "--mode-cost wear: must be a finite number"),
        ({"mode_cost": "wear"}, "write MODE=COST"),
        ({"cost_by_size": "preventive"}, "Give --size"),
        ({"replace_with": "material=PVC"}, "as --covariate too"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(simcbm.InputError, match=message):
        simcbm.fit(two_modes(30), mode="mode", **options)


@pytest.mark.slow
def test_intervals_and_ranges_hold_the_truth_as_often_as_they_say():
    held = np.array([scores(*case, seed)[2:] for case in CASES.values() for seed in range(1000, 1008)])
    assert np.all(held.sum(axis=0) >= stats.binom.ppf(0.005, len(held), [0.95, 0.95, 0.9]))


def test_numbered_units_are_found_in_a_register_that_writes_them_with_a_point(tmp_path):
    breaks, register = mains(200)
    register.astype({"pipe": float}).to_csv(tmp_path / "register.csv", index=False)
    rows = simcbm.fit(breaks, assets=tmp_path / "register.csv", models="exponential")
    assert (rows.units[0], rows.failures[0]) == (200, len(breaks))
