"""One reading's likelihood, for a filter that holds the wear's mean and variance.

Between two readings the wear grows by g, so their difference is g plus Gaussian noise. With normal increments this is
the Kalman filter. For the others, the density of that sum and the moments of g are integrated numerically, and the wear
is then taken as Gaussian again (assumed-density filtering). Without sensor noise nothing is integrated or assumed,
except that growth over several steps of a stepped model is taken as lognormal, with the right mean and variance.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy import float64, int64

from simcbm.arrays import Floats
from simcbm.kernels.jit import Scalar, inline, kernel, vector_kernel

# The distributions of an increment that the filter knows.
GAMMA, INVERSE_GAUSSIAN, NORMAL, LOGNORMAL = range(4)


class Dynamics(NamedTuple):
    """A degradation model and a Gaussian sensor, in terms of the wear."""

    increments: int
    rate: float
    """The mean growth for each unit of the clock, at pace 1."""
    variation: float
    """The standard deviation of the growth over one unit of the clock, as a share of its mean."""
    power: float
    """The clock is age ** power."""
    pace_power: float
    """The variance of growth goes as the pace to this power."""
    step: float
    """0 in continuous time. Otherwise the rate depends on the wear: by a curve, or as (origin + wear) ** steepness."""
    origin: float
    steepness: float
    pace_sd: float
    noise_variance: float
    rounding_variance: float
    """Of a difference of rounded readings. It blurs every leg, as blurring only those with no growth is no density."""
    start: float
    start_variance: float
    """Of the true wear of new units."""


LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
# Two trapezoid rules in log(g), stretched by sinh. The first reaches far to the left, where a small gamma shape has
# its mass. The other laws have none there, and need closer nodes for the cliffs that end their tails.
_GAMMA_STEP = 0.36
_NODES = np.array([_GAMMA_STEP * np.arange(-23, 9), 0.22 * np.arange(-17, 15)])
_OFFSETS, _WIDTHS = np.sinh(_NODES), np.gradient(_NODES, axis=1) * np.cosh(_NODES)
# Growth of this many spans in one leg is as good as infinite.
_RUNAWAY = 1e3
# In standard deviations. A normal tail further out than this would underflow.
_FAR_TAIL = 25.0
_Moments: TypeAlias = tuple[float, float, float]


@inline
def _exp(x: Scalar) -> Scalar:
    """A float64 exp that vectorises. It saturates where its square is still a normal number."""
    x = x if x > -200.0 else -200.0
    x = x if x < 200.0 else 200.0
    whole = np.rint(x * (1 / math.log(2)))
    rest, total = x - whole * math.log(2), 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * int64((int64(np.int32(whole)) + 1023) << 52).view(float64)


@inline
def _power_law_growth(law: Dynamics, rate: float, wear: float, elapsed: float) -> _Moments:
    """Chain the steps' means and variances, taking the crack as lognormal after each."""
    start, power = law.origin + max(wear, -law.origin / 2), law.steepness
    mean, variance, slope, left = 0.0, 0.0, 1.0, elapsed
    while left > 1e-9 * elapsed and mean < _RUNAWAY:
        wait, inverse = min(left, law.step), 1 / (start + mean)
        spread = variance * inverse**2
        spread /= 1 + spread / 2  # log(1 + spread), nearly, and bounded
        speed = min(rate * math.exp(power * ((power - 1) / 2 * spread - math.log(inverse))), _RUNAWAY / wait)
        added = speed * wait
        variance += added * power * spread * ((start + mean) * (2 + power * spread) + added * power)
        variance += speed * added * law.variation**2 * (1 + power**2 * spread)
        slope *= 1 + power * added * inverse
        mean, left = mean + added, left - wait
    return mean, variance, slope


