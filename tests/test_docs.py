"""The manual's examples run, and its reference pages match the code."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import simcbm
from simcbm.models.conditions import Effect
from simcbm.models.degradation import Degradation
from simcbm.models.hazards import HAZARDS
from simcbm.models.maintenance import Maintenance, Repair
from simcbm.models.sensors import SENSORS
from simcbm.models.sensors.gaussian import InspectionLadder
from simcbm.models.system import MODELS
from simcbm.policies import POLICIES
from simcbm.ranking.results import read_results
from simcbm.scenario.problem import UnitNames
from simcbm.simulation.settings import Simulation
from simcbm.site.systems import Sharing

ROOT = Path(__file__).parents[1]
PATHS = {"README.md": ROOT / "README.md"}
PATHS |= {path.relative_to(ROOT / "docs").as_posix(): path for path in sorted(ROOT.glob("docs/**/*.md"))}
PAGES = {name: path.read_text("utf-8") for name, path in PATHS.items()}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)


def documented_keys(heading):
    section = re.search(rf"^#+ `?{re.escape(heading)}`?\n(.*?)^#", PAGES["reference/scenarios.md"], re.M | re.S)[1]
    return {key: default.strip(" `") for key, default in re.findall(r"^\| `(\w+)` \|([^|]*)\|", section, re.M)}


def schema_keys(*schemas, less=None):
    def default(field):
        if field.is_required():
            return ""
        return f"{field.default:g}" if isinstance(field.default, float) else str(field.default or "none")

    inherited = less.model_fields if less else ()
    return {
        key: default(field) for schema in schemas for key, field in schema.model_fields.items() if key not in inherited
    }


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("[degradation]", {"model": ""} | schema_keys(Degradation)),
        *((name, schema_keys(model, less=Degradation)) for name, model in MODELS.items()),
        ("[sudden_failure]", {"model": ""} | schema_keys(*HAZARDS.values())),
        ("[effect.NAME]", schema_keys(Effect)),
        ("[inspection.NAME]", {"sensor": ""} | schema_keys(*SENSORS.values())),
        ("[inspection_ladder]", schema_keys(InspectionLadder)),
        ("[maintenance]", schema_keys(Maintenance)),
        ("[repair]", schema_keys(Repair)),
        ("[simulation]", schema_keys(Simulation)),
        ("[units]", schema_keys(UnitNames)),
        ("[policy.LABEL]", {"kind": "the label"} | schema_keys(simcbm.Policy)),
        ("Parameters", schema_keys(*POLICIES.values(), less=simcbm.Policy)),
    ],
)
def test_the_scenario_reference_matches_the_schema(heading, keys):
    assert documented_keys(heading) == keys


def test_the_keys_of_a_system_are_documented():
    section = PAGES["reference/systems.md"].partition("## `[system]`")[2].partition("\n#")[0]
    assert re.findall(r"^\| `(\w+)` \|", section, re.M) == list(Sharing.model_fields)


def test_every_result_column_is_documented():
    frame = simcbm.run("crack-high-variance", policies="BR", overrides={"policy.BR.interval": 18}, jobs=1)
    assert [column for column in frame if f"`{column}`" not in PAGES["reference/results.md"]] == ["interval"]


def anchors(path):
    """Of a page's headings, as GitHub makes them."""
    prose = re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", prose, re.M)}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    def leads(file, anchor):
        target = PATHS[page].parent / file if file else PATHS[page]
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]) if not leads(*link)] == []
    assert page == "README.md" or f"(docs/{page})" in PAGES["README.md"]


def test_every_plot_is_documented():
    assert [name for name in simcbm.plots.__all__ if f"| `{name}` |" not in PAGES["reference/python.md"]] == []


def _run(arguments, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        arguments, cwd=folder, env=os.environ | {"PATH": path, "MPLBACKEND": "agg"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("numbers", "name"), [([0], "Closing"), ([1, 2], "Pitting"), ([3], "Glitchy")])
def test_a_users_own_class_goes_through_search_workers_and_parquet(tmp_path, numbers, name):
    (tmp_path / "mine.py").write_text(
        "\n".join(blocks("extending.md", "python")[number] for number in numbers), "utf-8"
    )
    _run([sys.executable, "mine.py"], tmp_path)
    assert name in str(read_results(tmp_path / "results" / name.lower() / "results.parquet").scenario)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") and page != "extending.md"])
def test_python_examples_run(tmp_path, page):
    (tmp_path / "wear.csv").write_bytes((ROOT / "scenarios" / "simulated-wear.csv").read_bytes())
    _run([sys.executable, "-c", "\n".join(blocks(page, "python"))], tmp_path)


def _follow(page, folder):
    _run(["bash", "-e", "-c", "\n".join(blocks(page, "sh"))], folder)


def _sheets(folder):
    return pd.read_excel(folder / "plan.xlsx", sheet_name=None, engine="calamine")


@pytest.mark.slow
def test_the_walk_through_runs(tmp_path):
    _follow("start.md", tmp_path)
    assert {"plan", "work.xlsx", "results"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.slow
def test_the_piping_survey_gives_a_scope_at_shutdowns_only(tmp_path):
    _follow("guides/piping.md", tmp_path)
    dates = set(pd.to_datetime(_sheets(tmp_path / "plan")["Programme"].Replace).dt.strftime("%Y-%m-%d"))
    assert {"2027-04-01"} <= dates <= {"2027-04-01", "2031-04-01", "2035-04-01"}


@pytest.mark.slow
def test_the_register_gives_a_programme_within_its_budget(tmp_path):
    _follow("guides/register.md", tmp_path)
    jobs = pd.read_csv(tmp_path / "plan" / "jobs.csv", parse_dates=["due"]).query("work_type == 'replace'")
    prices = pd.read_csv(tmp_path / "register.csv", index_col="Asset")["Replacement cost"]
    year = jobs.due.dt.year - 2025  # each of the programme's years starts in December
    spent = jobs.asset.map(prices).groupby(year).sum().loc[:9]
    assert spent.iloc[0] > 300_000 and spent.max() <= 400_000


@pytest.mark.slow
def test_the_tyres_give_an_order_plan_which_next_month_follows_on(tmp_path):
    _follow("guides/tyres.md", tmp_path)
    assert len(_sheets(tmp_path / "december")["Orders"]) > 0
    _follow("guides/monthly.md", tmp_path)
    changes = pd.read_csv(tmp_path / "january" / "jobs.csv", index_col="asset").change
    assert "WO1005" in changes["T10 / RL"]
    (scored,) = json.loads((tmp_path / "january" / "plan.json").read_text("utf-8"))["track_record"]
    assert scored["readings"] > 30 and scored["worse"] + scored["better"] < 10 and scored["failures"] == 0
