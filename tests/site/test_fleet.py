"""A fleet scenario, from its tables to its ranked rows."""

import json
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fleets import COUNT, SMALL, fleet_of, scenario_of, tables_of
from scipy.stats import gamma

import simcbm
from simcbm.scenario.document import load_document
from simcbm.scenario.equipment import Description
from simcbm.scenario.fleet import fleet_problem
from simcbm.site.fleet.bound import lower_bound
from simcbm.site.fleet.rules import RULES
from simcbm.site.fleet.schedulers import at_fixed_price
from simcbm.site.fleet.shared import crew_prices
from simcbm.site.fleet.simulate import COSTS, FleetTrial
from simcbm.site.fleet.site import Jobs, Site

pytestmark = pytest.mark.filterwarnings("ignore:.*too close to rank")

GAMMA = {"model": "gamma", "shape": 0.5, "rate": 2.0, "failure_level": 10}
PUMPS = {"count": 4, "degradation": GAMMA, "states": 3, "sensor": {"sensor": "gaussian", "noise_sd": 1.0}}
MIXED = SMALL | {"equipment.pump": PUMPS | {"preventive_cost": 30, "corrective_size": 5, "inspection_cost": 1}}


def flags(changes):
    return [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]


def test_a_run_ranks_every_scheduler(command):
    rows = command("run", "fleet-50", *flags(SMALL), "--jobs", 1, "--json").rows
    assert {row["policy"] for row in rows} == RULES.keys()
    assert [row["total_cost"] for row in rows] == sorted(row["total_cost"] for row in rows)
    for row in rows:
        assert row["ci_low"] < row["total_cost"] < row["ci_high"] and row["lower_bound"] < row["ci_high"]
        assert sum(row[f"{part}_cost"] for part in COSTS) == pytest.approx(row["total_cost"])
        assert (row["cost_rate"], row["baseline"], row["plans_cut_short"]) == (None, "RUN_TO_FAILURE", 0)
    assert pd.read_parquet("results/fleet-50/results.parquet")["total_cost"].tolist() == [r["total_cost"] for r in rows]
    assert "crew" in Path("results/fleet-50/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_sweep_prices_the_sensor(command):
    options = [*flags(SMALL | {"fleet.discount": 0.97}), "--policy", "FULL", "--jobs", 1, "--json"]
    rows = command("sweep", "fleet-50", "--vary", "fleet.sensor_accuracy=0.25,1", *options).rows
    (alone,) = command("run", "fleet-50", "--set", "fleet.sensor_accuracy=1", "--out", "alone", *options).rows
    assert [row["fleet.sensor_accuracy"] for row in rows] == [0.25, 1]
    assert rows[0]["total_cost"] > rows[1]["total_cost"] == alone["total_cost"]


@pytest.mark.parametrize("label", RULES)
@pytest.mark.slow
def test_no_step_exceeds_the_crews_capacity(label):
    overworked = {COUNT: 25, "equipment.pump.count": 15, "fleet.crew_capacity": 5, "fleet.reading_interval": 3}
    scenario = scenario_of(MIXED | overworked | {"maintenance.downtime_cost_rate": 200})
    fleet, load = scenario.fleet, np.zeros((200, 10))

    def witness(step, place, event, where):
        if event != "downtime":
            load[step] += where.sum(axis=1) * getattr(fleet.equipment[place].jobs, f"{event}_size")

    FleetTrial(fleet, scenario.rules[label].prepare(fleet, 1).scheduler, 1).accounts(0, 10, witness)
    assert load.max() == 5


@pytest.mark.slow
def test_with_no_deployment_cost_and_no_limit_a_fleet_costs_what_its_units_do():
    changes = {COUNT: 12, "fleet.deployment_cost": 0, "fleet.discount": 0.97, "maintenance.inspection_cost": 1}
    fleet = fleet_of(MIXED | changes, without=["fleet.crew_capacity"])
    scheduler = at_fixed_price(fleet, 0)
    apart = sum(
        kind.count * values.cost(np.eye(kind.failed + 1)[0])
        for kind, values in zip(fleet.equipment, scheduler.values, strict=True)
    )
    accounts = FleetTrial(fleet, scheduler, 1).accounts(0, 1500)
    assert min(accounts[part].mean() for part in COSTS if part != "deployment") > 0
    assert abs(accounts["cost"].mean() - apart) < 3.5 * accounts["cost"].std() / 1500**0.5
    assert lower_bound(fleet) < apart


def test_with_a_reading_at_every_step_the_bound_closes_on_the_point_based_cost():
    changes = {COUNT: 1, "fleet.deployment_cost": 0, "fleet.reading_interval": 1}
    fleet = fleet_of(changes, without=["fleet.crew_capacity"])
    cost = at_fixed_price(fleet, 0).values[0].cost(np.eye(5)[0])
    assert 0.99 * cost < lower_bound(fleet) <= cost


@pytest.mark.parametrize(
    ("others_gain", "price"),
    [([0, 0, 0], 150), ([100, 0, 0], 50), ([100, 90, 0], 0), ([100, 90, 80], 80)],
    ids=["alone", "joined by another", "room to spare", "crew full"],
)
def test_a_job_is_priced_at_what_the_rest_of_the_fleet_loses(others_gain, price):
    fleet = fleet_of({COUNT: 4, "fleet.reading_interval": 1})
    gains = np.transpose([[0.0] * 4, [55, *others_gain]])
    prices = crew_prices(fleet, 0, [(gains, np.tile([1, 2], (4, 1)))])
    assert prices[0, 0, 1, 0] == pytest.approx(price)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    one, two = (simcbm.run(tables_of(MIXED | {COUNT: 60}), policies="FULL", jobs=jobs) for jobs in (1, 2))
    assert one["total_cost"][0] == two["total_cost"][0]


def test_the_steepest_discount_over_the_longest_epoch_leaves_only_the_first_steps():
    fleet = fleet_of({COUNT: 1, "fleet.discount": 0.5, "fleet.reading_interval": 30})
    never_repaired = np.linalg.solve(np.eye(5) - 0.5 * fleet.equipment[0].transition, [0, 0, 0, 0, 20])[0]
    assert at_fixed_price(fleet, 0).values[0].cost(np.eye(5)[0]) == pytest.approx(never_repaired, rel=1e-3)


def test_precision_adds_histories():
    (row,) = simcbm.run(tables_of(SMALL | {"simulation.precision": 0.1}), policies="ZERO", jobs=1).to_dict("records")
    assert row["histories"] > 100 and row["std_error"] <= 0.1 * row["total_cost"]


@pytest.mark.slow
def test_a_plan_that_the_time_limit_cut_short_is_reported():
    changes = {COUNT: 300, "fleet.solver": "highs", "fleet.time_limit": 1e-9, "simulation.histories": 2}
    with pytest.warns(simcbm.SimcbmWarning, match="fleet.time_limit .* cut short"):
        rows = simcbm.run(tables_of(SMALL | changes), policies="FULL", jobs=1)
    assert rows["plans_cut_short"][0] > 0


def test_a_chain_made_from_a_model_has_its_mean_life():
    kind = fleet_of({"equipment.pump": PUMPS, "fleet.step": 2}).equipment[1]
    steps = np.linalg.solve(np.eye(3) - kind.transition[:-1, :-1], np.ones(3))[0]
    assert steps == pytest.approx(1 + gamma.cdf(10, 0.5 * 2 * np.arange(1, 200), scale=0.5).sum(), rel=0.005)
    # A level spread evenly over a band of width w is read above it with chance sd / (w sqrt(2 pi)).
    assert kind.sensor[1, 2] == pytest.approx(0.3 / np.sqrt(2 * np.pi), rel=0.02)


@pytest.mark.parametrize("name", ["crack-high-variance", "adaptive-repair"])
@pytest.mark.slow
def test_a_kind_may_take_its_model_and_sensor_from_a_scenario(name):
    borrowing = scenario_of({"equipment.other": {"count": 2, "scenario": name}})
    stored = fleet_problem(load_document(json.loads(json.dumps(borrowing.resolved))))
    assert "scenario" not in borrowing.resolved["equipment"]["other"]
    for matrix in ("transition", "sensor"):
        first, second = (getattr(each.fleet.equipment[1], matrix) for each in (borrowing, stored))
        assert (first == second).all() and first.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("equipment.turbine.transition=[[0.9,0.2],[0,1]]", "equipment.turbine.transition: row 1 sums to 1.1"),
        ("equipment.turbine.transition=[[1.1,-0.1],[0,1]]", "row 1, column 1 must be a number from 0 to 1"),
        ("equipment.turbine.transition=[[nan,1],[0,1]]", "row 1, column 1 must be a number from 0 to 1"),
        ("equipment.turbine.transition=[[0.9,0.1],[1]]", "row 2 has 1 entries"),
        ("equipment.turbine.transition=[[0.9,0.1],[1,0]]", "the last state is failure"),
        ("equipment.turbine.transition=3", "must be a list of rows"),
        (
            "equipment.b={count=1,transition=[[0.5,0.5,0],[0,0.5,0.5],[0,0,1]],sensor=[[1,0],[0.5,0.4]]}",
            "equipment.b.sensor: row 2 sums to 0.9",
        ),
        ("equipment.b={count=1,transition=[[0.5,0.5],[0,1]],sensor=[[1,0],[0,1]]}", "each of the 1 working states"),
        ("equipment.b={count=1,transition=[[0.5,0.5],[0,1]]}", "equipment.b: say how well the sensor reads"),
        ("equipment.b={count=1,accuracy=1}", "exactly one of transition, degradation and scenario"),
        ("equipment.b={count=1,scenario='gone.toml'}", "equipment.b.scenario: "),
        ("equipment.turbine.sensor=[[1]]", "Keep one"),
        ("equipment.turbine.states=3", "has 4 working states"),
        ("equipment.turbine.readings_fall=true", "a reading is a state"),
        ("equipment.turbine.count=6000", "the limit is 5,000 units"),
        ("equipment.turbine.cuont=6", "count"),
        (
            "maintenance.corrective_size=7",
            "maintenance.corrective_size: this job takes 7, and fleet.crew_capacity is 6",
        ),
        ("equipment.turbine.inspection_size=9", "equipment.turbine.inspection_size: this job takes 9"),
        ("fleet.discount=1", "fleet.discount"),
        ("fleet.discount=0.05", "fleet.discount"),
        ("policy.THRESHOLD.threshold=5", "policy.THRESHOLD.threshold: this is a working state, so give 1 to 4"),
        ("policy.PIR={}", "policy.PIR.kind"),
    ],
)
def test_a_mistake_is_named(command, assignment, message):
    finished = command("run", "fleet-50", "--set", assignment)
    assert finished.status == 2
    assert "fleet-50" in finished.err and message in " ".join(finished.err.split())


