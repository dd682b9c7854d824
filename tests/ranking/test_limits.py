"""Limits on risk and on the time between visits: in searches, OPTIMAL, the bound, advice and the rule card."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from systems import GAMMA, PERFECT, agree, estimate_of, system_of

import simcbm
from simcbm.exact import exact_cost, exact_risk
from simcbm.formatting import amount
from simcbm.planning.bound import lower_bound
from simcbm.policies import POLICIES
from simcbm.ranking.card.deriving import rule_card
from simcbm.ranking.search import search
from simcbm.scenario.document import load_document
from simcbm.scenario.examples import FOLDER
from simcbm.scenario.unit import UnitProblem, unit_problem
from simcbm.simulation.evaluate import trial_of
from simcbm.simulation.loop import simulate
from simcbm.simulation.settings import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
RANGES = {"interval": {"min": 0.5, "max": 12}, "threshold": {"min": 3, "max": 9.9}}


def tables(policies, **site):
    return {
        "degradation": {"model": "gamma", "shape": 1, "rate": 2, "failure_level": 10},
        "inspection": {"look": {"sensor": "perfect", "cost": 2}},
        "maintenance": {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 150} | site,
        "policy": policies,
    }


def problem_of(policies, **site):
    return unit_problem(load_document(tables(policies, **site)))


def run(scenario):
    return simcbm.run(scenario, jobs=1).set_index("policy")


def lifetime(shape, **site):
    scenario = tables(
        {"BR": {"interval": {"min": 20, "max": 3000}}, "OPTIMAL": {}}, preventive_cost=1, corrective_cost=5, **site
    )
    hazard = {"model": "weibull", "scale": 1000, "shape": shape}
    return run({"sudden_failure": hazard, "maintenance": scenario["maintenance"], "policy": scenario["policy"]})


@pytest.mark.parametrize(("shape", "site"), [(2.5, {}), (1, {}), (2.5, {"discount_rate": 0.001})])
def test_a_lifetimes_age_is_the_quantile_of_the_limit(shape, site):
    rows, age = lifetime(shape, max_failure_probability=0.05, **site), 1000 * (-math.log(0.95)) ** (1 / shape)
    assert age * 0.999 < rows.interval["BR"] <= age
    assert rows.attrs["details"]["instructions"]["OPTIMAL"][0]["replace at age"] == pytest.approx(age)
    assert rows.meets_risk_limit.all() and np.all(rows.failure_probability <= 0.05)


def test_each_limit_is_priced_against_the_search_without_it():
    rows = lifetime(2.5, max_interval=300, max_failure_probability=0.5)
    by_age = rows.loc["BR"]
    assert by_age.interval == pytest.approx(300, rel=1e-4) and by_age.price_of_max_failure_probability == 0
    assert by_age.price_of_max_interval == pytest.approx(by_age.exact_cost_rate / 0.0034620 - 1, abs=1e-4)
    assert by_age.lower_bound == pytest.approx(by_age.exact_cost_rate, rel=3e-4)
    assert not [note for note in rows.attrs["notes"] if "edge" in note]


def least_cost_on_the_limit(system, limit):
    """By another way: for each interval, the threshold that is just safe enough."""

    def cost(interval):
        def over(threshold):
            return exact_risk(system, POLICIES["PIR"](interval=interval, threshold=threshold), rough=True) - limit

        return exact_cost(system, POLICIES["PIR"](interval=interval, threshold=brentq(over, 1, 9.9, xtol=1e-4)))

    return minimize_scalar(cost, bounds=(1.5, 6), options={"xatol": 0.03}).fun


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.slow
def test_a_search_finds_the_cheapest_point_on_the_limit(exact, monkeypatch):
    problem = problem_of({"PIR": RANGES}, max_failure_probability=0.005)
    if not exact:
        monkeypatch.setattr(UnitProblem, "exact_cost", lambda *_, **__: None)
    policy = search(problem, problem.policies["PIR"])
    assert 0.004 < exact_risk(problem.system, policy) <= 0.005
    least = least_cost_on_the_limit(problem.system, 0.005)
    assert exact_cost(problem.system, policy) == pytest.approx(least, rel=1e-3 if exact else 0.015)


@pytest.mark.slow
def test_among_listed_values_the_cheapest_safe_one_wins():
    problem = problem_of({"PIR": {"interval": [2, 3, 5], "threshold": [5, 6, 7, 8]}}, max_failure_probability=0.01)
    space, system = problem.policies["PIR"], problem.system
    safe = [policy for policy in map(space.at, space.every_point()) if exact_risk(system, policy) <= 0.01]
    assert 1 < len(safe) < 12 and search(problem, space) == min(safe, key=lambda policy: exact_cost(system, policy))


def test_a_policy_that_breaks_the_limit_ranks_last_however_cheap():
    rows = run(tables({"PIR": {"interval": 5, "threshold": 7}, "BR": {"interval": 8}}, max_failure_probability=0.01))
    assert rows.index.tolist() == ["BR", "PIR"] and rows.cost_rate["PIR"] < rows.cost_rate["BR"]
    assert rows.meets_risk_limit.tolist() == [True, False] and not rows.too_close_to_next.any()
    assert any(note.startswith("policy.PIR: it breaks") for note in rows.attrs["notes"])


def test_a_limit_out_of_reach_gives_the_least_risk(tmp_path):
    scenario = tables({"BR": {"interval": {"min": 15, "max": 40}}}, max_failure_probability=0.01)
    rows = simcbm.run(scenario, jobs=1, out=tmp_path)
    assert rows.interval[0] == pytest.approx(15, rel=1e-3) and not rows.meets_risk_limit[0]
    least = "10.5%"  # P(Gamma(15, rate 2) > 10)
    assert any(f"The least risk that can be reached is {least}" in note for note in rows.attrs["notes"])
    assert "No policy keeps the chance of failure within 1%" in (tmp_path / "report.html").read_text("utf-8")
    advice = simcbm.advise(scenario, readings(), jobs=1)
    assert any("this advice breaks the limit" in note for note in advice.attrs["notes"])


@pytest.mark.slow
def test_optimal_meets_the_limit_at_nearly_the_least_cost():
    """Whatever the price on risk, the bound of the priced problem is under the cost of any policy within the limit."""
    problem = problem_of({"OPTIMAL": {}}, max_failure_probability=0.005)
    policy = search(problem, problem.policies["OPTIMAL"])
    estimate, bound = estimate_of(problem.system, policy, histories=60_000), lower_bound(policy.priced(problem.system))
    assert 0.004 < estimate.risk.value < 0.005 + 2 * estimate.risk.std_error
    assert lower_bound(problem.system) < bound < estimate.cost + 4 * estimate.std_error < 1.015 * bound


def longest_gap(system, policy):
    trial, gaps = trial_of(system, policy, Simulation(particles=50)), [0.0]
    batch, last = trial.batch(0, 200), np.zeros(200)

    def witness(event, rows):
        gaps.extend(batch.time[rows] - last[rows])
        last[rows] = batch.time[rows]

    simulate(batch, trial.agent, witness)
    return max(gaps)


@pytest.mark.parametrize(
    "policy",
    [
        POLICIES["QIR"](reliability=0.9, threshold=7.0),
        POLICIES["HALF_LIFE"](threshold=7.0),
        POLICIES["ADAPTIVE"](interval=1.0, remaining_life_sd=3.0, reliability=0.6, max_repair_time=0.0),
        POLICIES["OPTIMAL"](),
    ],
    ids=lambda policy: policy.name,
)
def test_no_policy_stays_away_too_long(policy):
    system = problem_of({"OPTIMAL": {}}, max_interval=2.5).system
    assert longest_gap(system, policy) == pytest.approx(2.5) and longest_gap(system.without("max_interval"), policy) > 3
    if exact := exact_cost(system, policy):
        assert agree(estimate_of(system, policy), exact)


@pytest.mark.parametrize("ages", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_under_max_interval_optimal_meets_the_higher_bound(ages):
    system = (
        system_of(GAMMA, PERFECT, max_interval=1.3) if ages else problem_of({"OPTIMAL": {}}, max_interval=2.5).system
    )
    estimate, bound = estimate_of(system, POLICIES["OPTIMAL"](), histories=40_000), lower_bound(system)
    assert 1.04 * lower_bound(system.without("max_interval")) < bound < estimate.cost + 4 * estimate.std_error
    assert estimate.cost < (1.04 if ages else 1.01) * bound


def test_with_visits_to_pay_for_the_bound_is_not_that_of_a_unit_left_failed():
    system = problem_of({"OPTIMAL": {}}, on_failure="hidden", max_interval=2.0).system
    estimate, bound = estimate_of(system, POLICIES["OPTIMAL"]()), lower_bound(system)
    assert lower_bound(system.without("max_interval")) == 0
    assert 0.99 * estimate.cost - 4 * estimate.std_error < bound < estimate.cost + 4 * estimate.std_error


def test_ranges_are_cut_and_a_fixed_interval_that_breaks_the_limit_is_named():
    policies = {"fixed": 9, "listed": [2, 4, 8], "whole": {"min": 2, "max": 20, "step": 2}, "one": [3, 7]}
    problem = problem_of({label: {"kind": "BR", "interval": v} for label, v in policies.items()}, max_interval=5)
    values = {label: [s.at(point).interval for point in s.every_point()] for label, s in problem.policies.items()}
    assert values == {"fixed": [5], "listed": [2, 4], "whole": [2, 4], "one": [3]}
    assert problem.notes() == ["policy.fixed.interval: 9 breaks maintenance.max_interval, so 5 is used in its place"]
    assert problem.without("max_interval").policies["fixed"].at(()).interval == 9


def test_a_stepped_model_comes_back_within_whole_steps():
    system = system_of(inspection=PERFECT, max_interval=3.9)
    assert longest_gap(system, POLICIES["QIR"](reliability=0.9, threshold=3.0)) == 3


def readings():
    return pd.DataFrame({"unit": ["a", "a", "b", "b"], "time": [1.0, 2.0, 4.0, 12.0], "reading": [0.4, 0.9, 2.0, 6.5]})


@pytest.mark.slow
def test_advice_keeps_both_limits():
    def waits(**site):
        return simcbm.advise(tables({"OPTIMAL": {}}, **site), readings(), jobs=1).set_index("unit").wait

    free = waits()
    assert free["a"] > 2.5 and waits(max_interval=2.5).max() <= 2.5
    assert np.all(waits(max_failure_probability=0.005)[free.index] < free)


@pytest.mark.slow
def test_the_rule_card_keeps_both_limits():
    problem = problem_of({"OPTIMAL": {}}, max_interval=5.3, max_failure_probability=0.004)
    card = rule_card(problem, search(problem, problem.policies["OPTIMAL"]))
    assert max(line.wait for line in card.lines) <= 5.3
    assert card.risk.low <= 0.004 and card.extra_cost < 0.04


@pytest.mark.parametrize(
    ("scenario", "key", "value", "words"),
    [
        ("gamma-two-stage", "discount_rate", -0.1, "0 or more"),
        ("gamma-two-stage", "discount_rate", 0, "leave it out"),
        ("gamma-two-stage", "discount_rate", 5, "5% a year is 0.05"),
        ("gamma-two-stage", "discount_rate", "5%", "a number"),
        ("gamma-two-stage", "max_failure_probability", 5, "below 1"),
        ("gamma-two-stage", "max_failure_probability", 0, "above 0"),
        ("gamma-two-stage", "max_interval", 0, "above 0"),
        ("gamma-two-stage", "max_interval", 1e-6, "unit of time"),
        ("crack-high-variance", "max_interval", 0.5, "steps of 1"),
        ("inspection-quality", "discount_rate", 0.05, "cannot honour"),
        ("inspection-quality", "max_failure_probability", 0.05, "horizon"),
        *(
            ("fleet-50", key, 0.1, "a crew scenario cannot")
            for key in ("discount_rate", "max_failure_probability", "max_interval")
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(command, scenario, key, value, words):
    finished = command("run", scenario, "--set", f"maintenance.{key}={value}")
    message = " ".join(finished.err.split())
    assert finished.status == 2 and f"maintenance.{key}" in message and words in message


@pytest.mark.slow
def test_a_plan_shows_the_steady_equivalent_of_a_total_and_the_price_of_a_limit(tmp_path):
    records, scenario = FOLDER / "simulated-lifetimes.csv", tmp_path / "scenario.toml"
    simcbm.fit(records, scenario=scenario)
    site = "[maintenance]\ndiscount_rate = 1e-4\nmax_failure_probability = 0.03\n"
    scenario.write_text(scenario.read_text("utf-8").replace("[maintenance]\n", site), "utf-8")
    plan = simcbm.plan(records, out=tmp_path, jobs=1)
    best, summary = plan.attrs["policies"][0], " ".join(plan.attrs["summary"])
    assert best["policy"] == "BR" and best["failure_probability"] == pytest.approx(0.03, rel=2e-3)
    assert f"averages {amount(plan['count'].sum() * 365.25 * 1e-4 * best['total_cost'])} a year" in summary
    assert f"within 3% adds {best['price_of_max_failure_probability']:.1%}" in summary
