"""From weighted models and the units' histories to all that advice, plots and the site may ask about them.

An *ensemble* is a posterior, held as weighted models. A known model is an ensemble of one. Conditioned on histories,
it gives a *forecast* of each unit's remaining useful life (RUL), with SciPy's names: `sf` and its inverse `isf`.
Whatever the evidence was (measurements, grades, lifetimes or a health index), what follows sees only these two.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from simcbm.arrays import Bools, Floats, Ints, Values
from simcbm.estimation.belief import Belief
from simcbm.estimation.prognosis import Prognosis
from simcbm.models.conditions import Settings
from simcbm.models.sensors import Sensor


@dataclass(frozen=True)
class History:
    """One life's inspections, in the scenario's levels and times. Readings at one age make one visit.

    A unit that has a failure level of its own is shifted, so that this falls on the model's. It then differs from
    other units only in where it starts.
    """

    age: Floats
    reading: Floats
    """As the sensor pools them."""
    count: Ints
    """How many of them the sensor could have given."""
    repaired: Bools
    """Where the reading is the level that a repair left."""
    start: float = 0.0
    """When this unit went in, counted from when the first one in its place did."""
    failed: bool = False
    """Whether the records say so, whatever it read."""
    inspection: Ints | None = None
    """The one behind each reading, where the records tell them apart."""
    leeway: float = 0.0
    """How far a working unit may read outside the model's levels, where units start and fail at unknown ones."""
    shift: float = 0.0
    """What has been added to its levels."""
    initial_level: float | None = None
    """Its own as-new level, shifted too. None for the model's."""
    censored: Ints | None = None
    """1 where a reading means "at least this level", -1 where it means "at most", and otherwise 0."""
    fitted_until: float = np.inf
    """The readings up to this age are in the ensemble's weights already. Later ones update them."""
    confirmed: bool = True
    """If not, the last reading looks wrong. It then tells of its own unit, and not of the model."""
    channels: tuple[Floats, Floats] | None = None
    """Behind a health index: the age of each row of readings, and the rows."""

    def has_failed(self, sensor: Sensor) -> bool:
        return self.failed or bool(np.any(self.reading[-1:] >= sensor.failed_reading + self.leeway))


@dataclass(frozen=True)
class Histories:
    """Of the units to forecast, with one entry for each."""

    age: Floats
    """When each was last seen working."""
    lives: Sequence[History] = ()
    """Empty where units have a lifetime only."""
    conditions: Settings = field(default_factory=dict)
    """The covariates of each unit, and then of each of `past`. Empty where all are the ensemble's own."""
    past: Sequence[History] = ()
    """Lives that get no forecast, but may update the ensemble's weights."""

    @classmethod
    def of(cls, lives: Sequence[History], conditions: Settings | None = None, past: Sequence[History] = ()) -> Self:
        return cls(np.array([life.age[-1] if life.age.size else 0.0 for life in lives]), lives, conditions or {}, past)

    def part(self, units: Ints) -> Self:
        """Without the past lives."""
        conditions = {name: np.asarray(values, object)[units] for name, values in self.conditions.items()}
        lives = [self.lives[unit] for unit in units] if self.lives else ()
        return replace(self, age=self.age[units], lives=lives, conditions=conditions, past=())


