"""Which units to go on repairing, against closed forms and plain simulation."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize
from simulate_logs import Truth, by_age, date_of, mains

import simcbm
from simcbm.advice.advising import advise_document
from simcbm.advice.repair_or_replace import renewals_of
from simcbm.advice.result import Request
from simcbm.estimation.failures import FailingFleet, FailureEnsemble, Mode
from simcbm.estimation.intensity import HazardRows, Intensity, Logbook
from simcbm.models.hazards import Weibull
from simcbm.planning.best_age import best_age
from simcbm.planning.renewals import RenewalCosts, Renewals
from simcbm.records.reading import read_records
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from
from simcbm.site.repairable import Orders, futures_of

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
SCALE, SHAPE, PRICE, REPAIR = 4.0, 2.5, 10.0, 1.5
BEST_AGE = SCALE * (PRICE / REPAIR / (SHAPE - 1)) ** (1 / SHAPE)  # Barlow & Hunter 1960


def fleet_of(ages, failures=(), **traits):
    """Under a known model. `failures` are pairs of a unit and an age."""
    hazards = HazardRows.alike(Weibull, np.array([SCALE]), np.array([SHAPE]))
    mode = Mode("", np.ones(1), Intensity.of(hazards, np.empty((1, 0)), **{"repair_factor": 1.0} | traits))
    zeros, (series, at) = np.zeros(len(ages)), np.reshape(failures, (-1, 2)).T
    units = zeros, np.array(ages, float), zeros + 1, zeros, np.empty((zeros.size, 0)), zeros
    log = Logbook(*units, series.astype(int), at, 0 * series.astype(int))
    return FailingFleet(FailureEnsemble((mode,), 10.0, True, 1.0), log, np.arange(zeros.size), zeros)


def prices_for(fleet, discount=0.0):
    ones = np.ones(fleet.series.size)
    return RenewalCosts(PRICE * ones, REPAIR * ones[None], np.inf * ones, np.inf * ones, discount * ones)


def test_under_minimal_repair_the_best_age_has_its_closed_form():
    fleet = fleet_of([0, 3, 9])
    renewals = Renewals.of(fleet, prices_for(fleet))
    assert renewals.best_age == pytest.approx(BEST_AGE, rel=5e-3)
    assert renewals.new_cost_rate == pytest.approx(PRICE * SHAPE / (SHAPE - 1) / BEST_AGE, rel=1e-3)
    assert renewals.best == pytest.approx([BEST_AGE, BEST_AGE - 3, 0], rel=5e-3)


def test_discounting_puts_the_age_off_until_repairs_cost_as_much_as_owning_a_new_one():
    def total(age, rate=0.08):
        repairs = integrate.quad(lambda at: SHAPE / SCALE * (at / SCALE) ** (SHAPE - 1) * np.exp(-rate * at), 0, age)
        return (REPAIR * repairs[0] + PRICE * np.exp(-rate * age)) / -np.expm1(-rate * age)

    best = optimize.minimize_scalar(total, bounds=(1, 30))
    fleet = fleet_of([best.x])
    renewals = Renewals.of(fleet, prices_for(fleet, 0.08))
    assert renewals.best_age == pytest.approx(best.x, rel=5e-3)
    assert renewals.new_cost_rate == pytest.approx(0.08 * best.fun, rel=5e-3)
    assert renewals.repair_cost_ratio == pytest.approx(1, rel=0.03)


def test_a_unit_with_many_failures_is_replaced_sooner_by_its_posterior_frailty():
    fleet = fleet_of([4, 4], [(1, 1.0), (1, 2.0), (1, 3.0)], frailty_variance=0.5)
    renewals = Renewals.of(fleet, prices_for(fleet))
    frailties = (1 + 0.5 * np.array([0, 3])) / (1 + 0.5 * (4 / SCALE) ** SHAPE)
    assert 4 + renewals.best == pytest.approx(BEST_AGE / frailties ** (1 / (SHAPE - 1)), rel=5e-3)


@pytest.mark.parametrize(("factor", "variance"), [(1.0, 0.8), (0.3, 0.0), (0.0, 0.5)])
def test_forecasts_and_the_plant_meet_a_plain_simulation(factor, variance):
    truth, years = Truth(SCALE, SHAPE, factor, variance), np.array([0.0, 5, 10])
    failures = truth.failures(np.zeros(20_000), 10, np.random.default_rng(1))
    by_year = np.histogram(failures.time, years)[0] / 20_000
    fleet = fleet_of([0] * 20, repair_factor=factor, frailty_variance=variance)
    expected = fleet.ensemble.new_unit().expected_failures(years[None])[0, 0]
    assert np.diff(expected) == pytest.approx(by_year, rel=0.025)
    totals = futures_of(fleet, years, 999).failures
    assert totals.mean(axis=0) / 20 == pytest.approx(by_year, rel=0.035)
    assert totals.sum(axis=1).std() == pytest.approx(np.bincount(failures.unit // 20).std(), rel=0.12)


def test_a_shared_effect_of_the_year_widens_the_range_and_keeps_the_mean():
    mean = 300 * ((9 / SCALE) ** SHAPE - (8 / SCALE) ** SHAPE)
    totals = futures_of(fleet_of([8] * 300, year_sd=0.2), np.array([0, 1.0]), 399).failures
    assert totals.mean() == pytest.approx(mean, rel=0.035)
    assert totals.var() == pytest.approx(mean + mean**2 * np.expm1(0.2**2), rel=0.25)


def test_the_plant_pays_the_closed_form_rate_when_units_are_replaced_at_the_best_age():
    fleet, ages = fleet_of([0] * 10), np.full(10, BEST_AGE)
    futures = futures_of(fleet, np.array([0, 3.0001 * BEST_AGE]), 399, prices_for(fleet), Orders(ages, ages))
    assert np.all(futures.replacements == 30)
    assert futures.cost.mean() / 30 == pytest.approx(PRICE * SHAPE / (SHAPE - 1), rel=0.01)


@pytest.mark.parametrize("hazard", [{}, {"minimal_repair_cost": REPAIR}])
def test_renewals_of_a_plain_scenario_agree_with_its_best_age(hazard):
    tables = {
        "sudden_failure": {"model": "weibull", "scale": SCALE, "shape": SHAPE, **hazard},
        "maintenance": {"on_failure": "immediate", "preventive_cost": PRICE, "corrective_cost": 50},
        "policy": {"BR": {"interval": 3}},
    }
    document, records = load_document(tables), read_records(pd.DataFrame({"age": [0.5, 1.0], "failed": [0, 0]}))
    problem, advice = problem_from(document), advise_document(Request(document, records))
    renewals, (age, rate) = renewals_of(advice, problem, records), best_age(problem.system)
    assert renewals.new_cost_rate == pytest.approx(rate, rel=3e-3)
    assert renewals.best == pytest.approx([age - job.age for job in advice.jobs], rel=0.02)


def test_a_log_goes_through_a_scenario_to_the_closed_form_age(tmp_path):
    log, path = by_age(Truth(SCALE, SHAPE), 200, 6.0, seed=1), tmp_path / "log.toml"
    costs = {"preventive_cost": PRICE, "corrective_cost": REPAIR}
    fitted = simcbm.fit(log, after_failure="old", models="weibull", scenario=path, costs=costs).parameters[0]
    age = fitted["scale"] * (PRICE / REPAIR / (fitted["shape"] - 1)) ** (1 / fitted["shape"])
    ranked = simcbm.run(path, jobs=1, overrides={"simulation.histories": 200})
    assert (ranked.policy[0], ranked.interval[0]) == ("BR", pytest.approx(age, rel=0.03))
    assert simcbm.advise(path, log, jobs=1).action_time.median() == pytest.approx(age, rel=0.04)


def test_a_dear_mode_brings_the_date_forward_only_if_it_wears(tmp_path):
    random = np.random.default_rng(2)
    lives = np.array([100 * random.weibull(4, 600), random.exponential(300, 600), random.uniform(0, 150, 600)])
    table = pd.DataFrame({"hours": lives.min(0), "mode": np.array(["wear", "surge", "running"])[lives.argmin(0)]})
    options = {"mode": "mode", "models": ["weibull", "exponential"], "scenario": tmp_path / "modes.toml"}

    def age(**costs):
        simcbm.fit(table, costs={"preventive_cost": 1, "corrective_cost": 5}, mode_cost=costs, **options)
        return simcbm.advise(options["scenario"], table[:20], mode="mode", jobs=1).attrs["parameters"]["interval"]

    def rate(age):
        ages = np.linspace(0, age, 400)
        lasting = np.exp(-((ages / 100) ** 4) - ages / 300)
        failing = integrate.trapezoid(lasting * (30 * 4 * ages**3 / 100**4 + 5 / 300), ages)
        return (failing + lasting[-1]) / integrate.trapezoid(lasting, ages)

    assert age(wear=30) == pytest.approx(optimize.minimize_scalar(rate, bounds=(5, 150)).x, rel=0.15)
    assert age(surge=10) > 1.4 * age(wear=30)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Up to the 60th year, with a few rows that cannot be true; and the breaks of the ten years after."""
    breaks, register = mains(2500)
    register.loc[7, "length"] = 0
    laid, now = pd.to_datetime(register.set_index("pipe").laid), date_of([60])[0].normalize()
    young, copied = laid[laid.between("2000", "2005")].index[0], breaks[breaks.date < now].iloc[:1]
    wrong = pd.DataFrame({"pipe": [young, 99_999], "date": pd.to_datetime(["1997-05-01", "2003-01-01"])})
    out = tmp_path_factory.mktemp("mains")
    rows = simcbm.plan(
        pd.concat([breaks, wrong, copied]),
        assets=register,
        size="length",
        covariate="material",
        as_of=now.date(),
        costs={"preventive_cost": 100, "corrective_cost": 5000},
        cost_by_size="preventive",
        replace_with="material=plastic",
        discount_rate="3%",
        backtest=False,
        out=out,
        jobs=1,
    )
    return rows, breaks[breaks.date > now], register[(laid < now).to_numpy()], out


