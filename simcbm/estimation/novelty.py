"""Whether a unit's channels move as those of the lives that a health index was learned from did.

An index sees only the directions in which those lives wore. A fault of another kind moves the channels across them, or
out of their range, and the index then reads healthy. So each unit's *drift*, from its first readings to its latest, is
set against the drifts of the learned lives, by its Mahalanobis distance (Hotelling's T², as in process monitoring).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats

# A drift is between the medians of at most so many rows at each end, so that a single wild reading is none.
_MOST_ROWS = 9
# A channel tells of wear by itself if it moves by so many standard deviations of its noise in a life.
_CLEAR = 2.0


class Drift(NamedTuple):
    change: Floats
    """Of each channel's standard score, and NaN where one end has no reading of it."""
    blur: float
    """Its variance from noise alone, over that of one reading."""

    @classmethod
    def of(cls, scores: Floats) -> Self:
        count = _rows_at_an_end(scores)
        return cls(latest(scores) - _medians(scores[:count]), (math.pi if count > 2 else 2.0) / count)


def latest(rows: Floats) -> Floats:
    """What each channel now reads."""
    return _medians(rows[-_rows_at_an_end(rows) :])


def _rows_at_an_end(rows: Floats) -> int:
    return min(max(len(rows) // 3, 1), _MOST_ROWS)


def _medians(rows: Floats) -> Floats:
    """Of each column's numbers. NumPy's warns of a column that has none."""
    ordered, count, columns = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0), np.arange(rows.shape[1])
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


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
        precision = np.linalg.inv((self.wear + drift.blur * self.noise)[np.ix_(read, read)])
        pull = precision @ drift.change[read]
        apart[read] = np.abs(pull) / np.sqrt(precision.diagonal())
        return float(pull @ drift.change[read]), apart

    def as_wear(self, drift: Drift) -> float:
        """The share of the way to failure, were all of the drift wear: by all channels together, or by the furthest."""
        read = np.isfinite(drift.change)
        precision = np.linalg.inv(self.noise[np.ix_(read, read)])
        own, whole = (change[read] @ precision @ change[read] for change in (drift.change, self.usual))
        telling = read & (np.abs(self.usual) > _CLEAR * np.sqrt(self.noise.diagonal()))
        furthest = np.abs(drift.change[telling] / self.usual[telling]).max(initial=0.0)
        return max(math.sqrt(own / whole), float(furthest)) if whole > 0 else 0.0
