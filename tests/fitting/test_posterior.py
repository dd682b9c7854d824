"""From few units to advice: the posterior, the scenario that stores it, and what `advise` makes of it."""

import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln
from simulate_records import simulated_readings

import simcbm
from simcbm.errors import InputError
from simcbm.fitting import analysis, posterior
from simcbm.fitting.priors import Prior
from simcbm.models.processes import Gamma, Wiener
from simcbm.records.history import Life, Records
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import unit_problem

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
WEAR = Gamma(shape=2.0, rate=8.0, unit_rate_sd=0.25, failure_level=10.0)  # lasts about 40
AGES = np.arange(0.0, 19, 3)
LIVES = ["remaining_life_low", "remaining_life", "remaining_life_high"]
QIR = {"policy.QIR": {"reliability": 0.95, "threshold": 9.5}}


def frame(readings, ages=AGES):
    rows = [(f"U{unit}", *pair) for unit, row in enumerate(readings) for pair in zip(ages, row, strict=True)]
    return pd.DataFrame(rows, columns=["unit", "age", "wear"])


def records_of(table):
    lives = [Life(unit, rows["age"].to_numpy(), rows["wear"].to_numpy()) for unit, rows in table.groupby("unit")]
    return Records("records", lives)


def advise(scenario, table, overrides=None, **options):
    found = simcbm.advise(scenario, table, policy="QIR", overrides=QIR | (overrides or {}), jobs=1, **options)
    return found.set_index("unit").sort_index()


def notes(found):
    return " ".join(found.attrs["notes"])


@pytest.fixture(scope="module")
def fleet():
    return frame(simulated_readings(WEAR, 0.1, 40, AGES, seed=1) * (AGES > 0))


@pytest.fixture(scope="module")
def three(fleet):
    return fleet[fleet["unit"].isin(["U0", "U1", "U2"])]


@pytest.fixture(scope="module")
def fitted(three, tmp_path_factory):
    path = tmp_path_factory.mktemp("posterior") / "three.toml"
    simcbm.fit(three, 10, models="gamma", scenario=path)
    return path


def certain(path):
    tables = tomllib.loads(path.read_text())
    del tables["fit"]["posterior"]
    return tables


class Reference(Prior):
    """One model, flat in its drift and in the log of its diffusion."""

    def log_chance(self, candidate):
        return 0.0 if len(candidate.free) == 2 else -1e6

    def log_density(self, candidate, sample, points):
        return self.log_chance(candidate) + points[:, 0]


def test_the_wiener_posterior_is_the_closed_form(monkeypatch, tmp_path):
    readings = simulated_readings(Wiener(drift=0.25, diffusion_sd=0.2, failure_level=10.0), 0.0, 3, AGES, seed=2)
    growth, time = np.diff(readings).ravel(), 3 * AGES[-1]
    drift, freedom = growth.sum() / time, growth.size - 1
    squares = np.square(growth - 3 * drift).sum() / 3
    monkeypatch.setattr(analysis, "Prior", Reference)
    rows = simcbm.fit(frame(readings), 10, models="wiener", scenario=tmp_path / "wiener.toml")
    assert rows.query("not (power_law_time or unit_effects or sensor_noise)")["weight"].item() == pytest.approx(1)

    # The drift is Student's t, and the sum of squares over the variance is chi-squared. Both make uniform scores.
    draws = unit_problem(load_document(tmp_path / "wiener.toml")).draws
    weights, drifts, sds = np.transpose([(draw.weight, draw.model.drift, draw.model.diffusion_sd) for draw in draws])
    scale, marks = (squares / freedom / time) ** 0.5, np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for scores in (stats.t.cdf(drifts, freedom, drift, scale), stats.chi2.cdf(squares / sds**2, freedom)):
        assert (scores < marks[:, None]) @ weights == pytest.approx(marks, abs=0.05)

    # So a unit's life is a mixture of inverse Gaussian laws.
    variance = squares / stats.chi2.ppf((np.arange(100) + 0.5) / 100, freedom)[:, None]
    drifts, room = drift + np.sqrt(variance / time) * stats.norm.ppf((np.arange(100) + 0.5) / 100), 10 - readings[0, -1]
    life = stats.invgauss(variance / (drifts * room), scale=room**2 / variance)
    found = advise(tmp_path / "wiener.toml", frame(readings)).loc["U0", LIVES]
    assert [life.cdf(wait).mean() for wait in found] == pytest.approx([0.05, 0.5, 0.95], abs=0.01)

    sampled = analysis.analyse(records_of(frame(readings)), 10, models=["wiener"]).posterior
    evidence = gammaln(freedom / 2) - freedom / 2 * np.log(np.pi * squares / 100) - np.log(2 * time**0.5)
    evidence += np.log(AGES[-1]) - growth.size / 2 * np.log(3)  # the sample's drift is for a record's length
    [pool] = sampled.pools.values()
    assert np.logaddexp.reduce(pool.log_weights) == pytest.approx(evidence, abs=0.03)