class Forecast(ABC):
    """Of working units, each from when it was last seen. Every answer has one row for each unit."""

    age: Floats

    @abstractmethod
    def sf(self, wait: Values) -> Floats:
        """The chance of lasting through a wait: one for all units, one for each, or a row of them for each."""

    @abstractmethod
    def isf(self, chance: float | Sequence[float] | Floats) -> Floats:
        """The wait that each unit lasts with this chance. Several chances give (units, chances)."""

    @abstractmethod
    def part(self, units: Ints) -> "Forecast":
        """The same forecast, for some of the units. They may repeat."""

    def life_quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Of the remaining life, as (units, probabilities)."""
        return self.isf(1 - np.array(probabilities))

    def belief(self, prognosis: Prognosis) -> Belief | None:
        """For a policy that was planned on this table. None where the policy's own tracker knows as much."""
        return None

    def knowing(self, belief: Belief) -> Self:
        """The same forecast, spared the work of following units that a policy's tracker has just followed."""
        return self

    @property
    def haste(self) -> Floats:
        """How many times sooner than the model has it each unit is expected to fail, out of caution."""
        return np.ones(self.age.size)

    def hastened(self, units: Ints, wait: Floats) -> Floats:
        """The waits that a policy chose for these units, cut short for any that is forecast with caution."""
        return wait

    @property
    def level(self) -> Floats:
        """The mean level, and NaN for a unit that has none."""
        return np.full(self.age.size, np.nan)

    def level_quantiles(self, unit: int, waits: Floats, probabilities: Sequence[float]) -> Floats:
        """Of one unit's level after each of some rising waits, as (waits, probabilities). It goes on past failure."""
        return np.full((waits.size, len(probabilities)), np.nan)

    @property
    def model_weights(self) -> Floats | None:
        """The ensemble's, given all units' readings. None where those have not moved them."""
        return None

    @property
    def model_share(self) -> Floats:
        """The share of the variance of the log remaining life that would go if the model were known."""
        return np.zeros(self.age.size)

    @property
    def tempering(self) -> float:
        """The power to which the likelihood of new readings was raised. Under 1, the models are too few to follow."""
        return 1.0

    def drawn_states(self, models: Ints, random: np.random.Generator) -> tuple[Floats, Floats] | None:
        """A random level and relative wear rate for each unit under each of these models, as (units, models).

        None where a policy's tracker can draw them.
        """
        return None


class BeliefForecast(Forecast):
    """Reads a belief, and so the survival table that policies read."""

    @property
    @abstractmethod
    def held(self) -> Belief: ...

    @property
    def level(self) -> Floats:
        return self.held.level

    def sf(self, wait: Values) -> Floats:
        if np.ndim(wait) < 2:
            return np.asarray(self.held.reliability(wait + np.zeros(self.age.size)).clip(0, 1))
        return np.transpose([self.sf(column) for column in np.transpose(wait)])

    def isf(self, chance: float | Sequence[float] | Floats) -> Floats:
        if np.ndim(chance):
            return np.transpose([self.isf(each) for each in np.asarray(chance).tolist()])
        # A model that steps gives the last step survived, and the level is crossed somewhere in the next. A 90%
        # interval runs from the start of one step to the end of another.
        reliability = round(float(np.asarray(chance)), 12)
        share = np.interp(reliability, [0.05, 0.5, 0.95], [1.0, 0.5, 0.0])
        return np.asarray(self.held.reliable_life(reliability) + share * self.held.prognosis.model.time_step)


@dataclass(frozen=True)
class Adjusted(Forecast):
    """Changes the lives of another forecast, and leaves its models and states as they are."""

    age: Floats
    base: Forecast

    def belief(self, prognosis: Prognosis) -> Belief | None:
        return self.base.belief(prognosis)

    def knowing(self, belief: Belief) -> Self:
        return replace(self, base=self.base.knowing(belief))

    @property
    def level(self) -> Floats:
        return self.base.level

    def level_quantiles(self, unit: int, waits: Floats, probabilities: Sequence[float]) -> Floats:
        return self.base.level_quantiles(unit, waits, probabilities)

    @property
    def model_weights(self) -> Floats | None:
        return self.base.model_weights

    @property
    def model_share(self) -> Floats:
        return self.base.model_share

    @property
    def tempering(self) -> float:
        return self.base.tempering

    def drawn_states(self, models: Ints, random: np.random.Generator) -> tuple[Floats, Floats] | None:
        return self.base.drawn_states(models, random)


class Contradiction(NamedTuple):
    """A unit's latest readings are beyond what its models can explain."""

    life: float
    """The time left, if it goes on as they say."""
    reason: str
    modelled: float | None = None
    """Where the ensemble's own forecast heeds them already: the median life that it would otherwise give."""
    within: float = np.inf
    """The latest for its next visit, where half of its life may be too late."""


class Ensemble(Protocol):
    def condition(self, histories: Histories) -> Forecast: ...

    def check(self, histories: Histories) -> dict[int, Contradiction]:
        """By their place, the units that wear faster than the models allow. The other error is a safe one."""
