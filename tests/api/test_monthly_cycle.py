"""From one plan to the next: choices, changes, work orders and the track record."""

import json
import shutil
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcbm
from simcbm.advice.issued import IssuedJob, PlanScore
from simcbm.advice.replanning.track_record import hazard_by, track_section, track_warnings
from simcbm.api.options import settled
from simcbm.api.previous import Previous, choices_in, recorded, taken_over, words_for
from simcbm.records.clock.cutoff import date_given

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

STORED = Path(__file__).parents[1] / "stored" / "28e0fd3"
JUNE, JULY = date(2024, 6, 1), date(2024, 7, 1)
# Belts wear 0.01 mm a day. A scenario of the user's own spares the tests the search.
SCENARIO = """
[units]
time = "days"
[degradation]
model = "gamma"
failure_level = 8
shape = 0.1
rate = 10
[inspection.recorded]
sensor = "gaussian"
noise_sd = 0.1
cost = 40
[maintenance]
on_failure = "immediate"
preventive_cost = 1000
corrective_cost = 9000
[simulation]
histories = 200
particles = 300
[policy.PIR]
interval = 100
threshold = 6.5
"""
# The days before 1 June of each belt's last reading, and what it read.
BELTS = {
    "read": (90, 3.0),
    "missed": (85, 2.0),
    "worn": (5, 6.9),
    "waiting": (8, 6.8),
    "quiet": (10, 4.0),
    "sold": (9, 1.5),
}
ORDERS = """WO,Asset,Description,Status,Target start,Actual finish
1,WORN,Replace belt,COMP,2024-06-03,2024-06-10
2,waiting,Replace belt,WMATL,2024-06-03,
3,quiet,Replace belt,CAN,2024-06-03,2024-06-04
"""


def belts(later=False):
    rows = []
    for unit, (ago, wear) in BELTS.items():
        last = JUNE - timedelta(ago)
        fitted = last - timedelta(round(100 * wear))
        rows += [(unit, fitted, last - timedelta(60 * n), wear - 0.6 * n + 0.05 * (n % 2)) for n in (2, 1, 0)]
        if later and unit == "read":
            rows.append((unit, fitted, date(2024, 6, 12), 4.1))
    if later:
        rows = [row for row in rows if row[0] != "sold"]
        rows += [("bought", date(2024, 1, 1), date(2024, month, 1), 0.3 * (month - 1)) for month in (2, 4, 6)]
    return pd.DataFrame(rows, columns=["belt", "installed", "date", "wear_mm"])


def planned(folder, records, scenario=SCENARIO, **options):
    folder.mkdir(exist_ok=True)
    (folder / "scenario.toml").write_text(scenario)
    return simcbm.plan(records, out=folder, backtest=False, jobs=1, **options)


def codes(plan):
    return {note.code for note in plan.attrs["notes"]}


def sheet(folder, name):
    return pd.read_excel(folder / "plan.xlsx", name, engine="calamine")


