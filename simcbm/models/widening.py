"""One model that stands in for a posterior, so that a filter and a plan can be as unsure as the draws are together.

Two things matter to a policy: how long a new unit lives, and how long the second half of the wear takes once the first
is known. Under one draw, the life and the ratio of the two halves are each about lognormal. The stand-in has the
mixture's median of each, and its early tail. Doubt about the rate thus becomes a spread of paces, which the filter
learns unit by unit, and doubt about the shape becomes scatter.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from simcbm.arrays import Floats
from simcbm.inference.weighted import even_points
from simcbm.models.degradation import Degradation, pace_sd_beside
from simcbm.models.laws import Laws
from simcbm.models.processes import Gamma, Process

# The tail that is matched lies this many standard deviations early: one unit in 160, which good policies let fail.
_TAIL = 2.5
# Less bend than this, as the log ratio of the halves, is taken as none. Plans are then far quicker.
_STRAIGHT = 0.05
_MOST_SCATTER = 1.0
_UNITS = 4000


class LifeSpread(NamedTuple):
    """The median and the spread of the log life, and of the log of the second half's time over the first's."""

    life: float
    life_sd: float
    bend: float
    bend_sd: float


def spread_of(law: Laws, weights: Floats) -> LifeSpread:
    if not law.tabulated:
        law, weights = _single_units(law, weights)
    clock, second, life = law.mean_clock(law.start), law.mean_clock((1 + law.start) / 2), law.typical_life()
    late = 1 - law.wait_for(0.0, clock - second) / life  # the second half's share of the life
    stretch = np.log(law.wait_for(0.0, 1.01 * clock) / life) / math.log(1.01)  # of the life, by the clock
    life_sd = np.sqrt(law.variation**2 / clock + law.pace_sd**2) * stretch
    bend_sd = law.variation * np.sqrt(second / (clock * (clock - second))) * stretch / late
    return LifeSpread(*_matched(np.log(life), life_sd, weights), *_matched(np.log(late / (1 - late)), bend_sd, weights))


def _single_units(laws: Laws, weights: Floats) -> tuple[Laws, Floats]:
    """In place of each law that no table holds, some new units with all that sets one apart; and the weights."""
    tabulated = np.array([family.tabulated for family in laws.families])[laws.family.astype(int)]
    counts = np.where(tabulated, 1, np.ceil(_UNITS * weights / weights.sum()).astype(int))
    row, (score, *chances) = np.repeat(np.arange(len(laws)), counts), even_points(int(counts.sum()), 3).T
    law, tabulated = laws[row], tabulated[row]
    pace = np.where(tabulated, 1.0, np.exp(law.pace_sd * ndtri(score)))
    own = law.individuals(0.0, pace, True, (chances[0], chances[1]))
    law = law.with_columns(**own, rate=law.rate * pace, pace_sd=np.where(tabulated, law.pace_sd, 0.0))
    return law, (weights / counts)[row]


def _matched(means: Floats, sds: Floats, weights: Floats) -> tuple[float, float]:
    """The normal law with the median and the early tail of this mixture of normal laws."""
    ends, shares = ((means - 9 * sds).min(), (means + 9 * sds).max()), weights / weights.sum()
    median, early = (
        scipy.optimize.brentq(
            lambda at, chance: (shares * ndtr((at - means) / sds)).sum() - chance, *ends, args=(ndtr(-score),)
        )
        for score in (0, _TAIL)
    )
    return median, (median - early) / _TAIL


def stand_in(spread: LifeSpread, like: Degradation, *, stepless: bool = False) -> Degradation:
    """With the levels of `like`, and of its family where that can bend so. Otherwise it is a gamma process."""
    if not stepless and (own := like.standing_in(*spread)):
        return own
    bend = spread.bend if abs(spread.bend) > _STRAIGHT else 0.0
    power = round(min(max(math.log(2) / math.log1p(math.exp(bend)), 0.2), 6), 6)
    scatter = min(spread.bend_sd * power * (1 - 2 ** (-1 / power)), _MOST_SCATTER)
    clock, family = math.exp(spread.life * power), type(like) if isinstance(like, Process) else Gamma
    keys = family.from_moments(like.span / clock, scatter**2 * clock)
    keys |= {"time_exponent": power, "unit_rate_sd": pace_sd_beside(spread.life_sd * power, scatter)}
    return family.model_construct(None, initial_level=like.initial_level, failure_level=like.failure_level, **keys)