def test_weights_keep_what_three_units_cannot_prove_and_have_no_unit(three):
    rows = simcbm.fit(three, 10)
    assert rows["weight"].sum() == pytest.approx(1)
    for kept in ("sensor_noise", "unit_effects", "power_law_time", "model == 'paris'"):
        assert rows.query(kept)["weight"].sum() > 0.05
    rescaled = simcbm.fit(three.assign(age=three["age"] * 3600, wear=three["wear"] / 1000), 0.01)
    assert list(rescaled["weight"]) == pytest.approx(list(rows["weight"]), abs=0.01)


def test_few_units_give_wide_intervals_that_say_why_and_an_early_visit(fitted, three):
    mixed, best = advise(fitted, three), advise(certain(fitted), three)
    assert (mixed["remaining_life_high"] / mixed["remaining_life_low"] > 1.2 * best[LIVES[2]] / best[LIVES[0]]).all()
    assert list(mixed["wait"]) == pytest.approx(list(mixed["remaining_life_low"]))
    assert "3 units leaves the model open" in notes(mixed)
    assert "model open" not in notes(best)


@pytest.mark.slow
def test_many_units_close_in_on_the_best_fit(tmp_path):
    ages = np.arange(0.0, 31, 3)
    table = frame(simulated_readings(WEAR, 0.1, 200, ages, seed=3) * (ages > 0), ages)
    simcbm.fit(table, 10, models="gamma", scenario=tmp_path / "many.toml")
    young = table[table["age"] <= 15].head(30)
    mixed = advise(tmp_path / "many.toml", young)
    best = advise(certain(tmp_path / "many.toml"), young, {"simulation.particles": 100_000})
    assert mixed[LIVES].to_numpy() == pytest.approx(best[LIVES].to_numpy(), rel=0.06)


@pytest.mark.slow
def test_readings_count_once_whether_or_not_they_were_fitted(fitted, fleet, three, tmp_path):
    as_fitted = advise(fitted, three)[LIVES].to_numpy()
    assert advise(fitted, three.assign(unit="renamed " + three["unit"]))[LIVES].to_numpy() == pytest.approx(as_fitted)
    assert advise(fitted, three[three["unit"] == "U1"])[LIVES].to_numpy()[0] == pytest.approx(as_fitted[1])

    # A new unit, and new readings of fitted ones, give what a fit to them all gives.
    four = fleet[fleet["unit"].isin(["U0", "U1", "U2", "U3"])]
    simcbm.fit(four, 10, models="gamma", scenario=tmp_path / "four.toml")
    simcbm.fit(four[four["age"] <= 15], 10, models="gamma", scenario=tmp_path / "earlier.toml")
    refitted = advise(tmp_path / "four.toml", four)[LIVES].to_numpy()
    for scenario in (fitted, tmp_path / "earlier.toml"):
        assert advise(scenario, four)[LIVES].to_numpy() == pytest.approx(refitted, rel=0.1)


def test_a_large_fleet_gets_much_the_same_advice_for_less_work(fitted, three, monkeypatch):
    usual = advise(fitted, three)[LIVES].to_numpy()
    monkeypatch.setattr("simcbm.advice.ensembles._LARGE_FLEET", 2)
    cheap = advise(fitted, three)[LIVES].to_numpy()
    assert cheap == pytest.approx(usual, rel=0.05) and (cheap != usual).all()