@pytest.fixture(scope="module")
def june(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans") / "june"
    planned(folder, belts(), failure_level=8, initial_level=0, models="gamma", as_of=JUNE, within="6 weeks")
    return folder


@pytest.fixture(scope="module")
def july(june):
    (orders := june.with_name("orders.csv")).write_text(ORDERS)
    return planned(june.with_name("july"), belts(later=True), previous=june, work_orders=orders, as_of=JULY)


def test_each_unit_is_told_what_changed_and_why(july):
    assert dict(zip(july.unit, july.change, strict=True)) == {
        "read": "inspected: a new reading of 4.1 on 2024-06-12",
        "missed": "not done, though due on 2024-06-16",
        "worn": "replaced on 2024-06-10 (work order 1)",
        "waiting": "not done, though due on 2024-05-24 (work order 2 has the status WMATL)",
        "quiet": "no change",
        "bought": "new to the plan",
    }
    worn = july.set_index("unit").loc["worn"]
    assert (worn.action, worn.action_time) == ("inspect", pd.Timestamp("2024-06-10") + pd.Timedelta(days=100))
    assert july.attrs["as_of"] == JULY and july.attrs["within"] == 42
    assert {row["unit"] for row in july.attrs["not_done"]} == {"missed", "waiting"}


def test_the_workbook_and_the_report_have_the_changes_and_the_inputs(july, june):
    folder = june.with_name("july")
    changes = sheet(folder, "Changes").set_index("Unit")
    assert changes.loc["sold", ["Change", "Why"]].tolist() == ["no longer listed", "not in the records"]
    assert changes.loc["read", "Now due"] - changes.loc["read", "Was due"] == pd.Timedelta(days=101)
    inputs = dict(sheet(folder, "Inputs").iloc[:, :2].values)
    assert inputs.items() >= {"Made for": "2024-07-01", "--failure-level": "8", "--within": "6 weeks"}.items()
    page = (folder / "report.html").read_text("utf-8")
    assert "What changed since the plan of 2024-06-01" in page and "2 jobs were due and not done" in page


def test_a_job_keeps_its_reference_for_the_cmms_until_it_is_done(july, june):
    before, now = (pd.read_csv(each / "jobs.csv", index_col="asset") for each in (june, june.with_name("july")))
    same = {unit for unit in now.index.intersection(before.index) if now.reference[unit] == before.reference[unit]}
    assert same == {"missed", "waiting", "quiet"}
    assert now.loc["missed", ["work_type", "due", "priority"]].tolist() == ["inspect", "2024-07-01", 1]


@pytest.mark.slow
def test_renewals_and_the_track_record_carry_on_with_no_new_export(july, june, tmp_path):
    august = planned(tmp_path, belts(later=True), previous=june.with_name("july"), as_of="2024-08-01")
    assert august.set_index("unit").action_time["worn"] == july.set_index("unit").action_time["worn"]
    (row,) = july.attrs["track_record"]
    assert (row["plan"], row["readings"], row["coverage"]) == ("2024-06-01", 1, 1)
    assert august.attrs["track_record"] == [row]


@pytest.mark.parametrize(("interval", "move_cost", "kept"), [(105, None, True), (105, 0, False), (160, None, False)])
def test_a_job_stays_unless_moving_it_pays(june, tmp_path, interval, move_cost, kept):
    scenario = SCENARIO.replace("interval = 100", f"interval = {interval}")
    plan = planned(tmp_path, belts(), scenario, previous=june, as_of=JUNE, move_cost=move_cost).set_index("unit")
    assert plan.wait["quiet"] == (100 if kept else interval)
    # An inspection that is 5 days early forfeits 5/105 of its cost of 40.
    assert plan.change["quiet"].endswith("would save only 1.9" if kept else "the policy has other settings")
    assert plan.action_time[plan.action_time > "2024-07-13"].is_monotonic_increasing


@pytest.mark.slow
def test_no_job_stays_beyond_a_new_limit(june, tmp_path):
    scenario = SCENARIO.replace("[simulation]", "max_interval = 95\n[simulation]")
    plan = planned(tmp_path, belts(), scenario, previous=june, as_of=JUNE).set_index("unit")
    assert plan.wait.max() == 95
    assert plan.change["quiet"] == "sooner than 2024-08-30: the longest interval went from none to 95"


@pytest.mark.slow
def test_a_programme_is_followed_by_one_that_blames_its_limits_and_outlives_its_shutdowns(tmp_path):
    belt = {"failure_level": 8, "initial_level": 0, "models": "gamma"}
    site = {"shutdown": ["2024-06-05", "2 months"], "budget": 2000, "lead_time": "1 day", "stock": 4}
    planned(tmp_path, belts(), as_of=JUNE, **belt, **site)
    assert Previous.of(tmp_path).choices["shutdown"] == ["2024-06-05", "2024-08-01"]

    (orders := tmp_path / "orders.csv").write_text(ORDERS)
    july = planned(tmp_path, belts(), previous=tmp_path, work_orders=orders, as_of=JULY)
    assert [row["time"] for row in july.attrs["shutdowns"]] == [date(2024, 8, 1)]
    assert codes(july) >= {"budget-starts-again", "stock-taken-over"} and "shutdown-in-past" not in codes(july)
    assert "the site's limits" in (why := july.set_index("unit").change["waiting"]) and "fitted again" not in why

    september = planned(tmp_path, belts(), previous=tmp_path, as_of="2024-09-01", forget="budget")
    assert "no-shutdown-left" in codes(september) and "shutdowns" not in september.attrs
    with pytest.raises(simcbm.InputError, match="before the plan starts"):
        planned(tmp_path, belts(), previous=tmp_path, as_of="2024-09-01", shutdown="2024-07-07")


def test_units_that_several_plans_watched_are_not_added_up():
    month = PlanScore(plan="May", units=30, expected_failures=0.75, failures=2)
    assert "2 of 30 units failed" in track_section([month]).headline
    assert track_section([month, month]).headline == "Track record of 2 plans: 4 failures, against a forecast of 1.5."


def test_today_is_a_date_in_any_case():
    assert date_given(" Today", "--as-of", None) == date_given(date.today(), "--as-of", None)


@pytest.mark.slow
def test_planning_again_keeps_the_plan_that_was_there(june, tmp_path):
    folder = shutil.copytree(june, tmp_path / "plan")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    for _ in range(2):
        simcbm.plan(belts(), out=folder, previous=folder, as_of=JUNE, backtest=False, jobs=1)
    assert sorted(path.name for path in (folder / "earlier").iterdir()) == ["2024-06-01", "2024-06-01-2"]
    assert {path.name: path.read_bytes() for path in (folder / "earlier" / "2024-06-01").iterdir()} == before


def test_choices_are_defaults_and_the_date_is_never_one(june):
    given, (note,) = taken_over(settled({"previous": june, "within": "1y", "corrective_cost": "Harm"}), "", "model")
    assert given["within"] == "1y" and given["failure_level"] == 8 and not {"as_of", "models"} & given.keys()
    assert given["unit_columns"] == {"corrective_cost": "Harm"}
    assert given["costs"] == {"inspection_cost": 40, "preventive_cost": 1000}  # as typed into its scenario
    assert "--failure-level 8 " in note and "--within" not in note


def test_choices_of_every_form_come_back_from_their_flags():
    given = {"where": {"site": ["a", "b"]}, "expected_life": (1, np.float64(2)), "grade_order": ["ok", "so, so"]}
    given |= {"grades": True, "backtest": False, "within": timedelta(weeks=1), "costs": {"preventive_cost": "Price"}}
    choices = json.loads(json.dumps(recorded(settled(given | {"keep_suspect": False, "assets": belts()}))))
    assert choices_in(["simcbm", "plan", "a.csv", *words_for(choices), "--out", "x"]) == {
        "where": ["site=a", "site=b"],
        "expected_life": [1, 2],
        "grade_order": "ok;so, so",
        "grades": True,
        "backtest": False,
        "within": "7 days",
        "preventive_cost": "Price",
    }


def test_a_workbook_alone_serves_as_the_previous_plan(june):
    whole, alone = Previous.of(june).issued, Previous.of({"plan.xlsx": (june / "plan.xlsx").read_bytes()}).issued
    assert settled(alone.choices) == settled(whole.choices) and alone.as_of == whole.as_of
    assert [(it.unit, it.action, it.due, it.seen) for it in alone.jobs] == [
        (it.unit, it.action, it.due, it.seen) for it in whole.jobs
    ]


@pytest.mark.parametrize("kind", ["measurements", "lifetimes", "grades", "findings", "covariates"])
def test_a_plan_of_the_last_release_gives_its_choices_and_jobs(kind):
    previous, jobs = Previous.of(STORED / kind), sheet(STORED / kind, "Work list")
    assert settled(previous.choices)["costs"] == {"preventive_cost": 600, "corrective_cost": 2500}
    assert [job.unit for job in previous.issued.jobs] == jobs.Unit.astype(str).tolist()
    assert "as_of" not in previous.choices and any(job.failing for job in previous.issued.jobs)


@pytest.mark.slow
def test_the_command_needs_only_a_plan_of_the_last_release(command):
    lives = pd.read_csv(STORED / "lifetimes" / "records.csv")
    lives.to_csv("new.csv", index=False)
    done = command("plan", "new.csv", "--previous", STORED / "lifetimes", "--jobs", 1, "--json")
    assert "From the plan of 2024-12-31: --preventive-cost 600 --corrective-cost 2500" in done.err
    assert json.loads(Path("plan/plan.json").read_text())["as_of"] == date.today().isoformat()
    assert any(row["change"].startswith("not done, though due on 2024-12-31") for row in done.rows)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "there is no plan.json or plan.xlsx"),
        ({"plan.json": b'{"format": 1, "jobs": [{"unit": 3'}, "plan.json is damaged"),
        ({"plan.json": b'{"format": 1, "as_of": "soon"}'}, "plan.json is damaged"),
        ({"plan.json": b'{"format": 2}'}, "from a newer simcbm"),
        ({"plan.xlsx": b"a,b\n1,2"}, "has no work list"),
    ],
)
def test_what_is_not_a_plan_is_refused(files, words):
    with pytest.raises(simcbm.InputError, match=f"^--previous: .*{words}"):
        simcbm.plan(belts(), previous=files)


