"""A sensor whose noise grows with the level, which Hao, Yang & Bérenguer (2020) leave for future work."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simcbm.arrays import Floats
from simcbm.models.parameters import Named, Parameter, Scales, log_normal
from simcbm.models.sensors.base import Sensor, noise_parameter
from simcbm.models.table import NonNegative


class Proportional(Sensor):
    """Reads the level plus Gaussian noise, whose standard deviation is noise_sd + noise_share * |level|."""

    name: ClassVar[str] = "proportional"
    noise_sd: NonNegative = 0.0
    noise_share: Annotated[float, Field(ge=0, le=10)]

    def _spread(self, level: Floats) -> Floats:
        return np.asarray(self.noise_sd + self.noise_share * np.abs(level))

    def read(self, level: Floats, shock: Floats) -> Floats:
        return level + self._spread(level) * shock

    def log_likelihood(self, reading: Floats, level: Floats) -> Floats:
        spread = self._spread(level) + 1e-100  # a level of 0 may have no noise
        return np.asarray(-0.5 * ((reading - level) / spread) ** 2 - np.log(spread))

    def log_density(self, reading: Floats, level: Floats) -> Floats:
        return self.log_likelihood(reading, level) + log_normal(0.0, 1.0)

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        return [noise_parameter(scales), Parameter("noise_share", 1e-4, 2.0, 0.03, (0.03, 1.5))]

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        return {"noise_sd": float(values["noise"]) * scales.span, "noise_share": float(values["noise_share"])}
