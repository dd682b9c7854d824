"""A candidate's likelihood by the general filter, for a sensor that the Gaussian kernel does not know."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import ValidationError

from simcbm.arrays import Floats
from simcbm.estimation.general import Assumed, GeneralFilter, Readings
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.likelihood import Likelihood
from simcbm.fitting.priors import Prior
from simcbm.fitting.sample import Sample
from simcbm.inference.optimise import Optimum, maximise
from simcbm.inference.target import IMPOSSIBLE
from simcbm.models.sensors import Discrete

# The filter works in single precision, which smaller differences would show.
_NUDGES = 1e-3, 0.02
_PILOT_LIVES = 800
# As wear: how far below the likeliest one an unknown as-new level is followed.
_LOWEST_START = -0.3


def likelihood_of(candidate: Candidate, sample: Sample, prior: Prior | None = None) -> Likelihood:
    kind = Likelihood if candidate.sensor.additive_gaussian else GeneralLikelihood
    return kind(candidate, sample, prior or Prior())


@dataclass(frozen=True, eq=False)
class GeneralLikelihood(Likelihood):
    """Its units are the readings, each given the earlier ones of its life, so that few lives give scores enough."""

    @cached_property
    def filter(self) -> GeneralFilter:
        sample, sensor, (legs, firsts, ends) = self.sample, self.candidate.sensor, self.sample.lives
        readings = Readings.of(legs, ends - firsts)
        given = sensor.reading_at(readings.reading) if isinstance(sensor, Discrete) else readings.reading
        readings = replace(readings, age=readings.age * sample.time_scale, reading=given)
        reach = np.array([-3 * math.sqrt(sample.start_variance) if sample.start_known else _LOWEST_START])
        if isinstance(sensor, Discrete):
            sensor = sensor.on(self.candidate.degradation(sample, self.candidate.point({})))
        return GeneralFilter.of(readings, sensor, self.candidate.family.monotone, reach)

    @cached_property
    def terms(self) -> Floats | None:
        return self.sample.terms[self.filter.readings.life] if self.candidate.terms else None

    @property
    def nudges(self) -> tuple[float, float]:
        return _NUDGES

    def anchored(self, point: Floats) -> Self:
        return self

    def assumed(self, point: Floats, shift: float = 0.0) -> Assumed:
        candidate, sample = self.candidate, self.sample
        model, sensor = candidate.degradation(sample, point), candidate.sensor_at(sample, point)
        return Assumed.of(model, sensor, candidate.laws(sample, point[None])[0])._replace(
            factors=np.exp(sample.terms @ candidate.coefficients(point) + shift),
            linger=candidate.values(point).get("linger", math.inf),
        )

    def shifted(self, points: Floats, shifts: Floats) -> Floats:
        # A measurement at age 0 only says where its unit starts. An answer there tells of the inspectors too.
        scored = (self.filter.readings.age > 0) | isinstance(self.candidate.sensor, Discrete)
        scores = np.empty((len(points), scored.size))
        for place, (point, shift) in enumerate(zip(points, shifts.tolist(), strict=True)):
            try:
                scores[place] = self.filter.scores(self.assumed(point, shift)) * scored
            except (ValidationError, OverflowError):  # far in a tail, and beyond what a model can hold
                scores[place] = IMPOSSIBLE / scored.size
        return scores

    def residuals(self, point: Floats) -> list[Floats]:
        assumed, readings = self.assumed(point), self.filter.readings
        wear = self.filter.lattice.wear(assumed.model)
        mean, square = self.filter.foreseen(assumed, np.array([wear, wear**2])).T
        variance = np.maximum(square - mean**2, 0) + (assumed.sensor.noise / assumed.model.span) ** 2
        found = np.where(readings.censored, np.nan, (readings.reading - mean) / np.sqrt(variance + 1e-12))
        return [
            found[end - path.age.size : end] for path, end in zip(self.sample.paths, readings.bounds[1:], strict=True)
        ]

    def map_estimate(self, starts: Floats) -> Optimum:
        """Few answers, or few outliers, seldom give the likelihood a peak of its own. So the prior always counts."""
        if (stride := len(self.sample.paths) // _PILOT_LIVES) > 2:
            pilot = replace(self, sample=replace(self.sample, paths=self.sample.paths[::stride]))
            starts = maximise(pilot, starts, method="scores", tolerance=0.3).point
        return maximise(self, starts, method="scores", tolerance=0.03)
