"""`simcbm advise` on a fleet."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fleets import COUNT, SMALL, fleet_of, tables_of
from scipy.stats import geom

import simcbm
from simcbm.site.fleet.condition import Condition
from simcbm.site.fleet.schedulers import ThresholdRule
from simcbm.site.fleet.simulate import FleetTrial

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

STEADY = {"count": 1, "transition": [[0.9, 0.1], [0, 1]], "accuracy": 1}


def advise(readings, changes=None, policy="FULL", without=()):
    records = pd.DataFrame(readings, columns=["unit", "time", "reading", "replaced"][: len(readings[0])])
    return simcbm.advise(tables_of(changes, without), records, policy=policy, jobs=1).set_index("unit")


def test_the_plan_names_the_unit_the_job_and_the_step(command):
    Path("now.csv").write_text("unit,age,state\nA,40,1\nB,90,4\nB,95,4\nC,60,5\n")
    rows = command("advise", "fleet-50", "now.csv", "--policy", "FULL", "--json").rows
    assert [(row["unit"], row["action"], row["job"], row["step"], row["action_time"]) for row in rows] == [
        ("C", "replace", "corrective", 0, 60),
        ("B", "replace", "preventive", 0, 95),
        ("A", "none", None, None, None),
    ]
    shown = command("advise", "fleet-50", "now.csv", "--policy", "FULL", "--report", "plan.html", "--out", "plan.csv")
    assert "corrective" in shown.out and "count is 50, and the records have 3" in shown.err
    assert "corrective" in Path("plan.html").read_text("utf-8")
    assert pd.read_csv("plan.csv")["unit"].tolist() == ["C", "B", "A"]


def test_with_no_policy_named_the_cheapest_is_followed():
    changes = SMALL | {"maintenance.preventive_cost": 300, "policy.THRESHOLD.threshold": 2}
    plan = advise([("A", 5, 1)], changes, None, without=["policy.SHARED", "policy.FULL", "policy.ZERO"])
    assert plan.attrs["policy"] == "RUN_TO_FAILURE"


@pytest.mark.parametrize("policy", ["FULL", "RUN_TO_FAILURE"])
def test_failed_units_beyond_the_crews_reach_wait(policy):
    plan = advise([(f"T{unit}", 50, 5) for unit in range(13)], policy=policy)
    assert Counter(plan["step"].dropna()) == dict.fromkeys(range(5), 2)
    assert (plan["action_time"] - plan["step"]).dropna().eq(50).all()
    assert plan["note"].tolist()[-3:] == ["failed, and waits"] * 3
    assert "Failed units that wait for a later plan: 3" in plan.attrs["notes"]


def test_with_no_limit_the_crew_reaches_more_units_than_the_scenario_has():
    plan = advise([(f"T{unit}", 50, 5) for unit in range(9)], {COUNT: 2}, without=["fleet.crew_capacity"])
    assert plan["step"].tolist() == [0] * 9


def test_the_belief_is_the_simulators():
    fleet, seen = fleet_of({COUNT: 20}), []

    class Watcher:
        def plan(self, known):
            seen.append((known[0].reading[0].copy(), known[0].belief[0].copy()))
            return ThresholdRule(fleet).plan(known)

    FleetTrial(fleet, Watcher(), 1, last_discount=0.6).accounts(0, 1)
    readings = np.array([reading for reading, _ in seen])
    lasting = np.flatnonzero((readings < 4).all(axis=0))
    plan = advise([(f"T{unit}", 5 * n, readings[n, unit] + 1) for unit in lasting for n in range(1, len(seen))])
    assert lasting.size > 10
    assert plan["level"][[f"T{unit}" for unit in lasting]].tolist() == pytest.approx(seen[-1][1][lasting] @ range(1, 6))


def test_remaining_life_on_one_state_is_geometric():
    plan = advise([("A", 1e12, 1)], {"equipment.b": STEADY, "fleet.step": 2}, without=["equipment.turbine"])
    lives = plan.loc["A", ["remaining_life_low", "remaining_life", "remaining_life_high"]]
    assert lives.tolist() == (2 * geom.ppf([0.05, 0.5, 0.95], 0.1)).tolist()


def test_a_unit_that_cannot_fail_has_an_endless_life():
    kind = fleet_of({"equipment.b": STEADY | {"transition": [[1, 0], [0, 1]]}}).equipment[1]
    assert Condition(kind).steps_left(np.ones((1, 1)), 0.5) == [np.inf]


def test_one_dated_reading_is_of_a_unit_of_any_age():
    plan = advise([("A", "2026-03-10", 4), ("B", "2026-03-01", 4)])
    # The time spent in states 3 and 4, times the chance that each reads 4.
    third, fourth = 0.15 / 0.04, 0.7 / 0.05
    assert plan["level"]["A"] == pytest.approx((3 * third + 4 * fourth) / (third + fourth))
    assert plan["level"]["B"] > plan["level"]["A"] and plan["note"]["B"] == "last read on 2026-03-01"
    assert (plan["as_of"] == "2026-03-10").all()


def test_a_replacement_starts_a_new_life_and_an_unmarked_one_is_pointed_out():
    marked = [("A", 40, 3, ""), ("A", 45, 4, ""), ("A", 50, 5, ""), ("A", 51, None, "yes"), ("A", 55, 1, "")]
    plan = advise([*marked, ("B", 50, 5, ""), ("B", 55, 1, ""), ("B", 60, 1, ""), ("C", 4, 1, "")])
    assert plan["level"]["A"] == plan["level"]["C"] and plan["as_of"]["A"] == 55
    assert plan["note"].dropna().index.tolist() == ["B"] and "--replaced" in plan["note"]["B"]
    assert not plan["failed"].any()


def test_units_find_their_kind_by_name():
    kinds = {"equipment.pump": STEADY | {"names": ["P-*", "turbine 9"]}, "equipment.fan": STEADY}
    plan = advise([("Turbine 1", 9, 2), ("P-1", 9, 2), ("turbine 9", 9, 2)], kinds)
    assert plan["failed"].to_dict() == {"P-1": True, "turbine 9": True, "Turbine 1": False}
    with pytest.raises(simcbm.InputError, match="unit 'X' is of no kind"):
        advise([("X", 9, 1)], kinds)
    with pytest.raises(simcbm.InputError, match=r"fits both equipment\.turbine and equipment\.pump"):
        advise([("turbine 1", 9, 1)], {"equipment.pump": STEADY | {"names": ["*1"]}})


@pytest.mark.parametrize("reading", [0, 2.5, 6])
def test_a_reading_that_is_no_state_is_refused(reading):
    with pytest.raises(simcbm.InputError, match=rf"unit 'B' reads {reading} at 10\. .* 1 \(new\) to 4 .* 5 for failed"):
        advise([("A", 10, 1), ("B", 10, reading)])


@pytest.mark.slow
def test_a_fitted_model_plans_from_readings_in_the_records_own_terms(command):
    random, ages = np.random.default_rng(0), np.arange(0, 50, 5)
    walls = 20 - np.cumsum(np.pad(random.gamma(8, 1 / 8, (12, 9)), ((0, 0), (1, 0))), axis=1)
    pd.DataFrame({"unit": np.repeat(range(12), 10), "age": np.tile(ages, 12), "wall": walls.ravel()}).to_csv(
        "walls.csv", index=False
    )
    fitted = command("fit", "walls.csv", "--failure-level", 8, "--model", "gamma", "--scenario", "pipe.toml")
    assert fitted.status == 0, fitted.err
    pipes = {"equipment.pipe": {"count": 3, "scenario": "pipe.toml", "states": 6}, "fleet.step": 2}
    plan = advise([("A", 4, 19.1), ("B", 54, 8.9), ("C", 60, 7.5)], pipes, without=["equipment.turbine"])
    assert plan["job"].dropna().to_dict() == {"C": "corrective", "B": "preventive"}
    assert plan["level"].to_dict() == pytest.approx({"A": 19, "B": 9, "C": 8}, abs=0.2)
