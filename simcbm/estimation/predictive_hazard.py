"""One hazard that stands in for the draws of a posterior: a unit survives it as it does on average over them."""

from typing import Self

import numpy as np
from scipy.special import logsumexp

from simcbm.arrays import Floats
from simcbm.estimation.failures import FailureForecast
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.models.hazards import Hazard

# Logarithms of the age over the scale: close together where units live, and far apart beyond.
_LOG_AGES = np.r_[-60, -30, -15, np.linspace(-8, 4, 301), 6, 10, 20, 60]


def _mixed(each: Floats, weights: Floats) -> Floats:
    """The cumulative hazard of a mixture, from those of its draws."""
    failed, late = weights @ -np.expm1(-each), -logsumexp(-each, axis=0, b=weights[:, None])
    return np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), late)


class PredictiveHazard(Hazard):
    log_cumulative: tuple[float, ...]
    """At each of `_LOG_AGES`, and straight between them."""

    @classmethod
    def of(cls, mixture: LifeMixture, minimal_repair_cost: float | None) -> Self:
        """Where failures are mended, it is their mean number that is kept."""
        each, weights = mixture.cumulative(mixture.oldest * np.exp(_LOG_AGES)), mixture.weights
        cumulative = _mixed(each, weights) if minimal_repair_cost is None else weights @ each
        return cls._through(float(mixture.oldest), cumulative, minimal_repair_cost)

    @classmethod
    def of_first_failure(cls, new: FailureForecast, scale: float) -> Self:
        """In any mode, of one new unit."""
        each = new.part(np.zeros(_LOG_AGES.size, int)).exposures(scale * np.exp(_LOG_AGES)).sum(axis=0)
        return cls._through(scale, _mixed(each, np.full(len(each), 1 / len(each))), None)

    @classmethod
    def of_repairs(cls, ages: Floats, failures: Floats, cost: float) -> Self:
        """From the mean number by some ages. Beyond them it goes on as a power of the age."""
        known, logs = np.log(ages / ages[-1]), np.log(failures)
        first, last = np.diff(logs)[[0, -1]] / np.diff(known)[[0, -1]]
        beyond = first * np.minimum(_LOG_AGES - known[0], 0) + last * np.maximum(_LOG_AGES, 0)
        return cls._through(ages[-1], np.exp(np.minimum(np.interp(_LOG_AGES, known, logs) + beyond, 400)), cost)

    @classmethod
    def _through(cls, scale: float, cumulative: Floats, minimal_repair_cost: float | None) -> Self:
        logs = np.log(np.maximum(cumulative, 1e-300)) + 1e-9 * _LOG_AGES  # so that it always rises, and has an inverse
        return cls(scale=scale, log_cumulative=tuple(logs.tolist()), minimal_repair_cost=minimal_repair_cost)

    def _cumulative(self, scaled_age: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(np.log(scaled_age), _LOG_AGES, self.log_cumulative, left=-np.inf)))

    def _scaled_age(self, cumulative: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(np.interp(np.log(cumulative), self.log_cumulative, _LOG_AGES, left=-np.inf)))

    def _log_rate(self, scaled_age: Floats) -> Floats:
        slope = np.interp(np.log(scaled_age), _LOG_AGES, np.gradient(self.log_cumulative, _LOG_AGES))
        return np.asarray(np.log(slope * self._cumulative(scaled_age) / scaled_age))
