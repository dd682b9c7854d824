"""Wear in continuous time, with independent increments on the clock age ** time_exponent.

Every law here is in closed form, so a failure time is exact between visits and there is no hidden time step.
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cache
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.special import erfcx, gammainc, gammaincc, log_ndtr, ndtr

from simcbm.arrays import Floats, Ints, Keys, Values
from simcbm.kernels import growth, likelihood
from simcbm.kernels.streams import Purpose, derive, normals, uniforms
from simcbm.kernels.tails import gamma_shapes_at, gamma_table, gamma_tails
from simcbm.models.degradation import Degradation
from simcbm.models.halving import bracket
from simcbm.models.laws import Laws, Passage, Stretches
from simcbm.models.parameters import Named, Parameter, Scales, log_normal
from simcbm.models.table import LARGEST, Positive

_TINY = 1e-300
# The prior of the time exponent is lognormal about 1, with this standard deviation.
_EXPONENT_SD = 0.5
_LOG_ROOMS, _SCORES = np.linspace(-12, 12, 61), np.linspace(-4, 4, 33)


def _reflection(near: Values, far: Values) -> Floats:
    """exp((far ** 2 - near ** 2) / 2) * Phi(-far), whose two factors overflow and underflow when written apart."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.square(near) / 2) * erfcx(far / np.sqrt(2)) / 2)


