"""The forecast of work where few units leave the model open."""

import numpy as np
import pandas as pd
import pytest

import simcbm
from simcbm.advice.advising import advise_problem
from simcbm.advice.forecast import forecast_work
from simcbm.advice.result import Request
from simcbm.records.history import Life, Records
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
AGES = np.arange(0.0, 19, 3)
RULE = {"maintenance.downtime_cost_rate": 0, "maintenance.on_failure": "hidden"}
PIR = {"interval": 3, "threshold": 8, "decide_on": "reading"}


def wear(random, units):
    """Paces, levels and readings, as (units, ages). A unit lasts about 40."""
    pace = np.exp(0.25 * random.normal(size=(units, 1)))
    level = (pace * random.gamma(2 * np.diff(AGES, prepend=0), 1 / 8, (units, AGES.size))).cumsum(axis=1)
    return pace[:, 0], level, level + 0.1 * random.normal(size=level.shape) * (AGES > 0)


def fitted(readings, path, **policies):
    """The problem that a fit to these readings gives, and where its advice leaves the units."""
    rows = [(f"U{unit}", *pair) for unit, row in enumerate(readings) for pair in zip(AGES, row, strict=True)]
    simcbm.fit(pd.DataFrame(rows, columns=["unit", "age", "wear"]), failure_level=10, scenario=path)
    document = load_document(path, RULE | {"policy": policies})
    problem, lives = problem_from(document), [Life(f"U{unit}", AGES, row) for unit, row in enumerate(readings)]
    return problem, advise_problem(problem, Request(document, Records("records", lives)), lambda *told: None).standing


def forecast(problem, now, edges, copies=1):
    return forecast_work([(problem, now.part(np.tile(np.arange(len(now.visits)), copies)))], edges)


@pytest.mark.slow
def test_failures_are_the_mixed_forecasts_and_their_doubt_does_not_average_out(tmp_path):
    # No visit comes within the forecast, so it is of the units' own lives.
    problem, now = fitted(wear(np.random.default_rng(0), 3)[2], tmp_path / "fit.toml", PIR=PIR | {"interval": 200})
    wait = float(now.forecast.life_quantiles([0.5]).mean())
    found = forecast(problem, now, [0, wait], copies=100)
    failures, chances = found.total.failures, 1 - now.forecast.sf(wait)
    sd = (failures.high - failures.low) / 3.29
    assert failures.mean == pytest.approx(100 * chances.sum(), abs=4 * sd / found.futures**0.5)
    assert sd > 3 * np.sqrt(100 * chances @ (1 - chances))  # which independent units would give


@pytest.mark.slow
def test_the_ranges_hold_on_fleets_that_were_fitted_first(tmp_path):
    random, held = np.random.default_rng(0), []
    for number in range(20):
        paces, levels, readings = wear(random, 6)
        found = forecast(*fitted(readings, tmp_path / f"{number}.toml", PIR=PIR), [0, 100])
        spares = 0
        for pace, level, reading in zip(paces, levels[:, -1], readings[:, -1], strict=True):
            for _ in range(0, 100, 3):
                if level >= 10 or reading > 8:
                    spares, level, pace = spares + 1, 0.0, np.exp(0.25 * random.normal())
                level += pace * random.gamma(6, 1 / 8)
                reading = level + 0.1 * random.normal()
        held.append(found.total.spare_parts.low <= spares <= found.total.spare_parts.high)
    assert np.mean(held) > 0.9 - 3 * (0.09 / len(held)) ** 0.5