@inline
def _tabulated_growth(law: Dynamics, curve: Floats, rate: float, wear: float, elapsed: float) -> _Moments:
    """The same from a curve: the mean and the mean square of a step over the rate, at even steps of sqrt(wear)."""
    mean, variance, slope, left, last = 0.0, 0.0, 1.0, elapsed, curve.shape[0] - 1
    while left > 1e-9 * elapsed:
        wait, worn = min(left, law.step), min(max(wear + mean, 0.0), 1.0)
        node = min(int(math.sqrt(worn) * last), last - 1)
        width = (2 * node + 1) / last**2
        upper, rise = (worn - (node / last) ** 2) / width, curve[node + 1, 0] - curve[node, 0]
        speed, square = curve[node, 0] + upper * rise, curve[node, 1] + upper * (curve[node + 1, 1] - curve[node, 1])
        stretch = max(1 + rate * wait * rise / width, 0.0) if worn == wear + mean else 1.0
        variance = variance * stretch**2 + rate**2 * max(square - speed**2, 1e-12 * square) * wait * law.step
        mean, slope, left = mean + rate * speed * wait, slope * stretch, left - wait
    return mean, variance, slope


@inline
def growth(law: Dynamics, curve: Floats, pace: float, scatter: float, wear: float, elapsed: float) -> _Moments:
    """The mean and variance of the growth, and how much it magnifies an error in the wear.

    `scatter` is the pace to the `pace_power`.
    """
    if not law.step:
        return law.rate * pace * elapsed, (law.rate * law.variation) ** 2 * scatter * elapsed, 1.0
    if curve.shape[0]:
        return _tabulated_growth(law, curve, law.rate * pace, wear, elapsed)
    return _power_law_growth(law, law.rate * pace, wear, elapsed)


@inline
def _density_terms(increments: int, mean: float, variance: float) -> tuple[float, float, float, float, float]:
    """With r = growth / mean and u = log r, u has the log density k + a u - b r - c / r - d u ** 2."""
    shape = mean**2 / variance
    if increments == GAMMA:
        return shape * math.log(shape) - math.lgamma(shape), shape, shape, 0.0, 0.0
    if increments == INVERSE_GAUSSIAN:
        return 0.5 * math.log(shape) - LOG_ROOT_TAU + shape, -0.5, shape / 2, shape / 2, 0.0
    spread = math.log1p(1 / shape)
    return -0.5 * math.log(spread) - LOG_ROOT_TAU - spread / 8, -0.5, 0.0, 0.0, 0.5 / spread


@inline
def _log_density(terms: tuple[float, float, float, float, float], u: Scalar, r: Scalar) -> Scalar:
    k, a, b, c, d = terms
    return k + u * (a - d * u) - b * r - c / r


@inline
def _peak(terms: tuple[float, float, float, float, float], seen: float, blur: float) -> tuple[float, float]:
    """Where r is likeliest given a blurred sight of it, and the width there in u.

    For a gamma law this is a quadratic's root. The others are replaced, a few times, by the gamma law that touches.
    """
    _, a, b, c, d = terms
    r, shape = 1.0, 1.0
    for _ in range(3 if c or d else 1):
        u = math.log(r) if d else 0.0
        shape = 1 + a + 2 * c / r + 2 * d * (1 - min(u, 0.0))
        half = (seen - blur * (b + (c / r + 2 * d * (1 + max(u, 0.0))) / r)) / 2
        root = math.sqrt(half**2 + shape * blur)
        r = half + root if half > 0 else shape * blur / (root - half)
    return r, 1 / math.sqrt(shape + r**2 / blur)