def test_the_manual_lists_every_key():
    page = (Path(__file__).parents[2] / "docs/reference/crew.md").read_text("utf-8")
    keys = {*Site.model_fields, *Jobs.model_fields, *Description.model_fields, *RULES}
    keys |= {key for rule in RULES.values() for key in rule.model_fields}
    assert keys - set(re.findall(r"`(\w+)`", page)) == set()


@pytest.mark.slow
def test_on_the_reference_fleet_better_sensors_cost_no_more_and_shared_is_cheapest():
    costs = {}
    for accuracy in (0.25, 0.7, 1):
        scenario = scenario_of({"fleet.sensor_accuracy": accuracy, "policy.SHARED.rounds": 2})
        for label in ("SHARED", "FULL", "ZERO"):
            scheduler = scenario.rules[label].prepare(scenario.fleet, 1).scheduler
            costs[label, accuracy] = FleetTrial(scenario.fleet, scheduler, 1).accounts(0, 50)["cost"]
        assert lower_bound(scenario.fleet) < costs["SHARED", accuracy].mean()

    pairs = [(("SHARED", accuracy), (label, accuracy)) for label, accuracy in costs if label != "SHARED"]
    pairs += [(("SHARED", better), ("SHARED", worse)) for worse, better in pairwise((0.25, 0.7, 1))]
    for cheaper, dearer in pairs:
        assert costs[cheaper].mean() < costs[dearer].mean(), (cheaper, dearer)
