"""The life of a new unit under one fitted model."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from simcbm.arrays import Floats
from simcbm.estimation.updating import NEW, updated
from simcbm.models.degradation import Degradation
from simcbm.models.laws import Laws

QUANTILES = (0.05, 0.5, 0.95)
# In typical records' lengths, and in steps. A life that is longer still is given as infinite.
_LONGEST_WAIT, _MOST_STEPS = 1e6, 20_000


class Band(NamedTuple):
    """The `QUANTILES` of a forecast."""

    low: float
    median: float
    high: float


def life_of_new_unit(model: Degradation, time_scale: float) -> Floats:
    """The `QUANTILES` of the life, over all paces."""
    if model.time_step or not model.tabulated:  # there is no closed form, and tables take seconds to build
        lives = updated(Laws.of([model]), np.ones(1), [NEW]).mixture.life_quantiles(QUANTILES)[0]
        return np.where(lives < (_MOST_STEPS * model.time_step or _LONGEST_WAIT * time_scale), lives, np.inf)
    paces, shares = model.pace_classes()

    def excess(log_age: float, probability: float) -> float:
        clock = model.elapsed(0.0, time_scale * math.exp(log_age))
        return float(shares @ model.failure_probability(model.initial_level, clock, paces)) - probability

    def quantile(probability: float, reach: float = math.log(_LONGEST_WAIT)) -> float:
        if excess(-reach, probability) >= 0:
            return 0.0
        return (
            math.exp(scipy.optimize.brentq(excess, -reach, reach, (probability,)))
            if excess(reach, probability) > 0
            else math.inf
        )

    return np.array([time_scale * quantile(probability) for probability in QUANTILES])