@vector_kernel
def blurred(increments: int, mean: float, variance: float, seen: float, blur: float) -> _Moments:
    """The log density at `seen` of growth plus N(0, blur), and the growth's mean and variance given that."""
    terms, seen, blur = _density_terms(increments, mean, variance), seen / mean, blur / mean**2
    peak, width = _peak(terms, seen, blur)
    centre, sharpness = math.log(peak), 0.5 / blur
    top = _log_density(terms, centre, peak) - sharpness * (seen - peak) ** 2
    rule, mass, first, second = int(increments != GAMMA), 0.0, 0.0, 0.0
    for node in range(_NODES.shape[1]):
        u = centre + width * _OFFSETS[rule, node]
        r = _exp(u)
        weight = _WIDTHS[rule, node] * _exp(_log_density(terms, u, r) - sharpness * (seen - r) ** 2 - top)
        mass += weight
        first += weight * (r - peak)
        second += weight * (r - peak) ** 2
    # A leg that is a tiny part of a life has its mass further left still, where the growth is as good as none.
    shape, far, u = terms[1], _NODES[0, 0], centre + width * _OFFSETS[0, 0]
    while increments == GAMMA and u < -40 and shape * u > -20:
        far -= _GAMMA_STEP
        u = centre + width * math.sinh(far)
        weight = _GAMMA_STEP * math.cosh(far) * _exp(_log_density(terms, u, 1e-30) - sharpness * seen**2 - top)
        mass, first, second = mass + weight, first - weight * peak, second + weight * peak**2
    log_density = top + math.log(mass * width / (mean * math.sqrt(blur))) - LOG_ROOT_TAU
    return log_density, mean * (peak + first / mass), mean**2 * max(second / mass - (first / mass) ** 2, 0.0)


@inline
def take_reading(
    law: Dynamics, grown: _Moments, wear: float, variance: float, reading: float, noise: float
) -> _Moments:
    """A reading's log density after this `growth`, and the wear's mean and variance once it has been read."""
    mean, scatter, slope = grown
    variance *= slope**2
    seen, blur = reading - wear, variance + noise
    if law.increments == NORMAL or scatter < 1e-100:
        gain = (variance + scatter) / (blur + scatter)
        density = log_normal(seen - mean, blur + scatter)
        wear, variance = wear + mean + gain * (seen - mean), gain * noise
    elif blur:
        density, mean, scatter = blurred(law.increments, mean, scatter, seen, blur)
        gain = variance / blur
        wear, variance = wear + mean + gain * (seen - mean), gain * noise + (1 - gain) ** 2 * scatter
    elif law.rounding_variance:
        density = blurred(law.increments, mean, scatter, seen, law.rounding_variance)[0]
    else:
        ratio = seen / mean
        density = _log_density(_density_terms(law.increments, mean, scatter), math.log(ratio), ratio) - math.log(seen)
    return density, wear if noise else reading, variance


@inline
def log_normal(away: float, variance: float) -> float:
    return -(away**2) / (2 * variance) - 0.5 * math.log(variance) - LOG_ROOT_TAU


@kernel
def beyond(mark: float, side: float, skew: float) -> _Moments:
    """The log chance that a standardised variable is over the mark (`side` 1) or under it (-1), and its moments there.

    It is taken as a shifted lognormal one with this skewness.
    """
    spread = 2 * math.sinh(math.asinh(max(skew, 0.01) / 2) / 3)
    sd = math.sqrt(math.log1p(spread**2))
    score = side * (math.log(max(1 + spread * mark, 1e-6)) / sd + sd / 2)
    if score > _FAR_TAIL:
        return log_normal(score, 1.0) - math.log(score), mark, 0.0
    mass = math.erfc(score / math.sqrt(2))
    first = math.erfc((score - side * sd) / math.sqrt(2)) / mass
    second = math.erfc((score - 2 * side * sd) / math.sqrt(2)) / mass * (1 + spread**2)
    return math.log(mass / 2), (first - 1) / spread, max(second - first**2, 0.0) / spread**2


@inline
def take_bound(
    law: Dynamics, grown: _Moments, wear: float, variance: float, bound: float, noise: float, side: float
) -> _Moments:
    """As `take_reading`, for a censored one: the reading would have been at the bound or beyond it."""
    mean, scatter, slope = grown
    variance = variance * slope**2 + scatter
    sd = math.sqrt(variance + noise)
    # The third cumulant of an increment is about so many times its variance squared over its mean.
    tail = 0.0 if law.increments == NORMAL or not mean else (2.0 if law.increments == GAMMA else 3.0) / mean
    chance, shift, left = beyond((bound - wear - mean) / sd, side, tail * scatter**2 / sd**3)
    gain = variance / sd**2
    return chance, wear + mean + gain * sd * shift, gain * noise + gain * variance * left
