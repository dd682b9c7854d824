"""One model to be fitted: a family, a sensor and covariates; and the tables that a point of it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simcbm.arrays import Floats, Values
from simcbm.fitting.design import LIMIT
from simcbm.fitting.sample import Sample
from simcbm.models.degradation import Degradation
from simcbm.models.laws import Laws
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.sensors import Gaussian, Perfect, Sensor
from simcbm.scenario.fitted import INITIAL_READING, Fitted

EXACT, NOISY = Perfect.to_be_fitted(), Gaussian.to_be_fitted()
# A crack cannot be negative, and all models that are mixed share one scale. A start this near 0 does for them all.
_NEAR_ZERO = 0.02
_PACE_SD = Parameter("pace_sd", 1e-3, 2.0, 0.15, (0.25, 0.8))
# The as-new wear, about the level that the earliest readings point back to; and its spread between units.
_START = Parameter("start", -2.0, 0.95, 0.0, (0.0, 0.4), log=False)
_START_SD = Parameter("start_sd", 1e-4, 2.0, 0.02, (0.02, 1.5))


@dataclass(frozen=True)
class Candidate:
    """A *point* has a coordinate for each of its `free` parameters. The coefficients of covariates come last."""

    family: type[Degradation]
    sensor: Sensor
    """Without the fields that are fitted."""
    power_time: bool
    unit_effects: bool
    scales: Scales = field(compare=False)
    free: tuple[Parameter, ...] = field(compare=False)
    terms: int = 0

    @classmethod
    def of(
        cls,
        sample: Sample,
        family: type[Degradation],
        sensor: Sensor = EXACT,
        power_time: bool = False,
        unit_effects: bool = False,
        step: float = 0.0,
        **more: Any,
    ) -> Self:
        """`step` is for a family that has one, in the sample's time."""
        # Rounding is noise too. Were less allowed, readings with no growth would have an infinite density.
        resolution = max(sample.rounding / 12**0.5, 1e-4 * float(np.abs(sample.growth).mean()))
        new, span = float(_mapping(sample, step).to_level(sample.new_reading)), sample.span
        scales = Scales(new, span, sample.time_scale, sample.speed, sample.gap, resolution, sample.age.size, step)
        free = family.free_parameters(scales, power_time, unit_effects) + sensor.free_parameters(scales)
        if unit_effects:
            free.append(_PACE_SD)
        if not sample.start_known:
            free += [replace(_START, low=-family.level_of_new(scales) / span / 2) if step else _START, _START_SD]
        terms = sample.terms.shape[1]
        free += [Parameter(f"coefficient {term}", -LIMIT, LIMIT, 0.0, log=False) for term in range(terms)]
        return cls(family, sensor, power_time, unit_effects, scales, tuple(free), terms, **more)

    @property
    def name(self) -> str:
        return self.family.named()

    @property
    def sensor_noise(self) -> bool:
        return self.sensor != EXACT

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.free]

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        low, high = np.transpose([each.coordinate(np.array([each.low, each.high])) for each in self.free])
        return low, high

    def coefficients(self, point: Floats) -> Floats:
        return point[..., point.shape[-1] - self.terms :]

    def point(self, values: Mapping[str, float]) -> Floats:
        """A parameter that is not among the values takes its own guess."""
        return np.array([each.coordinate(values.get(each.name, each.guess)) for each in self.free])

    def named(self, points: Floats) -> Named:
        return {each.name: each.value(column) for each, column in zip(self.free, points.T, strict=True)}

    def values(self, point: Floats) -> dict[str, float]:
        return {name: float(value) for name, value in self.named(point).items()}

    def log_prior(self, points: Floats) -> Values:
        """All that the family and the sensor state. The life and the coefficients are left to `Prior`."""
        values = self.named(points)
        total = self.family.log_prior(values, self.scales) + self.sensor.log_prior(values, self.scales)
        return sum((each.log_prior(values[each.name]) for each in self.free), total)

    def laws(self, sample: Sample, points: Floats) -> Laws:
        """In the sample's units."""
        values = self.named(points)
        noise = values.get("noise", 0.0) ** 2
        return self.family.laws_at(values, self.scales).with_columns(
            pace_sd=values.get("pace_sd", 0.0),
            noise_variance=noise,
            rounding_variance=sample.rounding**2 / 6,
            start=values.get("start", 0.0),
            start_variance=values["start_sd"] ** 2 if "start" in values else _beyond(sample.start_variance, noise),
        )

    def mapping(self, sample: Sample) -> Fitted:
        """How readings stand to this model's level."""
        return _mapping(sample, self.scales.step)

    def parameters(self, sample: Sample, point: Floats) -> dict[str, float]:
        """The estimates under a scenario's keys, in the units of the file."""
        values = self.values(point)
        found = self._growth_keys(values) | self.sensor.fitted_keys(values, self.scales)
        if "start" in values:
            found[INITIAL_READING] = float(sample.reading_at(np.array(values["start"])))
            found[f"{INITIAL_READING}_sd"] = values["start_sd"] * sample.span
        return found

    def degradation(self, sample: Sample, point: Floats) -> Degradation:
        values, scales = self.values(point), self.scales
        table = self._growth_keys(values) | {"failure_level": scales.new_level + scales.span}
        table["initial_level"] = self.family.level_of_new(scales) + scales.span * values.get("start", 0.0)
        if scales.step:
            table["step"] = scales.step * scales.time
        return self.family.model_validate({key: float(f"{value:.12g}") for key, value in table.items()})

    def sensor_at(self, sample: Sample, point: Floats) -> Sensor:
        """It is not yet mounted."""
        return self.sensor.with_keys(self.sensor.fitted_keys(self.values(point), self.scales))

    def _growth_keys(self, values: Mapping[str, float]) -> dict[str, float]:
        keys = self.family.keys_at(values, self.scales)
        return keys | {"unit_rate_sd": values["pace_sd"]} if self.unit_effects else keys


def _mapping(sample: Sample, step: float) -> Fitted:
    falls = sample.failure_reading < sample.new_reading
    shifted = falls or sample.new_reading < (0 if step else -_NEAR_ZERO * sample.span)
    return Fitted(readings_fall=falls, reading_at_zero=sample.new_reading if shifted else 0.0)


def _beyond(variance: float, noise: Values) -> Values:
    """What the variance of new units' readings has beyond the noise: the excess, with its corner at 0 rounded off."""
    return np.asarray(variance - noise + np.sqrt((variance - noise) ** 2 + 0.01 * variance * noise)) / 2
