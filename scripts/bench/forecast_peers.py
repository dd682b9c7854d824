"""90% intervals of remaining life beside SurPyval's, on the calibration study's fleets whose wear is steady."""

import json
import subprocess
import time
from pathlib import Path

import numpy as np

from bench.environments import python_with
from bench.measuring import Measurement, one_core

_FLEETS = 20


def _ours(fleet) -> tuple[float, np.ndarray]:
    from calibration import fitted, forecasts

    begun = time.process_time()
    waits = forecasts(fleet, fitted(fleet))["posterior"]
    return time.process_time() - begun, waits[:, [0, -1]]


def _theirs(fleets: list) -> list:
    lives = [[(life.age.tolist(), life.reading.tolist()) for life in fleet.lives] for fleet in fleets]
    plain = [(own, fleet.failure_reading, fleet.working.tolist()) for own, fleet in zip(lives, fleets, strict=True)]
    command = [python_with("surpyval"), Path(__file__).with_name("peers") / "with_surpyval.py"]
    return json.loads(subprocess.check_output(command, input=json.dumps(plain), text=True).splitlines()[-1])


def _figures(fleets: list, answers: list) -> tuple[float, float, float]:
    """Coverage in percent, width and seconds. An endless interval holds every life after its start."""
    seconds, waits = zip(*((took, np.minimum(intervals, 1e9)) for took, intervals in answers), strict=True)
    held = [np.diff(fleet.failed_within(ends)).mean() for fleet, ends in zip(fleets, waits, strict=True)]
    return 100 * np.mean(held), np.median([np.median(ends[:, 1] / ends[:, 0]) for ends in waits]), np.median(seconds)


def measure(yard: float) -> list[Measurement]:
    from calibration import FLEETS, SHAPES, fleet_of

    rows = []
    for units in FLEETS:
        fleets = [fleet for number in range(_FLEETS) if (fleet := fleet_of(SHAPES[0], units, number)).working.size]
        with one_core():
            ours, theirs = _figures(fleets, list(map(_ours, fleets))), _figures(fleets, _theirs(fleets))
        for name, (held, width, _) in (("simcbm", ours), ("SurPyval", theirs)):
            rows.append(Measurement(f"{name}, {units} units: 90% intervals held", held, "%"))
            rows.append(Measurement(f"{name}, {units} units: their width", width, "high over low"))
        rows.append(
            Measurement(f"Fit and forecast, {units} units, over SurPyval", ours[2] / theirs[2], "times the time")
        )
    return rows
