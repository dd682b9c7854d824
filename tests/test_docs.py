"""The manual's examples run, and its reference pages match the code."""

import os
import re
import subprocess
import sys
from pathlib import Path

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
PATHS = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
PAGES = {name: path.read_text("utf-8") for name, path in PATHS.items()}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)


def documented_keys(heading):
    section = re.search(rf"^#+ `?{re.escape(heading)}`?\n(.*?)^#", PAGES["scenarios.md"], re.M | re.S)[1]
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
    section = (ROOT / "docs/reference/systems.md").read_text("utf-8").partition("## `[system]`")[2].partition("\n#")[0]
    assert re.findall(r"^\| `(\w+)` \|", section, re.M) == list(Sharing.model_fields)


def test_every_result_column_is_documented():
    frame = simcbm.run("crack-high-variance", policies="BR", overrides={"policy.BR.interval": 18}, jobs=1)
    assert [column for column in frame if f"`{column}`" not in PAGES["results.md"]] == ["interval"]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = PATHS[page].parent
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[page])
    assert [target for target in targets if not (folder / target).exists()] == []
    assert page == "README.md" or f"({PATHS[page].relative_to(ROOT).as_posix()})" in PAGES["README.md"]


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


@pytest.mark.slow
def test_the_walk_through_runs(tmp_path):
    _run(["bash", "-e", "-c", "\n".join(blocks("start.md", "sh"))], tmp_path)
    assert {"plan", "work.xlsx", "results"} <= {path.name for path in tmp_path.iterdir()}
