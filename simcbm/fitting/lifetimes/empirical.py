"""The records with no model assumed: Kaplan and Meier's (1958) curve, with late entry, and counts of repeat failures.

A failure found between two ages is shared among the steps between them, in proportion to the curve itself, until the
curve settles (Turnbull 1976).
"""

import numpy as np

from simcbm.arrays import Floats
from simcbm.estimation.failures import FailureEnsemble
from simcbm.estimation.intensity import Logbook
from simcbm.records.history import Lifetimes

_MOST_STEPS, _MOST_ROUNDS = 200, 2000


def survival_curve(lives: Lifetimes) -> tuple[Floats, Floats]:
    """The ages at which it steps down, and its height after each. It is 1 at the first age of entry."""
    failed, count = lives.failed, lives.count
    ages = np.unique(lives.failed_by[failed])
    if not ages.size:
        return ages, ages
    if (lives.working < lives.failed_by)[failed].any() and ages.size > _MOST_STEPS:
        ages = np.unique(np.quantile(ages, np.linspace(0, 1, _MOST_STEPS), method="higher"))
    last = np.searchsorted(ages, lives.failed_by)
    passed = np.minimum(np.searchsorted(ages, lives.working, side="right"), last)
    entered = np.minimum(np.searchsorted(ages, lives.entry, side="right"), passed)
    size = ages.size + 1
    watched = np.cumsum(np.bincount(entered, count, size) - np.bincount(passed[~failed], count[~failed], size))[:-1]

    spans, place = np.unique(passed[failed] * size + last[failed] + 1, return_inverse=True)
    (first, beyond), units = np.divmod(spans, size), np.bincount(place, count[failed])
    survival: Floats = np.linspace(1, 0.5, size)
    for _ in range(_MOST_ROUNDS if (beyond - first > 1).any() else 1):
        share = units / np.maximum(survival[first] - survival[beyond], 1e-300)
        deaths = -np.diff(survival) * np.cumsum(np.bincount(first, share, size) - np.bincount(beyond, share, size))[:-1]
        at_risk = watched - (np.cumsum(deaths) - deaths)
        chance = np.clip(deaths / np.maximum(at_risk, 1e-9), 0, 1 - 1e-9)
        survival, before = np.cumprod(np.r_[1, 1 - chance], dtype=float), survival
        if np.abs(survival - before).max() < 1e-6:
            break
    return ages, survival[1:]


def counts_by_age(log: Logbook, ensemble: FailureEnsemble, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """In each band of age: the failures; those that the fit expects of the units at risk; and their time at risk."""
    expected, count = np.zeros(edges.size), int(np.clip(200_000 // log.gaps.series.size, 8, 64))
    for number, draws in enumerate(ensemble.drawn(count)):
        factors = log.frailties(draws, number)[0] * draws.failures_at_once[:, None] / count
        expected += [(log.exposure(draws, np.full(log.end.size, edge)) * factors).sum() for edge in edges]
    at_risk = [np.clip(edge, log.start, log.end).sum() for edge in edges]
    return (
        np.diff(np.searchsorted(np.sort(log.age), edges, side="right")).astype(float),
        np.diff(expected),
        np.diff(at_risk),
    )
