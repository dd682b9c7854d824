"""What the bound adds for rough readings and unknown paces."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bound_study import verdicts
from scipy import integrate, optimize
from systems import changed, system_of

from simcbm.models.hazards import Weibull
from simcbm.models.maintenance import Repair
from simcbm.models.processes import Gamma
from simcbm.models.sensors import Detection, Gaussian, Grades, Perfect
from simcbm.planning.bound import lower_bound
from simcbm.planning.ignorance import offers_of, rates_knowing_less
from simcbm.planning.long_run.beliefs import reached_beliefs, spread_beliefs
from simcbm.planning.long_run.cycle import CycleModel
from simcbm.planning.long_run.informed import Informed, least_rate
from simcbm.planning.long_run.lookahead import rate_told_late
from simcbm.planning.long_run.nodes import Resolution
from simcbm.planning.long_run.point_based import PointBasedSolver
from simcbm.planning.long_run.tightening import rate_with_hints
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import unit_problem

WEAR = Gamma(failure_level=10, shape=2, rate=2)
ROUGH = Gaussian(noise_sd=2, cost=1)


def _rough(model=WEAR, sensor=ROUGH, repair=None, **site):
    return system_of(model, sensor, repair, **{"on_failure": "immediate", "corrective_cost": 600} | site)


SYSTEMS = {
    "plain": _rough(),
    "ageing": _rough(changed(WEAR, shape=1, time_exponent=1.3)),
    "hidden": _rough(on_failure="hidden"),
    "discount": _rough(discount_rate=0.05),
    "max_interval": _rough(max_interval=2),
    "repair": _rough(repair=Repair(cost=25, rate_per_restored_level=0.1)),
    "hazard": replace(_rough(), sudden_failure=Weibull(scale=300, shape=1.5, per_level=0.3)),
    "detection": _rough(sensor=Detection(a50=5, a90=7, false_alarm=0.02, cost=1)),
    "grades": _rough(sensor=Grades(edges=[3, 8], cost=1)),
    "two sensors": replace(_rough(), inspection_names=("rough", "exact"), inspections=(ROUGH, Perfect(cost=6))),
}


def _on_small_grids(system, paces, shares):
    """The offers, the informed planners and their rate, and the rate of a plan that can be carried out."""
    resolution = Resolution(28, 16, 2, 4 if system.ages else 1, 3)
    cycle = CycleModel(system, paces, resolution, bool(system.maintenance.discount_rate))
    offers = [offer for sensor in system.inspections for offer in offers_of(sensor, cycle)]
    planner, random = PointBasedSolver(cycle, shares, 128, offers), np.random.default_rng(5)
    planner.improve(spread_beliefs(planner, 20, random))
    for _ in range(8):
        planner.improve(reached_beliefs(planner, 50, random))
    units = [Informed(cycle, pace, min(offer.price for offer in offers)) for pace in range(paces.size)]
    return offers, units, least_rate(units, shares), planner.rate


@pytest.mark.parametrize(
    "case", [case if case == "plain" else pytest.param(case, marks=pytest.mark.slow) for case in SYSTEMS]
)
def test_hints_close_most_of_the_gap_to_a_plan_and_never_pass_it(case):
    """On the same grids this needs no margin."""
    offers, units, informed, planned = _on_small_grids(SYSTEMS[case], np.ones(1), np.ones(1))
    assert (informed + 2 * planned) / 3 < rate_with_hints(units[0].cycle, offers, informed) <= planned * (1 + 1e-4)


@pytest.mark.parametrize("case", ["plain", "ageing", "discount", "repair"])
@pytest.mark.slow
def test_telling_the_pace_late_costs_more_than_knowing_it_and_less_than_a_plan(case):
    shares = np.array([0.25, 0.5, 0.25])
    system = replace(SYSTEMS[case], inspections=(Gaussian(noise_sd=0.5, cost=4),))
    system = replace(system, degradation=changed(system.degradation, unit_rate_sd=0.3))
    offers, units, informed, planned = _on_small_grids(system, np.exp([-0.4, 0, 0.4]), shares)
    assert (2 * informed + planned) / 3 < rate_told_late(units, shares, offers, informed) <= planned * (1 + 1e-4)


@pytest.mark.parametrize(("spread", "price"), [pytest.param(0, 3, marks=pytest.mark.slow), (0.3, 30)])
def test_with_a_useless_sensor_the_bound_is_near_the_best_age_replacement(spread, price):
    """Where units differ, a third inspection tells all, so three must cost more than that is worth."""
    model = changed(WEAR, unit_rate_sd=spread)
    paces, shares = model.pace_classes()

    def working(age):
        return 1 - float(model.failure_probability(0.0, age, paces) @ shares)

    def rate(age):
        return (600 - 550 * working(age)) / integrate.quad(working, 0, age)[0]

    blind = optimize.minimize_scalar(rate, bounds=(1, 10)).fun
    system = _rough(model, Gaussian(noise_sd=1000, cost=price))
    assert rates_knowing_less(system).informed < 0.9 * blind
    assert 0.97 * blind < lower_bound(system) < blind


@pytest.mark.slow
def test_the_two_stage_bound_is_over_the_fast_informed_bound_and_under_optimal():
    assert 6.375 < lower_bound(unit_problem(load_document("gamma-two-stage")).system) < 6.574


def test_a_free_inspection_counts_as_exact_because_it_can_be_repeated():
    assert lower_bound(_rough(sensor=changed(ROUGH, cost=0))) == lower_bound(_rough(sensor=Perfect(cost=0)))


@pytest.mark.parametrize("decide_on", ["true_state", ["estimate", "true_state"]])
def test_a_policy_that_sees_the_true_state_gets_a_bound_that_it_cannot_beat(decide_on):
    rule = {"inspection": "rough", "interval": 2, "threshold": 6, "decide_on": decide_on}
    problem = unit_problem(load_document("gamma-two-stage", {"policy.PIR": rule}), ["PIR"])
    assert problem.bound() == lower_bound(replace(problem.system, inspections=(Perfect(cost=1), Perfect(cost=3))))


def test_the_study_fails_on_each_fault():
    sound = {"units": "alike", "gap %": 2.0, "error %": 0.2, "least z": 10.0, "finer grids %": 0.3}
    faults = {"least z": -6.0}, {"finer grids %": -0.1}, {"gap %": 7.0}
    assert all(verdicts(pd.DataFrame([sound, sound | {"units": "differ", "gap %": 20.0}])).values())
    for place, fault in enumerate(faults):
        assert list(verdicts(pd.DataFrame([sound, sound | fault])).values()) == [n != place for n in range(3)]
