"""Sensors that answer with one of a few words, and not with a size. Inside, the answers are numbered from the best."""

import re
from abc import abstractmethod
from contextlib import suppress
from functools import lru_cache
from typing import ClassVar

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.models.degradation import Degradation
from simcbm.models.sensors.base import Sensor

# The filter looks an answer's chance up in so many cells of wear.
_CELLS = 8192
# In records no answer is ruled out, so that one slip of the pen cannot decide a fit.
_SLIP = 1e-6


class Discrete(Sensor):
    """A subclass defines `answers`, `chance_up_to` and `reading_of`, beside what any sensor does."""

    first: ClassVar[int]
    """The reading of the best answer. Each worse one is 1 more."""

    @property
    @abstractmethod
    def answers(self) -> tuple[str, ...]:
        """As a person would write them, from best to worst."""

    @abstractmethod
    def chance_up_to(self, reading: Floats, level: Floats) -> Floats:
        """The chance of this reading or a better one."""

    @abstractmethod
    def reading_of(self, typed: object) -> float:
        """What a cell of the records stands for. An `InputError` names a cell that is no answer."""

    @property
    def readings(self) -> Floats:
        return self.first + np.arange(len(self.answers), dtype=float)

    def answer(self, reading: float) -> str:
        return self.answers[int(reading) - self.first]

    def answers_between(self, low: float, high: float) -> tuple[str, ...]:
        """Those whose face value is from the one level up to, and not at, the other."""
        levels = self.face_value(self.readings)
        return tuple(answer for answer, level in zip(self.answers, levels, strict=True) if low <= level < high)

    def check(self, key: str) -> None:
        """Any level can be read."""

    @property
    def exact(self) -> bool:
        return False

    def could_give(self, reading: Floats) -> Bools:
        return np.isin(reading, self.readings)

    def least_reading(self, shock: float) -> float:
        return -np.inf

    def face_value(self, reading: Floats) -> Floats:
        return self.level_behind(reading)

    def levels_behind(self, reading: Floats, chances: Floats) -> Floats:
        """Quantiles of a unit of which nothing else is known, as (readings, chances)."""
        edges = self._model.level_at(np.linspace(0, 1, 257))
        mass = np.exp(self.log_likelihood(reading[:, None], (edges[1:] + edges[:-1]) / 2)) + 1e-12
        return np.array([np.interp(chances, np.append(0, each.cumsum() / each.sum()), edges) for each in mass])

    def scores(self, reading: Floats, wear: Floats) -> Floats:
        table, lowest = _score_table(self, self._model)
        cells = ((wear - lowest) * (_CELLS / (1 - lowest))).clip(0, _CELLS - 1).astype(np.intp)
        cells += _CELLS * (reading - self.first).clip(0, len(table) - 1).astype(np.intp)[:, None]
        return table.ravel().take(cells, mode="clip")

    def chance_shown_under(self, limit: Floats, level: Floats) -> Floats:
        shown_under = np.searchsorted(self.level_behind(self.readings), limit).astype(float)
        return self.chance_under(self.first + shown_under, level)

    def chances_under_cuts(self, levels: Floats) -> Floats:
        return self.chance_under(self.readings[1:, None], levels)

    def chance_under(self, reading: Floats, level: Floats) -> Floats:
        better, (best, worst) = np.ceil(reading) - 1, self.readings[[0, -1]]
        return np.where(better < best, 0.0, self.chance_up_to(better.clip(best, worst), level))

    def log_density(self, reading: Floats, level: Floats) -> Floats:
        return self.log_likelihood(reading, level)

    def likelihoods(self, readings: Floats, levels: Floats) -> Floats:
        """All the answers that mean a failure count as one."""
        last = int(min(self.failed_reading, self.readings[-1])) - self.first
        table = np.diff(self.chance_up_to(self.readings[:last, None], levels), axis=0, prepend=0.0, append=1.0)
        return np.asarray(table[np.rint(readings - self.first).astype(int).clip(0, last)] + _SLIP)


@lru_cache(maxsize=32)
def _score_table(sensor: Discrete, model: Degradation) -> tuple[Floats, float]:
    """Of each answer in each cell of wear, and the wear at which the cells start."""
    lowest = float(model.grid(2).lowest)
    levels = model.level_at(lowest + (1 - lowest) * (np.arange(_CELLS) + 0.5) / _CELLS)
    return sensor.log_likelihood(sensor.readings[:, None], levels), lowest


def plain(typed: object) -> str:
    """A cell without what typists vary: case, spacing, a closing stop, and 3.0 for 3."""
    text = re.sub(r"[\s_]+", " ", str(typed)).strip().casefold().rstrip(".")
    with suppress(ValueError):
        return f"{float(text.replace(',', '.')):g}"
    return text
