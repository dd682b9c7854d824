"""What a release offered still works, and what it stored still opens. Never regenerate the files in stored/."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from surface import surface

import simcbm
from simcbm.ranking.results import read_results
from simcbm.scenario.examples import example_text

STORED = Path(__file__).with_name("stored")
FORMAT_1 = STORED / "format-1"
# What that release planned from each kind of evidence, with the records and the advice that it gave.
PLANS = sorted((STORED / "28e0fd3").iterdir())

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")


def assert_alike(rows, stored):
    """Every stored column is still there, and costs agree within their errors."""
    assert [row["policy"] for row in rows] == [row["policy"] for row in stored]
    for row, old in zip(rows, stored, strict=True):
        cost = "cost_rate" if old["total_cost"] is None else "total_cost"
        assert old.keys() <= row.keys()
        assert row[cost] == pytest.approx(old[cost], abs=4 * old["std_error"])


def test_no_public_name_is_lost_and_none_is_added_by_accident():
    promised, offered = {*(STORED / "surface.txt").read_text("utf-8").splitlines()}, {*surface()}
    # An argument that gains a default breaks no promise.
    assert promised - offered - {re.sub(r" = .*\)", ")", name) for name in offered} == set(), "programs depend on these"
    assert offered - promised == set(), "to promise these for ever, add them to tests/stored/surface.txt"


@pytest.mark.parametrize("name", ["run", pytest.param("fleet", marks=pytest.mark.slow)])
def test_a_stored_result_opens_draws_its_page_and_runs_again(command, name):
    shutil.copytree(FORMAT_1 / name, name)
    outcome = read_results(Path(name, "results.parquet"))
    assert outcome.rows == json.loads(Path(name, "rows.json").read_text("utf-8"))
    assert command("report", name).status == 0
    assert f"Use {outcome.rows[0]['policy']}" in Path(name, "report.html").read_text("utf-8")
    assert_alike(simcbm.run(outcome.scenario, jobs=1).to_dict("records"), outcome.rows)


def test_a_part_done_sweep_goes_on_from_its_saved_point(command):
    shutil.copytree(FORMAT_1 / "sweep", "sweep")
    (saved,) = (json.loads(path.read_text("utf-8")) for path in Path("sweep/points").iterdir())
    grid = "maintenance.preventive_cost=20,40"
    done = command("sweep", FORMAT_1 / "swept.toml", "--vary", grid, "--out", "sweep", "--jobs", 1, "--json")
    assert "1 of 2 points are already saved" in done.err
    assert done.rows[0] == saved["point"] | saved["rows"][0]
    assert pd.read_parquet("sweep/results.parquet")["maintenance.preventive_cost"].tolist() == [20, 40]


@pytest.mark.slow
def test_a_fitted_scenario_still_gives_its_advice_and_the_fit_its_columns(command):
    Path("wear.csv").write_text(example_text("simulated-wear.csv"), "utf-8")
    rule = ("--policy", "PIR", "--set", "policy.PIR={ interval = 9, threshold = 5 }", "--jobs", 1, "--json")
    rows = {row["unit"]: row for row in command("advise", FORMAT_1 / "fitted.toml", "wear.csv", *rule).rows}
    for old in json.loads((FORMAT_1 / "advice.json").read_text("utf-8")):
        assert old.keys() <= rows[old["unit"]].keys()
        assert rows[old["unit"]]["remaining_life"] == pytest.approx(old["remaining_life"], rel=0.05)
    (row,) = command("run", FORMAT_1 / "fitted.toml", "--policy", "BR", "--uncertainty", "--jobs", 1, "--json").rows
    assert row["fit_cost_low"] < row["exact_cost_rate"] < row["fit_cost_high"]

    (old, *_) = json.loads((FORMAT_1 / "fit.json").read_text("utf-8"))
    (new, *_) = command("fit", "wear.csv", "--failure-level", 8, "--model", "gamma", "--backtest", "--json").rows
    assert old.keys() <= new.keys() and new["parameters"] == pytest.approx(old["parameters"], rel=0.01)


@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.name)
def test_a_stored_plan_opens_and_draws_its_page(command, plan):
    shutil.copytree(plan, "plan")
    assert command("report", "plan").status == 0
    best = read_results(Path("plan/results.parquet")).rows[0]["policy"]
    assert f"Use {best}" in Path("plan/report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.name)
def test_a_stored_plan_advises_as_before(command, plan):
    shutil.copytree(plan, "plan")
    stored = json.loads((plan / "advice.json").read_text("utf-8"))
    records, *options = stored["arguments"]
    done = command("advise", "plan/scenario.toml", f"plan/{records}", *options, "--jobs", 1, "--json")
    assert "from the saved results" in done.err
    rows = {row["unit"]: row for row in done.rows}
    assert rows.keys() == {old["unit"] for old in stored["rows"]}
    for old in stored["rows"]:
        row = rows[old["unit"]]
        assert old.keys() <= row.keys()
        if not row.get("poor_fit"):  # such a unit is now forecast more cautiously, on purpose
            assert (row["action"], row["failed"]) == (old["action"], old["failed"])
            assert row["remaining_life"] == pytest.approx(old["remaining_life"], rel=0.05)
            assert row["wait"] == pytest.approx(old["wait"], rel=0.1)
