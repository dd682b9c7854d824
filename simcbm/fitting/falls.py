"""Readings that go back toward new, with no repair or replacement marked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from simcbm.arrays import Bools, Floats
from simcbm.errors import Notice
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Sensor
from simcbm.records.history import Life
from simcbm.records.scale import Scale

# As shares of the way to failure: a fall that may be rounding, one too small to matter, and one that needs no test.
_ROUNDING, _SLIGHT, _PLAIN = 0.02, 0.05, 1 / 3
# The chance that sound records, however long, get a warning.
_FALSE_ALARM = 0.005
# The scatter is taken from this quantile, which the falls do not move. It is worth half as many readings.
_BULK = 0.8
# A known noise explains a fall of this many standard deviations.
_NOISE = 5.0
_MOST = 0.75


class Fall(NamedTuple):
    life: Life
    after: int
    """The index of the reading that fell."""


class Changes:
    """Each reading of some lives beside the one before it, unless a repair came between."""

    def __init__(self, lives: Sequence[Life]) -> None:
        self._lives, self._firsts = lives, np.cumsum([0, *(life.age.size for life in lives)])
        marked = [
            first + index for first, life in zip(self._firsts, lives, strict=False) for index in (0, *life.repairs)
        ]
        self._later = later = np.flatnonzero(~np.isin(np.arange(self._firsts[-1]), marked))
        age = np.concatenate([[], *(life.age for life in lives)])
        self._reading = reading = np.concatenate([[], *(life.reading for life in lives)])
        self.age, self.wait = age[later - 1], age[later] - age[later - 1]
        self.before, self.after = reading[later - 1], reading[later]

    def beyond_scatter(self, span: float) -> Bools:
        """The falls that the other changes cannot explain. No model is assumed. `span` is failed less new."""
        wait, growth = self.wait, (self.after - self.before) / span
        if not wait.any() or growth.min() >= 0:
            return np.zeros(wait.size, bool)
        rate, gap = np.median(growth[wait > 0] / wait[wait > 0]), np.median(wait[wait > 0])
        shortfall = (rate * wait - growth) / np.sqrt(np.maximum(wait / gap, 1))
        scatter = np.quantile(np.abs(shortfall), _BULK) / ndtri((1 + _BULK) / 2)
        # Rounded readings may show no scatter at all, and still dip by a step.
        rounding = np.abs(growth[growth != 0]).min() if (growth == 0).any() else 0.0
        limit = max(scatter, rounding / 2) * stdtrit(growth.size / 2, 1 - _FALSE_ALARM / growth.size)
        way = np.clip(np.ptp([self.before, self.after]) / abs(span), 0.1, 1.0)
        usual_changes = 6 if growth.size < 200 else 8  # among many readings, noise alone reaches 6
        plain = -growth > max(_PLAIN * way, usual_changes * np.median(np.abs(growth)), limit / 2)
        return np.asarray(plain | (shortfall > limit) & (-growth > _SLIGHT * way))

    def beyond_noise(
        self, model: Degradation, sensor: Sensor, to_level: Callable[[Floats], Floats], time_scale: float
    ) -> Bools:
        """The falls that neither a scenario's sensor nor its wear can explain."""
        before, after = to_level(self.before), to_level(self.after)
        fell = (before - after > _ROUNDING * model.span) & sensor.could_give(before) & sensor.could_give(after)
        highest = sensor.reading_at(sensor.level_behind(after), _NOISE * 2**0.5)
        least_fall = sensor.level_behind(before) - sensor.level_behind(highest)
        fell &= least_fall > 0
        if not model.monotone and fell.any():
            age, wait = self.age[fell] / time_scale, self.wait[fell] / time_scale
            fell[fell] = model.chance_of_fall(least_fall[fell], age, wait) < ndtr(-_NOISE)
        return fell

    def running_in(self, span: float) -> Bools:
        """Where most units improve at first: the changes of those that are still no worse than they began."""
        first = self._firsts[np.searchsorted(self._firsts, self._later, side="right") - 1]
        opening = ((self.after - self.before) * span)[self._later == first + 1]
        improve = opening.size > 2 and (opening < 0).mean() > _MOST
        return np.asarray(improve & ((self.before - self._reading[first]) * span <= 0))

    def lasting(self, span: float) -> Bools:
        """The changes that the readings on both sides confirm. One outlier makes a fall and a rise of like size."""
        growth, joined = (self.after - self.before) / span, np.diff(self._later) == 1
        earlier, later = np.full((2, growth.size), np.inf)
        earlier[1:][joined], later[:-1][joined] = growth[:-1][joined], growth[1:][joined]
        usual = np.median(growth) if growth.size else 0.0
        return np.asarray(np.maximum(earlier, later) - usual < (usual - growth) / 2)

    def falls(self, fell: Bools) -> list[Fall]:
        places = self._later[fell]
        owners = np.searchsorted(self._firsts, places, side="right") - 1
        return [Fall(self._lives[n], int(place - self._firsts[n])) for n, place in zip(owners, places, strict=True)]


def falls_beyond_scatter(lives: Sequence[Life], span: float, outliers: bool = False) -> list[Fall]:
    """`outliers` says that the gauge is known to give some."""
    changes = Changes(lives)
    fell = changes.beyond_scatter(span) & ~changes.running_in(span)
    return changes.falls(fell & changes.lasting(span) if outliers else fell)


def warning_of(falls: Sequence[Fall], consequence: str, scale: Scale | None = None) -> list[str]:
    if not falls:
        return []
    (life, after), others = falls[0], len(falls) - 1
    worse, better = (scale.label(each) if scale else f"{each:.6g}" for each in life.reading[after - 1 : after + 1])
    return [
        Notice(
            "readings-jump-back",
            f"unit '{life.unit}' jumps back from {worse} to {better} at age "
            f"{life.age[after]:g}{f' (other such jumps: {others:,})' if others else ''}. Noise cannot explain that, "
            f"and {consequence}. Correct a wrong reading, or mark each repair or replacement in a column and give "
            "--repaired or --replaced",
        )
    ]
