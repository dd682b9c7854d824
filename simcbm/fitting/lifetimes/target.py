"""Each lifetime distribution in the same two coordinates, and what is believed of them before the records are read.

A point is the log of the cumulative hazard at a *pivot* age among the failures, and the log of the *steepness*. The
records fix these two almost independently, even when nearly all units are censored. Neither has a unit. The
coefficients of any covariates follow them.
"""

import math
from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Floats
from simcbm.fitting.design import LIMIT, Design
from simcbm.fitting.lifetimes.tallies import Tallies
from simcbm.inference.target import Target
from simcbm.models.hazards import Hazard
from simcbm.models.parameters import Parameter

_LEVEL = Parameter("level", math.exp(-40), math.exp(8), 1.0)
# The log of the median life follows Student's t, whose long tails let the records overrule it.
_FREEDOM, _STUDENT_95, _LIFE_SPREAD = 4, 2.1318, 2.0
# So many numbers are worked on at a time, which keeps the memory small and in the cache.
_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class LifeTarget(Target):
    evidence: Tallies
    kind: type[Hazard]
    pivot: float
    oldest: float
    expected_life: tuple[float, float] | None = None
    design: Design | None = None

    @property
    def free(self) -> list[Parameter]:
        """What a point holds before its coefficients."""
        return [each for each in (_LEVEL, self.kind.steepness) if each]

    @property
    def limits(self) -> tuple[Floats, Floats]:
        low, high = np.transpose([each.coordinate(np.array([each.low, each.high])) for each in self.free])
        reach = np.full(self.design.size if self.design else 0, LIMIT)
        return np.r_[low, -reach], np.r_[high, reach]

    @property
    def first_guess(self) -> Floats:
        """A constant hazard."""
        point = 0 * self.limits[0]
        point[0] = math.log(max(self.evidence.failed, 0.5) * self.pivot / max(self.evidence.watched, self.pivot))
        return point

    def coefficients(self, points: Floats) -> Floats:
        return points[..., len(self.free) :]

    def parameters(self, points: Floats) -> dict[str, Floats]:
        """The hazard's own."""
        level, steepness = np.exp(points[:, [0, int(bool(self.kind.steepness))]]).T
        with np.errstate(all="ignore"):
            found = self.kind.through(level, steepness, self.oldest / self.pivot)
            return found | {"scale": self.pivot * found["scale"]}

    def hazards(self, points: Floats) -> Hazard:
        return self.kind.several(**self.parameters(points))

    @property
    def terms(self) -> Floats | None:
        return self.evidence.terms if self.design else None

    def log_likelihood(self, points: Floats) -> Floats:
        return self.shifted(points, np.zeros(len(points)))

    def shifted(self, points: Floats, shifts: Floats) -> Floats:
        if len(points) > (step := max(_AT_ONCE // self.evidence.size, 1)):
            parts = (slice(first, first + step) for first in range(0, len(points), step))
            return np.vstack([self.shifted(points[part], shifts[part]) for part in parts])
        log_speeds = self.coefficients(points) @ self.evidence.settings.T + shifts[:, None] if self.design else None
        return self.evidence.log_likelihood(self.hazards(points), log_speeds)

    def log_prior(self, points: Floats) -> Floats:
        """It is on the median life and the steepness, so it is carried over to the points."""
        nudge = 1e-4 * np.eye(points.shape[1])[0]
        with np.errstate(all="ignore"):
            medians = self.hazards(np.vstack([points, points - nudge])).age_at(math.log(2))
            life, nudged = np.log(medians).reshape(2, -1)
            total = self._of_life(life) + np.log((nudged - life) / nudge[0])
            if self.kind.steepness:
                total += self.kind.log_prior(np.exp(points[:, 1]), np.exp(life) / self.oldest)
        if self.design:
            total += self.design.log_prior(self.coefficients(points))
        return np.asarray(total)

    def _of_life(self, log_life: Floats) -> Floats:
        centre, spread = math.log(self.oldest), _LIFE_SPREAD
        if self.expected_life:
            low, high = map(math.log, self.expected_life)
            centre, spread = (low + high) / 2, (high - low) / (2 * _STUDENT_95)
        score = (log_life - centre) / spread
        return np.asarray(math.log(3 / 8 / spread) - (_FREEDOM + 1) / 2 * np.log1p(score**2 / _FREEDOM))
