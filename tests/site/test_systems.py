"""Systems in scenarios, against exact optima, closed forms and single units."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom

import simcbm
from simcbm.errors import InputError
from simcbm.kernels.streams import Purpose
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from
from simcbm.site.optimal.joint import joint_plan
from simcbm.site.policies import Setting
from simcbm.site.systems import Systems

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

OUTAGE = {"maintenance.corrective_cost": 40, "maintenance.downtime_cost_rate": 5, "system.outage_cost_rate": 3000}
# Changes to the example, and the optimum by value iteration in an independent program.
OPTIMA = [
    ({"system.units": 1}, 10.518),
    ({"system.units": 2}, 15.686),
    ({}, 20.474),
    (OUTAGE, 27.771),
    (OUTAGE | {"system.needs": 2}, 17.827),
]
# The same program's simulations of OPPORTUNISTIC, with a standard error of 0.02.
RULES = [
    ({"system.units": 2}, 7, 4, 16.66),
    ({}, 7, 7, 29.46),
    ({}, 7.5, 2.5, 20.79),
    ({"system.units": 6}, 7.5, 3, 35.09),
    (OUTAGE, 6, 3, 28.37),
    (OUTAGE | {"system.needs": 2}, 7, 3, 20.61),
    (OUTAGE | {"system.needs": 2}, 8.5, 4, 18.55),
]
CHAIN = [[0.7, 0.2, 0.1, 0], [0, 0.6, 0.3, 0.1], [0, 0, 0.5, 0.5], [0, 0, 0, 1]]


def problem(changes, policy):
    return problem_from(load_document("three-units", changes | {"policy": {"X": policy}}))


def estimate(changes, policy, histories=1000):
    found = problem(changes | {"simulation.histories": histories}, policy)
    trial = found.trial(found.policies["X"].at(()), found.simulation, Purpose.EVALUATION, lambda share: None)
    return found.evaluate(trial, lambda share: None)


def opportunistic(threshold, opportunity, interval=1):
    return {"kind": "OPPORTUNISTIC", "interval": interval, "threshold": threshold, "opportunity_threshold": opportunity}


def alone(changes, policy, histories=20_000):
    tables = load_document("three-units", changes | {"policy": {"X": policy}, "simulation.histories": histories}).tables
    del tables["system"]
    return simcbm.run(tables, jobs=1).iloc[0]


def test_the_chance_of_an_outage_and_the_importance_match_enumeration():
    sizes, needs = np.array([3, 1, 4, 2]), np.array([2, 1, 4, 1])
    systems, down = Systems(sizes, needs, *np.zeros((4, 4))), np.random.default_rng(1).random((2, 10))
    down[0, :2] = 1, 0

    def out(chances, need):
        states = np.array(list(itertools.product([0, 1], repeat=chances.size)))
        return np.where(states, chances, 1 - chances).prod(axis=1) @ ((1 - states).sum(axis=1) < need)

    for row, chances in enumerate(down):
        for system, own in enumerate(np.split(chances, sizes.cumsum()[:-1])):
            assert systems.outage_chance(down)[row, system] == pytest.approx(out(own, needs[system]))
            for unit in range(own.size):
                failed, working = (np.where(np.arange(own.size) == unit, state, own) for state in (1, 0))
                expected = out(failed, needs[system]) - out(working, needs[system])
                assert systems.importance(down)[row, systems.firsts[system] + unit] == pytest.approx(expected)


@pytest.mark.parametrize(("changes", "optimum"), OPTIMA)
def test_the_joint_programme_finds_the_optimum_and_bounds_it(changes, optimum):
    found = problem(changes, {"kind": "OPTIMAL"})
    units = Setting(found.system, [found.members[0].unit.system], found.counts, found.calendar, found.customs).units
    assert joint_plan(units, found.system, 1.0, 40).cost == pytest.approx(optimum, rel=0.004)
    assert 0.99 * optimum < found.bound() < optimum + 0.002


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "optimum"), OPTIMA)
def test_optimal_costs_the_optimum(changes, optimum):
    assert estimate(changes, {"kind": "OPTIMAL"}, 3000).cost == pytest.approx(optimum, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "threshold", "opportunity", "reference"), RULES)
def test_opportunistic_costs_what_another_simulation_found(changes, threshold, opportunity, reference):
    found = estimate(changes, opportunistic(threshold, opportunity), 4000)
    assert found.cost == pytest.approx(reference, abs=3 * math.hypot(found.std_error, 0.02))


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "optimum"), [OPTIMA[2], OPTIMA[4]])
def test_prices_come_near_the_optimum(changes, optimum):
    """An inspection that costs next to nothing rules the joint programme out."""
    found = estimate(changes | {"inspection.gauge.cost": 1e-6}, {"kind": "OPTIMAL"}, 3000)
    assert found.cost == pytest.approx(optimum, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "policy"),
    [
        ({}, {"kind": "PIR", "interval": 2, "threshold": 6}),
        (
            {"maintenance.on_failure": "hidden", "maintenance.discount_rate": 0.1},
            {"kind": "PIR", "interval": 3, "threshold": 6},
        ),
        ({"maintenance.horizon": 30}, {"kind": "BR", "interval": 8}),
        ({"sudden_failure": {"model": "weibull", "scale": 15, "shape": 2}}, {"kind": "OPTIMAL"}),
    ],
)
def test_units_that_share_nothing_cost_so_many_times_one(changes, policy):
    changes = changes | {"system.setup_cost": 0, "inspection.gauge.cost": 1}
    one, three = alone(changes, policy), estimate(changes, policy)
    cost = one.total_cost if math.isnan(one.cost_rate) else one.cost_rate
    assert three.cost == pytest.approx(3 * cost, abs=3 * math.hypot(three.std_error, 3 * one.std_error))


def test_one_unit_keeps_to_the_visit_step():
    costs = {"maintenance.preventive_cost": 80, "maintenance.corrective_cost": 160}
    assert alone(costs, {"kind": "OPTIMAL"}).cost_rate == pytest.approx(OPTIMA[0][1], rel=0.005)


def lifetimes(law, system, on_failure, policy):
    maintenance = {"on_failure": on_failure, "preventive_cost": 1, "corrective_cost": 5}
    tables = {"system": system, "sudden_failure": law, "maintenance": maintenance, "policy": {"X": policy}}
    return tables | {"simulation": {"histories": 400}}


@pytest.mark.parametrize("needs", [1, 2, 4])
def test_availability_with_exponential_lives_has_a_closed_form(needs):
    system = {"units": 4, "needs": needs, "failure_cost": 7}
    tables = lifetimes({"model": "exponential", "scale": 10}, system, "next_visit", opportunistic(1e9, 1e9, 5))
    row = simcbm.run(tables, overrides={"maintenance.visit_step": 2.5, "simulation.histories": 3000}, jobs=1).iloc[0]

    def over_the_interval(chance):
        return quad(lambda time: chance(math.exp(-time / 10)), 0, 5)[0] / 5

    assert row.outage_chance == pytest.approx(over_the_interval(lambda up: binom.cdf(needs - 1, 4, up)), rel=0.08)
    assert row.availability == pytest.approx(over_the_interval(lambda up: binom.sf(needs - 1, 4, up)), abs=0.004)
    assert row.importance == pytest.approx(over_the_interval(lambda up: binom.pmf(needs - 1, 3, up)), abs=0.01)
    assert row.outage_cost_rate == pytest.approx(7 * binom.cdf(needs - 1, 4, math.exp(-0.5)) / 5, rel=0.08)


def test_a_spool_that_is_replaced_whole_lasts_as_its_first_failure():
    system = {"units": 3, "replace_together": True, "setup_cost": 2}
    tables = lifetimes({"model": "weibull", "scale": 10, "shape": 3}, system, "immediate", {"kind": "RUN_TO_FAILURE"})
    row = simcbm.run(tables, overrides={"maintenance.visit_step": 1}, jobs=1).iloc[0]
    assert row.cost_rate == pytest.approx((5 + 2 + 2) / (10 / 3 ** (1 / 3) * math.gamma(4 / 3)), abs=3 * row.std_error)


def test_unlike_units_each_keep_their_own_model_and_costs():
    own = {"degradation": {"shape": 2}, "maintenance": {"preventive_cost": 50}}
    changes, rule = {"system.setup_cost": 0}, {"kind": "PIR", "interval": 1, "threshold": 6}
    both = estimate(changes | {"system.units": 1, "system.member.fast": own | {"count": 2}}, rule)
    fast = alone({"degradation.shape": 2, "maintenance.preventive_cost": 50}, rule)
    assert both.cost == pytest.approx(alone({}, rule).cost_rate + 2 * fast.cost_rate, abs=4 * both.std_error)


def test_a_markov_chain_costs_what_its_matrix_says():
    changes = {"degradation": {"model": "markov", "transition": CHAIN}, "system.setup_cost": 0}
    # Replace in state 3 or at failure: the visits to each kept state in a cycle, and how it ends.
    visits = np.linalg.solve(np.eye(2) - np.array(CHAIN)[:2, :2].T, [1, 0])
    exact = (20 * visits @ np.array(CHAIN)[:2, 2] + 100 * visits @ np.array(CHAIN)[:2, 3]) / visits.sum()
    rule = {"kind": "PIR", "interval": 1, "threshold": 2.5}
    one, three = alone(changes, rule), estimate(changes, rule)
    assert one.cost_rate == pytest.approx(exact, abs=3 * one.std_error)
    assert three.cost == pytest.approx(3 * exact, abs=3 * three.std_error)


def test_a_chain_that_ages_is_planned_by_age():
    """It cannot fail in its first four steps, and surely does in the fifth."""
    by_age = [[[1, 0], [0, 1]]] * 4 + [[[0, 1], [0, 1]]]
    changes = {"degradation": {"model": "markov", "transition_by_age": by_age}}
    assert estimate(changes, {"kind": "OPTIMAL"}, 50).cost == pytest.approx((3 * 20 + 60) / 4, rel=1e-3)
    with pytest.raises(InputError, match=r"transition_by_age.*\[system\]"):
        alone(changes, {"kind": "BR", "interval": 4})


def test_optimal_keeps_the_longest_interval():
    changes = {"system.units": 1, "inspection.gauge.cost": 30}
    free, held = (
        estimate(changes | limit, {"kind": "OPTIMAL"}, 100) for limit in ({}, {"maintenance.max_interval": 2})
    )
    assert free.totals["visits"] / free.totals["length"] < 0.3 < 0.499 < held.totals["visits"] / held.totals["length"]


def test_results_do_not_depend_on_how_histories_are_shared_out():
    whole, parts = (estimate({"simulation.batch_size": size}, opportunistic(7, 3), 150) for size in (1000, 150))
    assert whole.totals == parts.totals


@pytest.mark.slow
def test_a_search_and_a_sweep_find_the_two_thresholds(tmp_path):
    overrides = {"policy.OPPORTUNISTIC.interval": 1, "simulation.histories": 300}
    grid = {"system.setup_cost": [60]}
    row = simcbm.sweep("three-units", grid, policies="OPPORTUNISTIC", overrides=overrides, jobs=1, out=tmp_path).iloc[0]
    assert row.cost_rate < 1.015 * 20.79 and row.opportunity_threshold < 4.5 < 6.5 < row.threshold


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system.needs": 4}, "system.needs: 4 units cannot work in a system of 3"),
        ({"system.units": 0}, "system.units"),
        ({"system.setup_cost": -1}, "system.setup_cost: must be 0 or more"),
        ({"system.set_up_cost": 1}, "setup_cost"),
        ({"system.silent_failures": True}, "only a hidden failure"),
        ({"system.member.b.maintenance.on_failure": "hidden"}, "all units of a system share"),
        ({"system.member.b.degradation.shape": -1}, "system.member.b: degradation.shape"),
        ({"maintenance.replacement_time": 1}, "maintenance.replacement_time: a system cannot"),
        ({"maintenance.horizon": 10.5}, "whole number of visit steps"),
        ({"maintenance.visit_step": 1e-4}, "Use a longer step"),
        ({"degradation": {"model": "markov", "transition": [[0.5, 0.4], [0, 1]]}}, "row 1 sums to 0.9"),
        ({"degradation": {"model": "markov", "transition": [[0.5, 0.5], [1, 0]]}}, "row 2 leads back"),
        ({"degradation": {"model": "markov", "transition": [[1, 0], [0, 1]]}}, "never be renewed"),
        ({"degradation": {"model": "markov", "transition": CHAIN, "levels": [1, 2]}}, "4 rising numbers"),
        ({"degradation": {"model": "markov", "transition": CHAIN, "step": 2}}, "whole multiple"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        problem(changes, {"kind": "OPTIMAL"})