def test_a_replaced_unit_is_news_of_the_model(fitted, three):
    ages = np.arange(0.0, 28, 3)
    old = frame([10 * (ages / 29) ** 1.3], ages).assign(unit="other", new="")
    old = pd.concat([old, pd.DataFrame([("other", 30.0, 0.0, "yes")], columns=old.columns)])
    after = advise(fitted, pd.concat([three.assign(new=""), old]), replaced="new")
    assert after.loc["U0", "remaining_life"] < 0.95 * advise(fitted, three).loc["U0", "remaining_life"]


def test_records_that_outgrow_the_draws_ask_for_a_new_fit(fitted, fleet):
    assert "Fit again" in notes(advise(fitted, fleet))


def test_a_repair_restarts_the_level_and_may_quicken_the_wear(fitted, three):
    table = three.assign(repair="")
    table = pd.concat([table, pd.DataFrame([("U0", 19.0, 2.0, "yes")], columns=table.columns)])
    same = advise(fitted, table, repaired="repair").loc["U0"]
    weaker = advise(fitted, table, {"repair": {"cost": 1, "rate_per_restored_level": 0.1}}, repaired="repair").loc["U0"]
    assert same["level"] == pytest.approx(2.0, abs=0.01)
    assert weaker["remaining_life"] < 0.8 * same["remaining_life"]


@pytest.mark.parametrize(
    "edit",
    [
        {"degradation.rate": 5.0},
        {"degradation.time_exponent": 1.1},
        {"degradation.initial_level": 0.5},
        {"inspection.recorded": {"sensor": "gaussian", "noise_sd": 0.3, "cost": 1}},
    ],
)
def test_an_edited_parameter_wins(fitted, three, edit):
    edited = advise(fitted, three, edit)
    assert "stored draws no longer apply" in notes(edited)
    pd.testing.assert_frame_equal(edited, advise(certain(fitted), three, edit))


def test_another_failure_level_or_cost_keeps_the_draws(fitted):
    problem = unit_problem(load_document(fitted, {"degradation.failure_level": 12, "inspection.recorded.cost": 9}))
    assert {draw.model.failure_level for draw in problem.draws} == {12}
    assert sum(draw.weight for draw in problem.draws) == pytest.approx(1)
    sensor = problem.world(draw := problem.draws[-1]).inspections[0]
    assert (sensor.noise, sensor.cost) == (draw.noise_sd, 9)


@pytest.mark.parametrize("damage", [{"draws": [[1.0, 2.0]]}, {"model": "rust"}, {"draws": [[1.0, *[0.0] * 5]]}])
def test_damaged_draws_are_refused(fitted, damage):
    tables = tomllib.loads(fitted.read_text())
    tables["fit"]["posterior"]["family"][0] |= damage
    with pytest.raises(InputError, match=r"fit\.posterior\.family"):
        unit_problem(load_document(tables))


def test_an_expected_life_narrows_the_forecast_unless_the_records_contradict_it(three):
    alone, agreed, denied = (
        analysis.analyse(records_of(three), 10, models=["gamma"], expected_life=expected)
        for expected in (None, (30, 34), (3, 4))
    )
    assert alone.outlook.typical_life.low < 29 < agreed.outlook.typical_life.low
    assert agreed.outlook.typical_life.high < 35 < alone.outlook.typical_life.high
    assert not any("contradict" in warning for warning in agreed.warnings)
    assert any("contradict --expected-life" in warning for warning in denied.warnings)
    assert denied.outlook.typical_life.median > AGES[-1]


@pytest.mark.parametrize("given", [(5, 5), (9, 5), (0, 5), (1, np.inf), (1, np.nan), (5,), 5, "59", ("1", "2")])
def test_a_bad_expected_life_is_refused(three, given):
    with pytest.raises(InputError, match="--expected-life"):
        simcbm.fit(three, 10, expected_life=given)


@pytest.mark.parametrize("wear", [[0, 1, 2, 3], [0, 1.02, 1.99, 3.01, 4.0]])
@pytest.mark.slow
def test_a_few_readings_in_line_are_no_certainty(wear, tmp_path):
    table = frame([wear], np.arange(len(wear)))
    with pytest.warns(simcbm.SimcbmWarning) as caught:
        simcbm.fit(table, 10, models=["gamma", "wiener"], scenario=tmp_path / "line.toml")
    assert any("lean on the priors" in str(warning.message) for warning in caught)
    low, _, high = advise(tmp_path / "line.toml", table).loc["U0", LIVES]
    assert high > 2 * low


