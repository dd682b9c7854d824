"""A candidate's likelihood on a sample. The maximum likelihood and the posterior both use this one."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from simcbm.arrays import Floats
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.priors import Prior
from simcbm.fitting.sample import Sample
from simcbm.inference.target import Target
from simcbm.kernels.tracking import PACE_SD

_FIRST_NUDGE, _SECOND_NUDGE = 2e-6, 0.005


@dataclass(frozen=True, eq=False)
class Likelihood(Target):
    candidate: Candidate
    sample: Sample
    prior: Prior = field(default_factory=Prior)
    anchor: Floats | None = None
    states: Floats | None = None
    """Of each path, at the anchor. Near there, the quadrature over its pace stays where these put it."""

    @property
    def limits(self) -> tuple[Floats, Floats]:
        return self.candidate.limits

    @property
    def terms(self) -> Floats | None:
        return self.sample.terms if self.candidate.terms else None

    @property
    def nudges(self) -> tuple[float, float]:
        width = 0.0 if self.states is None else float(np.median(self.states[..., PACE_SD]))
        return _FIRST_NUDGE, min(_SECOND_NUDGE, 0.2 * width or _SECOND_NUDGE)

    def anchored(self, point: Floats) -> Self:
        if not (self.candidate.unit_effects or self.sample.starts_assumed):
            return self
        return replace(self, anchor=point, states=self._follow(point[None], np.zeros(1), None)[1])

    def log_likelihood(self, points: Floats) -> Floats:
        return self.shifted(points, np.zeros(len(points)))

    def shifted(self, points: Floats, shifts: Floats) -> Floats:
        near = self.anchor is not None and np.abs(points - self.anchor).max() <= 2 * _SECOND_NUDGE
        return self._follow(points, shifts, self.states if near else None)[0].T

    def log_prior(self, points: Floats) -> Floats:
        return self.prior.log_density(self.candidate, self.sample, points)

    def residuals(self, point: Floats) -> list[Floats]:
        """For each path: each reading less its forecast from those before, in standard deviations. It may be NaN."""
        sample, factors = self.sample, np.exp(self.sample.terms @ self.candidate.coefficients(point))
        found = self.candidate.laws(sample, point[None]).residuals(*sample.lives, factors)
        return [found[end - path.age.size : end] for path, end in zip(sample.paths, sample.lives.ends, strict=True)]

    def _follow(self, points: Floats, shifts: Floats, anchors: Floats | None) -> tuple[Floats, Floats]:
        sample, factors = self.sample, None
        if self.candidate.terms:
            factors = np.exp(sample.terms @ self.candidate.coefficients(points).T + shifts)
        return self.candidate.laws(sample, points).follow(*sample.lives, factors, anchors)
