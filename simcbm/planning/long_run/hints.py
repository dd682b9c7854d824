"""Hints that leave a planner with one of a finite set of beliefs (Lovejoy 1991; Poupart, Kim & Kim 2011).

If the belief after a reading is a mixture of beliefs from the set, someone who knows the level could say which part
of the mixture the unit is from. A hint can only help, so the least cost with hints is a bound. The set starts with the
known levels, of which any belief is a mixture. The nearer the others are to those that arise, the less a hint tells.
"""

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.kernels.splitting import split

# A belief's tails are cut at this share of its peak, or they would fit under no other.
_TAIL = 2e-5
# After a reading this rare, the hint is the level itself.
_RARE = 1e-3
# Hints are chosen to leave the most variance, to this power.
_VARIANCE_POWER = 0.75
_AT_ONCE = 200


class Beliefs:
    """The set. `every` is float32 (beliefs, levels), with the known levels first."""

    def __init__(self, wear: Floats) -> None:
        self.wear, self.every = wear, np.eye(wear.size, dtype=np.float32)
        self._parts, self._worth = np.zeros((wear.size, 0), np.float32), np.zeros(0, np.float32)

    @property
    def vague(self) -> Floats:
        return self.every[self.wear.size :]

    def uncertainty(self, beliefs: Floats) -> Floats:
        variance = np.maximum(beliefs @ self.wear**2 - (beliefs @ self.wear) ** 2, 0)
        return np.asarray(variance**_VARIANCE_POWER, np.float32)

    def add(self, met: Floats, weights: Floats, count: int, sharpness: float) -> None:
        """Add a few that stand for those `met`, raised to a power: a mixture is always wider than its parts."""
        sharp = (met / met.max(axis=1, keepdims=True)).astype(float) ** sharpness
        sharp[sharp < _TAIL] = 0
        sharp = (sharp / sharp.sum(axis=1, keepdims=True)).astype(np.float32)
        self.every = np.vstack([self.every, sharp[_medoids(sharp, weights, count)]])
        self._parts, self._worth = np.ascontiguousarray(self.vague.T), self.uncertainty(self.vague)

    def told(self, beliefs: Floats) -> Floats:
        """How much of the uncertainty in each of these a hint takes away."""
        return np.maximum(self.uncertainty(beliefs) - split(beliefs, self._parts, self._worth) @ self._worth, 0)

    def hints(self, priors: Floats, likelihood: Floats) -> Floats:
        """The chance of being left with each vague belief by a reading and its hint, as (priors, beliefs)."""
        chances = np.zeros((len(priors), self._worth.size), np.float32)
        for start in range(0, len(priors), _AT_ONCE):
            whose, mass, beliefs = after_readings(priors[start : start + _AT_ONCE], likelihood)
            shares = (np.arange(len(priors) - start)[:_AT_ONCE, None] == whose) * mass
            chances[start : start + _AT_ONCE] = shares @ split(beliefs, self._parts, self._worth)
        return chances


def after_readings(priors: Floats, likelihood: Floats) -> tuple[Ints, Floats, Floats]:
    """For every reading that is not rare: the number of its prior, its chance, and the belief that it leaves."""
    mass = priors @ likelihood.T
    whose, reading = np.nonzero(mass > np.maximum(_RARE * mass.sum(axis=1, keepdims=True), 1e-6))
    mass = mass[whose, reading]
    return whose, mass, priors[whose] * likelihood[reading] / mass[:, None]


def _medoids(beliefs: Floats, weights: Floats, count: int) -> list[int]:
    """Each in turn is the one that most shortens the Hellinger distances from all to their nearest."""
    roots = np.sqrt(beliefs)
    apart, nearest = np.sqrt(np.maximum(1 - roots @ roots.T, 0)), np.ones(len(beliefs), np.float32)
    chosen: list[int] = []
    weights = weights.astype(np.float32)
    while len(chosen) < count and nearest[weights > 0].max(initial=0) > 0.005:
        chosen.append(int((np.minimum(apart, nearest) @ weights).argmin()))
        nearest = np.minimum(nearest, apart[chosen[-1]])
    return chosen


class Hints:
    """Those worked out so far for one law of wear, in rows. Where a belief and action have none, the level is told."""

    def __init__(self, beliefs: int, actions: int) -> None:
        self.row = np.full((beliefs, actions), -1)
        self.chances = np.zeros((0, 0), np.float32)
        self.belief, self.action, self.known = np.zeros((3, 0), int)
        """For each row. `known` is how many vague beliefs there were when it was worked out."""

    def widen(self, beliefs: Beliefs) -> None:
        self.row = np.pad(self.row, ((0, len(beliefs.every) - len(self.row)), (0, 0)), constant_values=-1)
        self.chances = np.pad(self.chances, ((0, 0), (0, len(beliefs.vague) - self.chances.shape[1])))

    def put(self, belief: Ints, action: Ints, chances: Floats) -> None:
        new = self.row[belief, action] < 0
        self.row[belief[new], action[new]] = self.known.size + np.arange(new.sum())
        self.belief, self.action = np.append(self.belief, belief[new]), np.append(self.action, action[new])
        self.known, self.chances = np.append(self.known, action[new]), np.vstack([self.chances, chances[new]])
        rows = self.row[belief, action]
        self.known[rows], self.chances[rows] = chances.shape[1], chances

    def known_for(self, beliefs: Ints) -> Ints:
        """`known`, as (beliefs, actions), and 0 where there is no row."""
        return np.asarray(np.append(self.known, 0)[self.row[beliefs]])