def test_two_readings_are_refused():
    with pytest.raises(InputError, match="needs 3 readings"):
        simcbm.fit(frame([[0, 1]], [0, 5]), 10)


def test_a_poor_sample_is_warned_of(three, monkeypatch):
    monkeypatch.setattr(posterior, "_FIRST_POINTS", 0)
    monkeypatch.setattr(posterior, "_MOST_POINTS", 0)
    with warnings.catch_warnings(action="ignore"):
        assert "worth only" in " ".join(analysis.analyse(records_of(three), 10, models=["gamma"]).warnings)


def test_wear_with_no_scatter_is_not_tied_to_classes_of_pace():
    model = Gamma(shape=4e4, rate=1.6e5, unit_rate_sd=0.4, failure_level=10.0)
    scenario = {
        "degradation": {"model": "gamma"} | model.model_dump(),
        "inspection": {"gauge": {"sensor": "perfect", "cost": 1}},
        "maintenance": {"preventive_cost": 10, "corrective_cost": 50, "on_failure": "immediate"},
    }
    pace = np.exp(np.linspace(-0.6, 0.6, 20))
    found = advise(scenario, frame(np.outer(pace, AGES) / 4)).reindex([f"U{unit}" for unit in range(20)])
    assert list(found["remaining_life"]) == pytest.approx(40 / pace - AGES[-1], rel=1e-3)
    assert (found["remaining_life_high"] < 1.02 * found["remaining_life_low"]).all()


def test_readings_that_improve_at_first_are_warned_of(three):
    run_in = three.assign(wear=three["wear"] - np.minimum(three["age"], 3))
    for table, warned in ((three, False), (run_in, True)):
        found = analysis.analyse(records_of(table), 10, models=["wiener"]).warnings
        assert any("improve for a while" in warning for warning in found) is warned


def test_records_with_no_scatter_give_a_sane_life():
    table = frame(np.outer([0.2, 0.25, 0.31], AGES))
    row = simcbm.fit(table, 10, models=["gamma", "wiener"]).iloc[0]
    assert 15 < row["mixed_life_low"] < 32 and 50 < row["mixed_life_high"] < 100
    assert row["mixed_life_median"] == pytest.approx(40, rel=0.1)


def test_a_unit_read_once_more_in_doubt_is_no_news_of_the_model(fitted, three):
    slip = pd.concat([three, pd.DataFrame([("U0", 21.0, 54.0)], columns=three.columns)])
    sure, doubted = advise(fitted, three), advise(fitted, slip)
    assert doubted.loc["U0", "read_again"]
    assert doubted.loc["U1", LIVES].tolist() == pytest.approx(sure.loc["U1", LIVES].tolist())


@pytest.mark.slow
def test_the_optimal_plan_comes_back_sooner_in_doubt(fitted, three):
    mixed, best = (simcbm.advise(scenario, three, policy="OPTIMAL")["wait"] for scenario in (fitted, certain(fitted)))
    assert mixed.sum() < best.sum()


@pytest.mark.slow
def test_advice_under_a_posterior_counts_sudden_failures_too(tmp_path):
    table = frame(np.outer([0.8, 1.0, 1.3], AGES / 4) + np.random.default_rng(0).uniform(0, 0.3, (3, 7)) * (AGES > 0))
    simcbm.fit(table, 10, models=["gamma"], scenario=(scenario := tmp_path / "fitted.toml"))
    assert unit_problem(load_document(scenario)).draws
    hazard = {"sudden_failure": {"model": "weibull", "scale": 40, "shape": 2}}
    worn, both, raised = (
        advise(scenario, table, overrides, within=15)
        for overrides in (None, hazard, hazard | {"sudden_failure.per_level": 0.1})
    )
    spared = np.exp((18**2 - 33**2) / 40**2)
    np.testing.assert_allclose(1 - both.chance_of_failure, (1 - worn.chance_of_failure) * spared, rtol=1e-6)
    assert np.all(worn[LIVES] > both[LIVES]) and np.all(both[LIVES] > raised[LIVES])
    # Wear from now on lies between the level now and the failure level.
    exposure = np.log((1 - worn.chance_of_failure) / (1 - raised.chance_of_failure)) / -np.log(spared)
    assert np.all((np.exp(0.1 * worn.level) < exposure) & (exposure < np.e))
