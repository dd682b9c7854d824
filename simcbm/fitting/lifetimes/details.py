"""The data behind the plots of a fit to lifetimes: plain lists, few enough to draw."""

from typing import TypedDict

import numpy as np

from simcbm.fitting.design import time_name_of
from simcbm.fitting.lifetimes.analysis import LifeAnalysis
from simcbm.fitting.lifetimes.empirical import survival_curve
from simcbm.inference.weighted import stepped_quantiles

_MOST_STEPS, _AGES = 400, 120


class LifeDetails(TypedDict):
    time_name: str
    steps: list[list[float]]
    """Age, and the share that works just before and just after it, with no distribution assumed."""
    watched: list[float]
    """The ages between which units were watched."""
    survival: list[list[float]]
    """Age, and the 5% point, the mean and the 95% point of the share that works, over all the models."""
    exposures: dict[str, list[list[float]]]
    """For each distribution: age, and the cumulative hazard."""


def life_details(fit: LifeAnalysis) -> LifeDetails:
    lives, mixture = fit.lifetimes, fit.mixture
    ages, after = survival_curve(lives)
    # The records say nothing of the ages before any unit entered, so the curve starts where the fit is then.
    first = float(lives.entry.min())
    heights = np.r_[1, after] * (1 - mixture.failure_chance(0.0, first))
    steps = np.c_[ages, heights[:-1], heights[1:]]
    if ages.size > _MOST_STEPS:  # the earliest failures are far apart on a probability plot, so more of them are kept
        places = np.r_[np.linspace(1, ages.size, _MOST_STEPS // 2), np.geomspace(1, ages.size, _MOST_STEPS // 2)]
        steps = steps[np.unique(places.round().astype(int)) - 1]

    grid = np.linspace(0, 1.25 * lives.oldest, _AGES)
    shares = np.exp(-mixture.cumulative(grid))
    low, high = stepped_quantiles(shares, mixture.weights, (0.05, 0.95))
    wide = np.geomspace(ages.min(initial=lives.oldest / 10) / 1.5, grid[-1], _AGES)
    return LifeDetails(
        time_name=time_name_of(fit.records, fit.effects.design if fit.effects else None),
        steps=steps.tolist(),
        watched=[first, lives.oldest],
        survival=np.c_[grid, low, mixture.weights @ shares, high].tolist(),
        exposures={each.hazard.name: np.c_[wide, each.hazard.cumulative(wide)].tolist() for each in fit.estimates},
    )
