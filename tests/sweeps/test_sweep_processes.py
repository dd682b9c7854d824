"""Sweeps in real processes, which are killed, interrupted, starved of disk and run two at a time."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from joblib import cpu_count
from own_classes import own_scenario

import simcbm

resource = pytest.importorskip("resource", reason="these signals and limits are POSIX's")

COST = "maintenance.preventive_cost"
VALUES = "10:80:10"
SETTINGS = {"policy.PIR.interval": 5, "policy.PIR.threshold": 2.5, "simulation.histories": 1500}
pytestmark = pytest.mark.slow
needs_workers = pytest.mark.skipif(cpu_count() < 2, reason="one core starts no worker processes")


def finish(folder):
    simcbm.sweep("crack-high-variance", {COST: VALUES}, policies="PIR", overrides=SETTINGS, jobs=1, out=folder)
    return pd.read_parquet(folder / "results.parquet")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return finish(tmp_path_factory.mktemp("unbroken"))


@contextmanager
def started(folder, jobs, **options):
    sets = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    arguments = ["crack-high-variance", f"--vary={COST}={VALUES}", "--policy=PIR", *sets, f"--jobs={jobs}"]
    command = [sys.executable, "-m", "simcbm", "sweep", *arguments, f"--out={folder}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def saved(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("points/*.json")}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_resumes(folder, unbroken):
    before = saved(folder)
    assert all(json.loads(path.read_text())["rows"] for path in before)
    pd.testing.assert_frame_equal(finish(folder), unbroken, check_exact=True)
    assert before.items() <= saved(folder).items()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@needs_workers
def test_a_second_sweep_is_kept_out_until_the_first_is_killed(tmp_path, unbroken):
    with started(tmp_path, jobs=2) as process:
        wait_until(lambda: saved(tmp_path))
        process.send_signal(signal.SIGSTOP)
        orphans = psutil.Process(process.pid).children()
        with pytest.raises(simcbm.InputError, match="another sweep is running"):
            finish(tmp_path)
        process.kill()
        process.wait()
        assert len(saved(tmp_path)) < len(unbroken)
        assert_resumes(tmp_path, unbroken)
        assert len(orphans) >= 2
        wait_until(lambda: all(map(has_ended, orphans)))


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_quietly_and_says_how_to_resume(jobs, tmp_path, unbroken):
    with started(tmp_path, jobs, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_until(lambda: len(saved(tmp_path)) >= 2)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    (message,) = [line for line in errors.splitlines() if not line.startswith("[")]
    assert "run the same command again" in message
    assert process.returncode == 130
    assert_resumes(tmp_path, unbroken)


@needs_workers
@pytest.mark.parametrize("delay", [0, 0.2])
def test_ctrl_c_while_the_workers_start_gives_one_line(delay, tmp_path):
    def has_a_worker():
        with suppress(psutil.Error):
            return any("LokyProcess" in " ".join(child.cmdline()) for child in psutil.Process(process.pid).children())

    with started(tmp_path, 2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_until(has_a_worker)
        time.sleep(delay)
        os.killpg(process.pid, signal.SIGINT)
        printed, errors = process.communicate(timeout=120)
    assert len([line for line in errors.splitlines() if not line.startswith("[")]) == 1, errors
    assert (printed, process.returncode) == ("", 130)


@pytest.mark.parametrize(("room", "points"), [(1000, 0), (5000, 8)])
def test_a_disk_that_fills_loses_nothing(room, points, tmp_path, unbroken):
    """A limit on the size of files fails a write part of the way through, as a full disk does."""
    with started(tmp_path, 2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))) as process:
        _, errors = process.communicate(timeout=120)
    (message,) = [line for line in errors.splitlines() if not line.startswith("[")]
    assert "cannot be written" in message
    assert process.returncode == 2
    assert len(saved(tmp_path)) == points
    assert not [*tmp_path.rglob("*.part"), *tmp_path.glob("*.parquet")]
    assert_resumes(tmp_path, unbroken)


@needs_workers
def test_a_point_that_kills_its_worker_does_not_lose_the_rest():
    vary = {"policy.own.trouble": ["a", "die", "b", "c"]}
    with pytest.warns(simcbm.SimcbmWarning, match="die failed: a worker process died"):
        table = simcbm.sweep(own_scenario(home=os.getpid()), vary, jobs=2)
    assert table["policy.own.trouble"].tolist() == ["a", "b", "c"]


SCRIPT = """
import os, warnings
import simcbm
from own_classes import own_scenario

class InMain(simcbm.Policy):
    interval: simcbm.Interval

    def decide(self, units):
        return simcbm.Decision(self.interval, replace_now=units.level > 4)

scenario = own_scenario(home=os.getpid())
scenario["inspection"] = {"look": {"sensor": "perfect", "cost": 1}}
scenario["policy"]["main"] = {"kind": InMain, "interval": [2, 3]}
one, two = (simcbm.run(scenario, jobs=jobs)["cost_rate"].tolist() for jobs in (1, 2))
print(one == two)
with warnings.catch_warnings(record=True) as caught:
    simcbm.run(own_scenario(home=os.getpid(), trouble="warn"), jobs=2)
print([f"{warning.category.__name__}: {warning.message}" for warning in caught])
try:
    simcbm.run(own_scenario(home=os.getpid(), trouble="refuse"), overrides={"simulation.histories": 50_000}, jobs=2)
except simcbm.InputError as error:
    print(error)
"""


@needs_workers
def test_users_classes_warnings_and_errors_pass_through_workers_without_noise():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[1], capture_output=True, text=True, timeout=300
    )
    assert done.stderr == ""
    assert done.stdout.splitlines() == [
        "True",
        "['SimcbmWarning: take care']",
        "scenario: policy.own: this will not do",
    ]
