"""Failure without warning: a hazard by age, which wear may raise.

A lifetime distribution is given by its cumulative hazard H, so that a new unit reaches an age with probability exp(-H).
Parameters are those of SciPy's distributions. The *exposure* of a wait is what it adds to H.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtri_exp

from simcbm.arrays import Floats, Values
from simcbm.models.parameters import Parameter
from simcbm.models.table import NonNegative, Table

# The cumulative hazard rises no faster than this. Nothing outlives it, and it does not overflow.
_CERTAIN = 1e200
# Weibull's shape, and its like in other distributions. Beforehand it is from 0.4 to 8.6, 19 times in 20.
_STEEPNESS = Parameter("steepness", 0.06, 200, 1.0, prior=(1.8, 0.8))


def _shared(age: Values) -> Values:
    """Periodic visits leave a whole batch at one age, whose hazard is then worked out once."""
    return age[:1] if isinstance(age, np.ndarray) and age.ndim == 1 and np.all(age == age[:1]) else age


class Hazard(Table):
    named_by: ClassVar[str] = "model"
    name: ClassVar[str] = ""
    steepness: ClassVar[Parameter | None] = _STEEPNESS
    """What a fit estimates beside the hazard's level."""

    scale: Annotated[float, Field(ge=1e-60, allow_inf_nan=True)]
    """Infinite for no hazard at all."""
    per_level: NonNegative = 0.0
    """The hazard is multiplied by exp(per_level * the wear since new), as in Cox's (1972) model."""
    minimal_repair_cost: NonNegative | None = None
    """Where given, a sudden failure is mended at once at this cost, and leaves the age and the wear as they were."""

    @classmethod
    def several(cls, **parameters: Floats) -> Self:
        """Many hazards of one kind, unchecked. Each method then gives a row for each."""
        return cls.model_construct(None, **{name: values[:, None] for name, values in parameters.items()})

    @classmethod
    def through(cls, at_one: Floats, steepness: Floats, oldest: float) -> dict[str, Floats]:
        """The parameters that give this cumulative hazard at age 1. `oldest` is the greatest age in the records."""
        raise NotImplementedError(f"{cls.__name__} cannot be fitted")

    @classmethod
    def log_prior(cls, steepness: Floats, median: Floats) -> Values:
        """Of the log steepness, given the median life as a share of the oldest age."""
        return _STEEPNESS.log_prior(steepness)

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the distribution."""
        return {name: getattr(self, name) for name in ("scale", "shape") if name in type(self).model_fields}

    def quickened(self, factor: Values) -> Self:
        """On a clock that runs so much faster. Where there are several hazards, `factor` may have a row for each."""
        return self.model_copy(update={"scale": self.scale / factor})

    @abstractmethod
    def _log_rate(self, scaled_age: Floats) -> Floats: ...

    @abstractmethod
    def _cumulative(self, scaled_age: Floats) -> Floats: ...

    @abstractmethod
    def _scaled_age(self, cumulative: Floats) -> Floats: ...

    @property
    def rises(self) -> bool:
        """Whether the hazard grows with age, at some ages at least."""
        return True

    @property
    def constant(self) -> bool:
        return False

    @property
    def mended(self) -> bool:
        return self.minimal_repair_cost is not None

    def cumulative(self, age: Values) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            scaled = np.asarray(age) / self.scale
            return np.asarray(np.minimum(self._cumulative(scaled), _CERTAIN * scaled))

    def log_rate(self, age: Values) -> Floats:
        """The logarithm of the hazard itself, at ages above 0."""
        return np.asarray(self._log_rate(np.asarray(age) / self.scale) - np.log(self.scale))

    def age_at(self, cumulative: Values) -> Floats:
        """The inverse of `cumulative`."""
        with np.errstate(over="ignore"):
            return np.asarray(self.scale * self._scaled_age(np.asarray(cumulative, float)))

    def over(self, age: Values, wait: Values) -> Floats:
        """The exposure of a wait, before wear raises it."""
        return np.asarray(np.maximum(self.cumulative(age + wait) - self.cumulative(_shared(age)), 0))

    def wait_for(self, age: Values, exposure: Values) -> Floats:
        """The inverse of `over`."""
        return np.asarray(np.maximum(self.age_at(self.cumulative(age) + exposure) - age, 0))


class Weibull(Hazard):
    """H = (age / scale) ** shape."""

    name: ClassVar[str] = "weibull"
    shape: Annotated[float, Field(ge=0.05, le=1000)]

    @classmethod
    def through(cls, at_one: Floats, steepness: Floats, oldest: float) -> dict[str, Floats]:
        return {"scale": at_one ** (-1 / steepness), "shape": steepness}

    def _cumulative(self, scaled_age: Floats) -> Floats:
        return np.asarray(scaled_age**self.shape)

    def _log_rate(self, scaled_age: Floats) -> Floats:
        return np.asarray(np.log(self.shape) + (self.shape - 1) * np.log(scaled_age))

    def _scaled_age(self, cumulative: Floats) -> Floats:
        return np.asarray(cumulative ** (1 / self.shape))

    @property
    def rises(self) -> bool:
        return self.shape > 1

    @property
    def constant(self) -> bool:
        return self.shape == 1


class Exponential(Hazard):
    """`scale` is the mean life."""

    name: ClassVar[str] = "exponential"
    steepness: ClassVar[Parameter | None] = None

    @classmethod
    def through(cls, at_one: Floats, steepness: Floats, oldest: float) -> dict[str, Floats]:
        return {"scale": 1 / at_one}

    def _cumulative(self, scaled_age: Floats) -> Floats:
        return scaled_age

    def _log_rate(self, scaled_age: Floats) -> Floats:
        return np.zeros(np.shape(scaled_age))

    def _scaled_age(self, cumulative: Floats) -> Floats:
        return cumulative

    @property
    def rises(self) -> bool:
        return False

    @property
    def constant(self) -> bool:
        return True


class Lognormal(Hazard):
    """`scale` is the median life, and `shape` the standard deviation of its logarithm. The hazard rises, then falls."""

    name: ClassVar[str] = "lognormal"
    shape: Annotated[float, Field(ge=1e-3, le=20)]

    @classmethod
    def through(cls, at_one: Floats, steepness: Floats, oldest: float) -> dict[str, Floats]:
        shape = 1.151 / steepness  # which is as steep at the median as a Weibull distribution of that shape
        return {"scale": np.exp(shape * ndtri_exp(-at_one)), "shape": shape}

    def _cumulative(self, scaled_age: Floats) -> Floats:
        return np.asarray(-log_ndtr(-np.log(scaled_age) / self.shape))

    def _log_rate(self, scaled_age: Floats) -> Floats:
        score = np.log(scaled_age) / self.shape
        return np.asarray(-(score**2) / 2 - log_ndtr(-score) - np.log(np.sqrt(2 * np.pi) * self.shape * scaled_age))

    def _scaled_age(self, cumulative: Floats) -> Floats:
        return np.asarray(np.exp(-self.shape * ndtri_exp(-cumulative)))


class Gompertz(Hazard):
    """H = shape * (exp(age / scale) - 1)."""

    name: ClassVar[str] = "gompertz"
    steepness: ClassVar[Parameter | None] = replace(_STEEPNESS, low=1e-4)
    """How many times the hazard grows by e over the recorded ages. At 0 this is the exponential distribution."""
    shape: Annotated[float, Field(ge=1e-100, le=1e60)]

    @classmethod
    def through(cls, at_one: Floats, steepness: Floats, oldest: float) -> dict[str, Floats]:
        return {"scale": oldest / steepness, "shape": at_one / np.expm1(steepness / oldest)}

    @classmethod
    def log_prior(cls, steepness: Floats, median: Floats) -> Values:
        """It is on the growth up to the median life."""
        return _STEEPNESS.log_prior(steepness * median)

    def _cumulative(self, scaled_age: Floats) -> Floats:
        return self.shape * np.expm1(scaled_age)

    def _log_rate(self, scaled_age: Floats) -> Floats:
        return np.asarray(np.log(self.shape) + scaled_age)

    def _scaled_age(self, cumulative: Floats) -> Floats:
        return np.asarray(np.log1p(cumulative / self.shape))


HAZARDS: dict[str, type[Hazard]] = {kind.name: kind for kind in (Weibull, Lognormal, Exponential, Gompertz)}
