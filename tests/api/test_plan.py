"""`simcbm plan`, from records to its four files."""

import shutil
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from record_files import dated, sound

import simcbm
from simcbm.ranking.results import read_results

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

DATA = Path(__file__).parents[3] / "shared" / "data"
FILES = {"report.html", "plan.xlsx", "scenario.toml", "results.parquet", "plan.json", "jobs.csv"}
NAME = "=SUM(1)<script>"
RECORDS = dated(sound()).replace("P2", NAME)  # last read on 2021-07-20
PLAN = ("plan", "wear.csv", "--failure-level", 8, "--model", "gamma", "--jobs", 1)
# A scenario of the user's own spares the quick tests the search.
EDITED = """
[units]
time = "days"
[degradation]
model = "gamma"
failure_level = 8
shape = 0.57
rate = 20
[inspection.gauge]
sensor = "perfect"
cost = 2
[maintenance]
on_failure = "immediate"
preventive_cost = 100
corrective_cost = 400
[simulation]
histories = 500
[policy.PIR]
interval = 30
threshold = 7
[policy.BR]
interval = 150
"""


@pytest.fixture
def edited(command):
    RECORDS.to_csv("wear.csv", index=False)
    Path("plan").mkdir()
    Path("plan/scenario.toml").write_text(EDITED)
    return lambda *options: command(*PLAN, "--no-backtest", *options)


def sheets(path):
    return pd.read_excel(path, sheet_name=None, engine="openpyxl")


def stored(folder="plan"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_an_edited_scenario_is_used_and_kept_and_the_outputs_agree(edited, command):
    done = edited("--as-of", "2021-08-25", "--corrective-cost", 900, "--json")
    assert stored().keys() == FILES and Path("plan/scenario.toml").read_text("utf-8") == EDITED
    assert "400 in place of --corrective-cost 900" in done.err
    again = command("advise", "plan/scenario.toml", "wear.csv", "--as-of", "2021-08-25", "--json")
    assert again.rows == done.rows and "Searching" not in again.err and "saved results" in again.err

    book, page = sheets("plan/plan.xlsx"), stored()["report.html"].decode()
    assert list(book) == ["Summary", "Work list", "Forecast", "Rule", "Policies", "Fit", "Rows left out", "Inputs"]
    assert book["Work list"]["Unit"].tolist() == [row["unit"] for row in done.rows]
    assert set(book["Work list"]["Due"]) == {datetime(2021, 8, 19)} and book["Work list"]["Overdue"].all()
    best = read_results(Path("plan/results.parquet")).best
    assert book["Policies"]["Fleet (cost a year)"][0] == pytest.approx(5 * 365.25 * best.cost)
    budget = book["Forecast"]["Budget, mean (cost)"]
    assert budget.iloc[-1] == pytest.approx(budget.iloc[:-1].sum()) and book["Forecast"]["From"][1] == datetime(
        2021, 9, 1
    )
    assert book["Rule"]["Rule"][0].startswith("Inspect every 30 days")
    assert "<script>" not in page and "5 jobs are overdue" in page and "Replace by age (BR)" in page
    assert all(
        cell.data_type != "f" for sheet in openpyxl.load_workbook("plan/plan.xlsx") for row in sheet for cell in row
    )


@pytest.mark.slow
def test_it_plans_from_today_on_one_screen_and_says_when_the_readings_are_too_old(edited):
    done = edited()
    assert f"as of today, {date.today()}" in done.err and "this plan means little" in done.err
    assert len(done.out.splitlines()) <= 24 and max(map(len, done.out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--within", "soon"), "--within soon"),
        (("--as-of", "yesterday"), "--as-of yesterday"),
        (("--preventive-cost", -1), "--preventive-cost"),
        (("--out", "wear.csv"), "wear.csv"),
        (("--reading", "depth"), "no column 'depth'"),
    ],
)
def test_bad_input_is_refused_before_the_fit(edited, options, message):
    done = edited(*options)
    assert done.status == 2 and message in done.err and "Fitting" not in done.err


def test_a_broken_scenario_is_refused_before_the_fit_and_kept(edited):
    Path("plan/scenario.toml").write_text(EDITED.replace("shape", "shap"))
    done = edited()
    assert (
        done.status == 2 and "shap" in done.err and "Fitting" not in done.err and stored().keys() == {"scenario.toml"}
    )


@pytest.mark.slow
def test_an_interrupted_plan_leaves_the_last_whole_one(edited, monkeypatch):
    for name in FILES - {"scenario.toml"}:
        Path("plan", name).write_text("the last one")
    before = stored()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("simcbm.report.plan.book.plan_workbook", interrupt)
    assert edited().status == 130 and stored() == before


@pytest.mark.slow
def test_a_whole_plan_names_its_placeholders_first_and_searches_once(command):
    RECORDS.to_csv("wear.csv", index=False)
    options = ("--preventive-cost", 100, "--corrective-cost", 400, "--as-of", "2021-08-01", "--out", "made")
    done = command(*PLAN, *options)
    assert done.status == 0 and done.out.startswith("Placeholder costs") and len(done.out.splitlines()) <= 30
    files, outcome = stored("made"), read_results(Path("made/results.parquet"))
    page = files["report.html"].decode()
    assert page.index("Placeholder costs") < page.index('class="verdict"') and "--inspection-cost" in page
    assert b"placeholders" in files["scenario.toml"].splitlines()[0] and "placeholders" in " ".join(outcome.notes)
    book = sheets("made/plan.xlsx")
    assert book["Summary"].iloc[0, 0] == "Placeholders"
    assert {"BR", "HALF_LIFE", "RUN_TO_FAILURE", "OPTIMAL"} <= set(book["Policies"]["Policy"])
    assert "200 (half)" in page and "800 (double)" in page and "Following this card" in page

    shutil.move("made", "moved")
    later = command("advise", "moved/scenario.toml", "wear.csv", "--as-of", date(2021, 8, 1) + timedelta(30))
    assert later.status == 0 and "Searching" not in later.err
    twin = simcbm.plan(
        "wear.csv",
        8,
        models="gamma",
        costs={"preventive_cost": 100, "corrective_cost": 400},
        as_of="2021-08-01",
        out="moved",
        jobs=1,
    )
    assert twin.unit.tolist() == book["Work list"]["Unit"].tolist()
    assert twin.action_time.tolist() == book["Work list"]["Due"].tolist()
    assert twin.attrs["policies"][0]["cost_rate"] == outcome.best.cost
