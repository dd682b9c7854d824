"""The filter for wear whose rate changes once, at an age that differs between units.

Before its change and after it, a unit's wear and pace are each taken as jointly normal, so a belief is two Kalman
filters and the chance of each. In every leg the first hands the second the units that changed on the way, at a few
ages, and these are merged by their moments (the interacting multiple model filter). Gamma increments are integrated
numerically, as in `kernels.likelihood`.

`laws` has a row of `Phases` for each law. Legs, states and the rule for the start are those of `kernels.tracking`.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.kernels.jit import inline, kernel
from simcbm.kernels.likelihood import GAMMA, beyond, blurred, log_normal
from simcbm.kernels.tracking import (
    AGE,
    CENSORED,
    COUNT,
    PENDING,
    READING,
    RESTART,
    STATE_SIZE,
    log_odd_start,
    new_wear,
    start_is_assumed,
)


class Phases(NamedTuple):
    """In terms of the wear. A unit's pace multiplies all its growth."""

    rate: float
    variation: float
    """Those after the change, as `Dynamics` has them."""
    early: float
    early_scatter: float
    """The rate and the standard deviation before it, as shares of those after."""
    change: float
    """The median age at the change, times the rate."""
    change_sd: float
    """Of the logarithm of that age, which is logistic."""
    by_level: float
    """The age goes as the pace to minus this power."""
    late_sd: float
    """Of the logarithm of what the change does to the pace itself."""
    pace_sd: float
    noise_variance: float
    rounding_variance: float
    start: float
    start_variance: float
    increments: float
    """`GAMMA` or `NORMAL`."""


# The rows of a belief. Its columns are the chance, the mean wear and pace, and their covariance's three entries.
_CHANGED, _NOT_YET = range(2)
BELIEF = 2, 6
_Normal: TypeAlias = tuple[float, float, float, float, float]
# Those five after a leg; and then the mean and variance of its gamma increment, which are 0 where there is none.
_Ahead: TypeAlias = tuple[float, float, float, float, float, float, float]
# The scale of a logistic distribution whose standard deviation is 1.
LOGISTIC = math.sqrt(3) / math.pi
_AGES = 4
# The noise variance of a reading that tells nothing.
_BLIND = 1e6
_NEGLIGIBLE, _UNLIKELY, _SLOWEST = 1e-30, 1e-12, 0.05


@inline
def _phases(row: Floats) -> Phases:
    own = row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]
    return Phases(*own, row[8], row[9], row[10], row[11], row[12], row[13])


@inline
def _renew(law: Phases, belief: Floats) -> None:
    spread = math.exp(law.pace_sd**2)
    for row in range(2):
        belief[row, 0], belief[row, 1], belief[row, 2] = row == _NOT_YET, law.start, math.sqrt(spread)
        belief[row, 3], belief[row, 4], belief[row, 5] = law.start_variance, 0.0, spread * (spread - 1)


@inline
def _restart(belief: Floats, wear: float, variance: float) -> None:
    for row in range(2):
        belief[row, 1], belief[row, 3], belief[row, 4] = wear, variance, 0.0


@inline
def _moved(law: Phases, mode: Floats, early: float, late: float, jump: float, blur: float) -> _Ahead:
    """After so long in each phase. `jump` is exp(late_sd ** 2) at a change, and `blur` the variance of its age."""
    _, wear, pace, variance, covariance, pace_variance = mode
    square, mean = pace**2 + pace_variance, math.sqrt(jump)
    gain, added = law.rate * (law.early * early + mean * late), jump * (jump - 1) * square
    scatter = (law.rate * law.variation) ** 2 * (law.early_scatter**2 * early + jump**2 * late) * square
    variance += gain * (2 * covariance + gain * pace_variance) + scatter
    variance += law.rate**2 * (late**2 * added + (mean - law.early) ** 2 * blur * square)
    covariance = mean * (covariance + gain * pace_variance) + law.rate * late * added
    skewed = gain * math.sqrt(square) if law.increments == GAMMA else 0.0
    return wear + gain * pace, mean * pace, variance, covariance, jump * pace_variance + added, skewed, scatter


@kernel
def _read(ahead: _Ahead, chance: float, reading: float, noise: float, side: float, into: Floats) -> None:
    """Fill a row of a belief, with the log of its weight; and then with the forecast's chance, mean and variance."""
    wear, pace, variance, covariance, pace_variance, growth, scatter = ahead
    total, away = variance + noise, reading - wear
    # The log density's slope and bend by the forecast are all that the update needs.
    if growth > 0 and chance > _UNLIKELY and noise < _BLIND and not side:
        blur = max(variance - scatter, 0.0) + noise
        density, grown, doubt = blurred(GAMMA, growth, scatter, away + growth, blur)
        slope, bend = (away + growth - grown) / blur, (1 - doubt / blur) / blur
        into[1], into[3], into[4] = reading - noise * slope, noise * (1 - noise * bend), covariance * noise * bend
    else:
        density, slope, bend = log_normal(away, total), away / total, 1 / total
        if side:
            density, shift, left = beyond(away / math.sqrt(total), side, 0.0)
            slope, bend = shift / math.sqrt(total), (1 - left) / total
        kept = 1 - variance * bend
        into[1], into[3], into[4] = wear + variance * slope, variance * kept, covariance * kept
    into[0], into[2], into[5] = (
        math.log(chance) + density,
        pace + covariance * slope,
        pace_variance - covariance**2 * bend,
    )
    into[6], into[7], into[8] = chance, wear, total


