"""A gauge that is now and then far out, as when a probe sits on scale or a digit is mistyped."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import betaln, ndtr, stdtr, stdtrit

from simcbm.arrays import Floats
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.sensors.base import Sensor, noise_parameter
from simcbm.models.table import Positive


class StudentT(Sensor):
    """Reads the level plus `noise_sd` times Student's t. The fewer the degrees of freedom, the wilder the outliers."""

    name: ClassVar[str] = "student_t"

    noise_sd: Positive
    """The scale, which is about the standard deviation of the readings that are not outliers."""
    degrees: Annotated[float, Field(ge=1, le=1000)] = 4.0

    def read(self, level: Floats, shock: Floats) -> Floats:
        # By the lower tail, whose small chances keep their precision.
        return np.asarray(level - self.noise_sd * np.sign(shock) * stdtrit(self.degrees, ndtr(-np.abs(shock))))

    def read_as_drawn(self, level: Floats, shock: Floats, noise_sd: Floats, edges: Floats | None) -> Floats:
        return level + (self.read(level, shock) - level) * noise_sd / self.noise_sd

    def log_likelihood(self, reading: Floats, level: Floats) -> Floats:
        width = self.noise_sd * math.sqrt(self.degrees)
        falls = (self.degrees + 1) / 2 * np.log1p(np.square((reading - level) / width))
        return np.asarray(-math.log(width) - betaln(self.degrees / 2, 0.5) - falls)

    log_density = log_likelihood

    def chance_under(self, reading: Floats, level: Floats) -> Floats:
        return np.asarray(stdtr(self.degrees, (reading - level) / self.noise_sd))

    def check(self, key: str) -> None:
        """Any level can be read."""

    @property
    def exact(self) -> bool:
        return False

    @property
    def noise(self) -> float:
        return self.noise_sd

    def level_behind(self, reading: Floats) -> Floats:
        return reading

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        return [noise_parameter(scales), Parameter("degrees", 1.0, 100.0, 4.0, (4.0, 0.9))]

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        return {"noise_sd": float(values["noise"]) * scales.span, "degrees": float(values["degrees"])}
