"""Wear whose rate changes once: a battery's knee, a bearing's spall, a coating's breakdown, or the end of running-in.

Each phase is a Wiener process, or each a gamma process, and each unit changes at an age of its own. That age is part of
a unit's state, beside its level and its pace, and `kernels.phases` learns it from the readings. The planners' tables
have no room for it, so they are made for a smooth stand-in, in which each particle takes the pace that leaves it the
same life.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.special import expit, gammaincc, log_ndtr, logit, ndtr, ndtri

from simcbm.arrays import Bools, Floats, Ints, Keys, Values
from simcbm.kernels.growth import standard_gamma
from simcbm.kernels.likelihood import GAMMA, NORMAL
from simcbm.kernels.phases import LOGISTIC, Phases, follow_phases
from simcbm.kernels.streams import Purpose, derive, normals, uniforms
from simcbm.kernels.tracking import PENDING
from simcbm.models.degradation import Degradation
from simcbm.models.halving import bracket
from simcbm.models.laws import Laws, Lives, Passage, Stretches
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.processes import Gamma
from simcbm.models.table import Positive, Real
from simcbm.models.widening import LifeSpread, spread_of, stand_in

# The early rate over the late is sinh(coordinate) over this, which is even about 0 and logarithmic far from it.
_EVEN = 4.0
# Where searches start: a knee, running-in that improves the reading, and bedding-in that wears fast; and when.
_SHAPES, _AGES = (0.2, -0.5, 4.0), (0.1, 0.25, 0.5, 0.8, 1.2)
_LEAST_PACE_SD = 0.2


class TwoPhase(Degradation):
    """A unit's pace multiplies all its growth. Its age at the change is log-logistic."""

    name: ClassVar[str] = "two_phase"
    monotone: ClassVar[bool] = False
    tabulated: ClassVar[bool] = False
    regular: ClassVar[bool] = False
    signed_keys: ClassVar[tuple[str, ...]] = ("early_drift", "change_by_level")
    state_size: ClassVar[int] = PENDING + 1
    increments: ClassVar[int] = NORMAL

    early_drift: Real
    early_diffusion_sd: Positive
    late_drift: Positive
    late_diffusion_sd: Positive
    change_age: Positive
    """The median, at pace 1."""
    change_sd: Annotated[float, Field(ge=0.01, le=3)]
    """Of the logarithm of that age."""
    change_by_level: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The age goes as the pace to minus this power: at 0 units change at an age, and at 1 at a level."""
    late_rate_sd: Annotated[float, Field(ge=0, le=2)] = 0.0
    """Of the logarithm of a second unit random effect, on the late phase alone."""

    @property
    def ages(self) -> bool:
        return True

    @property
    def precise(self) -> bool:
        return False

    def quickened(self, factor: float) -> Self:
        powers = {"early_drift": 1, "late_drift": 1, "early_diffusion_sd": 0.5, "late_diffusion_sd": 0.5}
        powers["change_age"] = -1
        return self.model_copy(update={name: getattr(self, name) * factor**power for name, power in powers.items()})

    def advance(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        return np.asarray(self.failure_level - self.span * self._passage(level, age, wait, pace, keys, leg).room_left())

    def failure_time(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        return self._passage(level, age, wait, pace, keys, leg).failure_time()

    def _passage(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Passage:
        law = Laws.of([self])[np.zeros(level.size, int)]
        return self.batch_passage(law, Stretches(age, wait, pace, keys, leg, 1 - self.wear_at(level)))

    def chance_of_fall(self, fall: Floats, age: Floats, wait: Floats) -> Floats:
        """A fast unit scatters most, and improves most. It is taken to be in either phase that it may be in."""
        pace, wait = math.exp(3 * self.unit_rate_sd), np.maximum(wait, 1e-300)
        early = ndtr(-(fall / pace + self.early_drift * wait) / (self.early_diffusion_sd * wait**0.5))
        late = ndtr(-(fall / pace + self.late_drift * wait) / (self.late_diffusion_sd * wait**0.5))
        may_be_early = age < self.change_age * math.exp(4 * self.change_sd) * pace**self.change_by_level
        return np.asarray(np.maximum(early * may_be_early, late))

    # All that goes by the level and the pace alone is the stand-in's.

    @property
    def in_tables(self) -> Degradation:
        return _smoothed(self)

    @property
    def hidden_states(self) -> Self:
        return self

    def pace_classes(self) -> tuple[Floats, Floats]:
        return self.in_tables.pace_classes()

    def pace_quantile(self, probability: Floats) -> Floats:
        """This one is the true unit's."""
        return np.asarray(np.exp(self.unit_rate_sd * ndtri(probability)))

    def elapsed(self, age: Values, wait: Values) -> Floats:
        return self.in_tables.elapsed(age, wait)

    def wait_for(self, age: Values, elapsed: Values) -> Floats:
        return self.in_tables.wait_for(age, elapsed)

    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        return self.in_tables.failure_probability(level, elapsed, pace)

    def level_cdf(self, level: Values, target: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        return self.in_tables.level_cdf(level, target, elapsed, pace)

    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        self.in_tables.advance_clouds(wear, pace, rows, elapsed, keys)

    def standing_in(self, life: float, life_sd: float, bend: float, bend_sd: float) -> "SmoothedPhases":
        keys = dict(stand_in(LifeSpread(life, life_sd, bend, bend_sd), self, stepless=True))
        keys["unit_rate_sd"] = max(keys["unit_rate_sd"], _LEAST_PACE_SD)  # room for a change to show in
        return SmoothedPhases.model_construct(None, **keys, phases=self)

    def batch_columns(self) -> dict[str, Values]:
        rate, variation = self.late_drift / self.span, self.late_diffusion_sd / self.late_drift
        early = self.early_drift / self.late_drift, self.early_diffusion_sd / self.late_diffusion_sd
        change = self.change_age * rate, self.change_sd, self.change_by_level, self.late_rate_sd
        return self._columns(rate, variation, *early, *change)

    @classmethod
    def _columns(cls, *values: Values) -> dict[str, Values]:
        """The first fields of `Phases`; and a unit's own age at the change and late effect, which are not yet drawn."""
        own = {"increments": float(cls.increments), "own_change": np.nan, "own_late": 1.0}
        return dict(zip(Phases._fields, values, strict=False)) | own

    @classmethod
    def batch_individuals(
        cls, law: Laws, age: Values, pace: Values, pending: Bools | bool, chances: tuple[Floats, Floats]
    ) -> dict[str, Floats]:
        with np.errstate(all="ignore"):
            usual, scale = law.change / law.rate / pace**law.by_level, LOGISTIC * law.change_sd
            lasting = expit(np.log(usual / age) / scale).clip(1e-300)
            change = np.maximum(usual * np.exp(-scale * logit(chances[0] * lasting)), age)
        late = np.exp(law.late_sd * ndtri(chances[1]))
        return {"own_change": np.where(pending, change, 0.0), "own_late": np.where(pending, late, 1.0)}

    @staticmethod
    def batch_elapsed(law: Laws, age: Values, wait: Values) -> Floats:
        """The clock is the mean growth over the late rate, so at first it may run backwards."""
        before = np.minimum(_until_change(law, age), wait)
        return np.asarray(law.early * before + law.own_late * (wait - before))

    @staticmethod
    def batch_wait_for(law: Laws, age: Values, clock: Values) -> Floats:
        before = _until_change(law, age)
        left = clock - law.early * before
        return np.where(left > 0, before + left / law.own_late, np.maximum(clock, 0) / np.maximum(law.early, 1e-300))

    @classmethod
    def batch_lives(
        cls, law: Laws, age: Floats, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Floats
    ) -> Floats:
        """The time at which the path with this score meets the limit (Birnbaum & Saunders 1969).

        The limit is brought nearer by what a Wiener path gains from crossing and falling back.
        """
        (early, early_sd), (late, late_sd), before = *_drifts(law, pace), _until_change(law, age)

        def nearer(room: Floats, drift: Floats, sd: Floats) -> Floats:
            return np.asarray(room**2 / (room + sd**2 / (2 * np.maximum(drift, sd**2 / room))))

        room = nearer(limit - wear, early, early_sd)
        with np.errstate(all="ignore"):
            root = np.sqrt((score * early_sd) ** 2 + 4 * early * room) - score * early_sd
            soon = np.where(root > 0, (2 * room / root) ** 2, np.inf)
        room, variance = nearer(np.maximum(limit - wear - early * before, 1e-12), late, late_sd), early_sd**2 * before
        half = score * late_sd**2 / (2 * late)
        spread = half + np.sqrt(half**2 + variance + late_sd**2 * room / late)
        return np.where(soon < before, soon, before + np.maximum(room + score * spread, 0) / late)

    @classmethod
    def batch_grown(
        cls, law: Laws, wear: Floats, pace: Floats, age: float, wait: float, random: np.random.Generator
    ) -> Floats:
        (early, early_sd), (late, late_sd), before = *_drifts(law, pace), np.minimum(_until_change(law, age), wait)
        sd = np.sqrt(early_sd**2 * before + late_sd**2 * (wait - before))
        return np.asarray(random.normal(wear + early * before + late * (wait - before), sd))

    @classmethod
    def batch_passage(cls, law: Laws, stretches: Stretches) -> Passage:
        chances = uniforms(stretches.keys, Purpose.CHANGE, 0), uniforms(stretches.keys, Purpose.CHANGE, 1)
        drawn, unknown = cls.batch_individuals(law, 0.0, stretches.pace, True, chances), np.isnan(law.own_change)
        own = {name: np.where(unknown, values, getattr(law, name)) for name, values in drawn.items()}
        return _BothPhases(cls._phase(), law.with_columns(**own), stretches)

    @staticmethod
    def _phase() -> type["_Phase"]:
        return _Phase

    @classmethod
    def batch_follow(cls, law: Laws, lives: Lives, factors: Floats, states: Floats, held: bool) -> Floats:
        return follow_phases(phases_of(law), *lives, factors, states, np.empty(len(lives.legs)))

    @classmethod
    def batch_residuals(cls, law: Laws, lives: Lives, factors: Floats) -> Floats:
        states, residuals = np.empty((factors.size, 1, cls.state_size), np.float32), np.empty(len(lives.legs))
        follow_phases(phases_of(law), *lives, np.ascontiguousarray(factors[:, None]), states, residuals)
        return residuals

    @classmethod
    def free_parameters(cls, scales: Scales, power_time: bool = False, unit_effects: bool = False) -> list[Parameter]:
        """`rate` and `variation` are those of the late phase. `change` is the age there, times that rate."""
        own = [
            *cls._early_parameters(),
            Parameter("change", 1e-5, 1e3, 0.5, (0.7, 1.5)),
            Parameter("change_sd", 0.02, 2.0, 0.3, (0.3, 0.7)),
        ]
        if unit_effects:
            own.append(Parameter("by_level", 0.0, 2.0, 0.3, (0.5, 0.5), log=False))
            own.append(Parameter("late_sd", 0.01, 1.5, 0.15, (0.15, 1.0)))
        return super().free_parameters(scales) + own

    @staticmethod
    def _early_parameters() -> list[Parameter]:
        return [
            Parameter("early", -6.0, 6.0, 1.0, (1.0, 2.0), log=False),
            Parameter("early_scatter", 1e-3, 100.0, 0.5, (0.7, 1.2)),
        ]

    @staticmethod
    def _early(values: Named) -> tuple[Values, Values]:
        """The early rate and standard deviation, as shares of the late ones."""
        return np.sinh(values["early"]) / _EVEN, values["early_scatter"]

    @staticmethod
    def _early_at(share: float) -> float:
        """The parameter for an early rate that is this share of the late."""
        return math.asinh(_EVEN * share)

    @classmethod
    def log_prior(cls, values: Named, scales: Scales) -> Values:
        """Each phase has the wall against too little scatter, or straight lines would pass for a first phase."""
        rate, scatter = cls._early(values)
        early = values["variation"] * scatter / np.maximum(np.abs(rate), 1)
        return super().log_prior(values, scales) + super().log_prior({"variation": early}, scales)

    @classmethod
    def starts(cls, guess: dict[str, float], scales: Scales) -> list[dict[str, float]]:
        """Shapes that would each take a unit as far, in a typical record, as the guess does."""
        if "change" in guess:
            return [guess]
        starts = []
        for early, age in ((early, age) for early in _SHAPES for age in _AGES if early > 0 or not cls.monotone):
            rate = guess["rate"] / max(early * min(age, 1) + max(1 - age, 0), 0.2)
            shape = {"rate": rate, "early": cls._early_at(early), "change": rate * age}
            starts.append(guess | shape | {"variation": guess["variation"] * guess["rate"] / rate})
        return starts

    @classmethod
    def laws_at(cls, values: Named, scales: Scales) -> Laws:
        late, early = (values["rate"], values["variation"]), cls._early(values)
        change = values["change"], values["change_sd"], values.get("by_level", 0.0), values.get("late_sd", 0.0)
        return Laws.of_family(cls, **cls._columns(*late, *early, *change))

    @classmethod
    def keys_at(cls, values: Mapping[str, float], scales: Scales) -> dict[str, float]:
        drift = values["rate"] * scales.span / scales.time
        sd, (early, early_scatter) = drift * values["variation"] * scales.time**0.5, cls._early(values)
        keys = {
            "early_drift": drift * float(early),
            "early_diffusion_sd": sd * float(early_scatter),
            "late_drift": drift,
            "late_diffusion_sd": sd,
            "change_age": values["change"] / values["rate"] * scales.time,
            "change_sd": values["change_sd"],
        }
        if "late_sd" in values:
            keys |= {"change_by_level": values["by_level"], "late_rate_sd": values["late_sd"]}
        return keys


class TwoPhaseGamma(TwoPhase):
    """The same means and variances, in wear that only grows, and does so in jumps."""

    name: ClassVar[str] = "two_phase_gamma"
    monotone: ClassVar[bool] = True
    signed_keys: ClassVar[tuple[str, ...]] = ("change_by_level",)
    increments: ClassVar[int] = GAMMA

    early_drift: Positive

    @classmethod
    def batch_lives(
        cls, law: Laws, age: Floats, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Floats
    ) -> Floats:
        """As in one gamma process, with the variance that the two phases add on the way to the limit."""
        (early, early_sd), (late, late_sd), room = *_drifts(law, pace), limit - wear
        first = np.minimum(early * _until_change(law, age), room)
        variance = early_sd**2 / early * first + late_sd**2 / late * (room - first)
        return cls.batch_wait_for(law, age, room / (law.rate * pace) * Gamma.stretch(room**2 / variance, score))

    @classmethod
    def batch_grown(
        cls, law: Laws, wear: Floats, pace: Floats, age: float, wait: float, random: np.random.Generator
    ) -> Floats:
        before = np.minimum(_until_change(law, age), wait)
        for (drift, sd), spell in zip(_drifts(law, pace), (before, wait - before), strict=True):
            wear = wear + random.gamma(spell * (drift / sd) ** 2, sd**2 / drift)
        return wear

    @staticmethod
    def _phase() -> type["_Phase"]:
        return _GammaPhase

    @staticmethod
    def _early_parameters() -> list[Parameter]:
        return [
            Parameter("early", 1e-4, 100.0, 0.2, (0.4, 1.7)),
            Parameter("early_scatter", 1e-2, 100.0, 1.0, (1.0, 0.7)),
        ]

    @staticmethod
    def _early(values: Named) -> tuple[Values, Values]:
        """Scatter goes as the rate where jumps grow, and as its root where they come more often. 1 lies between."""
        return values["early"], values["early_scatter"] * values["early"] ** 0.75

    @staticmethod
    def _early_at(share: float) -> float:
        return share


class SmoothedPhases(Gamma):
    """What a policy plans with. Its filter still follows the two phases."""

    phases: Annotated[TwoPhase, Field(exclude=True)]

    @property
    def hidden_states(self) -> TwoPhase:
        return self.phases.model_copy(update={"initial_level": self.initial_level, "failure_level": self.failure_level})

    def quickened(self, factor: float) -> Self:
        return super().quickened(factor).model_copy(update={"phases": self.phases.quickened(factor)})


@lru_cache(maxsize=16)
def _smoothed(model: TwoPhase) -> Degradation:
    return stand_in(spread_of(Laws.of([model]), np.ones(1)), model)


def phases_of(law: Laws) -> Floats:
    """A row of `Phases` for each."""
    return np.column_stack([getattr(law, name) for name in Phases._fields])


def _until_change(law: Laws, age: Values) -> Floats:
    return np.asarray(np.maximum(np.where(np.isnan(law.own_change), law.change / law.rate, law.own_change) - age, 0.0))


def _drifts(law: Laws, pace: Floats) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The drift and the diffusion of each phase."""
    rate, sd = law.rate * pace, law.rate * pace * law.variation
    return (rate * law.early, sd * law.early_scatter), (rate * law.own_late, sd * law.own_late)


class _Phase:
    """The part of a leg that lies in one phase. The Brownian bridge between its ends may touch the limit."""

    def __init__(self, room: Floats, wait: Floats, drift: Floats, sd: Floats, keys: Keys, number: Ints) -> None:
        self.room, self.wait, self.drift, self.sd = room, wait, drift, sd
        self.left = self._room_left(keys, number)

    def _room_left(self, keys: Keys, number: Ints) -> Floats:
        room, wait, drift, sd = self.room, self.wait, self.drift, self.sd
        left = room - drift * wait - sd * np.sqrt(wait) * normals(keys, Purpose.GROWTH, number)
        touched = 2 * room * left < -(sd**2) * wait * np.log(uniforms(keys, Purpose.CROSSING, number))
        return np.where(touched | (room <= 0), np.minimum(left, 0.0), left)

    def failure_within(self, waits: Floats) -> Floats:
        """0 for a unit that had failed before."""
        wait, room = np.clip(waits, 1e-200, np.maximum(self.wait, 1e-200)), np.maximum(self.room, 0)
        mean, sd = self.drift * wait, self.sd * np.sqrt(wait)
        returned = np.exp(np.minimum(2 * self.drift * room / self.sd**2 + log_ndtr(-(room + mean) / sd), 0))
        return np.where(room > 0, np.minimum(ndtr((mean - room) / sd) + returned, 1), 0.0)

    def failure_time(self, share: Floats) -> Floats:
        chance = share * self.failure_within(self.wait)
        return bracket(lambda moment: self.failure_within(moment) < chance, 0 * self.wait, self.wait, 24)[1]


class _GammaPhase(_Phase):
    def _room_left(self, keys: Keys, number: Ints) -> Floats:
        draws = standard_gamma(derive(keys, Purpose.GROWTH, number), self._shape(self.wait))
        return np.asarray(self.room - draws * self.sd**2 / self.drift)

    def failure_within(self, waits: Floats) -> Floats:
        fatal = np.maximum(self.room, 0) * self.drift / self.sd**2
        return np.where(self.room > 0, gammaincc(self._shape(np.minimum(waits, self.wait)), fatal), 0.0)

    def _shape(self, wait: Floats) -> Floats:
        return np.asarray(np.maximum(wait * (self.drift / self.sd) ** 2, 1e-100))


class _BothPhases:
    """A `Passage`. Across a change, its chance of failure goes by the level that was drawn there."""

    sampled: ClassVar[bool] = True

    def __init__(self, phase: type[_Phase], law: Laws, legs: Stretches) -> None:
        (early, late), before = _drifts(law, legs.pace), np.minimum(_until_change(law, legs.age), legs.wait)
        self.legs, self.early = legs, phase(legs.room, before, *early, derive(legs.keys, Purpose.CHANGE), legs.number)
        self.late = phase(self.early.left, legs.wait - before, *late, legs.keys, legs.number)

    def room_left(self) -> Floats:
        return self.late.left

    def failure_within(self, waits: Floats) -> Floats:
        return self.early.failure_within(waits) + self.late.failure_within(waits - self.early.wait)

    def failure_time(self) -> Floats:
        share = uniforms(self.legs.keys, Purpose.FAILURE_TIME, self.legs.number)
        later = self.early.wait + self.late.failure_time(share)
        return np.where(self.early.left > 0, later, self.early.failure_time(share))
