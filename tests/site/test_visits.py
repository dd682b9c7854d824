"""Plans for systems: one visit at a time, against the same units planned alone."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma
from sites import AS_OF, circuits, pumps

import simcbm
from simcbm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

# A scenario of the user's own spares the tests the search.
WALLS = """
[units]
time = "days"
[degradation]
model = "gamma"
failure_level = 5
shape = 0.00411
rate = 6.82
[inspection.gauge]
sensor = "perfect"
cost = 50
[maintenance]
on_failure = "next_visit"
preventive_cost = 2000
corrective_cost = 50000
downtime_cost_rate = 100
[simulation]
histories = 300
[policy.PIR]
interval = 730
threshold = 3.8
"""
PUMPS = """
[units]
time = "days"
[sudden_failure]
model = "weibull"
scale = 1000
shape = 3
[maintenance]
on_failure = "{}"
preventive_cost = 100
corrective_cost = 1000
downtime_cost_rate = {}
visit_step = 1
[simulation]
histories = 300
[policy.BR]
interval = 600
"""
QUICK = {"backtest": False, "jobs": 1}


def walls():
    """Some locations missed the last survey, so they are due before the rest of their circuit."""
    records = circuits(4, 3)
    records["loss"] = (10 - records.pop("thickness")).round(2)
    return records.drop(records.groupby("location").tail(1).index[::4])


def planned(folder, records=None, **options):
    (folder / "scenario.toml").write_text(WALLS)
    options = {"as_of": AS_OF, "models": "gamma", "unit": "location", "reading": "loss", "within": "4y"} | options
    return simcbm.plan(walls() if records is None else records, 5, out=folder, **QUICK, **options)


def planned_pumps(folder, on_failure="immediate", records=None, **options):
    (folder / "scenario.toml").write_text(PUMPS.format(on_failure, 0 if on_failure == "immediate" else 10))
    options = {"unit": "pump", "time": "days", "event": "failed", "models": "weibull", "within": 300} | options
    return simcbm.plan(pumps(4, 3) if records is None else records, out=folder, **QUICK, **options)


def visits(plan):
    return pd.DataFrame(plan.attrs["systems"]).set_index("system")


def codes(plan):
    return {note.code for note in plan.attrs["notes"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("visits")


@pytest.fixture(scope="module")
def grouped(folder):
    return planned(folder, system="circuit", visit_cost=500, setup_cost=3000)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("alone"), ignore="circuit").set_index("unit")


def test_a_system_has_one_visit_when_its_first_unit_is_due(grouped, alone):
    assert alone.groupby(alone.index.str[:3]).action_time.nunique().max() > 1
    for system, own in grouped.groupby("system"):
        visit, due = visits(grouped).loc[system], pd.to_datetime(alone.action_time[own.unit])
        assert set(pd.to_datetime(own.action_time.dropna())) == {pd.Timestamp(visit.visit_time)}
        assert pd.Timestamp(visit.visit_time) == max(due.min(), pd.Timestamp(AS_OF))
        assert own.unit[own.governs].tolist() == [visit.governing_unit] and due[visit.governing_unit] == due.min()
    assert grouped.set_index("unit").own_time.to_dict() == alone.action_time.to_dict()


def test_the_chance_of_an_outage_and_the_importance_follow_from_the_last_readings(grouped):
    last = walls().groupby("location").last()
    days = (pd.Timestamp(AS_OF) - pd.to_datetime(last.date)).dt.days + 4 * 365.25
    lasting = pd.Series(gamma.cdf(5 - last.loss, 0.00411 * days, scale=1 / 6.82), last.index)
    series = lasting.groupby(last.circuit).prod()
    assert visits(grouped).outage_chance.to_dict() == pytest.approx((1 - series).to_dict(), abs=0.005)
    others = series[last.circuit].to_numpy() / lasting
    assert grouped.set_index("unit").importance.to_dict() == pytest.approx(others.to_dict(), abs=0.005)


def test_the_workbook_and_the_page_show_the_visits_and_the_saving(grouped, folder):
    sheet, page = (
        pd.read_excel(folder / "plan.xlsx", "Systems", engine="calamine"),
        (folder / "report.html").read_text("utf-8"),
    )
    assert sheet.set_index("System")["Governed by"].to_dict() == visits(grouped).governing_unit.to_dict()
    assert "grouping saves" in page and "next visit, and when its units would be due on their own" in page
    for system, own in grouped.groupby("system"):
        inspected, replaced = ((own.action == action).sum() for action in ("inspect", "replace"))
        assert visits(grouped).visit_cost[system] == 500 + 50 * inspected + 2000 * replaced + 3000 * (replaced > 0)


def test_with_nothing_shared_no_job_moves(tmp_path, alone):
    plan = planned(tmp_path, system="circuit", visit_cost=0)
    columns = ["action", "action_time"]
    assert plan.set_index("unit")[columns].to_dict() == alone[columns].to_dict() and "nothing-shared" in codes(plan)


def test_a_spool_is_replaced_whole(tmp_path):
    plan = planned_pumps(tmp_path, system="set", replace_together=True)
    oldest = pumps(4, 3).query("failed == 0").groupby("set").days.max()
    assert set(plan.action) == {"replace"}
    assert visits(plan).visit_time.to_dict() == pytest.approx((600 - oldest).to_dict())


def test_a_standby_lowers_the_chance_of_an_outage_and_a_dear_outage_brings_the_visit_forward(tmp_path):
    cheap, dear = (
        visits(planned_pumps(tmp_path, "next_visit", system="set", needs=2, outage_cost_rate=cost)) for cost in (1, 1e6)
    )
    for system, own in pumps(4, 3).query("failed == 0").groupby("set"):
        down = 1 - np.exp((own.days / 1000) ** 3 - ((own.days + 300) / 1000) ** 3).to_numpy()
        assert cheap.outage_chance[system] == pytest.approx(down @ np.roll(down, 1) - 2 * down.prod(), rel=0.02)
    assert (dear.visit_time <= cheap.visit_time[dear.index]).all() and "risk of an outage" in set(dear.reason)
    assert (dear.visit_time % 1 == 0).all()


def test_what_is_odd_about_the_systems_is_named(tmp_path):
    records = pumps(4, 3).assign(crane=50)
    records.loc[records.pump == "S01-1", "set"] = None
    records.loc[records.pump == "S02-1", "crane"] = 80
    plan = planned_pumps(tmp_path, records=records, system="set", setup_cost="crane", needs=3)
    assert {"no-system", "differs-within-system", "needs-over-units"} <= codes(plan)
    assert visits(plan).needs.to_dict() == {"S01-1": 1, "S01": 2, "S02": 3, "S03": 3, "S04": 3}


def test_systems_of_one_are_planned_and_named(tmp_path):
    plan = planned_pumps(tmp_path, records=pumps(5, 1), system="set", setup_cost=10)
    assert "systems-of-one" in codes(plan) and plan.governs.all()


def test_a_unit_in_two_systems_is_named(tmp_path):
    records = walls()
    records.loc[records.index[1], "circuit"] = "C02"
    plan = planned(tmp_path, records, system="circuit", visit_cost=0)
    (note,) = (note for note in plan.attrs["records_notes"] if "more than one system" in note)
    assert "'C01-1' ('C01', 'C02')" in note or "'C01-1' ('C02', 'C01')" in note
    assert plan.set_index("unit").system["C01-1"] == "C01"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"system": "circuit", "needs": 4}, "--needs: no system has so many units: 'C01' has 3"),
        ({"system": "circuit", "needs": 0}, "whole number from 1"),
        ({"system": "circuit", "needs": 1.5}, "whole number"),
        ({"system": "circuit", "setup_cost": -1}, "--setup-cost: must be"),
        ({"visit_cost": 5}, "--visit-cost is about systems"),
        ({"system": "circiut"}, "circuit"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, **options)


def test_the_saving_of_units_that_never_fail_is_that_of_the_set_ups(tmp_path):
    """Once they are in step, three replacements share one set-up."""
    scenario = PUMPS.format("immediate", 0).replace("scale = 1000\nshape = 3", "scale = 900\nshape = 40")
    (tmp_path / "scenario.toml").write_text(scenario)
    options = {"unit": "pump", "time": "days", "event": "failed", "models": "weibull", "within": 600}
    plan = simcbm.plan(pumps(4, 3), out=tmp_path, system="set", setup_cost=900, **QUICK, **options)
    (sentence,) = (each for each in plan.attrs["summary"] if "grouping saves" in each)
    saving, visits, alone = map(float, re.search(r"saves (\d+)%.* about ([\d.]+) .* of ([\d.]+)\.", sentence).groups())
    assert saving / 100 == pytest.approx(1 - (3 * 100 + 900) / (3 * (100 + 900)), abs=0.02)
    assert (visits, alone) == pytest.approx((4 * 365 / 600, 12 * 365 / 600), rel=0.05)
