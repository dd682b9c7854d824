"""`simcbm.fit` and its backtest, on simulated records and on published ones."""

import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special
from simulate_records import example, simulated_readings

import simcbm
from simcbm.errors import InputError, code_of
from simcbm.fitting.analysis import analyse
from simcbm.fitting.candidate import NOISY, Candidate
from simcbm.fitting.doubts import extrapolated, rival_lives
from simcbm.fitting.estimate import estimate
from simcbm.fitting.forecast import QUANTILES, Band, life_of_new_unit
from simcbm.fitting.sample import sample_of
from simcbm.fitting.wear_fit import WearFit
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Wiener
from simcbm.records.history import Life, Records
from simcbm.scenario.document import load_document
from simcbm.scenario.examples import example_text
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.posterior import StoredPosterior

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning", "error::RuntimeWarning")

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the published records are not distributed with simcbm")
GUESS = {"rate": 1.0, "variation": 0.1, "exponent": 1.0, "noise": 0.02, "pace_sd": 0.2}
AGES = np.arange(11.0)
GAMMA = Gamma(shape=4.0, rate=5.0, failure_level=10.0)
CRACK = Paris(initial_level=1.0, failure_level=10.0, c=0.12, n=2.5, noise_variance=0.3, step=0.125, unit_rate_sd=0.1)


def records_of(readings, ages=AGES):
    return Records("simulated", [Life(f"u{n}", ages, row) for n, row in enumerate(readings)])


def drawn(model=GAMMA, noise=0.0, units=12, ages=AGES, seed=0):
    return records_of(simulated_readings(model, noise, units, ages, seed), ages)


def changed(records, age=lambda age: age, reading=lambda reading: reading):
    lives = [replace(life, age=age(life.age), reading=reading(life.reading)) for life in records.lives]
    return replace(records, lives=lives)


def fit_rows(analysis):
    return WearFit(analysis).rows()


def by_variant(rows):
    return {(row["model"], row["power_law_time"], row["unit_effects"], row["sensor_noise"]): row for row in rows}


def plain_gamma(records, failure_level=10.0, initial_level=None):
    sample, *_ = sample_of(records, failure_level, initial_level)
    return estimate(Candidate.of(sample, Gamma), sample, [GUESS])


