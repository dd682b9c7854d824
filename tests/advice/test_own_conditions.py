"""Scenarios, advice and plans in working conditions."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conditions_coverage import COVARIATES, LIFE, Truth, lifetimes, readings
from scipy import stats
from scipy.optimize import brentq

import simcbm
from simcbm.advice.groups import grouped
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Wiener

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

SITE = {"on_failure": "immediate", "preventive_cost": 1, "corrective_cost": 5}
BY_AGE = {
    "sudden_failure": {"model": "weibull", "scale": 100, "shape": 3},
    "effect": {"load": {"link": "power", "reference": 10, "sudden_failure": 2, "recorded": [5, 20]}},
    "maintenance": SITE,
    "simulation": {"histories": 200},
    "policy": {"BR": {"interval": {"min": 5, "max": 300}}},
}
WEARING = {
    "degradation": {"model": "gamma", "shape": 0.5, "rate": 5, "initial_level": 0, "failure_level": 10},
    "effect": {"load": {"link": "power", "reference": 10, "wear": 1}},
    "inspection": {"gauge": {"sensor": "perfect", "cost": 0.02}},
    "maintenance": SITE,
    "simulation": {"histories": 200},
    "policy": {"PIR": {"interval": 10, "threshold": 8}},
}
LEVELS = {"initial_level": 0.5, "failure_level": 10}


def in_service(**conditions):
    return pd.DataFrame(conditions).assign(unit=lambda table: [f"P{n}" for n in table.index], hours=10.0, failed=0)


@pytest.mark.parametrize(
    "model",
    [
        Gamma(shape=0.5, rate=5, time_exponent=1.4, **LEVELS),
        InverseGaussian(mean_rate=0.1, shape=0.05, time_exponent=0.8, **LEVELS),
        Wiener(drift=0.1, diffusion_sd=0.2, time_exponent=1.2, **LEVELS),
        Paris(c=0.05, n=2, noise_variance=0.3, **LEVELS),
    ],
)
def test_a_clock_four_times_as_fast_leaves_a_quarter_of_the_life(model):
    fast, age = model.quickened(4), float(model.round_wait(1.1 * model.median_life()))
    chances = [
        each.failure_probability(0.5, each.elapsed(0.0, at), 1.0) for each, at in ((model, age), (fast, age / 4))
    ]
    assert 0.5 < chances[0] < 0.99 and chances[1] == pytest.approx(chances[0], rel=1e-4)


def test_stated_conditions_scale_the_best_age_and_its_cost_and_warn_beyond_the_records():
    usual = simcbm.run(BY_AGE, jobs=1).iloc[0]
    with pytest.warns(simcbm.SimcbmWarning, match="load = 100 lies outside the records"):
        hard = simcbm.run(BY_AGE, overrides={"conditions.load": 100}, jobs=1).iloc[0]
    assert hard.interval == pytest.approx(usual.interval / 100, rel=1e-3)
    assert hard.exact_cost_rate == pytest.approx(usual.exact_cost_rate * 100)


@pytest.mark.slow
def test_optimal_takes_conditions_as_it_would_the_quicker_model():
    scenario = WEARING | {"policy": {"OPTIMAL": {"effort": "quick"}}}
    stated = simcbm.run(scenario, overrides={"conditions.load": 30}, jobs=1)
    del scenario["effect"]
    written = simcbm.run(scenario, overrides={"degradation.shape": 1.5}, jobs=1)
    assert stated.cost_rate[0] == pytest.approx(written.cost_rate[0], rel=1e-3)


def test_each_lifetime_is_forecast_in_its_own_conditions_and_each_group_tuned_where_that_pays():
    load = np.array([10, 10.1, 10.3, 20, 20.2])
    advice = simcbm.advise(BY_AGE, in_service(load=load), within=5, jobs=1)
    rows, (hard, usual) = advice.sort_values("unit"), advice.attrs["groups"]
    life = stats.weibull_min(3, scale=100 / (load / 10) ** 2)
    assert rows.remaining_life.tolist() == pytest.approx(life.isf(life.sf(10) / 2) - 10, rel=1e-4)
    assert rows.chance_of_failure.tolist() == pytest.approx(1 - life.sf(15) / life.sf(10))
    assert rows.group.tolist() == [2, 2, 2, 1, 1] and rows.conditions.iloc[1] == "load = 10.1"
    assert usual["saving"] == 0 and hard["saving"] > 0.3
    assert hard["parameters"]["interval"] == pytest.approx(usual["parameters"]["interval"] / 4, rel=0.03)


def test_each_wearing_unit_is_forecast_in_its_own_conditions():
    load = np.array([9, 10, 11, 30])
    rows = simcbm.advise(WEARING, in_service(load=load).drop(columns="failed").assign(wear=2.0), jobs=1)
    median = brentq(lambda wait: stats.gamma.sf(8, 0.5 * wait, scale=0.2) - 0.5, 1, 1000)
    assert rows.group.nunique() == 2
    assert rows.sort_values("unit").remaining_life.tolist() == pytest.approx(median * 10 / load, rel=0.01)


def test_groups_are_narrow_and_in_order_of_pace():
    pace = np.random.default_rng(0).uniform(0, 5, 500)
    number, middles = grouped(pace[:, None], np.ones(500), pace)
    assert (np.diff(number[np.argsort(-pace)]) >= 0).all()
    assert number[middles].tolist() == [*range(len(middles))] and np.abs(pace - pace[middles][number]).max() < 0.25


def test_advice_names_a_condition_that_is_missing_unknown_or_of_no_effect():
    sites = {"effect": {"site": {"link": "category", "reference": "inland", "sudden_failure": {"coast": 2}}}}
    with pytest.raises(simcbm.InputError, match="'load', and that condition is missing"):
        simcbm.advise(BY_AGE, in_service(site=["inland"]), jobs=1)
    with pytest.raises(simcbm.InputError, match="column 'site': no effect is known for the category 'cost'"):
        simcbm.advise(BY_AGE | sites, in_service(site=["Inland", "cost"]), jobs=1)
    with pytest.raises(simcbm.InputError, match=r"--covariate site: the scenario has no \[effect\]"):
        simcbm.advise(BY_AGE, in_service(site=["inland"], load=[3]), covariate="site", jobs=1)
    stated, given = (
        simcbm.advise(BY_AGE, in_service(**{name: [20]}), at={"load": at}, jobs=1)
        for name, at in (("bay", 20), ("Load", 5))
    )
    assert stated.remaining_life[0] == pytest.approx(given.remaining_life[0])
    assert "own load was used, and not the stated 5" in given.attrs["notes"][0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"conditions.lod": 3}, "conditions.lod: .* Did you mean 'load'"),
        ({"conditions.load": 0}, "conditions.load: the power link needs values above 0"),
        ({"conditions.load": 1e9}, "over a millionfold"),
        ({"effect.load.sudden_failure": "2"}, "effect.load: .*finite number"),
        ({"effect.load": {"link": "power", "reference": 1, "wear": 1}}, "say what it does to sudden_failure"),
    ],
)
def test_conditions_that_make_no_sense_are_refused(overrides, message):
    with pytest.raises(simcbm.InputError, match=message):
        simcbm.run(BY_AGE, overrides=overrides, jobs=1)


@pytest.mark.parametrize("kind", ["lifetimes", pytest.param("readings", marks=pytest.mark.slow)])
def test_the_doubt_about_an_effect_reaches_the_advice(tmp_path, kind):
    random, path = np.random.default_rng(0), tmp_path / "fit.toml"
    records, level, model = (
        (lifetimes(Truth(), 30, random), None, "weibull")
        if kind == "lifetimes"
        else (readings(Truth(), 9, random), 10, "gamma")
    )
    fit = simcbm.fit(records, level, models=model, covariate=COVARIATES[0], at={"temp_c": 0}, scenario=path).iloc[0]
    new = pd.DataFrame(
        {"unit": ["N"], "hours": [0.0 if level else 1e-3], **({"wear": [0.0]} if level else {"failed": [0]})}
    )
    scenario = tomllib.loads(path.read_text("utf-8")) | {"policy": {"BR": {"interval": LIFE}}}
    ends = ["remaining_life_low", "remaining_life_high"]
    doubtful = simcbm.advise(scenario, new, jobs=1).iloc[0][ends].tolist()
    assert doubtful == pytest.approx([fit.stated_life_low, fit.stated_life_high], rel=0.03)
    for family in scenario["fit"]["posterior" if level else "sudden_failure"]["family"]:
        del family["effects"]
    certain = simcbm.advise(scenario, new, jobs=1).iloc[0][ends].tolist()
    assert doubtful[1] / doubtful[0] > 1.15 * certain[1] / certain[0]


@pytest.mark.slow
def test_a_plan_adds_up_its_groups(command):
    table = lifetimes(Truth(0.3, 1), 60, np.random.default_rng(0))
    pd.concat([table, table.assign(unit=table.unit + "b", hours=50, failed=0)]).to_csv("lives.csv", index=False)
    plan = simcbm.plan("lives.csv", covariate=COVARIATES[0], out="plan", jobs=1)
    groups, said = plan.attrs["groups"], " ".join(plan.attrs["summary"])
    assert "3 groups, and BR is tuned apart" in said and "activation energy" in Path("plan/report.html").read_text(
        "utf-8"
    )
    hourly = sum(group["units"] * group["cost"] for group in groups)
    assert f"averages {float(f'{hourly * 8766:.3g}'):,.0f} a year" in said
    late = plan.attrs["forecast"][4:]
    spent = sum(row["budget"] for row in late) / (late[-1]["end"] - late[0]["start"])
    assert spent == pytest.approx(hourly, rel=0.15)
    again = simcbm.advise("plan/scenario.toml", "lives.csv", within=plan.attrs["within"], jobs=1)
    pd.testing.assert_frame_equal(again, plan)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lifetimes", "readings"])
def test_an_accelerated_test_gives_a_plan_for_normal_use(command, kind):
    make, options = (lifetimes, ()) if kind == "lifetimes" else (readings, ("--failure-level", 10, "--model", "gamma"))
    make(Truth(0.6, 1), 18, np.random.default_rng(0)).to_csv("test.csv", index=False)
    options += ("--covariate", COVARIATES[0], "--at", "temp_c=40", "--no-backtest", "--jobs", 1, "--json")
    done = command("plan", "test.csv", *options)
    (row,) = done.rows
    assert row["conditions"] == "temp_c = 40" and "for one new unit" in done.err
    assert done.err.count("lies outside the records") == 1 and "edge of its range" not in done.err
    assert row["remaining_life_low"] < LIFE / Truth().factor(40, "inland") < row["remaining_life_high"]
