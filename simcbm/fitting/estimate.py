"""Fit one candidate, and say how sure its parameters are."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.design import equivalent_life
from simcbm.fitting.forecast import Band, life_of_new_unit
from simcbm.fitting.general import GeneralLikelihood, likelihood_of
from simcbm.fitting.likelihood import Likelihood
from simcbm.fitting.sample import Sample
from simcbm.inference.optimise import Optimum, maximise
from simcbm.kernels.tracking import LOG_PACE, PACE_SD
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Sensor
from simcbm.records.history import Records
from simcbm.scenario.fitted import EXPONENTS, INITIAL_READING, Fitted

# A large sample is first fitted on this many of its lives, and its curvature is measured on this many.
_PILOT_LIVES, _CURVATURE_LIVES = 150, 1000
# No direction of a posterior is flatter than the widest prior.
FLATTEST = 0.25
_Z_95 = 1.959964
# A parameter whose logarithm has a larger standard error than this is not determined by the records.
_VAGUE = 1.5


@dataclass(frozen=True)
class Estimate:
    candidate: Candidate
    sample: Sample
    optimum: Optimum

    @property
    def values(self) -> dict[str, float]:
        return self.candidate.values(self.optimum.point)

    @property
    def coefficients(self) -> Floats:
        return self.candidate.coefficients(self.optimum.point)

    def equivalent(self, records: Records) -> Records:
        """With the ages at which each life would have been as worn in the conditions that `degradation` is for."""
        if (design := self.sample.design) is None:
            return records
        factors = np.exp(design.terms @ self.coefficients).tolist()
        return replace(records, lives=list(map(equivalent_life, records.lives, factors)))

    @property
    def log_likelihood(self) -> float:
        """Of the readings in the file's own unit."""
        return self.optimum.log_likelihood - np.count_nonzero(self.sample.censored == 0) * math.log(self.sample.span)

    @property
    def aic(self) -> float:
        return 2 * self.optimum.point.size - 2 * self.log_likelihood

    @cached_property
    def parameters(self) -> dict[str, float]:
        return self.candidate.parameters(self.sample, self.optimum.point)

    @cached_property
    def degradation(self) -> Degradation:
        return self.candidate.degradation(self.sample, self.optimum.point)

    @cached_property
    def sensor(self) -> Sensor:
        return self.candidate.sensor_at(self.sample, self.optimum.point).on(self.degradation)

    @property
    def mapping(self) -> Fitted:
        """Its `to_level` and `from_level` go between readings and the model's level."""
        return self.candidate.mapping(self.sample)

    @cached_property
    def life(self) -> Band:
        """Of a new unit."""
        return Band(*life_of_new_unit(self.degradation, self.sample.time_scale).tolist())

    def residuals(self, lives: slice = slice(None)) -> list[Floats]:
        """As `Likelihood.residuals`, for these paths."""
        part = replace(self.sample, paths=self.sample.paths[lives])
        return likelihood_of(self.candidate, part).residuals(self.optimum.point)

    @cached_property
    def paces(self) -> Floats:
        """The mean of each path's, given its readings."""
        factors = np.exp(self.sample.terms @ self.coefficients)[:, None]
        _, states = self.candidate.laws(self.sample, self.optimum.point[None]).follow(*self.sample.lives, factors)
        return np.exp(states[:, 0, LOG_PACE] + states[:, 0, PACE_SD] ** 2 / 2, dtype=float)

    def point_covariance(self, ridge: float = 0.0) -> Floats:
        """The inverse of the curvature. A parameter at its limit is held there."""
        free, covariance = np.ix_(~self.optimum.at_limit, ~self.optimum.at_limit), np.zeros_like(self.optimum.curvature)
        covariance[free] = np.linalg.inv((self.optimum.curvature + ridge * np.eye(len(covariance)))[free])
        return covariance

    @cached_property
    def vague(self) -> Bools:
        """Which coordinates of the point the records do not determine."""
        return self.optimum.at_limit | (np.diag(self.point_covariance()) > _VAGUE**2)

    @property
    def _signed(self) -> tuple[str, ...]:
        negative = (key for key, value in self.parameters.items() if value <= 0)
        return INITIAL_READING, *self.candidate.family.signed_keys, *negative

    @cached_property
    def _jacobian(self) -> Floats:
        """Of the parameters, on the scales of `Fitted.covariance`, by the point."""

        def scaled(point: Floats) -> Floats:
            parameters = self.candidate.parameters(self.sample, point)
            plain = *EXPONENTS, *self._signed
            return np.array([value if name in plain else math.log(value) for name, value in parameters.items()])

        point = self.optimum.point
        return np.array([scaled(point + move) - scaled(point - move) for move in 1e-5 * np.eye(point.size)]).T / 2e-5

    def covariance(self, ridge: float = 0.0) -> Floats:
        return self._jacobian @ self.point_covariance(ridge) @ self._jacobian.T

    def intervals(self) -> dict[str, list[float] | None]:
        """95% Wald intervals. None for a parameter that the records do not determine."""
        errors, intervals = np.sqrt(np.abs(np.diag(self.covariance()))), dict[str, list[float] | None]()
        exponent = np.array([name == "exponent" for name in self.candidate.names])
        for (name, value), error, slopes in zip(self.parameters.items(), errors, self._jacobian, strict=True):
            margin = _Z_95 * float(error)
            # An exponent at its limit is a fair value to hold; any other vague coordinate spoils what rests on it.
            spoiled = self.vague & (np.abs(slopes) > 1e-6) & ~(exponent & self.optimum.at_limit)
            if spoiled.any() or not 0 < margin < (math.inf if name in self._signed else 100):
                intervals[name] = None
            elif name in self._signed:
                intervals[name] = [value - margin, value + margin]
            elif name in EXPONENTS:
                intervals[name] = [max(value - margin, 0.0), value + margin]
            else:
                # The likeliest spread of n paces is too small, by about sqrt(2 / n) standard errors of its logarithm.
                shift = float(error) * math.sqrt(2 / len(self.sample.paths)) if name == "unit_rate_sd" else 0.0
                intervals[name] = [value * math.exp(shift - margin), value * math.exp(shift + margin)]
        return intervals


