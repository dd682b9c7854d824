"""Fitting the effects of working conditions."""

import numpy as np
import pandas as pd
import pytest
from conditions_coverage import COVARIATES, Truth, lifetimes, readings, scores
from scipy import stats
from scipy.optimize import minimize

import simcbm

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")


@pytest.fixture
def lives():
    return lifetimes(Truth(), 90, np.random.default_rng(0))


def terms_of(table, reference):
    cold = 11604.518 * (1 / (reference["temp_c"] + 273.15) - 1 / (table.temp_c + 273.15))
    return np.c_[cold, table.site != reference["site"]]


@pytest.mark.parametrize(("model", "law"), [("weibull", stats.weibull_min), ("lognormal", stats.lognorm)])
def test_lifetimes_with_late_entry_and_found_failures_match_an_independent_likelihood(lives, model, law):
    place = np.arange(len(lives))
    lives["entry"] = lives.hours * 0.3 * (place % 4 == 0)
    lives["seen"] = lives.hours.where(place % 5 > 0, lives.hours * 0.8).where(lives.failed == 1)
    fit = simcbm.fit(lives, models=model, covariate=COVARIATES[:2], entry="entry", last_working="seen", time="hours")
    fit, terms = fit.iloc[0], terms_of(lives, fit.reference[0])

    def log_likelihood(point):
        life = law(np.exp(point[1]), scale=np.exp(point[0] - terms @ point[2:]))
        with np.errstate(divide="ignore"):
            found = np.log(life.sf(lives.seen) - life.sf(lives.hours))
        failed = np.where(lives.seen < lives.hours, found, life.logpdf(lives.hours))
        return (np.where(lives.failed, failed, life.logsf(lives.hours)) - life.logsf(lives.entry)).sum()

    best = minimize(lambda point: -log_likelihood(point), [7, 0, 0.5, 0])
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4) and fit.aic == pytest.approx(8 + 2 * best.fun)
    assert [*np.log([*fit.parameters.values()]), *fit.coefficients.values()] == pytest.approx(best.x, abs=1e-3)


def test_exact_readings_match_an_independent_likelihood():
    table = readings(Truth(), 9, np.random.default_rng(0))
    table["wear"] = table.groupby("unit").wear.transform(lambda wear: np.r_[0, np.abs(np.diff(wear)).cumsum()])
    fits = simcbm.fit(table, 10, models="gamma", covariate=COVARIATES[:2])
    (fit,) = fits[fits.power_law_time & ~fits.unit_effects & ~fits.sensor_noise].itertuples()
    later, before = table[table.hours > 0], table[table.hours.shift(-1) > 0]
    factor = np.exp(terms_of(later, fit.reference) @ [*fit.coefficients.values()])
    shape, rate, power = fit.parameters.values()
    clock = (factor * later.hours.to_numpy()) ** power - (factor * before.hours.to_numpy()) ** power
    growth = later.wear.to_numpy() - before.wear.to_numpy()
    assert fit.log_likelihood == pytest.approx(stats.gamma.logpdf(growth, shape * clock, scale=1 / rate).sum())
    assert fit.effects[0]["low"] < 0.6 < fit.effects[0]["high"] and fit.effects[0]["earns_its_place"]


def test_the_scale_of_temperature_changes_nothing_once_it_is_known(lives):
    lives = lives.assign(**{"T (K)": lives.temp_c + 273.15, "oven": [f"{1.8 * t + 32:g} °F" for t in lives.temp_c]})
    fits = [
        simcbm.fit(lives, models="weibull", time="hours", covariate=f"{name}:arrhenius")
        for name in ("temp_c", "T (K)", "oven")
    ]
    assert [fit.effects[0][0]["link"][10:] for fit in fits] == ["celsius", "kelvin", "fahrenheit"]
    assert np.ptp([fit.effects[0][0]["estimate"] for fit in fits]) < 1e-5