@needs_data
def test_the_lasers_give_the_published_fits():
    rows = by_variant(simcbm.fit(DATA / "gaas_laser.csv", 10).to_dict("records"))
    for model, log_likelihood, per_hour in [
        ("inverse_gaussian", 75.115, {"mean_rate": 2.038e-3, "shape": 54.60e-6}),
        ("gamma", 69.635, {"shape": 28.784e-3, "rate": 14.124}),
        ("wiener", 45.520, {"drift": 2.0379e-3, "diffusion_sd": 0.4003 / 1000**0.5}),
    ]:
        row = rows[model, False, False, False]
        assert row["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
        assert row["parameters"] == pytest.approx(per_hour, rel=5e-4)
    assert rows["inverse_gaussian", False, True, False]["aic"] < -174.7


@pytest.mark.slow
def test_rows_are_ranked_and_a_larger_model_is_never_less_likely():
    frame = simcbm.fit(drawn(), 10)
    assert len(frame) == 30
    assert frame["aic"].is_monotonic_increasing
    assert (frame["units"][0], frame["readings"][0], frame["readings_fitted"][0]) == (12, 132, 120)
    rows = by_variant(frame.to_dict("records"))
    for (model, *switches), row in rows.items():
        assert row["aic"] == pytest.approx(2 * len(row["parameters"]) - 2 * row["log_likelihood"])
        simplest = rows.get((model, False, False, False), row)
        assert row["log_likelihood"] > simplest["log_likelihood"] - 0.01 * sum(switches) - 1e-9


@pytest.mark.slow
def test_units_of_time_and_level_change_nothing():
    records = drawn(CRACK, 0.02, units=6)
    ours = analyse(records, 10.0)
    theirs = analyse(changed(records, lambda age: age * 3.6e6, lambda reading: reading / 25.4), 10.0 / 25.4)
    others = by_variant(fit_rows(theirs))
    for variant, row in by_variant(fit_rows(ours)).items():
        assert others[variant]["delta_aic"] == pytest.approx(row["delta_aic"], abs=0.02)
    assert fit_rows(theirs)[0]["life_median"] / 3.6e6 == pytest.approx(fit_rows(ours)[0]["life_median"], rel=1e-3)


def test_the_start_may_be_missing_or_nonzero_and_readings_may_fall():
    records = drawn()
    expected = pytest.approx(plain_gamma(records).parameters, rel=1e-4)
    no_first_row = changed(records, lambda age: age[1:], lambda reading: reading[1:])
    one_missing = replace(records, lives=[no_first_row.lives[0], *records.lives[1:]])
    falling = changed(records, reading=lambda reading: 100 - reading)
    assert plain_gamma(no_first_row).parameters == expected
    assert plain_gamma(changed(one_missing, reading=lambda reading: reading + 50), 60).parameters == expected
    assert plain_gamma(changed(no_first_row, reading=lambda y: y + 50), 60, initial_level=50).parameters == expected
    assert plain_gamma(falling, 90).parameters == expected
    analysis = analyse(falling, 90, models=["gamma"])
    assert analysis.best.mapping.to_level(np.array([100, 93])).tolist() == [0, 7]
    assert analysis.best.mapping.from_level(analysis.best.degradation.failure_level) == 90


def test_each_unit_grows_from_its_own_start():
    readings = simulated_readings(GAMMA, 0.0, 12, AGES, 0)
    offset = records_of(readings + np.linspace(-1, 1, 12)[:, None])
    assert plain_gamma(offset).parameters == pytest.approx(plain_gamma(records_of(readings)).parameters, rel=1e-4)


def test_where_records_begin_on_worn_units_the_least_worn_is_taken_as_new():
    readings = simulated_readings(GAMMA, 0.0, 12, AGES, 0) + np.linspace(0, 6, 12)[:, None]
    analysis = analyse(records_of(readings), 10.0, models=["gamma"])
    assert fit_rows(analysis)[0]["life_median"] == pytest.approx(plain_gamma(drawn()).life.median, rel=0.02)
    assert "start-worn" in map(code_of, analysis.warnings)


def test_an_unmarked_replacement_is_pointed_out():
    readings = simulated_readings(GAMMA, 0.0, 12, AGES, 0)
    readings[3, 8:] -= readings[3, 8]
    warning = analyse(records_of(readings), 10.0, models=["wiener"]).warnings[0]
    assert warning.startswith(f"unit 'u3' jumps back from {readings[3, 7]:.6g} to ") and "at age 8." in warning


def test_an_unknown_start_is_extrapolated_and_said_to_be():
    analysis = analyse(changed(drawn(), lambda age: age[1:], lambda reading: reading[1:] + 50), 60, models=["gamma"])
    assert analysis.best.degradation.initial_level == pytest.approx(50, abs=0.5)
    assert "--initial-level" in analysis.notes[0]


def test_falling_readings_of_units_seen_once_or_late_do_not_start_from_zero():
    ages = np.arange(2.0, 10.0, 0.25)
    readings = 12 - simulated_readings(GAMMA, 0.0, ages.size, np.append(0, ages), 0)[:, 1:]
    once = Records("once", [Life(f"u{n}", ages[n : n + 1], row[n : n + 1]) for n, row in enumerate(readings)])
    for records in (once, records_of(readings[:, -6:], ages[-6:])):
        assert sample_of(records, 2.0, None)[0].new_reading == pytest.approx(12, abs=1.5)


def test_straight_lines_give_the_life_that_a_ruler_would():
    rows = fit_rows(analyse(records_of(np.outer([0.5, 0.625, 0.78125], AGES)), 10.0))
    smooth = [row for row in rows if row["unit_effects"] and "two_phase" not in row["model"]]
    assert [row["life_median"] for row in smooth] == pytest.approx([16] * 14, rel=0.02)
    assert rows[0] in smooth and rows[0]["mixed_life_median"] == pytest.approx(16, rel=0.02)


def test_models_that_fit_alike_and_forecast_apart_are_pointed_out():
    rows = [SimpleNamespace(aic=gap, life=Band(0, life, 999)) for gap, life in [(0, 100), (1, 110), (3, 70), (9, 10)]]
    assert "model 3 is tied with the best" in rival_lives(rows)[0]
    assert not rival_lives([*rows[:2], rows[3]])


def test_few_and_early_readings_are_warned_of():
    warnings = " ".join(analyse(drawn(units=3, ages=AGES[:5]), 30.0, models=["gamma"]).warnings)
    assert "lives are extrapolated" in warnings and "only 12 readings" in warnings
    assert not analyse(drawn(), 10.0, models=["gamma"]).warnings


def test_a_life_is_extrapolated_until_several_units_have_come_near_the_limit(tmp_path):
    def said(near, limit=10.0):
        ends = np.r_[np.full(near, 9.0), np.linspace(3, 6, 20 - near)]
        readings = np.outer(ends, AGES / AGES[-1])
        readings[-1, 4] = 9.5  # a stray one
        return " ".join(extrapolated(sample_of(records_of(readings), limit, None)[0]))

    assert "only 2 units were seen past 80% of the way to failure, and the furthest went 90%" in said(2)
    assert "no unit was seen past 80%" in said(5, 20.0) and "45% of the way, to a reading of 9" in said(5, 20.0)
    assert not said(5)

    fit = simcbm.fit(drawn(), 40, models="gamma", scenario=tmp_path / "fit.toml")
    [warning] = [note for note in fit.attrs["notes"] if code_of(note) == "extrapolated"]
    assert warning in problem_from(load_document(tmp_path / "fit.toml")).notes()
    lower = load_document(tmp_path / "fit.toml", {"degradation.failure_level": 4})
    assert "extrapolated" not in map(code_of, problem_from(lower).notes())


def test_a_dip_rules_out_exact_readings_and_not_the_monotone_model():
    analysis = analyse(drawn(noise=0.5), 10.0, models=["gamma"])
    assert [row["sensor_noise"] for row in fit_rows(analysis)] == [True] * 4
    assert any("left out for gamma: exact readings" in note for note in analysis.notes)


@pytest.mark.slow
def test_rounded_readings_with_no_growth_still_give_the_rate():
    records = changed(drawn(units=40), reading=np.round)
    assert any((np.diff(life.reading) == 0).any() for life in records.lives)
    rows = fit_rows(analyse(records, 10.0, models=["gamma"]))
    assert len(rows) == 8
    assert [row["life_median"] for row in rows] == pytest.approx([GAMMA.median_life()] * 8, rel=0.05)
    assert rows[0]["parameters"]["noise_sd"] == pytest.approx(12**-0.5, rel=0.25)


def test_repeated_readings_measure_the_noise_and_copies_count_once():
    twice = changed(drawn(), lambda age: age.repeat(2), lambda reading: reading.repeat(2))
    assert plain_gamma(twice).log_likelihood == pytest.approx(plain_gamma(drawn()).log_likelihood)
    random = np.random.default_rng(0)
    analysis = analyse(changed(twice, reading=lambda y: y + random.normal(0, 0.05, y.size)), 10.0, models=["gamma"])
    assert analysis.best.sensor.noise == pytest.approx(0.05, rel=0.2)
    assert not analysis.warnings


def test_one_reading_of_each_unit_cannot_tell_noise_from_wear():
    analysis = analyse(drawn(noise=0.5, units=30, ages=np.array([0.0, 8.0])), 10.0, models=["wiener"], initial_level=0)
    assert any("cannot be told apart" in warning for warning in analysis.warnings)


def test_one_unit_is_fitted_without_unit_effects_or_a_backtest():
    analysis = analyse(drawn(units=1), 10.0, with_backtest=True)
    assert not any(row["unit_effects"] for row in fit_rows(analysis))
    assert fit_rows(analysis)[0]["coverage"] is None
    assert sum("only one unit" in note or "at least two" in note for note in analysis.notes) == 2


@pytest.mark.parametrize(
    ("records", "options", "complaint"),
    [
        (drawn(), {"failure_level": -10}, "simulated: .* do not move from 0 toward"),
        (drawn(), {"failure_level": 0}, "what a new unit reads"),
        (drawn(), {"failure_level": 1e9}, "both are in one unit"),
        (drawn(), {"failure_level": float("nan")}, "finite"),
        (drawn(), {"failure_level": [10]}, "must be a number"),
        (drawn(), {"failure_level": "ten"}, "--failure-level.*ten"),
        (drawn(), {"models": "gama"}, "Did you mean 'gamma'"),
        (drawn(), {"every": 0}, "--every"),
        (drawn(), {"costs": {"preventive_cost": 1}}, "Add --scenario"),
        (drawn(units=1, ages=AGES[:3]), {}, "needs 3 readings"),
        (drawn(ages=AGES[:1]), {}, "after age 0"),
        (records_of(np.ones((3, 11))), {}, "do not move"),
    ],
)
def test_what_cannot_be_fitted_is_refused(records, options, complaint):
    with pytest.raises(InputError, match=complaint):
        simcbm.fit(records, **{"failure_level": 10} | options)


def test_a_level_written_as_text_is_that_number():
    as_text, as_number = (simcbm.fit(drawn(), level, models="gamma") for level in ("10", 10))
    assert as_text.equals(as_number)


def test_the_life_of_a_new_unit_agrees_with_the_gamma_law_and_with_the_tables():
    model = GAMMA.model_copy(update={"time_exponent": 1.2})
    model = model.model_copy(update={"unit_rate_sd": 0.0})
    failed = special.gammaincc(model.shape * life_of_new_unit(model, 10.0) ** 1.2, model.rate * model.span)
    assert failed == pytest.approx(QUANTILES)
    crack = CRACK.model_copy(update={"unit_rate_sd": 0.0})
    tabulated = crack.clock_to_failure(np.array(QUANTILES), crack.initial_level)
    assert life_of_new_unit(crack, 10.0) == pytest.approx(tabulated, abs=1.1 * crack.step)


@pytest.mark.slow
def test_residuals_and_backtest_are_calibrated_where_the_model_is_right():
    model = Gamma(shape=4.0, rate=4.0, unit_rate_sd=0.3, failure_level=10.0)
    analysis = analyse(drawn(model, 0.2, 150, np.arange(0, 21.0, 2)), 10.0, models=["gamma"], with_backtest=True)
    best, residuals = fit_rows(analysis)[0], np.hstack(analysis.best.residuals())
    assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.08)
    assert (best["coverage"], best["life_coverage"]) == pytest.approx((0.9, 0.9), abs=0.05)
    assert best["forecasts"] == len(analysis.backtest.readings)
    assert any("10 groups" in note for note in analysis.notes)


