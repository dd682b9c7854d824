"""Ways to inspect a unit: a sensor and its price.

Every sensor adds Gaussian noise to a *signal*. For a Gaussian sensor the signal is the level, and it is what one
reads. For the ultrasonic logit sensor (Huynh, Barros & Bérenguer 2012, eq. 4) the signal is
offset + slope * logit(level / failure_level), and one reads failure_level * expit(signal + noise).
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, logit

from simcbm.arrays import Floats
from simcbm.models.table import LARGEST, Count, NonNegative, Positive, Real, Table

# A logit sensor cannot tell levels apart that are this close, as a share of the failure level, to either end.
LOGIT_EDGE = 1e-15


class Inspection(Table):
    sensor: Literal["perfect", "gaussian", "logit"]
    cost: NonNegative
    noise_sd: NonNegative = 0.0
    offset: Real = 0.0
    slope: Positive = 1.0

    @model_validator(mode="after")
    def _noise_is_given(self) -> Self:
        if self.sensor != "perfect" and "noise_sd" not in self.model_fields_set:
            raise ValueError(f"a {self.sensor} sensor needs noise_sd")
        return self

    @property
    def unused_keys(self) -> list[str]:
        """Keys that were given a value on which this sensor does not depend."""
        unused = {"perfect": ("noise_sd", "offset", "slope"), "gaussian": ("offset", "slope"), "logit": ()}[self.sensor]
        return [key for key in unused if getattr(self, key) != type(self).model_fields[key].default]

    @property
    def noise(self) -> float:
        """The standard deviation of the noise on the signal."""
        return 0.0 if self.sensor == "perfect" else self.noise_sd

    def with_noise(self, noise_sd: float) -> Self:
        sensor = "gaussian" if self.sensor == "perfect" else self.sensor
        return self.model_copy(update={"sensor": sensor, "noise_sd": noise_sd})

    def signal(self, level: Floats, failure_level: float) -> Floats:
        """The signal that a level gives, before noise."""
        if self.sensor != "logit":
            return level
        return self.offset + self.slope * self.signal_read(level, failure_level)

    def signal_read(self, reading: Floats, failure_level: float) -> Floats:
        """The signal, noise included, that a reading stands for."""
        if self.sensor != "logit":
            return reading
        return np.asarray(logit(np.clip(reading / failure_level, LOGIT_EDGE, 1 - LOGIT_EDGE)))

    def read(self, level: Floats, shock: Floats, failure_level: float) -> Floats:
        """The reading, given a standard normal shock."""
        signal = self.signal(level, failure_level) + self.noise * shock
        return np.asarray(failure_level * expit(signal)) if self.sensor == "logit" else signal

    def level_behind(self, reading: Floats, failure_level: float) -> Floats:
        """The level that gives this reading when there is no noise."""
        if self.sensor != "logit":
            return reading
        return np.asarray(failure_level * expit((self.signal_read(reading, failure_level) - self.offset) / self.slope))


class InspectionLadder(Table):
    """Gaussian inspections q1 (exact) to qN (roughest), priced by Nguyen et al. (2019), eq. 15."""

    qualities: Annotated[Count, Field(ge=2, le=20)]
    roughest_noise_sd: Positive
    cheapest_cost: NonNegative
    cost_ratio: Annotated[float, Field(ge=1, le=LARGEST)]
    cost_exponent: NonNegative = 1.0

    def inspections(self) -> dict[str, Inspection]:
        return {
            f"q{quality + 1}": Inspection(
                sensor="gaussian",
                noise_sd=roughness * self.roughest_noise_sd,
                cost=self.cheapest_cost * (self.cost_ratio - roughness**self.cost_exponent * (self.cost_ratio - 1)),
            )
            for quality, roughness in enumerate(np.linspace(0, 1, self.qualities).tolist())
        }
