"""Each lifetime distribution in the same two coordinates, and what is believed of them before the records are read.

A point is the log of the cumulative hazard at a *pivot* age among the failures, and the log of the *steepness*. The
records fix these two almost independently, even when nearly all units are censored. Neither has a unit. What else an
`Intensity` has to estimate follows them, and then the coefficients of any covariates.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcbm.arrays import Floats, Values
from simcbm.estimation.intensity import TRAITS, HazardRows, Intensity, LogLikelihood
from simcbm.fitting.design import LIMIT, Design
from simcbm.fitting.lifetimes.tallies import Tallies
from simcbm.inference.target import Target
from simcbm.models.hazards import Hazard
from simcbm.models.parameters import Parameter

_LEVEL = Parameter("level", math.exp(-40), math.exp(8), 1.0)
_REPAIR_ODDS = Parameter("repair_odds", 1e-4, 1e3, 1.0)
_FRAILTY = Parameter("frailty_variance", 1e-3, 100, 0.5, prior=(0.5, 1.0))
# The hazard goes with this power of the size.
_SIZE = Parameter("size_exponent", -1, 3, 1.0, prior=(1.0, 0.3), log=False)
# The log of the median life follows Student's t, whose long tails let the records overrule it.
_FREEDOM, _STUDENT_95, _LIFE_SPREAD = 4, 2.1318, 2.0
# So many numbers are worked on at a time, which keeps the memory small and in the cache.
_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class LifeTarget(Target):
    evidence: Tallies | LogLikelihood
    kind: type[Hazard]
    pivot: float
    oldest: float
    expected_life: tuple[float, float] | None = None
    design: Design | None = None
    sized: bool = False
    after_failure: str | None = None
    frailty: bool = False
    failures_at_once: float = 1.0
    usual_life: float | None = None
    """That the prior is centred on. By default, the oldest age."""
    log_chance: float = 0.0
    """Of this model beforehand."""
    ties: float = 0.0
    """What its log-likelihood owes to failures that other models leave out."""

    @cached_property
    def free(self) -> list[Parameter]:
        """What a point holds before its coefficients."""
        partly = self.after_failure == "partly" and self.kind.steepness is not None
        traits = (_REPAIR_ODDS, partly), (_FRAILTY, self.frailty), (_SIZE, self.sized)
        return [each for each in (_LEVEL, self.kind.steepness) if each] + [each for each, used in traits if used]

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        low, high = np.transpose([each.coordinate(np.array([each.low, each.high])) for each in self.free])
        reach = np.full(self.design.size if self.design else 0, LIMIT)
        return np.r_[low, -reach], np.r_[high, reach]

    @property
    def first_guess(self) -> Floats:
        """A constant hazard."""
        point = 0 * self.limits[0]
        point[: len(self.free)] = [each.coordinate(each.guess) for each in self.free]
        point[0] = math.log(max(self.evidence.failed, 0.5) * self.pivot / max(self.evidence.watched, self.pivot))
        return point

    def starts_like(self, other: "LifeTarget", point: Floats) -> Floats:
        """Rows of points that are near another model's."""
        known, start = dict(zip((each.name for each in other.free), point, strict=False)), self.first_guess
        start[: len(self.free)] = [known.get(each.name, own) for each, own in zip(self.free, start, strict=False)]
        start[0] = np.log(other.intensity(point[None]).hazards.cumulative(np.array([self.pivot]))[0] + 1e-300)
        start[len(self.free) :] = other.coefficients(point)
        if _REPAIR_ODDS not in self.free or _REPAIR_ODDS in other.free:
            return start[None]
        starts = np.tile(start, (3, 1))
        starts[:, self.free.index(_REPAIR_ODDS)] = -4, -1.5, 2
        return starts

    def coefficients(self, points: Floats) -> Floats:
        return points[..., len(self.free) :]

    def _values(self, points: Floats) -> dict[str, Floats]:
        return {each.name: each.value(column) for each, column in zip(self.free, points.T, strict=False)}

    def hazard_parameters(self, points: Floats) -> dict[str, Floats]:
        level, steepness = np.exp(points[:, [0, int(bool(self.kind.steepness))]]).T
        with np.errstate(all="ignore"):
            found = self.kind.through(level, steepness, self.oldest / self.pivot)
            return found | {"scale": self.pivot * found["scale"]}

    def estimated_traits(self, points: Floats) -> dict[str, Floats]:
        values = self._values(points)
        if (odds := values.get(_REPAIR_ODDS.name)) is not None:
            values["repair_factor"] = odds / (1 + odds)
        return {name: values[name] for name in TRAITS if name in values}

    def traits(self, points: Floats) -> dict[str, Values]:
        fixed = {"repair_factor": float(self.after_failure == "old"), "failures_at_once": self.failures_at_once}
        return {**TRAITS, **fixed, **self.estimated_traits(points)}

    def parameters(self, points: Floats) -> dict[str, Floats]:
        return self.hazard_parameters(points) | self.estimated_traits(points)

    def intensity(self, points: Floats) -> Intensity:
        hazards = HazardRows.alike(self.kind, **self.hazard_parameters(points))
        return Intensity.of(hazards, self.coefficients(points), **self.traits(points))

    @property
    def terms(self) -> Floats | None:
        return self.evidence.terms if self.design else None

    def log_likelihood(self, points: Floats) -> Floats:
        return self.shifted(points, np.zeros(len(points)))

    def shifted(self, points: Floats, shifts: Floats) -> Floats:
        if len(points) > (step := max(_AT_ONCE // self.evidence.size, 1)):
            parts = (slice(first, first + step) for first in range(0, len(points), step))
            return np.vstack([self.shifted(points[part], shifts[part]) for part in parts])
        each = self.evidence.log_likelihood(self.intensity(points), shifts)
        return each if self.design else each.sum(axis=1, keepdims=True)

    def log_prior(self, points: Floats) -> Floats:
        """It is on the median life and the steepness, so it is carried over to the points."""
        nudge, values = 1e-4 * np.eye(points.shape[1])[0], self._values(points)
        with np.errstate(all="ignore"):
            hazards = self.kind.several(**self.hazard_parameters(np.vstack([points, points - nudge])))
            life, nudged = np.log(hazards.age_at(math.log(2))).reshape(2, -1)
            total = self.log_chance + self._of_life(life) + np.log((nudged - life) / nudge[0])
            if self.kind.steepness:
                total += self.kind.log_prior(values["steepness"], np.exp(life) / self.oldest)
        for each in (each for each in self.free if each in (_FRAILTY, _SIZE)):
            total += each.log_prior(values[each.name])
        if (odds := values.get(_REPAIR_ODDS.name)) is not None:
            total += np.log(odds) - 2 * np.log1p(odds)  # so the factor is uniform
        if self.design:
            total += self.design.log_prior(self.coefficients(points))
        return np.asarray(total)

    def _of_life(self, log_life: Floats) -> Floats:
        centre, spread = math.log(self.usual_life or self.oldest), _LIFE_SPREAD
        if self.expected_life:
            low, high = map(math.log, self.expected_life)
            centre, spread = (low + high) / 2, (high - low) / (2 * _STUDENT_95)
        score = (log_life - centre) / spread
        return np.asarray(math.log(3 / 8 / spread) - (_FREEDOM + 1) / 2 * np.log1p(score**2 / _FREEDOM))
