"""From a unit's many channels to a few signals, and from those to one health index."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.estimation.curves import Curves, Foresight, Signals
from simcbm.estimation.novelty import Drift, Pattern, latest, new_fault

_CELLS_AT_ONCE = 2_000_000
_Z_95 = 1.644854
# As shares of the usual way from new to failed: the most that caution takes off it, and the least that a start leaves.
_MOST_CAUTION, _LEAST_WAY = 0.4, 0.25
# The chance that channels which do something new show a fault of the unit, and not of its sensors.
_OF_THE_UNIT = 0.9


@dataclass(frozen=True)
class Channels:
    """How the channels read, over all ages and units. Rows of readings have NaN where a channel is missing."""

    names: tuple[str, ...]
    mean: Floats
    sd: Floats
    correlation: Floats
    low: Floats
    high: Floats
    """A reading outside these two is no reading of wear."""

    def wild(self, rows: Floats) -> Bools:
        """Where most of a row's channels agree that something is wrong, they are believed."""
        outside = (rows < self.low) | (rows > self.high)
        return np.asarray(outside & (2 * outside.sum(axis=1) <= np.isfinite(rows).sum(axis=1))[:, None])

    def completed(self, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Standard scores, with each gap filled from the rest of its row; and the variance that filling leaves open in
        each row's sum by `weights`.
        """
        gaps = np.isnan(rows) | self.wild(rows)
        scores, variance = np.where(gaps, 0.0, (rows - self.mean) / self.sd), np.zeros(len(rows))
        precision, gappy = np.linalg.inv(self.correlation), np.flatnonzero(gaps.any(axis=1))
        for part in np.array_split(gappy, 1 + gappy.size * precision.size // _CELLS_AT_ONCE):
            gap = gaps[part]
            among_gaps = np.where(gap[:, None] & gap[..., None], precision, np.eye(len(precision)))
            wanted = np.stack([-scores[part] @ precision, np.broadcast_to(weights, gap.shape)], axis=-1)
            solved = np.linalg.solve(among_gaps, wanted * gap[..., None])
            scores[part] += solved[..., 0]
            variance[part] = solved[..., 1] @ weights
        return scores, variance


@dataclass(frozen=True)
class Blend:
    channels: Channels
    weights: Floats
    """From standard scores to signals, as (channels, signals). The noise of a signal is about 1."""

    def signals(self, age: Floats, rows: Floats) -> Signals:
        scores, variance = self.channels.completed(rows, self.weights[:, 0])
        # A filled gap leans toward the mean, and most where little else was read, so its row counts for less.
        return Signals(age, scores @ self.weights, 1 / (1 + variance) ** 2)


class Novelty(NamedTuple):
    """A unit's channels do what those of the learned lives did not."""

    channels: list[str]
    """Those most to blame."""
    out_of_range: bool
    left: Floats
    failed: Floats
    """Remaining lives and the chance of failing by each, if that is a new kind of fault."""

    def heeded(self, sight: Foresight) -> Foresight:
        """The index's forecast, with the new fault allowed for. No life gets longer."""
        left = np.union1d(self.left, sight.left)
        known, new = (np.interp(left, np.append(0, each.left), np.append(0, each.failed)) for each in (sight, self))
        return sight._replace(left=left, failed=known + _OF_THE_UNIT * np.maximum(new - known, 0))


@dataclass(frozen=True)
class HealthIndex:
    """It is 0 at a unit's own start, and 1 where units that start so fail on average."""

    blend: Blend
    curves: Curves
    raw: bool = False
    """Whether there is one column of readings, which then serves as it is."""
    pattern: Pattern | None = None
    """None for one channel, and in a scenario from before this was stored."""

    @cached_property
    def direction(self) -> Floats:
        """Among the signals, the one that scatters least at failure, and in one reading, for the way that it moves."""
        curves = self.curves
        way = curves.end - curves.start
        direction = np.linalg.solve(curves.given_start[1] + np.diag(curves.noise), way)
        return np.asarray(direction / (direction @ way))

    def of(self, value: Floats, start: Floats) -> Floats:
        """At these values of the signals, for a unit with this start."""
        channels, curves = self.blend.channels, self.curves
        if self.raw:
            return np.asarray(channels.mean[0] + channels.sd[0] * value[..., 0] / self.blend.weights[0, 0])
        end = curves.end + curves.given_start[0] @ (start - curves.start)
        return np.asarray((value - start) @ self.direction / max(float((end - start) @ self.direction), _LEAST_WAY))

    @property
    def new(self) -> float:
        return float(self.of(self.curves.start, self.curves.start))

    @property
    def failed(self) -> float:
        return float(self.of(self.curves.end, self.curves.start))

    @property
    def scatter(self) -> float:
        """The standard deviation of the index at failure."""
        return self._sd(self.curves.covariance[1:2, 1:2] if self.raw else self.curves.given_start[1])

    @property
    def noise(self) -> float:
        """That of one reading."""
        return self._sd(np.diag(self.curves.noise))

    @property
    def cautious_level(self) -> float:
        """What 19 units in 20 reach before they fail. A wear model has one failure level, and this is the safe one."""
        way = self.failed - self.new
        return self.failed - way * min(_Z_95 * self.scatter / abs(way), _MOST_CAUTION)

    def novelty(self, age: Floats, rows: Floats) -> Novelty | None:
        """Of a unit that has these rows of readings at these ages."""
        channels = self.blend.channels
        if self.raw or not rows.size:
            return None
        now = latest(rows)
        blamed = outside = (now < channels.low) | (now > channels.high)
        scores = np.where(channels.wild(rows) & ~outside, np.nan, (rows - channels.mean) / channels.sd)
        drift = Drift.of(age, scores)
        if self.pattern and not outside.any():
            distance, apart = self.pattern.distance(drift)
            blamed = (apart >= 0.7 * apart.max()) & (distance > self.pattern.alarm)
        if not blamed.any():
            return None
        names = [name for name, is_blamed in zip(channels.names, blamed, strict=True) if is_blamed]
        if self.pattern and np.isfinite(drift.change).any():
            lives = new_fault(*self.pattern.along(drift, age, scores), self.curves)
        else:  # there is no drift to go by, so any time up to a tenth of a life may be left
            lives = np.array([0.1 * np.exp(self.curves.mean[-1])]), np.ones(1)
        return Novelty(names, bool(outside.any()), *lives)

    def _sd(self, covariance: Floats) -> float:
        return float(np.sqrt(self.direction @ covariance @ self.direction)) * abs(self.failed - self.new)
