"""Each unit against its own readings: the life by its trend, and a cautious forecast where they contradict the model.

The trend is that of inspection codes for piping and vessels. It uses no model, so it is a check on any.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.forecast import Adjusted, Contradiction, Forecast, History
from simcbm.models.sensors import Discrete, Sensor

# Between close readings, noise alone makes a steep trend. So caution shortens a life by at most this many times.
_MOST_HASTE = 10.0
# The next visit comes at least so many times sooner, and within this share of the cautious life, as codes have it.
_SOONER, _HALF_LIFE = 1.5, 0.5


class OwnTrend(NamedTuple):
    """Rates are of the level, and None where the readings give none."""

    long_term: float | None = None
    """Since the first reading, or the last repair. With one reading, since the unit was new."""
    short_term: float | None = None
    """Between the last two readings."""
    life: float | None = None
    """By the steeper. None where neither rises."""

    @classmethod
    def of(cls, history: History, level: Floats, new_level: float, failure_level: float) -> Self:
        """`level` is that behind each reading."""
        first = np.flatnonzero(history.repaired).max(initial=0)
        read = history.count[first:] > 0
        age, level = history.age[first:][read].tolist(), level[first:][read].tolist()
        if len(age) == 1 and age[0] > 0 and not history.repaired.any():
            rates = [(level[0] - (new_level if history.initial_level is None else history.initial_level)) / age[0]]
        elif len(age) > 1:
            rates = [(level[-1] - level[since]) / (age[-1] - age[since]) for since in (0, -2)]
        else:
            return cls()
        life = max(failure_level - level[-1], 0.0) / max(rates) if max(rates) > 0 else None
        return cls(rates[0], rates[1] if rates[1:] else None, life)


def own_trends(lives: Sequence[History], sensor: Sensor, new_level: float, failure_level: float) -> list[OwnTrend]:
    """Grades and findings give none."""
    if isinstance(sensor, Discrete) or any(life.inspection is not None for life in lives):
        return [OwnTrend()] * len(lives)
    levels = sensor.level_behind(np.concatenate([life.reading for life in lives]))
    by_life = np.split(levels, np.cumsum([life.age.size for life in lives])[:-1])
    return [OwnTrend.of(*each, new_level, failure_level) for each in zip(lives, by_life, strict=True)]


def with_caution(forecast: Forecast, found: Mapping[int, Contradiction]) -> tuple[Forecast, dict[int, float]]:
    """The forecast with each of these units' median lives cut to its cautious one; and the model's own medians."""
    if not found:
        return forecast, {}
    units, factor, median = np.array(list(found)), np.ones(forecast.age.size), np.full(forecast.age.size, np.inf)
    modelled = forecast.part(units).isf(0.5)
    factor[units] = np.clip(modelled / np.maximum([each.life for each in found.values()], 1e-100), 1, _MOST_HASTE)
    median[units] = np.minimum(modelled / factor[units], [each.within / _HALF_LIFE for each in found.values()])
    unheeded = {unit: found[unit].modelled or life for unit, life in zip(found, modelled.tolist(), strict=True)}
    return Cautious(forecast.age, forecast, factor, median), unheeded


@dataclass(frozen=True)
class Cautious(Adjusted):
    """The early half of a life comes sooner. Its far end stays the model's, since the readings may yet be a blip."""

    factor: Floats
    """As `haste` gives it."""
    median: Floats
    """The life by which the next visit is timed, which is infinite for a unit whose readings fit the model."""

    @property
    def haste(self) -> Floats:
        return self.factor

    def part(self, units: Ints) -> Self:
        return type(self)(self.age[units], self.base.part(units), self.factor[units], self.median[units])

    def isf(self, chance: float | Sequence[float] | Floats) -> Floats:
        return np.asarray(self.base.isf(chance) / np.power.outer(self.factor, _share_of_haste(chance)))

    def sf(self, wait: Values) -> Floats:
        if np.ndim(wait) == 2:
            return np.transpose([self.sf(column) for column in np.transpose(wait)])
        # Each wait stands for one of the model's that is up to `factor` times as long.
        waits = wait + np.zeros(self.age.size)
        longer = waits[:, None] * np.power.outer(self.factor, np.linspace(0, 1, 9))
        chances = self.base.sf(longer)
        sooner = longer / self.factor[:, None] ** _share_of_haste(chances)
        for unit in np.flatnonzero(self.factor > 1):
            chances[unit, 0] = np.interp(waits[unit], sooner[unit], chances[unit])
        return chances[:, 0]

    def hastened(self, units: Ints, wait: Floats) -> Floats:
        sooner = np.minimum(wait / np.maximum(self.factor[units], _SOONER), _HALF_LIFE * self.median[units])
        return np.where(np.isfinite(self.median[units]), sooner, wait)

    def level_quantiles(self, unit: int, waits: Floats, probabilities: Sequence[float]) -> Floats:
        usual = self.base.level_quantiles(unit, waits, probabilities)
        if self.factor[unit] == 1:
            return usual
        hasty = self.base.level_quantiles(unit, waits * self.factor[unit], probabilities)
        return np.asarray(usual + (hasty - usual) * _share_of_haste(probabilities))


def _share_of_haste(chance: float | Sequence[float] | Floats) -> Floats:
    """All of it up to the median life, and none from where a twentieth of units still last."""
    return np.asarray(np.interp(ndtri(chance), [ndtri(0.05), 0], [0, 1]))
