"""The data behind the plots of a fit: plain lists, few enough to draw, in the units of the file."""

from dataclasses import asdict
from typing import TypedDict

import numpy as np

from simcbm.arrays import evenly_picked
from simcbm.fitting.analysis import Analysis
from simcbm.fitting.design import time_name_of
from simcbm.fitting.forecast import QUANTILES
from simcbm.fitting.sample import until_repair

_MOST_LIVES, _MOST_READINGS, _MOST_POINTS = 40, 60, 600


class Details(TypedDict):
    """Plain data, since `simcbm.fit` hands it out in its frame's `attrs` for the plots to take back."""

    time_name: str
    reading_name: str
    failure_reading: float
    lives: list[list[list[float]]]
    """Age and reading."""
    band: list[list[float]]
    """Age, and the 5%, 50% and 95% points of the reading."""
    residuals: list[list[float]]
    """Age, and the reading less its forecast from those before, in standard deviations. Positive is more damage."""
    forecasts: list[dict[str, str | float]]


def fit_details(analysis: Analysis) -> Details:
    best, tested = analysis.best, analysis.backtest
    model, records = best.degradation, best.equivalent(analysis.records)
    sample = best.sample.equivalent(best.coefficients)
    lives = [np.c_[life.age, life.reading] for life in map(until_repair, records.lives) if life.age.size]
    ages = np.linspace(0, max(life[-1, 0] for life in lives), 41)
    wear = analysis.outlook.new_unit.level_quantiles(0, ages / sample.time_scale, QUANTILES, read=True)
    residuals = np.concatenate(best.residuals())
    return Details(
        time_name=time_name_of(records, best.sample.design),
        reading_name=records.reading_name,
        failure_reading=float(best.mapping.from_level(model.failure_level)),
        lives=[evenly_picked(life.tolist(), _MOST_READINGS) for life in evenly_picked(lives, _MOST_LIVES)],
        band=np.c_[ages, sample.reading_at(wear)].tolist(),
        residuals=evenly_picked(
            np.c_[sample.age * sample.time_scale, residuals][np.isfinite(residuals)].tolist(), _MOST_POINTS
        ),
        forecasts=[asdict(forecast) for forecast in evenly_picked(tested.readings, _MOST_POINTS)] if tested else [],
    )
