"""One model to be fitted to answers, and the records as it sees them.

Only the gamma process is tried. Free edges can stretch the scale in any way, so grades tell little of the family.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simcbm.arrays import Floats, Values
from simcbm.estimation.answers import Answers
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.grades.inspector import Inspector
from simcbm.fitting.sample import Sample
from simcbm.models.degradation import Degradation
from simcbm.models.parameters import Parameter
from simcbm.models.processes import Gamma

_LIMITS = {
    "rate": (1e-4, 1e3),
    "variation": (0.01, 10.0),
    "exponent": (0.2, 6.0),
    "noise": (0.002, 0.5),
    "pace_sd": (0.01, 1.5),
}
# The wear for which failed units linger in the records.
_LINGER = Parameter("linger", 1e-3, 1e3, 0.2, (math.exp(-2.5), 1.5))


@dataclass(frozen=True, kw_only=True)
class AnswerSample(Sample):
    """The `wear` of a path holds its rows of the table of chances."""

    worn_starts: bool
    """Whether ages count from the first visit, at which a unit may be in any state."""
    rows: int

    @cached_property
    def answers(self) -> Answers:
        lives = [(path.age, path.wear, np.zeros(path.age.size, bool)) for path in self.paths]
        return Answers.of(lives, self.rows, self.worn_starts)


@dataclass(frozen=True, kw_only=True)
class Variant(Candidate):
    inspector: Inspector
    survivors: bool = False
    """Whether units that failed before their first visit may be missing from the records."""

    def fitted(self, sample: Sample, **changes: Any) -> "Variant":
        """With these switches, and the free parameters that go with them."""
        variant = replace(self, **changes)
        wear = Candidate.of(sample, Gamma, variant.sensor, variant.power_time, variant.unit_effects).free
        free = [replace(each, low=_LIMITS[each.name][0], high=_LIMITS[each.name][1]) for each in wear]
        free += [Parameter(name, 1e-3, 1e3, 1.0) for name in self.inspector.names]
        return replace(variant, free=(*free, _LINGER) if variant.survivors else tuple(free))

    def values(self, point: Floats) -> dict[str, float]:
        return {"exponent": 1.0, "noise": 0.0} | super().values(point)

    def parameters(self, sample: Sample, point: Floats) -> dict[str, float]:
        return super().parameters(sample, point) | self.inspector.parameters(self.values(point))

    def degradation(self, sample: Sample, point: Floats) -> Degradation:
        wear = {key: value for key, value in self.parameters(sample, point).items() if key in Gamma.model_fields}
        wear |= {"initial_level": sample.new_reading, "failure_level": sample.failure_reading}
        return Gamma.model_validate({key: float(f"{value:.12g}") for key, value in wear.items()})

    def log_likelihoods(self, sample: AnswerSample, point: Floats) -> Floats:
        """Of each life."""
        values, answers = self.values(point), sample.answers
        scores = answers.scores(
            self.laws(sample, point[None])[0], self.inspector.chances(values), values.get("linger", math.inf)
        )
        return answers.by_life(scores)

    def foreseen(self, sample: AnswerSample, point: Floats) -> Floats:
        values = self.values(point)
        return sample.answers.foreseen(
            self.laws(sample, point[None])[0], self.inspector.chances(values), values.get("linger", math.inf)
        )

    def log_prior(self, points: Floats) -> Values:
        own = [self.inspector.log_prior(self.values(point)) for point in points]
        return np.asarray(super().log_prior(points) + np.array(own))
