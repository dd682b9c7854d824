"""HALF_LIFE, and the other things that plants do without a model."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special
from systems import CRACK, GAUGE, MODELS, PERFECT, agree, estimate_of, system_of

import simcbm
from simcbm.models.processes import Gamma
from simcbm.policies.half_life import HalfLife
from simcbm.policies.run_to_failure import RunToFailure
from simcbm.scenario.baselines import baseline_tables
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import unit_problem
from simcbm.simulation.evaluate import trial_of
from simcbm.simulation.loop import simulate
from simcbm.simulation.settings import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

WEAR = Gamma(failure_level=10, shape=2, rate=4)  # a mean pace of 0.5
LIFE = WEAR.median_life()
MEAN_LIFE = integrate.quad(lambda time: special.gammainc(2 * time, 40), 0, 100)[0]
SCENARIO = {
    "degradation": {"model": "gamma", "failure_level": 10, "shape": 2, "rate": 4},
    "inspection": {"gauge": {"sensor": "gaussian", "noise_sd": 0.5, "cost": 5}},
    "maintenance": {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 100},
    "simulation": {"particles": 50},
    "policy": {"HALF_LIFE": {"threshold": 8}},
}


def plain_wait(readings, share=0.5):
    """For a list of (age, reading) of WEAR."""
    if not readings:
        return share * min(10 / 0.5, LIFE)
    (age, level), pace = readings[-1], 0
    if len(readings) > 1:
        pace = max((level - before) / (age - then) for then, before in (readings[0], readings[-2]))
    return share * min((10 - level) / (pace if pace > 0 else 0.5), LIFE)


def test_advice_by_hand_for_units_with_records_of_every_length():
    cases = {
        "speeding up": ([(2, 1), (6, 2), (8, 4)], 6 / 1 / 2),
        "slowing down": ([(2, 1), (4, 5), (10, 7)], 3 / 0.75 / 2),
        "only the first and the last two count": ([(1, 1), (2, 0.5), (3, 4), (7, 4.5), (9, 5)], 5 / 0.5 / 2),
        "read when new": ([(0, 0.4), (4, 3)], 7 / 0.65 / 2),
        "no wear shown": ([(4, 3), (6, 3.2), (8, 2.8)], 7.2 / 0.5 / 2),
        "one reading": ([(3, 4)], 6 / 0.5 / 2),
        "next to no wear": ([(2, 1), (6, 1.01)], LIFE / 2),
        "at the threshold": ([(8, 6), (12, 8)], 2 / 0.5 / 2),
        "over it": ([(8, 6), (12, 8.1)], 0),
    }
    rows = [(unit, *reading) for unit, (readings, _) in cases.items() for reading in readings]
    records = pd.DataFrame(rows, columns=["unit", "age", "wear"])
    advice = simcbm.advise(SCENARIO, records, unit="unit", time="age", reading="wear", jobs=1).set_index("unit")
    assert advice.wait.to_dict() == pytest.approx({unit: wait for unit, (_, wait) in cases.items()})
    assert advice.index[advice.action == "replace"].tolist() == ["over it"]


@pytest.mark.parametrize("horizon", [None, 60])
def test_each_simulated_wait_is_that_of_the_plain_rule(horizon):
    system = system_of(WEAR, GAUGE, horizon=horizon)
    trial = trial_of(system, HalfLife(threshold=8, share=0.4), Simulation())
    batch, readings, checked = trial.batch(0, 40), [[] for _ in range(40)], []

    def witness(event, rows):
        for row in rows:
            seen = readings[row]
            if event == "inspection":
                assert not seen or seen[-1][1] <= 8
                assert batch.age[row] - (seen[-1][0] if seen else 0) == pytest.approx(plain_wait(seen, 0.4))
                seen.append((batch.age[row], batch.reading[row]))
                checked.append(row)
            elif event == "replacement":
                assert batch.level[row] >= 10 or seen[-1][1] > 8
                seen.clear()

    simulate(batch, trial.agent, witness)
    assert len(checked) > (300 if horizon else 100)


def test_the_cost_is_that_of_a_plain_simulation():
    random, cycles = np.random.default_rng(0), []
    for _ in range(4000):
        age, level, readings = 0.0, 0.0, []
        while level < 10 and (not readings or readings[-1][1] <= 8):
            wait = plain_wait(readings)
            age, level = age + wait, level + random.gamma(2 * wait, 1 / 4)
            readings.append((age, level + random.normal(0, 0.5)))
        cycles.append((5 * len(readings) + (100 if level >= 10 else 50), age))
    cost, length = np.array(cycles).T
    rate = cost.sum() / length.sum()
    error = (cost - rate * length).std() / length.mean() / math.sqrt(len(cycles))
    system = system_of(WEAR, GAUGE, on_failure="hidden", downtime_cost_rate=0)
    assert agree(estimate_of(system, HalfLife(threshold=8)), rate, error)


def test_whole_steps_do_not_carry_a_wait_past_its_share_of_the_median_life():
    for share in (0.3, 0.5, 0.7):
        trial = trial_of(system_of(), HalfLife(threshold=3, share=share), Simulation())
        wait = trial.agent.decide(trial.batch(0, 1).view(np.arange(1), None)).wait
        assert 0 <= share * CRACK.median_life() - CRACK.round_wait(wait)[0] < 1


def test_run_to_failure_costs_one_failure_in_each_mean_life():
    system = system_of(WEAR, PERFECT, on_failure="immediate")
    assert agree(estimate_of(system, RunToFailure()), 100 / MEAN_LIFE)


def test_under_run_to_failure_only_a_failed_unit_has_a_job():
    records = pd.DataFrame({"unit": ["a", "a", "b", "b"], "age": [4, 8, 15, 20], "wear": [2, 4, 8, 10.5]})
    advice = simcbm.advise(SCENARIO | {"policy": {"RUN_TO_FAILURE": {}}}, records, jobs=1)
    assert dict(zip(advice.unit, advice.action, strict=True)) == {"a": "none", "b": "replace"}


def test_a_failure_that_waits_for_a_visit_is_looked_for():
    visits = special.gammainc(2 * 3 * np.arange(1, 50), 40).sum() + 1
    rate = (5 * visits + 100 + 250 * (3 * visits - MEAN_LIFE)) / (3 * visits)
    system = system_of(WEAR, PERFECT, on_failure="hidden")
    assert agree(estimate_of(system, RunToFailure(interval=3)), rate)
    with pytest.raises(simcbm.InputError, match="how often to look for failures"):
        estimate_of(system, RunToFailure())


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_run_to_failure_never_replaces_a_working_unit(model):
    estimate = estimate_of(system_of(model, PERFECT, on_failure="immediate"), RunToFailure(), histories=200)
    assert estimate.breakdown()["failure_probability"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crack-low-variance", "turbine-blade"])
def test_the_baselines_run_on_a_bundled_scenario_and_are_best_inside_their_ranges(name):
    document = load_document(name, {"simulation.histories": 600})
    tables = baseline_tables(unit_problem(document).system)
    rows = simcbm.run(document.tables | {"policy": tables}, jobs=1).set_index("policy")
    assert set(rows.index) == {"RUN_TO_FAILURE", "BR", "HALF_LIFE"}
    assert tables["BR"]["interval"]["min"] < rows.interval["BR"] < tables["BR"]["interval"]["max"]
    assert tables["HALF_LIFE"]["threshold"]["min"] < rows.threshold["HALF_LIFE"]


def test_with_no_inspection_only_the_baselines_that_need_none_are_offered():
    for rule, labels in {"immediate": ["RUN_TO_FAILURE", "BR"], "hidden": ["BR"]}.items():
        tables = SCENARIO | {"inspection": {}, "policy": {"BR": {"interval": 5}}}
        problem = unit_problem(load_document(tables, {"maintenance.on_failure": rule}))
        offered = baseline_tables(problem.system)
        assert list(unit_problem(load_document(problem.resolved | {"policy": offered})).policies) == labels