def test_the_backtest_does_not_see_the_unit_that_it_forecasts(monkeypatch):
    monkeypatch.setattr("simcbm.fitting.posterior.DRAWS", 1000)  # or sampling error would hide a leak
    readings = simulated_readings(GAMMA, 0.0, 4, AGES, 0)
    surged = readings.copy()
    surged[0, -1] += 1.0
    growth = {"u0": [], "u1": []}

    def mean_growth(sample, known, mixture, *_):
        if (unit := sample.paths[known[0].life].unit) in growth:
            growth[unit].append(100 * mixture.common @ mixture.laws.rate)

    monkeypatch.setattr("simcbm.fitting.backtest._score", mean_growth)
    for values in (readings, surged):
        analyse(records_of(values), 100.0, models=["wiener"], with_backtest=True)
    assert growth["u0"][1] == pytest.approx(growth["u0"][0], abs=0.02)
    assert growth["u1"][1] > growth["u1"][0] + 0.1


@pytest.mark.slow
def test_only_growth_in_spells_is_thinned():
    ages = np.arange(81) / 8
    spells = np.random.default_rng(0).gamma(4, 0.025, (10, 10)).repeat(8, axis=1)
    records = records_of(np.cumsum(np.c_[np.zeros(10), spells], axis=1), ages)
    cases = [(records, None), (records, 1), (drawn(units=10, ages=ages), None)]
    fitted = [analyse(each, 10.0, models=["gamma"], every=every).best.sample.age.size for each, every in cases]
    assert fitted == [100, 800, 800]