@pytest.mark.slow
def test_a_plan_of_other_units_is_refused_and_this_months_rows_alone_are_warned_of(june, tmp_path):
    with pytest.raises(simcbm.InputError, match="that plan is for other units"):
        simcbm.plan(belts().assign(belt=lambda rows: rows.belt + "x"), previous=june)
    assert "fewer-records" in codes(planned(tmp_path, belts().groupby("belt").tail(2), previous=june, as_of=JULY))


def test_the_hazard_between_the_issued_points_is_exact_for_a_weibull_life():
    life = stats.weibull_min(2.5, scale=40)
    job = IssuedJob(unit="", action="", seen=0, failing=tuple((life.ppf(p), p) for p in (0.05, 0.5, 0.95)))
    assert [hazard_by(job, wait) for wait in (1, 20, 65)] == pytest.approx(-life.logsf([1, 20, 65]))


def test_only_a_clear_miss_is_warned_of_and_a_long_good_record_does_not_hide_one():
    good = PlanScore(plan="", readings=100, worse=7, better=6, units=100, expected_failures=3, failures=6)
    assert not track_warnings([good]) and track_warnings([replace(good, failures=12)])
    (warning,) = track_warnings([*[replace(good, failures=3)] * 20, replace(good, worse=30)])
    assert warning.code == "track-record-poor" and "the last plan" in warning


