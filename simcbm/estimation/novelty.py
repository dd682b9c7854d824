"""Whether a unit's channels move as those of the lives that a health index was learned from did.

An index sees only the directions in which those lives wore. A fault of another kind moves the channels across them, or
out of their range, and the index then reads healthy. So each unit's *drift*, from its first readings to its latest, is
set against the drifts of the learned lives, by its Mahalanobis distance (Hotelling's T², as in process monitoring).
A unit that stands out is then forecast along its own drift.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax

from simcbm.arrays import Floats
from simcbm.estimation.curves import LEAST_BEND, MOST_BEND, Curves, Signals, shape

# What a channel now reads is the median of at most so many rows.
_MOST_ROWS = 9
# A reading is a stray one at so many standard deviations from the median of the five about it.
_STRAY = 4.0
# How far a new fault may differ from the learned ones: in the logarithms of its drift by failure and of its life, and
# in its bend. These are the scales of Student distributions with 4 degrees of freedom.
_DRIFT_SD, _LIFE_SD, _BEND_SD = 0.6, 0.4, 1.5
_BINS, _LEFT, _BEND_SCORES = 30, np.geomspace(0.002, 6, 90), np.linspace(-3, 3, 13)


class Drift(NamedTuple):
    change: Floats
    """Of each channel's standard score, and NaN where it was not read at two ages."""
    blur: Floats
    """The variance of each from noise alone, over that of one reading."""

    @classmethod
    def of(cls, age: Floats, scores: Floats) -> Self:
        """By least squares on the cube of the age, since most wear comes late."""
        scores, way = without_strays(scores), ((age - age[0]) / (np.ptp(age) or 1.0))[:, None] ** 3
        read = np.isfinite(scores)
        away = read * (way - (read * way).sum(axis=0) / read.sum(axis=0).clip(1))
        blur = 1 / np.where((squares := (away**2).sum(axis=0)) > 1e-9, squares, np.nan)
        return cls(blur * (away * np.nan_to_num(scores)).sum(axis=0), blur)


def latest(rows: Floats) -> Floats:
    """What each channel now reads."""
    return _medians(rows[-min(max(len(rows) // 3, 1), _MOST_ROWS) :])


def without_strays(scores: Floats) -> Floats:
    if len(scores) < 6:
        return scores
    near = np.moveaxis(sliding_window_view(scores, 5, axis=0), -1, 0)
    usual = np.pad(_medians(near), ((2, 2), (0, 0)), "edge")
    noise = 1.05 * _medians(np.abs(np.diff(scores, axis=0)))
    return np.where(np.abs(scores - usual) > _STRAY * noise, np.nan, scores)


def _medians(rows: Floats) -> Floats:
    """Of the numbers along the first axis. NumPy's warns where there are none."""
    ordered, count = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, place, 0)[0] for place in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


@dataclass(frozen=True)
class Pattern:
    """How the standard scores of the learned lives' channels moved."""

    noise: Floats
    """The covariance of one row."""
    wear: Floats
    """The second moments of the drifts, less their noise."""
    usual: Floats
    """The mean drift over a whole life."""
    alarm: float
    """A `distance` that hardly any of those lives reached when it was left out of the learning."""

    def distance(self, drift: Drift) -> tuple[float, Floats]:
        """Squared; and how far each channel is from where the others would put it, in standard deviations."""
        read, apart = np.isfinite(drift.change), np.zeros(drift.change.size)
        precision = np.linalg.inv(
            (self.wear + self.noise * np.sqrt(np.outer(drift.blur, drift.blur)))[np.ix_(read, read)]
        )
        pull = precision @ drift.change[read]
        apart[read] = np.abs(pull) / np.sqrt(precision.diagonal())
        return float(pull @ drift.change[read]), apart

    def along(self, drift: Drift, age: Floats, scores: Floats) -> tuple[Signals, float]:
        """The blend of channels in which the drift stands out most, with a noise of 1; and the size of a usual one."""
        read = np.isfinite(drift.change)
        columns = without_strays(scores)[:, read].T
        filled = [np.interp(age, age[known], own[known]) for own in columns if (known := np.isfinite(own)).any()]
        pull = np.linalg.solve(self.noise[np.ix_(read, read)], drift.change[read])
        value = pull @ filled / np.sqrt(np.maximum(pull @ drift.change[read], 1e-300))
        usual = self.usual[read] @ np.linalg.solve(self.noise[np.ix_(read, read)], self.usual[read])
        return Signals(age, value[:, None], np.ones(age.size)), float(np.sqrt(usual))


def new_fault(signals: Signals, usual: float, curves: Curves) -> tuple[Floats, Floats]:
    """Remaining lives and the chance of failing by each, if the signal is wear of a kind that no life has shown.

    It follows a curve like the learned ones, and by failure has moved about as far as they did, which is `usual`.
    """
    now, (age, value, weight) = signals.age[-1], signals.binned(_BINS)
    left, (bend_variance, life_variance) = _LEFT * np.exp(curves.mean[-1]), curves.covariance.diagonal()[-2:]
    bend = np.clip(curves.mean[-2] + np.sqrt(bend_variance + _BEND_SD**2) * _BEND_SCORES, LEAST_BEND, MOST_BEND)
    worn, value = shape(age / (now + left[:, None, None]), bend[:, None], curves.power), value[:, 0]
    worn, value = worn - (worn @ weight / weight.sum())[..., None], value - value @ weight / weight.sum()
    squares = worn**2 @ weight + 1e-300
    by_failure = np.maximum(worn @ (weight * value) / squares, 1e-9)
    misfit = (value - by_failure[..., None] * worn) ** 2 @ weight
    # A signal that follows no such curve must not pick one with confidence.
    noise = max(misfit.min() / max(age.size - 3, 1), 1.0)
    of_life = _student((np.log(now + left) - curves.mean[-1]) / np.sqrt(life_variance + _LIFE_SD**2))
    of_size = _student(np.log(by_failure / (usual + 1e-9)) / _DRIFT_SD) - np.log(by_failure) - np.log(squares) / 2
    prior = (of_life + np.log(left / (now + left)))[:, None] + _student(_BEND_SCORES)
    chances = softmax(prior + of_size - misfit / noise / 2).sum(axis=1)
    return left, chances.cumsum() - chances / 2


def _student(score: Floats) -> Floats:
    return np.asarray(-2.5 * np.log1p(score**2 / 4))
