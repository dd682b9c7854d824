"""Weighted samples. The weights need not sum to 1."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats, Ints

# Roots of primes. Their multiples, less the whole part, never fall into step with each other (Kronecker's theorem).
_STRIDES = np.sqrt([n for n in range(2, 500) if all(n % divisor for divisor in range(2, min(n, 23)))])


def weighted_quantiles(values: Floats, weights: Floats, probabilities: Sequence[float] | Floats) -> Floats:
    """Along the first axis, as (probabilities, ...). Each value stands at the middle of its weight, with lines between.

    For one of the values themselves, use `stepped_quantiles`.
    """
    if values.ndim > 1:
        return np.apply_along_axis(weighted_quantiles, 0, values, weights, probabilities)
    order = np.argsort(values)
    below = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.asarray(np.interp(probabilities, below, values[order]))


def stepped_quantiles(values: Floats, weights: Floats, probabilities: Sequence[float] | Floats) -> Floats:
    """The least value with that share of the weight at or under it. Along the first axis, as (probabilities, ...)."""
    return np.asarray(np.quantile(values, probabilities, axis=0, weights=weights, method="inverted_cdf"))


def effective_size(log_weights: Floats) -> Floats:
    """How many independent draws the sample is worth (Kish's formula), along the last axis."""
    return np.asarray(1 / np.square(softmax(log_weights, axis=-1)).sum(axis=-1))


def picked_at(weights: Floats, shares: Floats) -> Ints:
    """The draws at these shares of the way through the cumulated weights."""
    running = np.cumsum(weights)
    return np.asarray(np.searchsorted(running[:-1], shares * running[-1]))


def resampled(weights: Floats, count: int) -> Ints:
    """Systematic resampling: the draws at even steps through the weights. A heavy one may come more than once."""
    return picked_at(weights, (np.arange(count) + 0.5) / count)


def even_points(count: int, dimensions: int, first: int = 0) -> Floats:
    """Quasi-random points, as (count, dimensions), strictly between 0 and 1.

    Any run of them is even too, which Sobol's are not; and `scipy.stats` takes longer to load than most fits take.
    """
    return np.asarray((np.arange(first + 1, first + count + 1)[:, None] * _STRIDES[:dimensions] + 0.5) % 1)