def simulated(speed):
    """300 belts of the scenario, read every 100 days. After 1 June they wear at this speed."""
    random, rows = np.random.default_rng(1), []
    for unit in range(300):
        days = 100 * np.arange(1, random.integers(4, 10))
        fitted = JUNE - timedelta(int(days[-2] + random.integers(0, 50)))
        wear = np.cumsum(random.gamma(10, 0.1, days.size) * np.where(days == days[-1], speed, 1))
        if wear[-2] < 8:
            readings = wear + random.normal(0, 0.1, days.size)
            rows += [(f"B{unit}", fitted, fitted + timedelta(int(d)), r) for d, r in zip(days, readings, strict=True)]
    return pd.DataFrame(rows, columns=["belt", "installed", "date", "wear_mm"])


@pytest.mark.slow
def test_the_track_record_bears_out_a_true_model_and_exposes_a_false_one(tmp_path):
    planned(tmp_path / "june", simulated(1), failure_level=8, initial_level=0, models="gamma", as_of=JUNE)
    true, false = (
        planned(tmp_path / str(speed), simulated(speed), previous=tmp_path / "june", as_of="2024-10-01")
        for speed in (1, 1.6)
    )
    (row,) = true.attrs["track_record"]
    assert row["readings"] > 250 and abs(row["coverage"] - 0.9) < 3 * np.sqrt(0.09 / row["readings"])
    assert row["expected_failures"] > 5
    assert abs(row["failures"] - row["expected_failures"]) < 3 * np.sqrt(row["expected_failures"])
    assert "track-record-poor" in codes(false) - codes(true)
    assert false.attrs["track_record"][0]["worse"] > 100


