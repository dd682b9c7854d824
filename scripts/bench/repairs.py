"""Repeat failures: fits beside ReLife and SurPyval, and a plan for a city's worth of simulated water mains."""

import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

from simulate_logs import Truth, by_age, mains

from bench.environments import python_with
from bench.measuring import Measurement, one_core, simcbm
from bench.plan import write_records

_PRICE, _REPAIR, _RATE, _PIPES = 10.0, 1.5, 0.05, 15_552
_MEASURED = "--failure-level 8 --preventive-cost 100 --corrective-cost 400"
_MAINS = (
    "--size length --covariate material --as-of 2019-12-31 --preventive-cost 400 --cost-by-size preventive "
    "--corrective-cost 8000 --discount-rate 3%"
)


def _ours(path: Path, after_failure: str) -> dict[str, float]:
    """With the posterior too, and with a frailty and without."""
    import simcbm

    runs, scenario = [], path.with_suffix(".toml")
    options = {"after_failure": after_failure, "models": "weibull"}
    for _ in range(2):
        begun = time.process_time()
        simcbm.fit(path, **options)
        runs.append(time.process_time() - begun)
    rows = simcbm.fit(path, scenario=scenario, costs={"preventive_cost": _PRICE, "corrective_cost": _REPAIR}, **options)
    advice = simcbm.advise(scenario, path, overrides={"maintenance.discount_rate": _RATE}, jobs=1)
    return {"seconds": min(runs), "age": advice.attrs["parameters"]["interval"], **rows.parameters[0]}


def _beside(peer: str, after_failure: str, truth: Truth, folder: Path) -> list[Measurement]:
    by_age(truth, 100, 10.0, seed=1).to_csv(path := folder / f"{after_failure}.csv", index=False)
    script = Path(__file__).with_name("peers") / f"{peer.lower()}_repairs.py"
    command = [python_with(peer.lower()), script, path, *map(str, (_PRICE, _REPAIR, _RATE))]
    theirs, ours = json.loads(subprocess.check_output(command).splitlines()[-1]), _ours(path, after_failure)
    gaps = {name: 100 * abs(ours[name] / value - 1) for name, value in theirs.items() if name != "seconds"}
    age, lead = gaps.pop("age", None), f"A log fitted as {after_failure}"
    return [
        Measurement(f"{lead}, greatest gap from {peer}'s parameters", max(gaps.values()), "%", at_most=0.5),
        *([Measurement(f"{lead}, gap from {peer}'s best age", age, "%", at_most=2)] if age is not None else []),
        Measurement(f"{lead}, time over {peer}'s", ours["seconds"] / theirs["seconds"], "times"),
    ]


def beside_peers(folder: Path) -> list[Measurement]:
    with warnings.catch_warnings(action="ignore"), one_core():
        rows = _beside("ReLife", "old", Truth(), folder)
        return rows + _beside("SurPyval", "partly", Truth(repair_factor=0.3), folder)


def plan_of_mains(pipes: int, folder: Path) -> tuple[float, float]:
    paths = folder / "breaks.csv", folder / "mains.csv"
    for table, path in zip(mains(pipes), paths, strict=True):
        table.to_csv(path, index=False)
    return simcbm("plan", str(paths[0]), "--assets", str(paths[1]), *_MAINS.split())


def measure(yard: float) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as name:
        write_records(measured := (folder := Path(name)) / "measured.csv", 10_000)
        rows, usual = beside_peers(folder), simcbm("plan", str(measured), *_MEASURED.split())[0]
        few, many = plan_of_mains(_PIPES, folder), plan_of_mains(10 * _PIPES, folder)
    return [
        *rows,
        Measurement("plan, 15,552 pipes over 10,000 measured units", few[0] / usual, "times", at_most=1),
        Measurement("plan, time for ten times the pipes", many[0] / few[0], "times", at_most=10),
        Measurement("plan, memory for ten times the pipes", many[1] / few[1], "times", at_most=10),
        Measurement("plan, 155,520 pipes, largest process", many[1], "MB"),
    ]
