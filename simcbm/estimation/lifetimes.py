"""Forecasts from a unit's age alone, mixed over the hazards that a fit leaves open."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.forecast import Contradiction, Forecast, Histories
from simcbm.models.conditions import Settings
from simcbm.models.hazards import Hazard

AT_ONCE, _PRECISION, _EXACT_AGES = 500, 1e-5, 2000


@dataclass(frozen=True)
class LifeMixture:
    weights: Floats
    families: tuple[Hazard, ...]
    """Each holds several hazards, in the order of `weights`."""
    oldest: Values = np.inf
    """The weights know already how units fare up to this age. Only outliving it updates them."""

    @classmethod
    def of(cls, draws: Iterable[tuple[float, Hazard]], oldest: float = np.inf) -> Self:
        weights, hazards = zip(*draws, strict=True)
        families = []
        for _, group in groupby(hazards, type):
            rows = list(group)
            families.append(
                rows[0].several(**{key: np.array([getattr(row, key) for row in rows]) for key in rows[0].parameters})
            )
        return cls(np.array(weights) / sum(weights), tuple(families), oldest)

    def quickened(self, factors: Floats) -> Self:
        """On faster clocks, given as (draws, units). It then takes an age for each unit, up to `AT_ONCE` of them."""
        rows = np.split(factors, np.cumsum([np.size(family.scale) for family in self.families])[:-1])
        families = tuple(family.quickened(own) for family, own in zip(self.families, rows, strict=True))
        return type(self)(self.weights, families, self.oldest / np.exp(self.weights @ np.log(factors)))

    @property
    def chance_of_rising(self) -> float:
        """That the hazard is higher at about the median life than where a twentieth of units have failed."""
        early, late = (np.vstack([each.log_rate(each.age_at(h)) for each in self.families]) for h in (0.05, 0.7))
        return float(self.weights @ (late > early + 1e-9)[:, 0])

    def cumulative(self, age: Floats) -> Floats:
        """As (draws, ages)."""
        return np.vstack([family.cumulative(age) for family in self.families])

    def failure_chance(self, age: Values, wait: Values) -> Floats:
        """Of failing within `wait`, for units that work at `age`."""
        age, wait = np.broadcast_arrays(np.atleast_1d(age), wait)
        chances = [np.zeros(0)]
        for part in _parts(age.size):
            exposure = self.cumulative(age[part] + wait[part]) - self.cumulative(age[part])
            chances.append((self._weights_at(age[part]) * -np.expm1(-exposure)).sum(axis=0))
        return np.clip(np.concatenate(chances), 0, 1)

    def remaining_life(self, age: Values, share: float) -> Floats:
        """The wait within which this share of such units fail. It lies among those of the draws."""
        age, waits = np.atleast_1d(age), [np.zeros(0)]
        for ages in (age[part] for part in _parts(age.size)):
            own = np.vstack([family.wait_for(ages, -np.log1p(-share)) for family in self.families])
            low, high = np.log(np.clip([own.min(axis=0), own.max(axis=0)], 1e-100, 1e100))
            weights, reached = self._weights_at(ages), self.cumulative(ages)
            while (high - low).max() > _PRECISION:
                middle = (low + high) / 2
                early = (weights * -np.expm1(reached - self.cumulative(ages + np.exp(middle)))).sum(axis=0) < share
                low, high = np.where(early, middle, low), np.where(early, high, middle)
            waits.append(np.exp((low + high) / 2))
        return np.concatenate(waits)

    def _weights_at(self, age: Floats) -> Floats:
        if np.all(age <= self.oldest):
            return self.weights[:, None]
        beyond = self.cumulative(age) - self.cumulative(np.minimum(age, self.oldest))
        return np.asarray(softmax(np.log(self.weights)[:, None] - beyond, axis=0))


@dataclass(frozen=True)
class LifetimeEnsemble:
    mixture: LifeMixture
    at: Callable[[Settings], LifeMixture]
    """The same for a few units, each with its own covariates."""

    def condition(self, histories: Histories) -> Forecast:
        return LifetimeForecast(histories.age, self, histories)

    def check(self, histories: Histories) -> dict[int, Contradiction]:
        return {}  # there are no readings


@dataclass(frozen=True)
class LifetimeForecast(Forecast):
    age: Floats
    ensemble: LifetimeEnsemble
    histories: Histories

    def part(self, units: Ints) -> Self:
        return replace(self, age=self.age[units], histories=self.histories.part(units))

    def sf(self, wait: Values) -> Floats:
        if np.ndim(wait) == 2:
            return np.transpose([self.sf(column) for column in np.transpose(wait)])
        age, waits = np.broadcast_arrays(self.age, wait)
        if self.histories.conditions:
            return 1 - np.concatenate([own.failure_chance(age[part], waits[part]) for part, own in self._own()])
        pairs, place = np.unique(age + 1j * waits, return_inverse=True)
        return 1 - self.ensemble.mixture.failure_chance(pairs.real, pairs.imag)[place]

    def isf(self, chance: float | Sequence[float] | Floats) -> Floats:
        if np.ndim(chance):
            return np.transpose([self.isf(each) for each in np.asarray(chance).tolist()])
        share = 1 - float(np.asarray(chance))
        if self.histories.conditions:
            return np.concatenate([own.remaining_life(self.age[part], share) for part, own in self._own()])
        ages = np.unique(self.age)
        if ages.size > _EXACT_AGES:  # it is smooth in the age, so those that are evenly spread serve the rest
            ages = np.union1d(ages[:: ages.size // _EXACT_AGES + 1], np.linspace(ages[0], ages[-1], _EXACT_AGES // 4))
        return np.exp(np.interp(self.age, ages, np.log(self.ensemble.mixture.remaining_life(ages, share))))

    def _own(self) -> Iterator[tuple[slice, LifeMixture]]:
        for part in _parts(self.age.size):
            yield part, self.ensemble.at({name: values[part] for name, values in self.histories.conditions.items()})


def _parts(size: int) -> list[slice]:
    return [slice(first, first + AT_ONCE) for first in range(0, size, AT_ONCE)]