@pytest.mark.slow
def test_the_failures_of_units_with_no_readings_are_scored_and_a_dearer_failure_is_the_reason(tmp_path):
    random = np.random.default_rng(2)
    fitted = pd.Timestamp(JUNE) - pd.to_timedelta(random.integers(30, 1200, 600), "D")
    failed = fitted + pd.to_timedelta((1000 * random.weibull(3, 600)).round() + 1, "D")
    end = pd.Timestamp("2024-10-01")
    lives = pd.DataFrame({"pump": [f"P{n}" for n in range(600)], "installed": fitted})
    lives["failure date"] = failed.where(failed <= end)
    options = {"jobs": 1, "backtest": False}
    costs = {"preventive_cost": 100, "corrective_cost": 400}
    simcbm.plan(lives, out=tmp_path, as_of=JUNE, costs=costs, models="weibull", **options)
    later = simcbm.plan(lives, previous=tmp_path, as_of=end.date(), **options)
    (row,) = later.attrs["track_record"]
    assert row["failures"] == ((failed > pd.Timestamp(JUNE)) & (failed <= end)).sum() > 40
    assert abs(row["failures"] - row["expected_failures"]) < 3 * np.sqrt(row["failures"])
    dearer = simcbm.plan(lives, previous=tmp_path, as_of=JUNE, costs={"corrective_cost": 2000}, **options)
    moved = dearer.change[dearer.change.str.startswith("sooner")]
    assert len(moved) > 50 and moved.str.endswith(": the cost of a failure went from 400 to 2,000").all()


@pytest.mark.slow
def test_a_breakdown_in_the_work_orders_is_scored_and_wear_that_no_one_has_read_is_not(june, tmp_path):
    (orders := tmp_path / "orders.csv").write_text("belt,job,finished\nquiet,Breakdown: replaced,2024-06-20\n")
    plan = planned(tmp_path / "plan", belts(), previous=june, work_orders=orders, as_of="2025-06-01")
    (row,) = plan.attrs["track_record"]
    assert (row["units"], row["failures"]) == (1, 1) and row["expected_failures"] < 0.01
    assert plan.set_index("unit").change["quiet"] == "failed, and was replaced on 2024-06-20 (row 2 of the work orders)"


@pytest.mark.slow
def test_a_unit_that_was_repaired_is_not_called_replaced_and_its_replacement_is_still_owed(tmp_path):
    random, rows = np.random.default_rng(0), []
    for unit in range(40):
        ages = 1500 * np.sqrt(random.exponential(size=40).cumsum())
        rows += [(f"P{unit}", date(2010, 1, 1), date(2010, 1, 1) + timedelta(int(age))) for age in ages[ages < 5450]]
    log, options = pd.DataFrame(rows, columns=["pump", "installed", "failure date"]), {"jobs": 1, "backtest": False}
    costs = {"preventive_cost": 3000, "corrective_cost": 1500}
    first = simcbm.plan(log, layout="log", after_failure="old", costs=costs, as_of=JUNE, out=tmp_path, **options)
    later = simcbm.plan(log, previous=tmp_path, as_of="2024-12-31", **options)
    failed = set(log.pump[log["failure date"] > JUNE])
    assert {row["unit"] for row in later.attrs["changes"] if row["change"] == "failed"} == failed != set()
    assert {row["unit"] for row in later.attrs["not_done"]} == set(first.unit[first.action_time < "2024-12-31"])