class Process(Degradation):
    by_clock: ClassVar[dict[str, float]] = {}
    """The parameters that a faster clock multiplies, each by its speed to this power."""
    increments: ClassVar[int]
    """Their distribution, as `kernels.likelihood` knows it."""
    pace_power: ClassVar[float] = 2.0
    """The variance of growth goes as the pace to this power."""

    time_exponent: Annotated[float, Field(ge=0.05, le=10)] = 1.0

    @property
    @abstractmethod
    def mean_growth(self) -> float:
        """For each unit of the clock, at pace 1."""

    @property
    @abstractmethod
    def dispersion(self) -> float:
        """The variance of that growth, over its mean squared."""

    @staticmethod
    @abstractmethod
    def from_moments(mean_growth: float, dispersion: float) -> dict[str, float]:
        """The keys that give those two."""

    @staticmethod
    @abstractmethod
    def relative_growth(shape: Floats, random: np.random.Generator) -> Floats:
        """Draw increments with a mean of 1, and a variance of 1 / shape."""

    def growth_variance(self, pace: Values = 1.0) -> Floats:
        """For each unit of the clock."""
        return np.asarray(self.dispersion * self.mean_growth**2 * pace**self.pace_power)

    @classmethod
    def standard(cls) -> Self:
        """It grows by 1 in a unit of the clock, with variance 1, and fails at 0. The rest are it, rescaled."""
        return cls.model_construct(None, initial_level=-1.0, failure_level=0.0, **cls.from_moments(1.0, 1.0))

    @property
    def ages(self) -> bool:
        return self.time_exponent != 1

    def elapsed(self, age: Values, wait: Values) -> Floats:
        if not self.ages:
            return super().elapsed(age, wait)
        return np.asarray(np.maximum(self._clock(age + wait) - self._clock(age), 0))

    def _clock(self, age: Values) -> Floats:
        """Periodic visits leave a batch with one age, or a first row of one. Its power is then taken once."""
        age = np.asarray(age)
        first = age[0] if age.ndim == 2 and age.size else age
        if first.ndim != 1 or first.size < 100 or first[0] != first[-1] or (first != first[0]).any():
            return np.asarray(np.power(age, self.time_exponent))
        clock = np.empty(age.size)
        clock[: first.size] = np.power(first[:1], self.time_exponent)
        np.power(age.ravel()[first.size :], self.time_exponent, out=clock[first.size :])
        return clock.reshape(age.shape)

    def wait_for(self, age: Values, elapsed: Values) -> Floats:
        if not self.ages:
            return super().wait_for(age, elapsed)
        end = np.power(np.power(age, self.time_exponent) + elapsed, 1 / self.time_exponent)
        return np.asarray(np.maximum(end - age, 0))

    def quickened(self, factor: float) -> Self:
        speed = factor**self.time_exponent
        moved = {name: getattr(self, name) * speed**power for name, power in self.by_clock.items()}
        held = {name: min(max(value, 1 / LARGEST), LARGEST) for name, value in moved.items()}
        return self.model_copy(update=held) if held else super().quickened(factor)

    def _headroom(self, level: Values, target: Values) -> Floats:
        return np.asarray(np.maximum(np.minimum(target, self.failure_level) - level, 0.0))

    def batch_columns(self) -> dict[str, Values]:
        growth = {"rate": self.mean_growth / self.span, "variation": self.dispersion**0.5, "power": self.time_exponent}
        return growth | {"increments": float(self.increments), "pace_power": self.pace_power}

    @classmethod
    def batch_lives(
        cls, law: Laws, age: Floats, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Floats
    ) -> Floats:
        clock = (limit - wear) / (law.rate * pace)
        return cls.batch_wait_for(law, age, clock * cls.stretch(clock / law.variance_rate(pace), score))

    @classmethod
    def stretch(cls, room: Floats, score: Floats) -> Floats:
        """The clock at failure with this normal score, over that with no scatter. `room` is the standard process's."""
        from scipy.ndimage import map_coordinates

        axes = (np.log(room), _LOG_ROOMS), (score, _SCORES)
        places = [np.interp(values, axis[[0, -1]], [0, axis.size - 1]) for values, axis in axes]
        return np.asarray(np.exp(map_coordinates(_first_passages(cls), places, order=1) / np.sqrt(1 + room)))

    @classmethod
    def batch_grown(
        cls, law: Laws, wear: Floats, pace: Floats, age: float, wait: float, random: np.random.Generator
    ) -> Floats:
        clock = cls.batch_elapsed(law, age, wait)
        shape = np.maximum(clock / law.variance_rate(pace), 1e-30)
        return np.asarray(wear + law.rate * pace * clock * cls.relative_growth(shape, random))

    @classmethod
    def batch_passage(cls, law: Laws, stretches: Stretches) -> Passage:
        return _Rescaled(cls.standard(), law, stretches)

    @classmethod
    def free_parameters(cls, scales: Scales, power_time: bool = False, unit_effects: bool = False) -> list[Parameter]:
        exponent = [Parameter("exponent", 0.1, 9.0, 1.0, log=False)] if power_time else []
        return super().free_parameters(scales) + exponent

    @classmethod
    def log_prior(cls, values: Named, scales: Scales) -> Values:
        total = super().log_prior(values, scales)
        if "exponent" not in values:
            return total
        return np.asarray(total + log_normal(np.log(values["exponent"]), _EXPONENT_SD) - np.log(values["exponent"]))

    @classmethod
    def _variation_at(cls, values: Named, scales: Scales) -> Values:
        """A point holds that of a unit at the records' own speed, since a pace may change it.

        Otherwise an absurd rate, with absurd paces to match, would get round its lower limit.
        """
        return np.asarray(values["variation"] * (values["rate"] / scales.speed) ** (cls.pace_power / 2 - 1))

    @classmethod
    def laws_at(cls, values: Named, scales: Scales) -> Laws:
        growth = {"rate": values["rate"], "variation": cls._variation_at(values, scales)}
        family = {"increments": float(cls.increments), "pace_power": cls.pace_power}
        return Laws.of_family(cls, **growth, **family, power=values.get("exponent", 1.0))

    @classmethod
    def keys_at(cls, values: Mapping[str, float], scales: Scales) -> dict[str, float]:
        clock, variation = scales.time ** values.get("exponent", 1.0), float(cls._variation_at(values, scales))
        keys = cls.from_moments(values["rate"] * scales.span / clock, variation**2 * clock)
        return keys | ({"time_exponent": values["exponent"]} if "exponent" in values else {})


@cache
def _first_passages(family: type[Process]) -> Floats:
    """The log of the clock at failure over the room left, as (rooms, scores), scaled to stay flat at long rooms."""
    model, room, stretch = family.standard(), np.exp(_LOG_ROOMS)[:, None], np.zeros((_LOG_ROOMS.size, _SCORES.size))
    for halving in range(20):
        failed = model.failure_probability(-room, room * np.exp(stretch / np.sqrt(1 + room)))
        stretch += np.where(failed < ndtr(_SCORES), 16, -16) / 2**halving
    return stretch


