"""The shape of the package: which folder may import which, and what a start costs."""

import ast
import os
import shutil
import subprocess
import sys
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import simcbm

PACKAGE = Path(simcbm.__file__).parent
# Imports point to the right only. The modules at the top of the package come after them all.
LAYERS = [
    *("cli", "web", "api", "report", "advice", "fitting", "records", "sweeps", "ranking", "scenario"),
    *("site", "exact", "simulation", "policies", "planning", "estimation", "models"),
    *("inference", "workers", "kernels"),
]
FOLDERS = sorted({path.relative_to(PACKAGE).parts[0] for path in PACKAGE.glob("*/**/*.py")})
FILTERED_RUN = """
import simcbm
overrides = {"policy.QIR": {"reliability": 0.99, "threshold": 2.5}, "simulation.histories": 300}
print(simcbm.run("crack-high-variance", policies="QIR", overrides=overrides, jobs=1).cost_rate[0])
"""


def imports(path):
    """Every name that a file imports, within functions and for type checkers too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@cache
def import_graph(package=PACKAGE):
    """For each module, the package's modules that it imports. A module is a tuple, such as ("exact", "laws")."""
    files = {
        path.relative_to(package).with_suffix("").parts[: -1 if path.stem == "__init__" else None]: path
        for path in package.rglob("*.py")
    }

    def module_of(parts):
        return parts if parts in files else parts[:-1]

    graph = {}
    for module, path in files.items():
        names = [tuple(name.split(".")) for name in imports(path) if name != f"{package.name}.__version__"]
        graph[module] = {module_of(name[1:]) for name in names if name[0] == package.name}
        assert graph[module] <= files.keys(), path
    return graph


def upward(graph, folder):
    """The imports from this folder that go against the order. The package's own names are above every folder."""

    def depth(module):
        return -1 if module in [(), ("__main__",)] else LAYERS.index(module[0]) if module[0] in LAYERS else len(LAYERS)

    return [(low, high) for low in graph if low[:1] == (folder,) for high in graph[low] if depth(high) < depth(low)]


def circle(graph, within=()):
    """One among the modules and folders directly `within` a folder, or deeper down."""
    level, parts = len(within) + 1, {}
    for module in graph:
        if module[: level - 1] == within:
            others = {other[:level] for other in graph[module] if other[: level - 1] == within}
            parts.setdefault(module[:level], set()).update(others - {module[:level]})
    try:
        TopologicalSorter(parts).prepare()
    except CycleError as error:
        return " <- ".join(map(".".join, error.args[1]))
    return next(filter(None, (circle(graph, part) for part in parts if part != within)), None)


def python(code, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_folder_has_its_place():
    assert set(FOLDERS) <= set(LAYERS)


@pytest.mark.parametrize("part", [*FOLDERS, *sorted(path.stem for path in PACKAGE.glob("[!_]*.py"))])
def test_imports_point_down_only(part):
    assert upward(import_graph(), part) == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_imports_run_in_a_circle(folder):
    assert circle(import_graph(), (folder,)) is None


def test_nor_do_those_at_the_top_of_the_package():
    assert circle({module: used for module, used in import_graph().items() if {*module[:1]} - {*FOLDERS}}) is None


@pytest.mark.parametrize("folder", ["records", "inference", "workers"])
def test_records_inference_and_workers_know_nothing_of_models(folder):
    used = {other[0] for module, others in import_graph().items() if module[:1] == (folder,) for other in others}
    assert used & set(FOLDERS) == {folder}


@pytest.mark.parametrize("front_end", ["cli", "web"])
def test_a_front_end_only_calls_the_jobs(front_end):
    graph = import_graph()
    calls = {module: others for module, others in graph.items() if module[:1] == (front_end,)}
    calls.pop(("cli", "serve"), None)  # it starts the other front end
    assert {other[0] for others in calls.values() for other in others} & set(FOLDERS) == {front_end, "api"}


def test_reports_do_not_know_the_kinds_of_evidence():
    kinds = [("fitting", "lifetimes", "result"), ("fitting", "wear_fit"), ("fitting", "analysis")]
    used = {other for module, others in import_graph().items() if module[:1] == ("report",) for other in others}
    assert {*kinds} <= import_graph().keys()
    assert not [module for module in used if module in kinds or module[1:2] in [("grades",), ("health",)]]


def test_the_checks_see_an_import_inside_a_function(tmp_path):
    sources = {
        "cli/__init__": "",
        "models/__init__": "from toy.models import a",
        "models/a": "def late():\n    from toy.models.b import thing",
        "models/b": "import toy.models.a\ndef late():\n    from toy.cli import main",
    }
    for name, source in sources.items():
        (path := tmp_path / "toy" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    graph = import_graph(tmp_path / "toy")
    assert set(circle(graph).split(" <- ")) == {"models.a", "models.b"}
    assert upward(graph, "models") == [(("models", "b"), ("cli",))]


def test_exact_solvers_use_none_of_the_simulators_numerics():
    for path in (PACKAGE / "exact").glob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        assert not [name for name in imports(path) if name.startswith(("simcbm.kernels", "simcbm.estimation"))], path
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert not used & {"failure_probability", "level_cdf", "advance", "clock_to_failure"}, path


def test_the_event_loop_names_no_policy_or_model():
    allowed = ("simcbm.policies.base.", "simcbm.models.system.System", "simcbm.models.table.", "simcbm.models.laws.")
    for path in (PACKAGE / "simulation").glob("*.py"):
        named = [name for name in imports(path) if name.startswith(("simcbm.policies", "simcbm.models"))]
        assert all(name.startswith(allowed) for name in named), path


def test_help_imports_nothing_heavy():
    loaded = python("import sys, simcbm.cli; print(*sys.modules)").split()
    assert not {"numpy", "numba", "pandas", "pydantic", "scipy", "matplotlib"} & {*loaded}


def test_a_fit_starts_without_the_libraries_that_few_fits_need():
    loaded = python("import sys, simcbm.api.fitting; print(*sys.modules)").split()
    assert not {"scipy.stats", "scipy.optimize", "scipy.interpolate", "pandas", "matplotlib"} & {*loaded}


@pytest.mark.slow
def test_a_second_run_compiles_nothing_and_an_old_processor_agrees(tmp_path):
    native = float(python(FILTERED_RUN))
    old = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert float(python(FILTERED_RUN, **old)) == pytest.approx(native, rel=2e-3)
    watched = "from numba.core import event\nwith event.install_recorder('numba:compile') as compiled:\n"
    second = python(f"{watched}    exec({FILTERED_RUN!r})\nprint(len(compiled.buffer))", **old)
    assert second.split()[-1] == "0"


@pytest.mark.slow
def test_it_runs_where_nothing_can_be_cached(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "simcbm", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(PACKAGE.parent / "scenarios", tmp_path / "scenarios")
    # Files where folders are wanted stop even the superuser, whom permissions would not.
    for folder in {path.parent for path in tmp_path.glob("simcbm/**/*.py")}:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    printed = python(FILTERED_RUN + "print(simcbm.__file__)", tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home))
    cost, origin = printed.splitlines()
    assert float(cost) == pytest.approx(2.82, rel=0.03) and origin.startswith(str(tmp_path))
    assert not list(tmp_path.rglob("*.nbi"))