def test_a_count_stands_for_so_many_rows(lives):
    once, twice = (
        simcbm.fit(table.drop(columns=["unit", "batch"]), models="weibull", covariate="temp_c:power", **options).iloc[0]
        for table, options in ((lives.assign(n=2), {"count": "n"}), (pd.concat([lives, lives]), {}))
    )
    assert once.log_likelihood == pytest.approx(twice.log_likelihood) and once.effects == twice.effects


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"oil": "A"}, {"covariate": "oil"}, "oil: every unit .* has the value A"),
        ({"tag": lambda t: t.unit + "x"}, {"covariate": "tag"}, "tag: .* confounded with the unit"),
        ({"unit": range(90)}, {"covariate": "unit", "unit": "unit"}, "unit: .* confounded with the unit"),
        ({"oven": lambda t: "O" + t.temp_c.astype(str)}, {"covariate": ["oven", "temp_c"]}, "confounded with oven"),
        ({"load": lambda t: t.batch.where(t.index % 2 == 0)}, {"covariate": "load"}, "load.*the condition is missing"),
        ({"heat": lambda t: t.temp_c}, {"covariate": "heat:arrhenius"}, "heat: .* needs the scale of temperature"),
        ({"load": lambda t: t.batch - 5}, {"covariate": "load:power"}, "load: the power link needs values above 0"),
        ({"lot": lambda t: t.index // 3}, {"covariate": "lot:category"}, "29 coefficients"),
        ({}, {"covariate": "temp_c:arhenius"}, "Did you mean 'arrhenius'"),
        ({}, {"covariate": "tmp_c"}, "tmp_c"),
        ({}, {"covariate": "site", "at": "site=desert"}, "--at site: no effect is known for the category 'desert'"),
        ({}, {"covariate": "temp_c", "at": "temp_c=warm"}, "--at temp_c: this condition is a number"),
        ({}, {"covariate": "temp_c", "at": "temp=40"}, "Did you mean 'temp_c'"),
        ({}, {"at": "temp_c=40"}, "Give it as --covariate too"),
        ({}, {"covariate": "site", "reading": ["batch", "temp_c"]}, "--covariate site: .* several --reading"),
    ],
)
def test_a_condition_that_cannot_be_fitted_is_refused_by_name(lives, change, options, message):
    with pytest.raises(simcbm.InputError, match=message):
        simcbm.fit(lives.assign(**change), **options)


def test_a_condition_may_change_at_a_replacement_but_not_during_a_life():
    table = readings(Truth(), 6, np.random.default_rng(0)).reset_index(drop=True)
    with pytest.raises(simcbm.InputError, match="'temp_c' changes during a life of unit 'U0'"):
        simcbm.fit(table.assign(temp_c=table.temp_c + (table.index == 3)), 10, covariate="temp_c")
    with pytest.raises(simcbm.InputError, match="unit 'U1' has no value in column 'site'"):
        simcbm.fit(table.assign(site=table.site.where(table.unit != "U1")), 10, covariate="site")

    apart = simcbm.fit(table, 10, models="wiener", covariate="temp_c").log_likelihood
    second = table.unit == "U1"
    table = table.assign(
        unit=table.unit.mask(second, "U0"), hours=table.hours + 2000 * second, replaced=second & (table.wear == 0)
    )
    joined = simcbm.fit(table, 10, models="wiener", covariate="temp_c", replaced="replaced").log_likelihood
    assert joined.tolist() == pytest.approx(apart.tolist(), abs=1e-3)


def test_weak_evidence_is_named(lives):
    lives.loc[0, ["site", "failed"]] = "hills", 0
    notes = "\n".join(simcbm.fit(lives, models="weibull", covariate=COVARIATES, at={"temp_c": 40}).attrs["notes"])
    for said in (
        "effect of 'hills'",
        "fitted at site = hills",
        "batch may well have no effect",
        "40 lies outside the records",
    ):
        assert said in notes
    assert "temp_c may well have no effect" not in notes


def test_the_terminal_and_the_page_show_each_effect(command, lives, tmp_path):
    lives.assign(site=lives.site.replace("coast", "<b>sea")).to_csv("lives.csv", index=False)
    done = command("fit", "lives.csv", "--covariate", "temp_c:arrhenius", "--covariate", "site", "--report", "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "activation energy (eV)" in done.out and "activation energy (eV)" in page
    assert "rate of &lt;b&gt;sea over inland" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "units", "runs", "models"), [("lifetimes", 30, 40, None), ("readings", 12, 10, ["gamma"])]
)
def test_intervals_hold_the_true_effects(kind, units, runs, models):
    held = scores(kind, units, runs, models)
    misses = runs * (2 - held["energy"] - held["site"] + held["batch has an effect"])
    assert misses <= stats.binom.ppf(0.99, 3 * runs, 0.05)
    assert 0.82 < held["life in use"] < 0.97
