"""A hit/miss inspection, which finds a flaw or does not, with a log-logistic probability of detection (POD)."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, ndtr

from simcbm.arrays import Floats, Ints, Values
from simcbm.errors import InputError
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.sensors.discrete import Discrete
from simcbm.models.sensors.findings import ANSWERS, finding_in
from simcbm.models.table import Positive

# The point of the normal distribution that ends a range of 90%.
_END = 1.6449
_USUAL_LEAD = 0.3
# A P-F interval means a warning that most flaws give. Its scatter among units of one wear rate, as a share of itself,
# is lognormal, with this median and this standard deviation of its logarithm.
_SCATTER = 0.3, 0.4
# Of ln(a90 / a50). A fit's lattice could not follow a sharper curve.
_LEAST_RISE = 1 / 56


class Detection(Discrete):
    """Reads 1 with the chance f + (1 - f) * expit(ln 9 * ln(level / a50) / ln(a90 / a50)), and otherwise 0."""

    name: ClassVar[str] = "detection"
    first: ClassVar[int] = 0
    sizes: ClassVar[bool] = False

    a50: Positive
    a90: Positive
    false_alarm: Annotated[float, Field(ge=0, lt=1)] = 0.0

    @model_validator(mode="after")
    def _larger_flaws_are_found_more_often(self) -> Self:
        if self.a90 <= self.a50:
            raise ValueError(
                f"a90 ({self.a90:g}) must be above a50 ({self.a50:g}): they are the levels that are found 90% and "
                "50% of the time, and a larger flaw is easier to find"
            )
        return self

    def check(self, key: str) -> None:
        if self._model.failure_level <= 0:
            raise InputError(
                f"{key}: a detection finds flaws by their size, and this unit fails before its level is above 0. "
                "Count the level from a sound unit"
            )

    @property
    def answers(self) -> tuple[str, ...]:
        return ANSWERS

    def reading_of(self, typed: object) -> float:
        return finding_in(typed)

    @property
    def edges(self) -> tuple[float, float]:
        return self.a50, self.a90

    def read_as_drawn(self, level: Floats, shock: Floats, noise_sd: Floats, edges: Floats | None) -> Floats:
        """It reads the level that it finds as often as the draw's curve finds the true one."""
        a50, a90 = np.transpose(self.edges if edges is None else edges)
        power = np.log(self.a90 / self.a50) / np.log(a90 / a50)
        return self.read(self.a50 * np.exp(np.minimum(power * np.log(np.maximum(level / a50, 1e-300)), 300)), shock)

    def _log_odds(self, level: Floats) -> Floats:
        """Of finding the flaw itself. There is none at a level of 0 or under."""
        return np.asarray(np.log(9) / np.log(self.a90 / self.a50) * np.log(np.maximum(level / self.a50, 1e-300)))

    def chance_of_missing(self, level: Floats) -> Floats:
        return np.asarray((1 - self.false_alarm) * expit(-self._log_odds(level)))

    def chance_of_finding(self, level: Floats) -> Floats:
        return np.asarray(self.false_alarm + (1 - self.false_alarm) * expit(self._log_odds(level)))

    def read(self, level: Floats, shock: Floats) -> Floats:
        return np.asarray(ndtr(-shock) < self.chance_of_finding(level), float)

    def log_likelihood(self, reading: Floats, level: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(
                np.log(np.where(reading > 0, self.chance_of_finding(level), self.chance_of_missing(level)))
            )

    def chance_up_to(self, reading: Floats, level: Floats) -> Floats:
        return np.where(reading > 0, 1.0, self.chance_of_missing(level))

    @property
    def noise(self) -> float:
        """That of a gauge which passes its mark as often at a50 and at a90."""
        return (self.a90 - self.a50) / 1.2816

    def level_behind(self, reading: Floats) -> Floats:
        """The middle of the working levels on that side of a50."""
        new, failed = self._model.initial_level, self._model.failure_level
        return (min(max(self.a50, new), failed) + np.where(reading > 0, failed, new)) / 2

    @property
    def failed_reading(self) -> float:
        return np.inf

    def pooled(self, reading: Floats, visit: Ints) -> Floats:
        """A flaw that any look at a visit found is found."""
        return np.asarray(np.bincount(visit, reading) > 0, float)

    def with_keys(self, keys: Mapping[str, float]) -> "Detection":
        a50, a90 = keys.get("a50", self.a50), keys.get("a90", self.a90)
        return Detection.model_construct(a50=a50, a90=a90, false_alarm=self.false_alarm, cost=self.cost)


class UnknownDetection(Detection):
    """One that is to be fitted, with what the user knows of it.

    Findings show at what age a flaw can be found, and not how long the unit lasts after that. The user gives that time,
    the P-F interval, as a range. A flaw's size is never seen, so the level is a share of the way to failure, and `a50`
    lies where the P-F interval puts it. Any power of the size is found by a curve of the same form, so no law of growth
    in millimetres is assumed.
    """

    a50: Positive = 0.9
    a90: Positive = 0.91
    pf_interval: tuple[float, float]
    """A range of 90%, in the file's unit of time."""
    spread: float
    """The way from a50 to a90, as a share of that to failure: ln(a90 / a50) / ln(failure level / a50)."""
    spread_sd: float
    """Of its logarithm."""

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        """The lead is the P-F interval over the age at `a50`."""
        spread = Parameter("spread", 1e-3, 1e3, self.spread, (self.spread, self.spread_sd))
        return [Parameter("lead", 1e-4, 1e3, _USUAL_LEAD), spread]

    def _way(self, values: Named, scales: Scales) -> tuple[Floats, Floats]:
        """From a50 to failure: in logarithms of the level, and in time."""
        lead, power = values["lead"], values.get("exponent", 1.0)
        life = scales.time * np.power(values["rate"], -1 / power)
        return np.asarray(power * np.log1p(lead)), np.asarray(life * lead / (1 + lead))

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        way, pf_interval = map(float, self._way(values, scales))
        rise = min(math.hypot(way * float(values["spread"]), _LEAST_RISE), 50.0)
        return {"a50": math.exp(-way), "a90": math.exp(rise - way), "pf_interval": pf_interval}

    def log_prior(self, values: Named, scales: Scales) -> Values:
        (low, high), (way, pf_interval) = np.log(self.pf_interval), self._way(values, scales)
        scatter = values["variation"] * np.sqrt(values["rate"] / np.maximum(-np.expm1(-way), 1e-9))
        of_interval = (np.log(pf_interval) - (low + high) / 2) * 2 * _END / (high - low)
        of_scatter = np.log(scatter / _SCATTER[0]) / _SCATTER[1]
        # The first term is the slope of the interval's logarithm on the lead's.
        return np.asarray(-np.log1p(values["lead"]) - (of_interval**2 + of_scatter**2) / 2)
