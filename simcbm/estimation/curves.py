"""Foresee the life of a unit that wears along a curve of its own, from a start of its own to an end of its own.

With u the share of its life that has passed, each of a unit's few signals reads

    start + (end - start) * shape(u) + wander + noise,    shape(u) = expm1(bend * u ** power) / expm1(bend).

The wander is a Brownian bridge from new to failed. Over the units, the starts, the ends, the bend and the log life are
jointly Student. Given a bend and a life all else is linear and normal, so only those two need a grid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import exprel, softmax

from simcbm.arrays import Floats, Values

LEAST_BEND, MOST_BEND = -6.0, 14.0
_BINS, _BENDS, _LIVES = 24, 21, 40
# The grid closes in on the nodes whose log density is within this of the highest, until it no longer shrinks by much.
_NEGLIGIBLE, _SHRUNK, _MOST_GRIDS = 13.0, 0.6, 6


def shape(share: Values, bend: Values, power: float) -> Floats:
    clock = np.power(share, power)
    return np.asarray(clock * exprel(bend * clock) / exprel(bend))


class Signals(NamedTuple):
    """One life's, in the order of age."""

    age: Floats
    value: Floats
    """As (ages, signals)."""
    weight: Floats
    """How many whole readings each row is worth."""

    def binned(self, bins: int) -> Self:
        """Means of neighbouring rows. The latest say most of what is to come, so their bins are the narrowest."""
        if self.age.size <= bins:
            return self
        firsts = np.unique((self.age.size * (1 - np.linspace(1, 0, bins, endpoint=False) ** 1.7)).astype(int))
        weight = np.add.reduceat(self.weight, firsts)
        means = np.add.reduceat(np.c_[self.age, self.value] * self.weight[:, None], firsts) / weight[:, None]
        return type(self)(means[:, 0], means[:, 1:], weight)


class NodeFits(NamedTuple):
    """What one unit's signals say at each node. Arrays are (lives, bends, ...)."""

    log_left: Floats
    """The log of the remaining life, evenly spaced along the first axis alone."""
    traits: Floats
    """The bend and the log life."""
    evidence: Floats
    """The log of the signals' density, times the node's width in the traits."""
    ends: Floats
    """The mean of the starts, and then of the ends."""


class Foresight(NamedTuple):
    left: Floats
    """Remaining lives."""
    failed: Floats
    """The chance of having failed by each."""
    start: Floats
    now: Floats
    """The signals at the last reading, without their noise."""

    def lives(self, chances: Floats) -> Floats:
        return np.asarray(np.interp(chances, np.append(0, self.failed), np.append(0, self.left)))