def test_the_bundled_records_are_those_of_their_script():
    assert example_text("simulated-wear.csv") == example()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "noise"),
    [
        (Gamma(shape=2.0, rate=5.0, time_exponent=1.3, unit_rate_sd=0.3, failure_level=10.0), 0.25),
        (InverseGaussian(mean_rate=0.4, shape=0.6, time_exponent=1.3, unit_rate_sd=0.2, failure_level=10.0), 0.25),
        (Wiener(drift=0.4, diffusion_sd=0.25, time_exponent=1.3, unit_rate_sd=0.3, failure_level=10.0), 0.25),
        (CRACK, 0.04),
    ],
)
def test_intervals_cover_the_parameters_that_made_the_records(model, noise):
    truth, held, runs = model.model_dump() | {"noise_sd": noise}, [], 100
    for seed in range(runs):
        sample, *_ = sample_of(drawn(model, noise, 40, seed=seed), 10.0, model.initial_level)
        candidate = Candidate.of(
            sample, type(model), NOISY, not model.time_step, True, model.time_step / sample.time_scale
        )
        intervals = estimate(candidate, sample, [GUESS]).intervals()
        held.append([ends is not None and ends[0] <= truth[name] <= ends[1] for name, ends in intervals.items()])
    assert np.mean(held, axis=0).min() >= 0.95 - 4 * np.sqrt(0.95 * 0.05 / runs), np.mean(held, axis=0)
    assert np.mean(held) < 0.985


