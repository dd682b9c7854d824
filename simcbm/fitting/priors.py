"""What is believed before the records are read. docs/methods/posterior.md states these priors.

Each family and each sensor states those of its own parameters. Here are the chance of a candidate and the typical life.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.sample import Sample
from simcbm.models.parameters import log_normal
from simcbm.models.table import LARGEST

# The chance that there is noise, and that units differ. Real plant has both, though few units can prove neither.
_PRESENT = 3 / 4
# The typical life is lognormal about what the records' mean rate gives, with this standard deviation.
_LIFE_SD = 2.0
# A stated range holds 90% of a Student law, whose long tails let the records overrule it.
_FREEDOM, _STUDENT_95 = 4, 2.1318
_NARROWEST = 1.01


@dataclass(frozen=True)
class Prior:
    expected_life: tuple[float, float] | None = None
    """A range for the typical life, in the file's unit of time."""

    def log_chance(self, candidate: Candidate) -> float:
        """Wear that is straight, that bends with age and that bends with the level are equally likely."""
        present = (_PRESENT if has else 1 - _PRESENT for has in (candidate.sensor_noise, candidate.unit_effects))
        return math.log(math.prod(present) * candidate.family.prior_chance)

    def log_density(self, candidate: Candidate, sample: Sample, points: Floats) -> Floats:
        """Of each point, with the candidate's own chance."""
        total = self.log_chance(candidate) + candidate.log_prior(points) + np.zeros(len(points))
        if sample.design:
            total += sample.design.log_prior(candidate.coefficients(points))
        by_rate = "rate" in candidate.names  # a user's own parameters have whole priors already
        if by_rate or self.expected_life:
            with np.errstate(all="ignore"):
                laws = candidate.laws(sample, points)
                total += self._of_life(np.log(laws.typical_life()), sample) - np.log(laws.power if by_rate else 1.0)
        return np.asarray(total)

    def _of_life(self, log_life: Floats, sample: Sample) -> Floats:
        if self.expected_life is None:
            return log_normal(log_life + math.log(sample.speed), _LIFE_SD)
        low, high = (math.log(end / sample.time_scale) for end in self.expected_life)
        scale = (high - low) / (2 * _STUDENT_95)
        score = (log_life - (low + high) / 2) / scale
        return np.asarray(math.log(3 / 8 / scale) - (_FREEDOM + 1) / 2 * np.log1p(score**2 / _FREEDOM))


def life_range(given: object, option: str = "--expected-life") -> tuple[float, float] | None:
    if given is None:
        return None
    ends = list(given) if isinstance(given, Sequence | np.ndarray) else []
    if len(ends) != 2 or any(isinstance(end, bool) or not isinstance(end, Real) for end in ends):
        raise InputError(f"{option}: give two numbers, the least and the most, not {given!r}")
    low, high = map(float, ends)
    if not 0 < _NARROWEST * low <= high < LARGEST:
        raise InputError(
            f"{option} {low:g} {high:g}: give finite times above 0, the second at least 1% above the first"
        )
    return low, high