class _Rescaled:
    """A `Passage` of the standard process, in each law's own units."""

    sampled: ClassVar[bool] = False

    def __init__(self, standard: Process, law: Laws, legs: Stretches) -> None:
        self.standard, self.law, self.legs, self.unit = standard, law, legs, law.rate * law.variation**2
        self.level = -legs.room / self.unit

    def _clock(self, wait: Floats) -> Floats:
        return np.asarray(np.maximum(Process.batch_elapsed(self.law, self.legs.age, wait), 0) / self.law.variation**2)

    def room_left(self) -> Floats:
        legs = self.legs
        level = self.standard.advance(self.level, legs.age, self._clock(legs.wait), legs.pace, legs.keys, legs.number)
        return np.asarray(-self.unit * level)

    def failure_within(self, waits: Floats) -> Floats:
        return self.standard.failure_probability(self.level, self._clock(waits), self.legs.pace)

    def failure_time(self) -> Floats:
        wait = self.legs.wait
        chance = uniforms(self.legs.keys, Purpose.FAILURE_TIME, self.legs.number) * self.failure_within(wait)
        return bracket(lambda moment: self.failure_within(moment) < chance, 0 * wait, wait, 24)[1]


class Gamma(Process):
    """Growth over t of the clock is Gamma(shape * t, rate / pace)."""

    name: ClassVar[str] = "gamma"
    by_clock: ClassVar[dict[str, float]] = {"shape": 1}
    increments: ClassVar[int] = likelihood.GAMMA
    shape: Positive
    rate: Positive

    @property
    def mean_growth(self) -> float:
        return self.shape / self.rate

    @property
    def dispersion(self) -> float:
        return 1 / self.shape

    @staticmethod
    def from_moments(mean_growth: float, dispersion: float) -> dict[str, float]:
        return {"shape": 1 / dispersion, "rate": 1 / (dispersion * mean_growth)}

    @staticmethod
    def relative_growth(shape: Floats, random: np.random.Generator) -> Floats:
        return random.standard_gamma(shape) / shape

    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        return np.asarray(gammaincc(self.shape * elapsed + _TINY, self._fatal_draw(level, pace)))

    def _fatal_draw(self, level: Values, pace: Values) -> Floats:
        return np.asarray(self._headroom(level, np.inf) * self.rate / pace)

    def failure_in_legs(self, level: Floats, elapsed: Floats, pace: Floats) -> Floats:
        return gamma_tails(self.shape * elapsed, self._fatal_draw(level, pace), gamma_table())

    def failure_time(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        share, shapes = uniforms(keys, Purpose.FAILURE_TIME, leg), self.shape * self.elapsed(age, wait)
        shapes = gamma_shapes_at(share, shapes, self._fatal_draw(level, pace), gamma_table())
        return np.minimum(self.wait_for(age, shapes / self.shape), wait)

    def level_cdf(self, level: Values, target: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        return np.asarray(gammainc(self.shape * elapsed + _TINY, self._headroom(level, target) * self.rate / pace))

    def advance(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        draws = growth.standard_gamma(derive(keys, Purpose.GROWTH, leg), self.shape * self.elapsed(age, wait))
        return level + draws * pace / self.rate

    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        growth.grow_gamma(wear, pace, rows, elapsed, keys, self.shape, 1 / (self.rate * self.span))


class InverseGaussian(Process):
    """Growth over t of the clock is IG(pace * mean_rate * t, shape * t ** 2)."""

    name: ClassVar[str] = "inverse_gaussian"
    by_clock: ClassVar[dict[str, float]] = {"mean_rate": 1, "shape": 2}
    increments: ClassVar[int] = likelihood.INVERSE_GAUSSIAN
    pace_power: ClassVar[float] = 3.0
    mean_rate: Positive
    shape: Positive

    @property
    def mean_growth(self) -> float:
        return self.mean_rate

    @property
    def dispersion(self) -> float:
        return self.mean_rate / self.shape

    @staticmethod
    def from_moments(mean_growth: float, dispersion: float) -> dict[str, float]:
        return {"mean_rate": mean_growth, "shape": mean_growth / dispersion}

    @staticmethod
    def relative_growth(shape: Floats, random: np.random.Generator) -> Floats:
        return random.wald(1.0, shape)

    def _scores(self, room: Floats, elapsed: Values, pace: Values) -> tuple[Floats, Floats]:
        """The arguments of the two normal terms of the distribution function (Huynh 2021, eq. 4)."""
        root, expected = np.sqrt(self.shape) / np.sqrt(room + _TINY), room / (self.mean_rate * pace)
        return root * (expected - elapsed), root * (expected + elapsed)

    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        near, far = self._scores(self._headroom(level, np.inf), elapsed, pace)
        return np.asarray(np.clip(ndtr(-near) - _reflection(near, far), 0, 1))

    def level_cdf(self, level: Values, target: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        room = self._headroom(level, target)
        near, far = self._scores(room, elapsed, pace)
        return np.where(room > 0, np.minimum(ndtr(near) + _reflection(near, far), 1), 0.0)

    def advance(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        elapsed, rate = self.elapsed(age, wait), self.mean_rate * pace
        w = np.minimum(rate * normals(keys, Purpose.GROWTH, leg) ** 2 / (2 * self.shape * elapsed + 1e-200), 1e100)
        ratio = 1 + w + np.sqrt(w * (w + 2))
        small = uniforms(keys, Purpose.CROSSING, leg) * (1 + ratio) <= ratio
        return np.asarray(level + rate * elapsed * np.where(small, 1 / ratio, ratio))

    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        mean_rate, shape = self.mean_rate / self.span, self.shape / self.span
        growth.grow_inverse_gaussian(wear, pace, rows, elapsed, keys, mean_rate, shape)


class Wiener(Process):
    """Growth over t of the clock is N(pace * drift * t, diffusion_sd ** 2 * t). The first crossing is the failure."""

    name: ClassVar[str] = "wiener"
    by_clock: ClassVar[dict[str, float]] = {"drift": 1, "diffusion_sd": 0.5}
    increments: ClassVar[int] = likelihood.NORMAL
    pace_power: ClassVar[float] = 0.0
    monotone: ClassVar[bool] = False
    drift: Positive
    diffusion_sd: Positive

    @property
    def mean_growth(self) -> float:
        return self.drift

    @property
    def dispersion(self) -> float:
        return (self.diffusion_sd / self.drift) ** 2

    @staticmethod
    def from_moments(mean_growth: float, dispersion: float) -> dict[str, float]:
        return {"drift": mean_growth, "diffusion_sd": mean_growth * dispersion**0.5}

    @staticmethod
    def relative_growth(shape: Floats, random: np.random.Generator) -> Floats:
        return random.normal(1.0, shape**-0.5)

    def _level_axis(self) -> tuple[float, float, float]:
        # A path ever falls this far below its start with probability exp(-10).
        depth = 5 * self.diffusion_sd**2 / (self.drift * self.span * float(np.exp(-2 * self.unit_rate_sd)))
        return 1 + 2 * depth, 0.05, -depth

    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        room, mean = self._headroom(level, np.inf), self.drift * pace * elapsed
        sd = self.diffusion_sd * np.sqrt(elapsed) + 1e-200
        near = (room - mean) / sd
        return np.asarray(np.minimum(ndtr(-near) + _reflection(near, (room + mean) / sd), 1))

    def level_cdf(self, level: Values, target: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        room, rise = self._headroom(level, np.inf), np.minimum(target, self.failure_level) - level
        mean, sd = self.drift * pace * elapsed, self.diffusion_sd * np.sqrt(elapsed) + 1e-100
        log_returned = 2 * self.drift * pace * room / self.diffusion_sd**2 + log_ndtr((rise - 2 * room - mean) / sd)
        return np.asarray(np.maximum(ndtr((rise - mean) / sd) - np.exp(np.minimum(log_returned, 0)), 0))

    def advance(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        elapsed = self.elapsed(age, wait)
        variance = self.diffusion_sd**2 * elapsed
        end = level + self.drift * pace * elapsed + np.sqrt(variance) * normals(keys, Purpose.GROWTH, leg)
        # The Brownian bridge between the two ends touches the failure level with probability exp(-2 a b / variance).
        gaps = (self.failure_level - level) * (self.failure_level - end)
        crossed = 2 * gaps < -variance * np.log(uniforms(keys, Purpose.CROSSING, leg))
        return np.asarray(np.where(crossed, np.maximum(end, self.failure_level), end))

    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        growth.grow_wiener(wear, pace, rows, elapsed, keys, self.drift / self.span, self.diffusion_sd / self.span)
