"""The data behind the plots of a fit to lifetimes: plain lists, few enough to draw."""

from typing import TypedDict

import numpy as np

from simcbm.arrays import Floats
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


def _working(fit: LifeAnalysis, ages: Floats) -> tuple[Floats, Floats]:
    """The draws' weights, and the share of new units that each has working, as (draws, ages)."""
    if not fit.modes:
        return fit.mixture.weights, np.exp(-fit.mixture.cumulative(ages))
    shares = np.exp(-np.sum([each.hazards.cumulative(ages[None]) for each in fit.ensemble.drawn(256)], axis=0))
    return np.full(len(shares), 1 / len(shares)), shares


def life_details(fit: LifeAnalysis) -> LifeDetails:
    """For a log, these are of the gaps between failures."""
    lives = fit.records.lifetimes if fit.repaired and fit.records.lifetimes else fit.lifetimes
    ages, after = survival_curve(lives)
    # The records say nothing of the ages before any unit entered, so the curve starts where the fit is then.
    first = float(lives.entry.min())
    grid = np.linspace(0, 1.25 * lives.oldest, _AGES)
    weights, shares = _working(fit, np.r_[first, grid])
    heights, shares = np.r_[1, after] * (weights @ shares[:, 0]), shares[:, 1:]
    steps = np.c_[ages, heights[:-1], heights[1:]]
    if ages.size > _MOST_STEPS:  # the earliest failures are far apart on a probability plot, so more of them are kept
        places = np.r_[np.linspace(1, ages.size, _MOST_STEPS // 2), np.geomspace(1, ages.size, _MOST_STEPS // 2)]
        steps = steps[np.unique(places.round().astype(int)) - 1]

    low, high = stepped_quantiles(shares, weights, (0.05, 0.95))
    wide = np.geomspace(ages.min(initial=lives.oldest / 10) / 1.5, grid[-1], _AGES)
    plain = [each for each in fit.estimates if each.after_failure in (None, "new") and not each.frailty]
    return LifeDetails(
        time_name=time_name_of(fit.records, fit.effects.design if fit.effects else None),
        steps=steps.tolist(),
        watched=[first, lives.oldest],
        survival=np.c_[grid, low, weights @ shares, high].tolist(),
        exposures={each.hazard.name: np.c_[wide, each.hazard.cumulative(wide)].tolist() for each in plain},
    )