def test_the_work_list_has_every_pipe_and_leads_with_those_that_go_on_to_break(planned):
    rows, later, register, _ = planned
    assert set(rows.unit) == set(register["pipe"][register.length > 0].astype(str))
    counts = rows.unit.map(later["pipe"].astype(str).value_counts()).fillna(0)
    assert counts[rows["size"].cumsum() <= 0.05 * rows["size"].sum()].sum() > 0.2 * counts.sum()
    assert set(rows.action) == {"replace", "none"}
    assert rows.repair_cost_ratio[rows.wait == 0].min() > 0.95
    assert rows.past_failures[:10].min() > 0


def test_the_failures_by_year_hold_those_that_came_and_fall_under_the_plan(planned):
    rows, later, *_ = planned
    years = pd.DataFrame(rows.attrs["failures_by_year"])
    ninth = years.iloc[9]
    came = (later["pipe"].astype(str).isin(rows.unit) & (later.date.dt.year <= int(ninth.period))).sum()
    assert ninth.cumulative_if_kept_low <= came <= ninth.cumulative_if_kept_high
    assert years.failures.sum() < 0.95 * years.failures_if_kept.sum()
    assert sum(row["failures"] for row in rows.attrs["forecast"]) == pytest.approx(years.failures.sum())


def test_rows_that_cannot_be_true_are_named_and_the_page_has_the_findings(planned):
    rows, *_, out = planned
    said, page = " ".join(rows.attrs["records_notes"]), (out / "report.html").read_text("utf-8")
    for words in "before the installation", "not in the register: '99999'", "at one time", "1007":
        assert words in said
    for words in "Repair or replace", "The worst units", "mean cumulative count", "Units differ beyond chance":
        assert words in page
    assert "could not be drawn" not in page
    assert "Replace units only when they have failed" not in page


