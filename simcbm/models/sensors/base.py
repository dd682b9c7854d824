"""What every sensor offers.

A sensor draws a reading from a level, and gives a reading's likelihood. All else here follows from those two, for
readings that are continuous or discrete, and a subclass overrides it only with a closed form. Arrays broadcast.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr
from scipy.special import expit, ndtr, ndtri

from simcbm.arrays import Bools, Floats, Ints, Values
from simcbm.errors import InputError
from simcbm.models.degradation import Degradation
from simcbm.models.halving import bracket, shock_to_reach
from simcbm.models.parameters import Named, Parameter, Scales, log_normal
from simcbm.models.table import NonNegative, Table

_SHOCKS = np.linspace(-4, 4, 17)[:, None]
# A band of readings closes once it has this chance at some level. Gaussian noise then loses 1% of its information.
_BAND_CHANCE = 0.15
# The most, as a share of all readings, by which the likelihood may miscount those that came from one of two levels.
_MISCOUNT = 0.02
_NUDGE = 1e-4
# In standard deviations of Gaussian noise with the same quartiles: a heavy tail's 99.87% point, and an outlier.
_HEAVY_TAIL, _OUTLIER = 3.75, 5.0


def noise_parameter(scales: Scales) -> Parameter:
    """The scale of a gauge's noise, as a share of the way to failure."""
    return Parameter("noise", scales.resolution, 100.0, 0.02, (0.02, 1.5))


class Signal(NamedTuple):
    """Readings as Gaussian noise on the wear or on its log odds, which `kernels.filtering` takes in at one go."""

    seen: Floats
    noise_sd: float
    logit: bool = False