@dataclass(frozen=True)
class Curves:
    power: float
    noise: Floats
    """Each signal's variance in one reading."""
    wander: Floats
    """What a unit of time adds to each one's variance."""
    mean: Floats
    """Of the starts, the ends, the bend and the log life."""
    covariance: Floats
    freedom: float
    widening: float = 1.0
    """Stretches the log of the remaining life about its median."""

    @property
    def start(self) -> Floats:
        return self.mean[: self.noise.size]

    @property
    def end(self) -> Floats:
        return self.mean[self.noise.size : -2]

    @cached_property
    def given_traits(self) -> tuple[Floats, Floats]:
        """How the starts and the ends move with the traits, and the covariance that is left."""
        return regression(self.covariance, np.s_[:-2], np.s_[-2:])

    @cached_property
    def given_start(self) -> tuple[Floats, Floats]:
        """The same for the ends, with the starts."""
        return regression(self.covariance, np.s_[self.noise.size : -2], np.s_[: self.noise.size])

    def foresee(self, signals: Signals) -> Foresight:
        """For a unit that worked at its last reading."""
        grid, seen = self.grid(signals), signals.binned(_BINS)
        chances = softmax(self._log_density(grid))
        step = grid.log_left[1] - grid.log_left[0]
        edges = np.append(grid.log_left[0] - step / 2, grid.log_left + step / 2)
        failed = np.append(0, chances.sum(axis=1).cumsum())
        median = np.interp(0.5, failed, edges)
        left = np.exp(median + self.widening * (edges - median))

        start, end = np.split(grid.ends, 2, axis=-1)
        ages = np.append(seen.age, signals.age.max(initial=0))
        worn = shape(ages / np.exp(grid.traits[..., 1:]), grid.traits[..., :1], self.power)
        begun = np.tensordot(chances, start)
        *curve, now = begun + np.einsum("lbt,lbs->ts", chances[..., None] * worn, end - start)
        away = (seen.value - np.reshape(curve, seen.value.shape)).T
        return Foresight(left, failed, begun, now + self.wander * ((self._precisions(seen) @ seen.age) * away).sum(1))

    def grid(self, signals: Signals) -> NodeFits:
        age, seen = float(signals.age.max(initial=0)), signals.binned(_BINS)
        reach = 8 * np.sqrt(np.diag(self.covariance)[-2:])
        longest = np.log(max(np.exp(self.mean[-1] + min(reach[1], 5)), age))
        bends = np.clip(self.mean[-2] + reach[0] * np.array([-1, 1]), LEAST_BEND - 1, MOST_BEND + 1)
        box = np.array([[self.mean[-1] - 8, longest], bends])
        for _ in range(_MOST_GRIDS):
            axes = np.linspace(box[0, 0], box[0, 1], _LIVES), np.linspace(box[1, 0], box[1, 1], _BENDS)
            grid = self._grid_on(*axes, age, seen)
            density = self._log_density(grid)
            held = np.nonzero(density > density.max() - _NEGLIGIBLE)
            ends = (
                np.clip([nodes.min() - 1, nodes.max() + 1], 0, axis.size - 1)
                for axis, nodes in zip(axes, held, strict=True)
            )
            box, before = np.array([axis[places] for axis, places in zip(axes, ends, strict=True)]), box
            if np.all(np.diff(box) > _SHRUNK * np.diff(before)):
                break
        return grid

    def _distance(self, traits: Floats) -> Floats:
        away = traits - self.mean[-2:]
        return np.asarray((away @ np.linalg.inv(self.covariance[-2:, -2:]) * away).sum(axis=-1))

    def _log_density(self, grid: NodeFits) -> Floats:
        return np.asarray(grid.evidence - (self.freedom / 2 + 1) * np.log1p(self._distance(grid.traits) / self.freedom))

    def _precisions(self, seen: Signals) -> Floats:
        """Of each signal's readings about their curve, were the wander free: (signals, ages, ages)."""
        shared, own = np.minimum.outer(seen.age, seen.age), np.diag(1 / seen.weight)
        return np.linalg.inv(np.multiply.outer(self.wander, shared) + np.multiply.outer(self.noise, own))

    def _grid_on(self, log_left: Floats, bend: Floats, age: float, seen: Signals) -> NodeFits:
        life, count = age + np.exp(log_left)[:, None], self.noise.size
        traits = np.stack(np.broadcast_arrays(bend, np.log(life)), axis=-1)
        slopes, scatter = self.given_traits
        expected = self.mean[:-2] + (traits - self.mean[-2:]) @ slopes.T
        # A Student law's other coordinates scatter more where these are unusual.
        spread = (self.freedom + self._distance(traits)) / self.freedom
        precision, pull = np.linalg.inv(scatter) / spread[..., None, None], np.zeros(expected.shape)
        evidence = log_left[:, None] - traits[..., 1] - count * np.log(spread)

        worn = shape(seen.age / life[..., None], bend[:, None], self.power)
        for signal, free in enumerate(self._precisions(seen)):
            start, end = expected[..., signal, None], expected[..., count + signal, None]
            columns = np.stack([1 - worn, worn, seen.value[:, signal] - start - (end - start) * worn], axis=-2)
            products = np.tensordot(columns, free, 1) @ columns.swapaxes(-1, -2)
            # Tying the wander down at the failure takes a term of rank one from its covariance.
            tie, along = self.wander[signal] / life, columns @ (free @ seen.age)
            room = 1 - tie * (seen.age @ free @ seen.age)
            products += (tie / room)[..., None, None] * along[..., None] * along[..., None, :]
            precision[..., signal::count, signal::count] += products[..., :2, :2]
            pull[..., signal::count] = products[..., :2, 2]
            evidence -= (products[..., 2, 2] + np.log(room)) / 2
        moved = np.linalg.solve(precision, pull[..., None])[..., 0]
        evidence += ((moved * pull).sum(axis=-1) - np.linalg.slogdet(precision)[1]) / 2
        return NodeFits(log_left, traits, evidence, expected + moved)


def regression(covariance: Floats, these: slice, given: slice) -> tuple[Floats, Floats]:
    """The slopes of some coordinates of a normal law on others, and the covariance that is left."""
    slopes = np.linalg.solve(covariance[given, given], covariance[given, these]).T
    return slopes, covariance[these, these] - slopes @ covariance[given, these]
