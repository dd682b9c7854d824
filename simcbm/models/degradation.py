"""What every degradation model offers.

A unit's state is its level and its pace. The level starts at `initial_level`, and the unit fails on reaching
`failure_level`. The pace is its relative wear rate: 1, but for a unit random effect or what a repair has added.
Growth runs on the model's clock, which is the age unless the model bends time, so a law of growth takes the `elapsed`
clock and never the age. Array arguments broadcast.

A family is one class. Besides the law of one model, it has the `batch_` methods that move many at once (`laws.py`), and
says how it is fitted: its free parameters, their priors, and the model that they stand for.
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simcbm.arrays import Floats, Ints, Keys, Values
from simcbm.errors import InputError
from simcbm.kernels.streams import Purpose, uniforms
from simcbm.models.grid import StateGrid
from simcbm.models.halving import bracket
from simcbm.models.laws import Batched, Laws
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.table import Real, Table

# Paces are lognormal, held on this many classes over four standard deviations each way.
PACE_CLASSES = 33
_PACE_SCORES = np.linspace(-4, 4, PACE_CLASSES)
_PACE_SHARES = np.exp(-(_PACE_SCORES**2) / 2) / np.exp(-(_PACE_SCORES**2) / 2).sum()
# How much lives of one pace vary, as a share of their length, is lognormal with this median and standard deviation.
_SCATTER = 0.12, 1.2
# A few readings can line up by luck or by rounding, so n of them are not taken to show less scatter than this over n.
_LEAST_SCATTER = 0.4
_LEAST_PACE_SD, _MOST_PACE_SD = 0.01, 1.0


class Degradation(Table, Batched):
    named_by: ClassVar[str] = "model"
    name: ClassVar[str] = ""
    wears: ClassVar[bool] = True
    prior_chance: ClassVar[float] = 1 / 9
    """Of the family, before the records are read; and again with a power of time, if it has one."""
    regular: ClassVar[bool] = True
    """If not, its likelihood has spurious maxima, as a mixture's has, and its estimate is the MAP one."""
    signed_keys: ClassVar[tuple[str, ...]] = ()
    """Its estimates that may be negative."""

    initial_level: Real = 0.0
    failure_level: Real
    unit_rate_sd: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The standard deviation of log(pace) from unit to unit. The median pace is 1."""

    @model_validator(mode="after")
    def _starts_working(self) -> Self:
        if self.initial_level >= self.failure_level:
            raise ValueError(
                f"failure_level ({self.failure_level:g}) must be above initial_level ({self.initial_level:g})"
            )
        return self

    @classmethod
    def named(cls) -> str:
        """As a scenario has it."""
        return str(vars(cls).get("name") or cls.__name__)

    @property
    def span(self) -> float:
        return self.failure_level - self.initial_level

    def wear_at(self, level: Floats) -> Floats:
        return np.asarray((level - self.initial_level) / self.span)

    def level_at(self, wear: Floats) -> Floats:
        return np.asarray(self.initial_level + self.span * wear.astype(float))

    @property
    def time_step(self) -> float:
        """The time between moves of the level; 0 in continuous time."""
        return 0.0

    @property
    def ages(self) -> bool:
        """Whether growth depends on the age, and not on the level alone."""
        return False

    @property
    def in_tables(self) -> "Degradation":
        """The model that tables of the level and the pace are of. It is this one, if that is `tabulated`."""
        return self

    @property
    def hidden_states(self) -> "Degradation | None":
        """The model that a filter must follow, where a unit has more to its state than a level and a pace."""
        return None

    def elapsed(self, age: Values, wait: Values) -> Floats:
        """How far the clock moves while a unit of this age waits."""
        return np.asarray(wait, dtype=float)

    def wait_for(self, age: Values, elapsed: Values) -> Floats:
        """The inverse of `elapsed`."""
        return np.asarray(elapsed, dtype=float)

    def round_wait(self, wait: Values) -> Floats:
        """The nearest wait after which a visit is possible."""
        return np.asarray(wait, dtype=float)

    def quickened(self, factor: float) -> Self:
        """The model of a unit that does in one hour what this one does in `factor` hours."""
        raise InputError(f"effect: {type(self).__name__} does not define `quickened`, so conditions cannot change it")

    def whole_steps(self, wait: Floats) -> Floats:
        """The part of a wait in which the level moves."""
        return np.floor(wait / self.time_step + 1e-9) * self.time_step if self.time_step else wait

    def pace_classes(self) -> tuple[Floats, Floats]:
        """The paces that a new unit may have, and the share of units at each."""
        if not self.unit_rate_sd:
            return np.ones(1), np.ones(1)
        return np.exp(self.unit_rate_sd * _PACE_SCORES), _PACE_SHARES

    def pace_quantile(self, probability: Floats) -> Floats:
        paces, shares = self.pace_classes()
        return paces[np.searchsorted(np.cumsum(shares)[:-1], probability)]

    def grid(self, levels: int, extra_pace: float = 0.0) -> StateGrid:
        """A grid that suits the model. `extra_pace` is the most that repairs can add to a pace."""
        paces, _ = self.pace_classes()
        count = PACE_CLASSES if extra_pace else paces.size
        return StateGrid(levels, *self._level_axis(), count, float(paces[0]), float(paces[-1]) + extra_pace)

    def _level_axis(self) -> tuple[float, float, float]:
        """The grid's `low_pad`, `high_pad` and `lowest`."""
        return 1.0, 0.05, 0.0

    @abstractmethod
    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        """The chance that a working unit has failed by the time the clock has moved on by `elapsed`."""

    @abstractmethod
    def level_cdf(self, level: Values, target: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        """The chance that the unit still works after `elapsed`, at `target` or below."""

    def chance_of_fall(self, fall: Floats, age: Floats, wait: Floats) -> Floats:
        """That the level falls by so much in a wait, for the kind of unit in which that is likeliest."""
        new = self.initial_level
        return self.level_cdf(new, new - fall, self.elapsed(age, wait), self.pace_classes()[0][0])

    @abstractmethod
    def advance(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        """Draw the true levels after a wait. A unit that failed on the way is at the failure level or over it."""

    @abstractmethod
    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        """Move clouds of particles in place. `kernels.growth` describes the arguments."""

    def leap_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        """The same for the filter, whose paces are the model's own and whose many calls may repay a table."""
        self.advance_clouds(wear, pace, rows, elapsed, keys)

    def failure_in_legs(self, level: Floats, elapsed: Floats, pace: Floats) -> Floats:
        """`failure_probability` for the simulator, which needs five digits. `elapsed` is (trials, units)."""
        return self.failure_probability(level, elapsed, pace)

    @property
    def precise(self) -> bool:
        """Whether `failure_probability` is precise enough to book costs by."""
        return True

    def failure_time(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        """How far into the wait the units failed, for units that `advance` took to failure. From the exact law."""
        chance = uniforms(keys, Purpose.FAILURE_TIME, leg) * self.failure_probability(
            level, self.elapsed(age, wait), pace
        )
        return np.minimum(self.wait_for(age, self.clock_to_failure(chance, level, pace, halvings=28)), wait)

    def clock_to_failure(self, probability: Values, level: Values, pace: Values = 1.0, halvings: int = 44) -> Floats:
        """The least elapsed clock at which `failure_probability` reaches `probability`."""
        high = np.full(np.broadcast(probability, level, pace).shape, self.longest_clock())
        _, high = bracket(lambda at: self.failure_probability(level, at, pace) < probability, 0 * high, high, halvings)
        return self.round_wait(high)

    def longest_clock(self) -> float:
        """A clock that even the slowest unit does not outlive."""
        return _longest_clock(self)

    def instant(self) -> float:
        """A wait too short to matter."""
        return _instant(self)

    def median_life(self) -> float:
        """Of a new unit at the median pace."""
        return float(self.wait_for(0.0, self.clock_to_failure(0.5, self.initial_level)))

    @classmethod
    def free_parameters(cls, scales: Scales, power_time: bool = False, unit_effects: bool = False) -> list[Parameter]:
        """What a fit estimates. The built-in families share two that are nearly uncorrelated.

        They are the mean `rate` of growth, whose prior is that of the life, and its `variation` about that mean.
        """
        typical = _SCATTER[0] / scales.speed**0.5
        return [
            Parameter("rate", 1e-9, 1e6, scales.speed),
            Parameter("variation", 1e-3, 30.0, typical, (typical, _SCATTER[1])),
        ]

    @classmethod
    def log_prior(cls, values: Named, scales: Scales) -> Values:
        """What the parameters' own priors leave out: here, a wall against too little scatter.

        Scatter is taken at the records' own speed, or an absurd life with absurd paces to match would get round it.
        """
        excess = _LEAST_SCATTER / scales.readings / (values["variation"] * scales.speed**0.5)
        return np.asarray(-20 * np.log1p(excess**4 / 20))

    @classmethod
    def starts(cls, guess: dict[str, float], scales: Scales) -> list[dict[str, float]]:
        """Where to search from, given a guess from the records' moments or from a simpler variant."""
        return [guess]

    @classmethod
    def laws_at(cls, values: Named, scales: Scales) -> Laws:
        """The growth at many points, in the fit's own terms."""
        raise NotImplementedError

    @classmethod
    def keys_at(cls, values: Mapping[str, float], scales: Scales) -> dict[str, float]:
        """One point, under a scenario's keys and in the units of the file."""
        raise NotImplementedError

    @classmethod
    def level_of_new(cls, scales: Scales) -> float:
        return scales.new_level

    def standing_in(self, life: float, life_sd: float, bend: float, bend_sd: float) -> "Degradation | None":
        """A model like this one with that `widening.Spread`, where the family has a way of its own to bend."""
        return None


def pace_sd_beside(whole: float, scatter: float) -> float:
    """What paces must add to the scatter, for the log life to have this `whole` standard deviation."""
    pace_sd = max(whole**2 - scatter**2, 0) ** 0.5
    return min(pace_sd, _MOST_PACE_SD) if pace_sd > _LEAST_PACE_SD else 0.0


@lru_cache(maxsize=64)
def _instant(model: Degradation) -> float:
    # The longest of lifetimes can be a trillion times the median.
    return 1e-12 * (float(model.wait_for(0.0, model.longest_clock())) if model.wears else model.median_life())


@lru_cache(maxsize=64)
def _longest_clock(model: Degradation) -> float:
    trials = 2.0 ** np.arange(-200, 200)
    with np.errstate(all="ignore"):
        failed = model.failure_probability(model.initial_level, trials, model.pace_classes()[0][0]) > 1 - 1e-10
    if failed[0] or not failed.any():
        fate = "fails at once" if failed[0] else "never fails, so it would never be renewed"
        raise InputError(f"degradation: a unit {fate}. Check the growth rate against failure_level")
    return 2 * float(trials[failed][0])