@inline
def _odds(law: Phases, pace: float, age: float) -> float:
    """That a unit has changed by this age."""
    usual = law.change / law.rate / max(pace, _SLOWEST) ** law.by_level
    return math.exp(min(max(math.log(age / usual + 1e-300) / (LOGISTIC * law.change_sd), -60.0), 60.0))


@inline
def _age_at(law: Phases, pace: float, odds: float) -> float:
    return float(law.change / law.rate / max(pace, _SLOWEST) ** law.by_level * odds ** (LOGISTIC * law.change_sd))


@kernel
def _leg(
    law: Phases, belief: Floats, since: float, age: float, reading: float, noise: float, side: float, ways: Floats
) -> tuple[float, float]:
    """Move a belief on, and take in a reading. Returns its log density and its residual. `ways` is room to work in."""
    wait, pending, count, pace = age - since, belief[_NOT_YET, 0], 2, belief[_NOT_YET, 2]
    before, after = _odds(law, pace, since), _odds(law, pace, age)
    lasting = (1 + before) / (1 + after) if after < 1e26 or not wait else 0.0
    stays, changes = _moved(law, belief[_NOT_YET], wait, 0.0, 1.0, 0.0), pending * (1 - lasting)
    gone = _moved(law, belief[_CHANGED], 0.0, wait, 1.0, 0.0)
    _read(stays, pending * lasting + _NEGLIGIBLE, reading, noise, side, ways[0])
    _read(gone, belief[_CHANGED, 0] + _NEGLIGIBLE, reading, noise, side, ways[1])
    if changes > _UNLIKELY:
        for node in range(_AGES):  # at even steps through the chance of a change in this leg
            odds = (1 + before) / (1 - (1 - lasting) * (node + 0.5) / _AGES) - 1
            ways[2 + node, 0] = min(max(_age_at(law, pace, odds), since), age)
        blur, jump = ((ways[1 + _AGES, 0] - ways[2, 0]) / (_AGES - 1)) ** 2 / 12, math.exp(law.late_sd**2)
        for way in range(2, 2 + _AGES):
            ahead = _moved(law, belief[_NOT_YET], ways[way, 0] - since, age - ways[way, 0], jump, blur)
            _read(ahead, changes / _AGES, reading, noise, side, ways[way])
        count += _AGES

    top, first, second = ways[1, 0], 0.0, 0.0
    for way in range(count):
        top = max(top, ways[way, 0]) if way else top
        first += ways[way, 6] * (reading - ways[way, 7])
        second += ways[way, 6] * ((reading - ways[way, 7]) ** 2 + ways[way, 8])
    mass = wear = pace = variance = covariance = pace_variance = 0.0
    for way in range(1, count):
        ways[way, 6] = weight = math.exp(ways[way, 0] - top)
        mass, wear, pace = mass + weight, wear + weight * ways[way, 1], pace + weight * ways[way, 2]
    wear, pace = wear / mass, pace / mass
    for way in range(1, count):
        weight, worn, fast = ways[way, 6] / mass, ways[way, 1] - wear, ways[way, 2] - pace
        variance += weight * (ways[way, 3] + worn**2)
        covariance += weight * (ways[way, 4] + worn * fast)
        pace_variance += weight * (ways[way, 5] + fast**2)
    log_changed = top + math.log(mass)
    density = np.logaddexp(log_changed, ways[0, 0])
    belief[_NOT_YET, 0], belief[_CHANGED, 0] = math.exp(ways[0, 0] - density), math.exp(log_changed - density)
    for column, value in enumerate((wear, pace, variance, covariance, pace_variance)):
        belief[_CHANGED, 1 + column], belief[_NOT_YET, 1 + column] = value, ways[0, 1 + column]
    return density, first / math.sqrt(second - first**2)