@pytest.mark.slow
def test_a_large_sample_reaches_the_maximum_of_all_its_readings():
    records = drawn(Wiener(drift=0.8, diffusion_sd=0.3, failure_level=10.0), units=3000)
    growth = np.diff([life.reading for life in records.lives])
    row = by_variant(fit_rows(analyse(records, 10.0, models=["wiener"])))["wiener", False, False, False]
    assert row["parameters"] == pytest.approx({"drift": growth.mean(), "diffusion_sd": growth.std()}, rel=3e-4)
    assert np.ptp(row["intervals"]["drift"]) == pytest.approx(2 * 1.96 * growth.std() / growth.size**0.5, rel=0.03)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "level", "must_hold"),
    [
        ("gaas_laser.csv", 10, True),
        ("alloy_a.csv", 1.6, True),
        ("virkler.csv", 49.8, True),
        ("gaas_laser_headerless.txt", 10, False),
        ("crack_wide.csv", 0.4, False),
        ("conveyor_belt_wear.csv", 25, False),
        ("nist_coating.csv", -0.4, False),
    ],
)
def test_published_records_go_through_fit_run_and_advise(tmp_path, name, level, must_hold):
    scenario = tmp_path / "fitted.toml"
    best = simcbm.fit(DATA / name, level, backtest=must_hold, scenario=scenario).iloc[0]
    assert not must_hold or 0.8 <= best["coverage"] <= 0.97
    block = simcbm.run(scenario, policies="BR", jobs=1).iloc[0]
    assert best["life_low"] / 2 < block["interval"] < best["life_median"]
    advice = simcbm.advise(scenario, DATA / name, policy="BR", overrides={"policy.BR.interval": block["interval"]})
    assert len(advice) == best["units"]
    assert advice["failed"].equals(advice["last_reading"] / level >= 1)
    # Advice mixes the stored draws, and some of them have a noisy sensor where the best model has none.
    draws = StoredPosterior(**tomllib.loads(scenario.read_text("utf-8"))["fit"]["posterior"]).draws(abs(level))
    noise_sd = sum(draw.weight * draw.noise_sd**2 for draw in draws) ** 0.5
    assert (advice["level"] - advice["last_reading"]).abs().max() <= 4 * max(noise_sd, 1e-5)
