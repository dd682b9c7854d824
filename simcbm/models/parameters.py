"""How a degradation model or a sensor describes what a fit may estimate of it.

A fit works in wear, from 0 (new) to 1 (failed), and in shares of a typical record's length. Limits and priors are in
those terms, so that none depends on the units of a file.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simcbm.arrays import Floats, Values

# Each parameter's value by its name: a number, or an array with one entry for each of many points.
Named: TypeAlias = Mapping[str, Values]


@dataclass(frozen=True)
class Scales:
    """What stands between a fit's terms and a scenario's."""

    new_level: float = 0.0
    span: float = 1.0
    """The level is `new_level + span * wear`."""
    time: float = 1.0
    """The file's units of time in one of the fit's."""
    speed: float = 1.0
    """The mean rate of wear in the records."""
    gap: float = 0.1
    """The usual time between readings."""
    resolution: float = 1e-6
    """The least noise that the readings could show."""
    readings: int = 1000
    step: float = 0.0
    """Of a model that moves in steps."""


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float
    high: float
    guess: float
    """Where a search starts, if the records suggest nothing better."""
    prior: tuple[float, float] | None = None
    """The median, and the standard deviation of the coordinate, which is normal. None where its owner gives it."""
    log: bool = True
    """Whether the coordinate, in which it is searched and sampled, is its logarithm."""

    def coordinate(self, value: Values) -> Floats:
        return np.asarray(np.log(value) if self.log else value, float)

    def value(self, coordinate: Values) -> Floats:
        return np.asarray(np.exp(coordinate) if self.log else coordinate, float)

    def log_prior(self, value: Values) -> Values:
        """The log density of the coordinate."""
        if self.prior is None:
            return 0.0
        median, sd = self.prior
        return log_normal(self.coordinate(value) - self.coordinate(median), sd)


def log_normal(away: Values, sd: float) -> Floats:
    """The log of a normal density, so far from its mean."""
    return np.asarray(-0.5 * np.square(away / sd) - math.log(sd * math.sqrt(math.tau)))