@kernel
def _follow(law: Phases, legs: Floats, factor: float, odd: bool, belief: Floats, ways: Floats, out: Floats) -> float:
    """The log density of a life's readings. Leaves its `belief`, and its residuals in `out`."""
    _renew(law, belief)
    total, since = 0.0, 0.0
    for j in range(legs.shape[0]):
        age, reading, side = factor * legs[j, AGE], legs[j, READING], legs[j, CENSORED]
        noise, out[j] = max(law.noise_variance / legs[j, COUNT], law.rounding_variance / 2), np.nan
        if legs[j, RESTART] or (odd and j == 0):
            _leg(law, belief, since, age, reading, _BLIND, 0.0, ways)
            if not legs[j, RESTART]:
                total += log_odd_start(reading - belief[0, 0] * belief[0, 1] - belief[1, 0] * belief[1, 1])
            _restart(belief, reading, noise)
        elif age > 0:
            density, residual = _leg(law, belief, since, age, reading, noise + 1e-16, side, ways)
            total, out[j] = total + density, np.nan if side else residual
        elif not side:
            wear, variance = new_wear(belief[1, 1], belief[1, 3], reading, noise)
            _restart(belief, wear, variance)
        since = age
    return total


@inline
def _lognormal(mode: Floats) -> _Normal:
    """A row of a belief, as a state has it."""
    _, wear, pace, variance, covariance, pace_variance = mode
    pace, pace_variance = max(pace, _SLOWEST), max(pace_variance, 0.0)
    spread, shift = math.log1p(pace_variance / pace**2), covariance / math.sqrt(pace_variance + 1e-30)
    return math.log(pace) - spread / 2, math.sqrt(spread), wear, shift, math.sqrt(max(variance - shift**2, 0.0))


@kernel
def follow_phases(
    laws: Floats, legs: Floats, firsts: Ints, ends: Ints, factors: Floats, states: Floats, residuals: Floats
) -> Floats:
    """As `kernels.tracking.follow_lives`. Fills `residuals` with those of the last law."""
    densities, ways = np.empty((firsts.size, laws.shape[0])), np.empty((2 + _AGES, 9))
    belief, other, spare = np.empty(BELIEF), np.empty(BELIEF), np.empty(legs.shape[0])
    usual = bool(np.bool_(False))  # a literal would compile twice
    for i in range(firsts.size):
        own, out = legs[firsts[i] : ends[i]], residuals[firsts[i] : ends[i]]
        for d in range(laws.shape[0]):
            law, factor, odd = _phases(laws[d]), factors[i, d] if factors.shape[0] else 1.0, start_is_assumed(own)
            density = _follow(law, own, factor, usual, belief, ways, out)
            # A lone reading may show a thick wall, but a worn one must be taken for a fast unit.
            if odd and (own.shape[0] > 1 or out[0] < 0):
                afresh = _follow(law, own, factor, odd, other, ways, spare)
                if afresh > density:
                    density, belief, other = afresh, other, belief
                    for j in range(out.size):  # to assign a slice would take seconds to compile
                        out[j] = spare[j]
            densities[i, d], states[i, d, PENDING] = density, belief[_NOT_YET, 0]
            for row, first in ((_CHANGED, 0), (_NOT_YET, STATE_SIZE)):
                for column, value in enumerate(_lognormal(belief[row])):
                    states[i, d, first + column] = value
    return densities


@kernel
def new_belief(row: Floats) -> Floats:
    belief = np.empty(BELIEF)
    _renew(_phases(row), belief)
    return belief


@kernel
def observe_phases(row: Floats, beliefs: Floats, since: Floats, age: Floats, reading: Floats, noise: float) -> None:
    """Take one reading into each belief. With infinite noise, it is the wear that a repair left."""
    law, ways = _phases(row), np.empty((2 + _AGES, 9))
    for i in range(age.size):
        _leg(law, beliefs[i], since[i], age[i], reading[i], min(noise, _BLIND) + 1e-16, 0.0, ways)
        if noise == math.inf:
            _restart(beliefs[i], reading[i], 0.0)


@kernel
def phase_clouds(row: Floats, beliefs: Floats, age: Floats, scores: Floats, wear: Floats, lives: Floats) -> None:
    """Fill each unit's particles with a wear, and with the life that is left from there if the wear has no scatter.

    `scores` has a row for each particle: a share of the belief, and normal scores of the pace, wear and late rate.
    """
    law = _phases(row)
    for i in range(age.size):
        pending, modes = beliefs[i, _NOT_YET, 0], (_lognormal(beliefs[i, _CHANGED]), _lognormal(beliefs[i, _NOT_YET]))
        odds = _odds(law, beliefs[i, _NOT_YET, 2], age[i])
        usual = _age_at(law, beliefs[i, _NOT_YET, 2], 1.0)
        for p in range(scores.shape[0]):
            share = scores[p, 0]
            log_pace, pace_sd, mean, shift, sd = modes[int(share < pending)]
            wear[i, p] = worn = min(mean + shift * scores[p, 1] + sd * scores[p, 2], 1 - 1e-6)
            clock = (1 - worn) / law.rate * math.exp(-log_pace - pace_sd * scores[p, 1])
            if share < pending:
                early = max(usual * ((1 + odds) * pending / share - 1) ** (LOGISTIC * law.change_sd) - age[i], 0.0)
                left = (clock - law.early * early) * math.exp(-law.late_sd * scores[p, 3])
                clock = early + left if left > 0 else clock / law.early
            lives[i, p] = clock