def test_modes_beside_wear_add_their_hazards_to_each_units_forecast(tmp_path):
    random, rows = np.random.default_rng(1), []
    for unit in range(80):
        ends = {"seal": 2200 * random.weibull(4), "surge": random.exponential(6000), "": random.uniform(500, 3000)}
        mode = min(ends, key=ends.get)
        ages = np.arange(0, ends[mode], 250.0)
        wear = np.r_[0, random.gamma(4, 0.05, ages.size - 1).cumsum()]
        rows += [(f"U{unit}", age, level, None) for age, level in zip(ages, wear, strict=True)]
        rows += [(f"U{unit}", ends[mode], None, mode)] if mode else []
    records, path = pd.DataFrame(rows, columns=["unit", "hours", "wear", "mode"]), tmp_path / "both.toml"
    fitted = simcbm.fit(records, 10, mode="mode", models="gamma", scenario=path)
    assert {row["mode"]: row["prevented"] for row in fitted.attrs["modes"]}["seal"] == "yes"
    assert set(fitted["mode"].dropna()) == {"seal", "surge"}
    new = pd.DataFrame({"unit": "new", "hours": [0, 250], "wear": [0, 0.2]})
    overrides = {"policy": {"BR": {"interval": 2000}}}
    (chance,) = simcbm.advise(path, new, overrides=overrides, within=1500, jobs=1).chance_of_failure
    assert chance == pytest.approx(-np.expm1(-((1750 / 2200) ** 4) - 1500 / 6000), abs=0.1)
    with pytest.raises(simcbm.InputError, match="--mode-cost: this is for failures that come with no readings"):
        simcbm.fit(records, 10, mode="mode", mode_cost="seal=5")


