"""The life of a new unit under one fitted model, from the simulator's own code and not the likelihood's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from simcbm.arrays import Floats, Keys
from simcbm.estimation.updating import NEW, updated
from simcbm.kernels.streams import Purpose, derive, history_keys
from simcbm.models.degradation import Degradation
from simcbm.models.laws import Laws

QUANTILES = (0.05, 0.5, 0.95)
_NEW_PARTICLES = 20_000
# Each wait at which failures are counted is this much longer than the last.
_WAIT_RATIO = 1.03
# In typical records' lengths, and in steps. A life that is longer still is given as infinite.
_LONGEST_WAIT, _MOST_STEPS = 1e6, 20_000


class Band(NamedTuple):
    """The `QUANTILES` of a forecast."""

    low: float
    median: float
    high: float


def weighted_quantiles(values: Floats, weights: Floats, probabilities: Sequence[float]) -> list[float]:
    order = np.argsort(values)
    below = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return list(map(float, np.interp(probabilities, below, values[order])))


def life_of_new_unit(model: Degradation, time_scale: float) -> Floats:
    """The `QUANTILES` of the life, over all paces."""
    if not model.tabulated:
        return np.ravel(updated(Laws.of([model]), np.ones(1), [NEW]).mixture.life_quantiles(QUANTILES))
    if model.time_step:  # simulated, as the model's own tables take seconds to build
        pace = model.pace_quantile((np.arange(_NEW_PARTICLES) + 0.5) / _NEW_PARTICLES)[None]
        return np.ravel(remaining_life(model, np.zeros_like(pace), pace, np.zeros(1), time_scale))
    paces, shares = model.pace_classes()

    def excess(log_age: float, probability: float) -> float:
        clock = model.elapsed(0.0, time_scale * math.exp(log_age))
        return float(shares @ model.failure_probability(model.initial_level, clock, paces)) - probability

    def quantile(probability: float, reach: float = math.log(_LONGEST_WAIT)) -> float:
        if excess(-reach, probability) >= 0:
            return 0.0
        return math.exp(brentq(excess, -reach, reach, (probability,))) if excess(reach, probability) > 0 else math.inf

    return np.array([time_scale * quantile(probability) for probability in QUANTILES])


def remaining_life(model: Degradation, wear: Floats, pace: Floats, age: Floats, time_scale: float) -> Floats:
    """For clouds of (units, particles) that still work, the `QUANTILES` of the wait until failure."""
    wear, pace, keys = np.minimum(wear, 1 - 1e-6).astype(np.float32), pace.astype(np.float32), _keys(age.size)
    longest = _MOST_STEPS * model.time_step or _LONGEST_WAIT * time_scale
    waits, failed = [0.0], [np.zeros(age.size)]
    while (rows := np.flatnonzero(failed[-1] <= QUANTILES[-1])).size and waits[-1] < longest:
        wait = float(model.round_wait(max(waits[-1] * (_WAIT_RATIO - 1), time_scale / 500)))
        elapsed = model.elapsed(age[rows] + waits[-1], np.full(rows.size, wait))
        model.advance_clouds(wear, pace, rows, elapsed, derive(keys[rows], Purpose.PARTICLE_GROWTH, len(waits)))
        waits.append(waits[-1] + wait)
        failed.append((wear >= 1).mean(axis=1))
    return np.array([np.interp(QUANTILES, curve, waits, right=np.inf) for curve in np.transpose(failed)])


def _keys(count: int) -> Keys:
    return history_keys(0, Purpose.EVALUATION, 0, count)
