"""Sensors that add Gaussian noise on some scale of their own. They have closed forms, and a fast path in the filter."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, logit, ndtr

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError
from simcbm.models.parameters import Named, Parameter, Scales, log_normal
from simcbm.models.sensors.base import Sensor, Signal, noise_parameter
from simcbm.models.table import LARGEST, Count, NonNegative, Positive, Real, Table

# A logit sensor cannot tell levels apart that are this close, as a share of the failure level, to either end.
_LOGIT_EDGE = 1e-15
# A band this many standard deviations of the noise wide loses 2% of the information in a reading.
_BAND = 0.5


class Gaussian(Sensor):
    """Reads the level plus noise."""

    name: ClassVar[str] = "gaussian"
    ignores: ClassVar[tuple[str, ...]] = ("offset", "slope")
    additive_gaussian: ClassVar[bool] = True

    noise_sd: NonNegative = 0.0
    offset: Real = 0.0
    slope: Positive = 1.0

    @model_validator(mode="after")
    def _noise_is_given(self) -> Self:
        if "noise_sd" not in (*self.model_fields_set, *self.ignores):
            raise ValueError(f"a {self.name} sensor needs noise_sd")
        return self

    def _scaled(self, reading: Floats) -> Floats:
        """On the scale on which the noise is Gaussian."""
        return reading

    def _unscaled(self, scaled: Floats) -> Floats:
        return scaled

    def _response(self, level: Floats) -> Floats:
        """What a level gives on that scale, before noise."""
        return level

    def read(self, level: Floats, shock: Floats) -> Floats:
        return self._unscaled(self._response(level) + self.noise * shock)

    def log_likelihood(self, reading: Floats, level: Floats) -> Floats:
        return -0.5 * ((self._scaled(reading) - self._response(level)) / self.noise) ** 2

    def read_as_drawn(self, level: Floats, shock: Floats, noise_sd: Floats, edges: Floats | None) -> Floats:
        return self._unscaled(self._response(level) + noise_sd * shock)

    def check(self, key: str) -> None:
        """Any level can be read."""

    @property
    def exact(self) -> bool:
        return not self.noise

    @property
    def noise(self) -> float:
        return self.noise_sd

    def signal(self, reading: Floats) -> Signal:
        return Signal(self._model.wear_at(reading), self.noise / self._model.span)

    def level_behind(self, reading: Floats) -> Floats:
        return reading

    def chance_shown_under(self, limit: Floats, level: Floats) -> Floats:
        return np.asarray(ndtr((self._response(limit) - self._response(level)) / self.noise))

    def chances_under_cuts(self, levels: Floats) -> Floats:
        means, beyond = self._response(levels), self.noise * _BAND * np.arange(1, 4)
        edges = [means[0] - beyond[-1]]
        for edge in np.concatenate([means[0] - beyond[::-1], (means[1:] + means[:-1]) / 2, means[-1] + beyond]):
            if edge - edges[-1] >= 0.99 * _BAND * self.noise:
                edges.append(edge)
        return np.asarray(ndtr((np.array(edges)[:, None] - means) / self.noise))

    @property
    def failed_reading(self) -> float:
        return self._model.failure_level

    def could_give(self, reading: Floats) -> Bools:
        return np.ones(reading.shape, bool)

    def pooled(self, reading: Floats, visit: Ints) -> Floats:
        return self._unscaled(np.bincount(visit, self._scaled(reading)) / np.bincount(visit))

    def repeated(self, count: int) -> Sensor:
        """A mean is less noisy. With no reading, all that is learnt is that the unit works."""
        return self.with_noise(self.noise / count**0.5 if count else LARGEST)

    def log_density(self, reading: Floats, level: Floats) -> Floats:
        """On the scale on which the noise is Gaussian."""
        return log_normal(self._scaled(reading) - self._response(level), self.noise)

    def chance_under(self, reading: Floats, level: Floats) -> Floats:
        return np.asarray(ndtr((self._scaled(reading) - self._response(level)) / (self.noise + 1e-100)))

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        return [noise_parameter(scales)]

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        return {"noise_sd": float(values["noise"]) * scales.span}


class Perfect(Gaussian):
    name: ClassVar[str] = "perfect"
    ignores: ClassVar[tuple[str, ...]] = ("noise_sd", "offset", "slope")

    @property
    def noise(self) -> float:
        return 0.0

    def with_noise(self, noise_sd: float) -> Sensor:
        return Gaussian(cost=self.cost, noise_sd=noise_sd).on(self._model)

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        return []

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        return {}


class Logit(Gaussian):
    """The ultrasonic sensor of Huynh, Barros & Bérenguer (2012, eq. 4).

    With L the failure level, logit(reading / L) = offset + slope * logit(level / L) + noise.
    """

    name: ClassVar[str] = "logit"
    ignores: ClassVar[tuple[str, ...]] = ()
    additive_gaussian: ClassVar[bool] = False

    def _scaled(self, reading: Floats) -> Floats:
        return np.asarray(logit(np.clip(reading / self._model.failure_level, _LOGIT_EDGE, 1 - _LOGIT_EDGE)))

    def _unscaled(self, scaled: Floats) -> Floats:
        return np.asarray(self._model.failure_level * expit(scaled))

    def _response(self, level: Floats) -> Floats:
        return self.offset + self.slope * self._scaled(level)

    def check(self, key: str) -> None:
        if self._model.initial_level < 0 or not self._model.monotone:
            raise InputError(
                f"{key}: a logit sensor reads levels between 0 and the failure level, and this model's level can be "
                "negative. Use a gaussian sensor"
            )

    def signal(self, reading: Floats) -> Signal:
        return Signal((self._scaled(reading) - self.offset) / self.slope, self.noise / self.slope, logit=True)

    def level_behind(self, reading: Floats) -> Floats:
        return self._unscaled(self.signal(reading).seen)

    def least_reading(self, shock: float) -> float:
        return -np.inf

    def could_give(self, reading: Floats) -> Bools:
        return (reading > 0) & (reading < self._model.failure_level)

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        raise InputError(
            "--sensor: a logit sensor never reads the failure level, so records cannot tell its offset and slope from "
            "the wear. State it in a scenario, or fit a proportional one"
        )


class InspectionLadder(Table):
    """Gaussian inspections q1 (exact) to qN (roughest), priced by Nguyen et al. (2019), eq. 15."""

    qualities: Annotated[Count, Field(ge=2, le=20)]
    roughest_noise_sd: Positive
    cheapest_cost: NonNegative
    cost_ratio: Annotated[float, Field(ge=1, le=LARGEST)]
    cost_exponent: NonNegative = 1.0

    def inspections(self) -> dict[str, Sensor]:
        return {
            f"q{quality + 1}": Gaussian(
                noise_sd=roughness * self.roughest_noise_sd,
                cost=self.cheapest_cost * (self.cost_ratio - roughness**self.cost_exponent * (self.cost_ratio - 1)),
            )
            for quality, roughness in enumerate(np.linspace(0, 1, self.qualities).tolist())
        }