class Sensor(Table):
    """A way to inspect, and its price. A subclass declares fields, and defines `read` and `log_likelihood`."""

    named_by: ClassVar[str] = "sensor"
    name: ClassVar[str] = ""
    ignores: ClassVar[tuple[str, ...]] = ()
    """Keys that it accepts and does not depend on."""
    sizes: ClassVar[bool] = True
    """Whether one reading stands for a level, so that a rule can go by it without a filter."""
    additive_gaussian: ClassVar[bool] = False
    """Whether a reading is the level plus Gaussian noise, for which the likelihood has a fast path."""
    least_noise: ClassVar[float] = 0.7
    """In cells of a lattice. With less, a likelihood would ripple as a reading passed each node."""

    cost: NonNegative
    _model: Degradation = PrivateAttr()

    @abstractmethod
    def read(self, level: Floats, shock: Floats) -> Floats:
        """The reading. `shock` is standard normal. A larger one must not lower it, nor a higher level its median."""

    @abstractmethod
    def log_likelihood(self, reading: Floats, level: Floats) -> Floats:
        """The log of the reading's density, or of its chance. Terms without the level may be left out."""

    @classmethod
    def named(cls) -> str:
        """As a scenario has it."""
        return cls.name or cls.__name__

    @property
    def unused_keys(self) -> list[str]:
        return [key for key in self.ignores if getattr(self, key) != type(self).model_fields[key].default]

    def on(self, model: Degradation, key: str = "sensor") -> Self:
        """The sensor mounted on units of this model, as a `System` holds it. All that follows needs their levels."""
        if getattr(self, "_model", None) == model:
            return self
        mounted = self.model_copy()
        mounted._model = model
        mounted.check(key)
        return mounted

    def levels(self, count: int = 33) -> Floats:
        """Evenly spread over those of a working unit."""
        return self._model.level_at(np.linspace(self._model.grid(2).lowest, 1, count))

    def reading_at(self, level: Values, shock: Values = 0.0) -> Floats:
        """`read`, for any shapes and as floats. By default, the median reading."""
        return np.asarray(self.read(*np.broadcast_arrays(np.asarray(level, float), shock)), float)

    def read_as_drawn(self, level: Floats, shock: Floats, noise_sd: Floats, edges: Floats | None) -> Floats:
        """`read`, for the sensor behind a fit, where each unit has the noise and the row of edges of its own draw.

        By default the sensor is taken as known.
        """
        return self.read(level, shock)

    def check(self, key: str) -> None:
        """Raise an `InputError` if the sensor cannot read its model, or if its two methods tell different stories."""
        readings = self.reading_at(self.levels(), _SHOCKS)
        if not (np.all(np.diff(readings, axis=0) >= 0) and np.all(np.diff(self.reading_at(self.levels())) >= 0)):
            raise InputError(f"{key}: read() must give a number, and no lower one for a larger shock or level")
        model, shocks = self._model, ndtri((np.arange(200) + 0.5) / 200)
        for gap in () if self.exact else np.geomspace(1e-4, 0.8, 9):
            # Readings from two levels are pooled. Up to any reading, Bayes' rule must count those from the higher.
            low, high = pair = model.level_at(np.array([[0.5 - gap / 2], [0.5 + gap / 2]]))
            readings = self.reading_at(pair, shocks).ravel()
            with np.errstate(all="ignore"):
                chance = expit(self.log_likelihood(readings, high) - self.log_likelihood(readings, low))
            miscount = np.bincount(np.unique(readings, return_inverse=True)[1], chance - np.repeat([0, 1], shocks.size))
            if not np.abs(miscount.cumsum()).max() < _MISCOUNT * readings.size:
                raise InputError(f"{key}: log_likelihood() is not the log of the density of what read() gives")

    @property
    def exact(self) -> bool:
        """Whether a reading gives the level away."""
        least, most = self.reading_at(self.levels(), _SHOCKS[[0, -1]])
        return bool(np.all(least == most) and np.all(np.diff(self.reading_at(self.levels(1025))) > 0))

    @property
    def noise(self) -> float:
        """A standard deviation, or what stands for one halfway to failure."""
        return float(np.ptp(self.reading_at(self._model.level_at(np.array(0.5)), np.array([-1.0, 1.0]))) / 2)

    @property
    def has_outliers(self) -> bool:
        """Whether its noise has heavy tails, so that the filter may set a reading aside."""
        halfway = self._model.level_at(np.array(0.5))
        return bool(self.reading_at(halfway, 3.0) > self._usual_bound(halfway, _HEAVY_TAIL) > self.reading_at(halfway))

    def is_outlier(self, reading: float, level: float) -> bool:
        """Whether only the tail of its noise can give so high a reading of this level."""
        return self.has_outliers and bool(reading > self._usual_bound(level, _OUTLIER))

    def _usual_bound(self, level: Values, deviations: float) -> Floats:
        quartile, median = float(ndtri(0.75)), self.reading_at(level)
        return median + deviations * (self.reading_at(level, quartile) - median) / quartile

    def with_noise(self, noise_sd: float) -> "Sensor":
        if "noise_sd" not in type(self).model_fields:
            raise InputError(f"assumed_noise_sd: {type(self).__name__} has no noise_sd to get wrong. Leave this out")
        return self.model_copy(update={"noise_sd": noise_sd})

    def signal(self, reading: Floats) -> Signal | None:
        """For the filter's fast path, where the sensor offers it."""
        return Signal(self._model.wear_at(self.level_behind(reading)), 0.0) if self.exact else None

    def level_behind(self, reading: Floats) -> Floats:
        """The working level whose median reading this is; the middle one, where many share it."""
        low, high = np.full(reading.shape, self.levels()[0]), np.full(reading.shape, self._model.failure_level)
        _, first = bracket(lambda level: self.reading_at(level) < reading, low, high)
        _, last = bracket(lambda level: self.reading_at(level) <= reading, low, high)
        return (first + last) / 2

    def face_value(self, reading: Floats) -> Floats:
        """The level that a crew takes a reading for, with no calibration."""
        return reading

    def scores(self, reading: Floats, wear: Floats) -> Floats:
        """`log_likelihood` for the filter, of one reading for each row of `wear`. Wear from 1 up may score anything."""
        return np.asarray(self.log_likelihood(reading[:, None], self._model.level_at(np.minimum(wear, 1))), float)

    def chance_shown_under(self, limit: Floats, level: Floats) -> Floats:
        """The chance that the level behind a reading is under the limit."""
        mark = self.reading_at(limit)
        return self.chance_under(np.where(self.level_behind(mark) < limit, np.nextafter(mark, np.inf), mark), level)

    def chances_under_cuts(self, levels: Floats) -> Floats:
        """Cut the readings into few bands that still tell these levels apart. Returns (cuts, levels)."""
        cuts = np.append(self.reading_at((levels[1:] + levels[:-1]) / 2), self.reading_at(levels[[0, -1]], _SHOCKS))
        kept = [np.zeros(levels.size)]
        for under in self.chance_under(np.unique(cuts)[:, None], levels):
            if np.max(under - kept[-1]) >= _BAND_CHANCE:
                kept.append(under)
        return np.array(kept)

    def chance_under(self, reading: Floats, level: Floats) -> Floats:
        """The chance of a lower reading than this."""
        reading, level = np.broadcast_arrays(reading, level)
        return np.asarray(ndtr(shock_to_reach(lambda shock: self.reading_at(level, shock), reading)))

    @property
    def failed_reading(self) -> float:
        """From this up, a real unit is taken as failed. Infinite where a working one reads the same."""
        nearly, failed = self.reading_at(self._model.level_at(np.array([1 - 1e-6, 1]))).tolist()
        return float(failed) if failed > nearly else np.inf

    def least_reading(self, shock: float) -> float:
        """What a new unit gives at this shock below the median."""
        return float(self.reading_at(self._model.initial_level, -shock))

    def could_give(self, reading: Floats) -> Bools:
        if self.exact:
            return np.ones(reading.shape, bool)
        with np.errstate(all="ignore"):
            return np.asarray(self.log_likelihood(reading, self.level_behind(reading)) > -np.inf)

    def pooled(self, reading: Floats, visit: Ints) -> Floats:
        """One reading for each visit, of several that were made at it: the middle one, or the worse of the two."""
        counts = np.bincount(visit)
        return np.asarray(reading[np.lexsort((reading, visit))][np.cumsum(counts) - (counts + 1) // 2])

    def repeated(self, count: int) -> "Sensor":
        """The sensor behind a reading that was pooled from so many. Taking it for one errs on the side of doubt."""
        return self

    def log_density(self, reading: Floats, level: Floats) -> Floats:
        """`log_likelihood` with every term, which a fit needs to compare one sensor with another.

        The terms without the level come from the slope of `read`. Where that has none, it is a chance, and whole.
        """
        near = self.face_value(reading)
        shock = shock_to_reach(lambda shock: self.reading_at(near, shock), reading)
        slope = (self.reading_at(near, shock + _NUDGE) - self.reading_at(near, shock - _NUDGE)) / (2 * _NUDGE)
        with np.errstate(all="ignore"):
            missing = log_normal(shock, 1.0) - np.log(slope) - self.log_likelihood(reading, near)
        smooth = np.isfinite(missing) & (slope < 100 * self.noise)
        return np.asarray(self.log_likelihood(reading, level) + np.where(smooth, missing, 0.0))

    def on_lattice(self, cell: float) -> "Sensor":
        """As near to this sensor as levels that are so far apart can follow."""
        if "noise_sd" not in type(self).model_fields:
            return self
        own = 0.0 if "noise_sd" in self.ignores else self.__dict__["noise_sd"]
        return self.with_noise((own**4 + (self.least_noise * cell) ** 4) ** 0.25)

    def likelihoods(self, readings: Floats, levels: Floats) -> Floats:
        """The density or the chance of each reading at each level, as (readings, levels)."""
        return np.exp(self.log_density(readings[:, None], levels))

    @classmethod
    def to_be_fitted(cls) -> Self:
        """With no cost, and without the fields that a fit will estimate."""
        return cls.model_construct(cost=0.0)

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        """What a fit estimates. By default each field that has no default, taken as a size of noise."""
        return [replace(noise_parameter(scales), name=name) for name in self._fitted_fields().values()]

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        """The estimates as they are reported and stored. `values` has the degradation model's parameters too."""
        return {field: float(values[name]) * scales.span for field, name in self._fitted_fields().items()}

    def _fitted_fields(self) -> dict[str, str]:
        """With the name of each one's parameter."""
        fields = [name for name, field in type(self).model_fields.items() if field.is_required() and name != "cost"]
        return {field: f"noise {field}" if place else "noise" for place, field in enumerate(fields)}

    def with_keys(self, keys: Mapping[str, float]) -> "Sensor":
        """The sensor that these `fitted_keys` stand for."""
        return self.model_copy(update=keys)

    def log_prior(self, values: Named, scales: Scales) -> Values:
        """Of its free parameters, beyond the prior that each has of its own."""
        return 0.0