@pytest.mark.parametrize("layout", ["log", "lifetimes"])
def test_a_longest_interval_caps_the_age_of_units_that_cannot_be_inspected(layout):
    records = by_age(Truth(), 10, 3.0, seed=1)
    records = records if layout == "log" else records.drop(columns="unit")
    costs = {"preventive_cost": PRICE, "corrective_cost": REPAIR}
    rows = simcbm.plan(records, layout=layout, costs=costs, max_interval=3.5, backtest=False, jobs=1)
    assert rows.action_time.tolist() == pytest.approx([3.5] * 10, rel=0.01)


@pytest.mark.slow
def test_systems_take_a_log_only_if_a_repair_renews_the_unit():
    log = by_age(Truth(repair_factor=0), 6, 12.0, seed=1)
    log["train"] = np.where(log.unit < "U3", "north", "south")
    options = {"costs": {"preventive_cost": 1, "corrective_cost": 10}, "system": "train", "backtest": False, "jobs": 1}
    with pytest.raises(simcbm.InputError, match="give --after-failure new"):
        simcbm.plan(log, setup_cost=2, **options)
    rows = simcbm.plan(log, setup_cost=2, after_failure="new", **options)
    assert rows.system.value_counts().to_dict() == {"north": 3, "south": 3}


@pytest.mark.slow
def test_the_failures_of_a_log_take_spares_once_they_are_said_to_renew_the_unit():
    log = by_age(Truth(repair_factor=0), 6, 12.0, seed=1)
    options = {"costs": {"preventive_cost": 9, "corrective_cost": 10}, "lead_time": 1, "stock": 0, "backtest": False}
    repaired, renewed = (simcbm.plan(log, after_failure=said, jobs=1, **options).attrs for said in (None, "new"))
    warned = ["failures-take-no-spare" in {note.code for note in each["notes"]} for each in (repaired, renewed)]
    assert warned == [True, False]
    assert renewed["spares"][0]["demand"] > repaired["spares"][0]["demand"] + 0.5


@pytest.mark.slow
def test_a_failure_since_the_last_plan_is_no_replacement(tmp_path):
    breaks, register = mains(400)
    options = {"costs": {"preventive_cost": 9000, "corrective_cost": 5000}, "backtest": False, "jobs": 1}
    simcbm.plan(breaks, assets=register, as_of="2017-01-01", out=tmp_path / "first", **options)
    rows = simcbm.plan(breaks, assets=register, as_of="2019-01-01", previous=tmp_path / "first", **options)
    assert breaks.date.between("2017-01-02", "2018-12-31").any()
    assert not [row for row in rows.attrs["changes"] if "replaced" in row["change"]]
    idle = [row for row in rows.attrs["changes"] if row["change"] == "no change" and row["now_due"] is None]
    stay = sum(row["change"] == "no change" for row in rows.attrs["changes"]) - len(idle)
    said = re.search(r"([\d,]+) jobs? stays? where", " ".join(rows.attrs["summary"]))
    assert idle and (int(said[1]) if said else 0) == stay


@pytest.mark.slow
def test_units_that_are_renewed_by_repairs_and_replaced_by_others_are_warned_of_and_get_no_long_run():
    breaks, register = mains(400)
    options = {"costs": {"preventive_cost": 3000, "corrective_cost": 5000}, "backtest": False, "jobs": 1}
    options |= {"covariate": "material", "replace_with": "material=plastic", "after_failure": "new"}
    with pytest.warns(simcbm.SimcbmWarning) as caught:
        rows = simcbm.plan(breaks, assets=register, as_of="2017-01-01", **options)
    assert "failures-renew" in {getattr(each.message, "code", None) for each in caught}
    assert "In the long run" not in " ".join(rows.attrs["summary"])
