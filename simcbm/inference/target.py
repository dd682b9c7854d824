"""What the optimiser and the sampler need to know of a model and its evidence."""

from typing import Protocol, Self

import numpy as np

from simcbm.arrays import Floats, Ints

# It stands for the logarithm of 0, and keeps sums and differences finite.
IMPOSSIBLE = -1e100
_FIRST_DRAWS, _AT_ONCE = 16, 1 << 22


class Target(Protocol):
    """A kind of evidence under one family of models. Subclass it for the defaults.

    A *point* holds the parameters, on scales where a change of 1 is a large one, such as logarithms. `points` are rows.
    """

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The lowest point and the highest. Finite differences may step just over them."""

    def log_likelihood(self, points: Floats) -> Floats:
        """As (draws, units). Only `terms` and the method of scores need the units apart; else one column will do."""

    def log_prior(self, points: Floats) -> Floats:
        """As (draws,). Where several targets are weighed, it is normalised, and takes in this one's own chance."""

    @property
    def nudges(self) -> tuple[float, float]:
        """The steps of first and of second differences. A likelihood in single precision needs 1e-3 for the first."""
        return 2e-6, 1e-3

    def anchored(self, point: Floats) -> Self:
        """With any adaptive quadrature moved to this point. It stays there, so that differences nearby are smooth."""
        return self

    @property
    def terms(self) -> Floats | None:
        """As (units, terms), if a point ends in coefficients that act on each unit only by `terms @ coefficients`.

        With `shifted`, any number of them then takes the optimiser no more evaluations than one.
        """
        return None

    def shifted(self, points: Floats, shifts: Floats) -> Floats:
        """`log_likelihood`, with each draw's shift added to every unit's `terms @ coefficients`."""
        raise NotImplementedError(f"{type(self).__name__} has terms, so it must define shifted")


def finite(logs: Floats) -> Floats:
    return np.where(np.abs(logs) < -IMPOSSIBLE, logs, IMPOSSIBLE)


def within(target: Target, points: Floats) -> Ints:
    """The places of the points that keep to the limits."""
    low, high = target.limits
    return np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))


def total_log_likelihood(target: Target, points: Floats) -> Floats:
    """Over the units, a few draws at a time to bound the memory. It is 0 outside the limits."""
    totals, left, size = np.zeros(len(points)), within(target, points), _FIRST_DRAWS
    while left.size:
        each = target.log_likelihood(points[left[:size]])
        totals[left[:size]] = each.sum(axis=1)
        left, size = left[size:], max(_AT_ONCE // max(each.shape[1], 1), 1)
    return finite(totals)


def log_density(target: Target, points: Floats) -> Floats:
    """Of the prior times the likelihood."""
    logs, inside = np.full(len(points), IMPOSSIBLE), within(target, points)
    if inside.size:
        logs[inside] = total_log_likelihood(target, points[inside]) + target.log_prior(points[inside])
    return finite(logs)