def estimate(candidate: Candidate, sample: Sample, guesses: list[dict[str, float]]) -> Estimate:
    """The maximum likelihood, from the likeliest of the guesses; or the MAP estimate, where that is not `regular`."""
    (pilot, share), prior = _part(sample, _PILOT_LIVES), not candidate.family.regular
    starts = np.array([candidate.point(guess) for guess in guesses])
    if not candidate.sensor.additive_gaussian:
        return Estimate(candidate, sample, GeneralLikelihood(candidate, sample).map_estimate(starts))
    target = Likelihood(candidate, pilot)
    if prior:  # it has many parameters, so second differences are dear
        rough = maximise(target, starts, method="scores", tolerance=1.0)
        optimum = maximise(target, rough.point, curvature=rough.curvature, tolerance=0.01).measured(FLATTEST)
    else:
        optimum = maximise(target, starts, prior=False).measured()
    curvature = optimum.curvature / share
    if share < 1:
        part, share = _part(sample, _CURVATURE_LIVES)
        target = Likelihood(candidate, part)
        optimum = maximise(target, optimum.point, prior=prior, curvature=curvature * share, tolerance=0.02).measured()
        curvature = optimum.curvature / share
    if share < 1:
        target = Likelihood(candidate, sample)
        optimum = maximise(target, optimum.point, prior=prior, curvature=curvature, tolerance=0.1)
    return Estimate(candidate, sample, replace(optimum, curvature=curvature))


def _part(sample: Sample, lives: int) -> tuple[Sample, float]:
    """About this many lives, spread through the sample, and their share of its readings."""
    if len(sample.paths) < 2 * lives:
        return sample, 1.0
    part = sample.only(np.linspace(0, len(sample.paths) - 1, lives).astype(int))
    return part, part.age.size / sample.age.size
