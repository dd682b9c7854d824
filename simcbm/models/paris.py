"""Fatigue crack growth by the randomised Paris-Erdogan law (Huynh, Barros & Bérenguer 2012, eq. 2)."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator
from scipy.special import expit, exprel

from simcbm.arrays import Floats, Ints, Keys, Values
from simcbm.kernels.cracks import step_cracks, walk_cracks
from simcbm.kernels.growth import NO_LEAPS, grow_paris
from simcbm.kernels.likelihood import LOGNORMAL
from simcbm.kernels.streams import Purpose, derive
from simcbm.models.degradation import Degradation, pace_sd_beside
from simcbm.models.laws import Laws, Passage, Stretches
from simcbm.models.leaps import leaps_for
from simcbm.models.parameters import Named, Parameter, Scales, log_normal
from simcbm.models.stepped import MOST_STEPS, SteppedDegradation, particle_shocks
from simcbm.models.table import Positive, Real

# A crack of 0 never grows, so a fitted one starts from at least this share of the way to failure.
_SMALLEST_CRACK = 1e-3
# The log of the speed at failure over that a quarter of the way there is half normal. At this standard deviation the
# exponents of metal fatigue, 2 to 4, are ordinary.
_SPEEDING = 1.5
# In a forecast, a crack that would take more steps than this takes longer ones.
_USUAL_STEPS = 100
_FAR_PAST_FAILURE = 50.0
# A failure whose log chance is about this far under 0 is left to plain sampling.
_REMOTE = 16.0
# A crack stands in for a posterior only if that bends so much. With lives more spread, its tables would be too long.
_LEAST_BEND, _WIDEST = 0.1, 0.5


class Paris(SteppedDegradation):
    """Each step adds exp(w) * c * (beta * sqrt(level)) ** n * step, with w ~ N(0, noise_variance)."""

    name: ClassVar[str] = "paris"
    _steps_at_once: ClassVar[int] = 16

    initial_level: Real
    c: Positive
    n: Annotated[float, Field(ge=0, le=20)]
    beta: Positive = 1.0
    noise_variance: Annotated[float, Field(ge=0, le=50)]

    @field_validator("initial_level")
    @classmethod
    def _can_grow(cls, level: float) -> float:
        if level <= 0:
            raise ValueError(f"a crack of {level:g} never grows. Give a small positive depth, such as 0.001")
        return level

    def quickened(self, factor: float) -> Self:
        return self.model_copy(update={"c": self.c * factor, "step": float(f"{self.step / factor:.12g}")})

    def in_steps_of(self, step: float) -> Self:
        """With the same mean and variance of growth in a given time."""
        variance = float(np.log1p(np.expm1(self.noise_variance) * self.step / step))
        c = self.c * float(np.exp((self.noise_variance - variance) / 2))
        return self.model_copy(update={"c": c, "noise_variance": variance, "step": step})

    @property
    def _log_rate(self) -> float:
        return float(np.log(self.c) + np.log(self.step) + self.n * np.log(self.beta))

    def grow(self, level: Floats, shock: Floats) -> Floats:
        return np.asarray(
            level + np.exp(self._log_rate + self.noise_variance**0.5 * shock + self.n / 2 * np.log(level))
        )

    def _take_steps(self, level: Floats, pace: Floats, count: Ints, shocks: Floats) -> tuple[Floats, Ints]:
        noise = self._log_rate + self.noise_variance**0.5 * shocks
        return level, step_cracks(level, pace, count, noise, self.n / 2, self.failure_level)

    @property
    def _law_of_wear(self) -> tuple[float, float, float, float]:
        """`start`, `log_rate`, `power` and `noise_sd`, as the kernel takes them."""
        power = self.n / 2
        log_rate = self._log_rate + (power - 1) * float(np.log(self.span))
        return self.initial_level / self.span, log_rate, power, self.noise_variance**0.5

    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        grow_paris(wear, pace, rows, elapsed / self.step, keys, *self._law_of_wear, NO_LEAPS)

    def leap_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        law, paces = self._law_of_wear, self.pace_classes()[0]
        grow_paris(wear, pace, rows, elapsed / self.step, keys, *law, leaps_for(*law, (paces[0], paces[-1])))

    def batch_columns(self) -> dict[str, Values]:
        rate = self.c * self.beta**self.n * self.span ** (self.n / 2 - 1) * math.exp(self.noise_variance / 2)
        variation = math.sqrt(math.expm1(max(self.noise_variance, 1e-8)) * self.step)
        crack = {"origin": self.initial_level / self.span, "steepness": self.n / 2}
        return {"rate": rate, "variation": variation, "step": self.step, "increments": LOGNORMAL, **crack}

    @classmethod
    def _for_kernel(cls, law: Laws) -> tuple[Floats, Floats]:
        return Degradation._for_kernel(law)

    @staticmethod
    def batch_mean_clock(law: Laws, wear: Values, limit: Values) -> Floats:
        return np.asarray(_way(_crack(law, wear), law.origin + limit, law.steepness) / law.rate)

    @classmethod
    def batch_lives(
        cls, law: Laws, age: Floats, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Floats
    ) -> Floats:
        """Failure comes part of the way through a step."""
        step = np.maximum(law.step, cls.batch_mean_clock(law, wear, limit) / pace / _USUAL_STEPS)
        spread = np.sqrt(np.log1p(law.variation**2 / step))
        log_growth = np.log(law.rate * pace * step) - spread**2 / 2
        state = np.array([_crack(law, wear), limit - wear, log_growth, spread, law.steepness], np.float32)
        steps, rows = np.full(wear.size, float(MOST_STEPS)), np.arange(wear.size)
        for taken in range(MOST_STEPS):
            crack, room, log_growth, spread, power = state
            shock = particle_shocks(taken, particle)
            added = np.exp(np.minimum(log_growth + spread * shock + power * np.log(crack), 20))
            failing = np.flatnonzero((added >= room) & (room > 0))
            steps[rows[failing]] = taken + room[failing] / added[failing]
            crack += added
            room -= added
            if taken % 8 == 7:  # dropping the failed ones costs as much as a few steps
                working = np.flatnonzero(room > 0)
                state, rows, particle = state.take(working, axis=1), rows[working], particle[working]
                if not rows.size:
                    break
        return np.asarray(steps * step)

    @classmethod
    def batch_grown(
        cls, law: Laws, wear: Floats, pace: Floats, age: float, wait: float, random: np.random.Generator
    ) -> Floats:
        steps = min(math.ceil(wait / law.step.min() - 1e-6), _USUAL_STEPS) or 1
        crack, spread = _crack(law, wear), np.sqrt(np.log1p(law.variation**2 * steps / wait))
        behind = crack - wear
        for _ in range(steps):
            added = law.rate * pace * wait / steps * crack**law.steepness * random.lognormal(-(spread**2) / 2, spread)
            crack = np.minimum(crack + added, law.origin + _FAR_PAST_FAILURE)
        return crack - behind

    @classmethod
    def batch_passage(cls, law: Laws, stretches: Stretches) -> Passage:
        return _Cracks(law, stretches)

    @classmethod
    def level_of_new(cls, scales: Scales) -> float:
        return max(scales.new_level, _SMALLEST_CRACK * scales.span)

    @classmethod
    def free_parameters(cls, scales: Scales, power_time: bool = False, unit_effects: bool = False) -> list[Parameter]:
        """`rate` is the speed a quarter of the way to failure."""
        return [*Degradation.free_parameters(scales), Parameter("exponent", 0.0, 9.0, 0.0, log=False)]

    @classmethod
    def log_prior(cls, values: Named, scales: Scales) -> Values:
        origin = cls.level_of_new(scales) / scales.span
        sd = min(_SPEEDING / math.log((origin + 1) / (origin + 0.25)), 3.0)
        return Degradation.log_prior(values, scales) + math.log(2) + log_normal(values["exponent"], sd)

    @classmethod
    def laws_at(cls, values: Named, scales: Scales) -> Laws:
        origin, power = cls.level_of_new(scales) / scales.span, values["exponent"]
        growth = {"rate": values["rate"] / (origin + 0.25) ** power, "variation": values["variation"]}
        return Laws.of_family(cls, **growth, step=scales.step, increments=LOGNORMAL, origin=origin, steepness=power)

    @classmethod
    def keys_at(cls, values: Mapping[str, float], scales: Scales) -> dict[str, float]:
        power, variance = values["exponent"], math.log1p(values["variation"] ** 2 / scales.step)
        speed, crack = values["rate"] * scales.span / scales.time, cls.level_of_new(scales) + scales.span / 4
        return {"c": speed / crack**power * math.exp(-variance / 2), "n": 2 * power, "noise_variance": variance}

    def standing_in(self, life: float, life_sd: float, bend: float, bend_sd: float) -> Self | None:
        if bend >= -_LEAST_BEND or life_sd >= _WIDEST:
            return None
        origin, powers = self.initial_level / self.span, np.linspace(0, 10, 501)

        def halves(power: Values) -> tuple[Floats, Floats]:
            return _way(origin, origin + 0.5, power), _way(origin + 0.5, origin + 1, power)

        power = float(np.interp(-bend, np.log(np.divide(*halves(powers))), powers))
        first, second = map(float, halves(power))
        scatter = min(bend_sd * math.sqrt(first * second) / (first + second), 1.0)
        variance = math.log1p(scatter**2 * math.exp(life) / self.step)
        c = (first + second) * self.span ** (1 - power) * math.exp(-life - variance / 2)
        growth = {"c": c, "n": 2 * power, "beta": 1.0, "noise_variance": variance}
        return self.model_copy(update=growth | {"unit_rate_sd": pace_sd_beside(life_sd, scatter)})


def _crack(law: Laws, wear: Values) -> Floats:
    return np.asarray(law.origin + np.maximum(wear, -law.origin / 2))


def _way(crack: Values, end: Values, power: Values) -> Floats:
    """The time that a crack takes to the end, if it grows as itself to this power."""
    with np.errstate(all="ignore"):
        ratio = np.log(end / crack)
        return np.asarray(crack ** (1 - power) * ratio * exprel((1 - power) * ratio))


class _Cracks:
    """A `Passage` in equal steps, none longer than the law's own. They keep its mean and its variance."""

    sampled: ClassVar[bool] = True

    def __init__(self, law: Laws, legs: Stretches) -> None:
        self.wait, self.keys = legs.wait, derive(legs.keys, Purpose.GROWTH, legs.number)
        self.life = Paris.batch_mean_clock(law, 1 - legs.room, 1.0) / legs.pace
        steps = np.ceil(legs.wait / np.maximum(law.step, self.life / MOST_STEPS) - 1e-6).clip(1, 1e15)
        self.steps, self.step = steps.astype(np.int64), np.maximum(legs.wait / steps, 1e-200)
        self.spread = np.sqrt(np.log1p(law.variation**2 / self.step))
        log_rate = np.log(law.rate * legs.pace * self.step) - self.spread**2 / 2
        self.law = np.array([law.origin + 1, log_rate, self.spread, law.steepness])
        self.crack = _crack(law, 1 - legs.room)

    def _walk(self, steps: Ints, shift: Floats | None = None) -> Floats:
        return walk_cracks(self.crack, self.law, steps, self.keys, np.zeros(steps.size) if shift is None else shift)

    def room_left(self) -> Floats:
        return np.asarray(self.law[0] - self._walk(self.steps)[0])

    def failure_time(self) -> Floats:
        return np.asarray(self._walk(self.steps)[1] * self.step)

    def failure_within(self, waits: Floats) -> Floats:
        """An unbiased estimate, or NaN where failure is so likely or so remote that the path itself will do.

        Beside the true path runs one whose shocks are raised until it typically fails. Either counts, if it fails,
        for p / (p + q), with p and q the densities of its shocks as they are and as raised (the balance heuristic).
        """
        with np.errstate(divide="ignore"):
            tilt = np.log(self.life / self.wait) / self.spread
        worthwhile = (tilt > 0) & (self.steps * tilt**2 / 2 < _REMOTE)
        chance, tilt = np.tile(np.where(worthwhile, 0.0, np.nan), (len(waits), 1)), np.where(worthwhile, tilt, 0.0)
        for shift in (None, tilt):
            depth, taken, shocks = self._walk(self.steps * worthwhile, shift)
            failed = (depth >= self.law[0]) & (taken * self.step <= waits * (1 + 1e-9))
            chance += failed * expit(taken * tilt**2 / 2 - tilt * shocks)
        return chance
