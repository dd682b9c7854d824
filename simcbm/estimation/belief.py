"""What a policy believes about a batch of working units. Every answer has one row for each unit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.prognosis import Places, Prognosis, interpolate, spread_of_life
from simcbm.kernels.lookup import average_over_clouds, crossing_in_clouds
from simcbm.models.grid import StateGrid


class FailurePoints(NamedTuple):
    columns: int
    at: Callable[[Ints], tuple[Floats, Floats]]
    """The clock and the chance of failure by then, at one column for each unit."""


@dataclass(frozen=True)
class Belief(ABC):
    prognosis: Prognosis
    age: Floats
    level: Floats
    """The mean level."""

    @abstractmethod
    def average(self, grid: StateGrid, table: Floats) -> Floats:
        """The mean of a table of (paces, levels, columns), as (units, columns). A float32 table is not copied."""

    @abstractmethod
    def level_quantiles(self, probabilities: list[float]) -> Floats:
        """As (units, probabilities)."""

    @abstractmethod
    def part(self, units: Ints) -> "Belief":
        """The same belief, about some of the units."""

    @cached_property
    def _failure(self) -> Floats:
        return self.average(self.prognosis.grid, self.prognosis.failure)

    def failure_by_clock(self) -> tuple[Floats, Floats]:
        """`failure_curve`, on the model's clock."""
        return self.prognosis.clock[None], self._failure

    def failure_points(self) -> FailurePoints:
        """`failure_by_clock`, for a search that reads few of its columns."""
        clock, failed = self.failure_by_clock()
        clock, units = np.broadcast_to(clock, failed.shape), np.arange(len(failed))
        return FailurePoints(failed.shape[1], lambda column: (clock[units, column], failed[units, column]))

    def failure_curve(self) -> tuple[Floats, Floats]:
        """Waits from 0 to certain failure, as (units or 1, columns), and the chance of failing within each."""
        return self.prognosis.model.wait_for(self.age[:, None], self.prognosis.clock[None]), self._failure

    def reliability(self, wait: Values) -> Floats:
        """The chance of lasting through a wait."""
        clock, units = self.prognosis.clock, np.arange(self.age.size)
        position = np.interp(self.prognosis.model.elapsed(self.age, wait), clock, np.arange(clock.size))
        before = np.minimum(position.astype(int), clock.size - 2)
        low, high = self._failure[units, before], self._failure[units, before + 1]
        return np.asarray(1 - low - (position - before) * (high - low))

    def reliable_life(self, reliability: float) -> Floats:
        """The longest wait that the unit lasts with at least this probability. At 0.5, the median remaining life."""
        model = self.prognosis.model
        return model.wait_for(self.age, self._reliable_clock(reliability))

    @abstractmethod
    def _reliable_clock(self, reliability: float) -> Floats: ...

    def remaining_life_sd(self) -> Floats:
        return spread_of_life(*self.failure_curve(), self.prognosis.model.time_step)


@dataclass(frozen=True)
class KnownState(Belief):
    """The level and the pace are taken as known: the true state, an exact reading, or a reading taken as true."""

    pace: Floats

    def average(self, grid: StateGrid, table: Floats) -> Floats:
        return interpolate(grid, table, self.prognosis.model.wear_at(self.level), self.pace)

    def failure_points(self) -> FailurePoints:
        clock, table = self.prognosis.clock, self.prognosis.failure
        places = Places.of(self.prognosis.grid, self.prognosis.model.wear_at(self.level), self.pace, table.dtype)

        def at(column: Ints) -> tuple[Floats, Floats]:
            return clock.take(column), places.blend(lambda node: table.take(node * clock.size + column)[:, None])[:, 0]

        return FailurePoints(clock.size, at)

    def level_quantiles(self, probabilities: list[float]) -> Floats:
        return np.repeat(self.level[:, None], len(probabilities), axis=1)

    def part(self, units: Ints) -> Belief:
        return replace(self, age=self.age[units], level=self.level[units], pace=self.pace[units])

    def _reliable_clock(self, reliability: float) -> Floats:
        elapsed = self.average(self.prognosis.fine_grid, self.prognosis.reliable_clock(reliability))[:, 0]
        step = self.prognosis.model.time_step
        return np.asarray(np.rint(elapsed / step) * step) if step else elapsed

    def remaining_life_sd(self) -> Floats:
        if self.prognosis.model.ages:
            return super().remaining_life_sd()
        return self.average(self.prognosis.grid, self.prognosis.life_sd)[:, 0]


@dataclass(frozen=True)
class Clouds(Belief):
    """A view of the filter's equally weighted particles, good until the filter next moves them."""

    wear: Floats
    pace: Floats
    rows: Ints

    def average(self, grid: StateGrid, table: Floats) -> Floats:
        by_node = np.ascontiguousarray(table, dtype=np.float32).reshape(grid.paces * grid.levels, -1)
        return average_over_clouds(self.wear, self.pace, self.rows, grid.axes, by_node)

    def level_quantiles(self, probabilities: list[float]) -> Floats:
        return self.prognosis.model.level_at(np.quantile(self.wear[self.rows], probabilities, axis=1).T)

    def part(self, units: Ints) -> Belief:
        return replace(self, age=self.age[units], level=self.level[units], rows=self.rows[units])

    def _reliable_clock(self, reliability: float) -> Floats:
        clock, axes, table = self.prognosis.clock, self.prognosis.grid.axes, self.prognosis.failure_by_clock
        after, low, high = crossing_in_clouds(self.wear, self.pace, self.rows, axes, table, 1 - reliability)
        elapsed = crossing(1 - reliability, clock[after - 1], clock[after], low, high)
        return self.prognosis.model.whole_steps(elapsed)


def crossing(chance: float, before: Floats, after: Floats, low: Floats, high: Floats) -> Floats:
    """The clock at which a chance of failure is reached, between two at which it is `low` and `high`."""
    # A distribution function is nearly straight on the probit scale, except where it leaves 0.
    chances = [low, high, np.full(low.shape, chance)]
    first, last, wanted = np.where(low > 0, ndtri(np.clip(chances, 1e-20, 1 - 1e-9)), chances)
    return np.asarray(
        before + np.clip((wanted - first) / np.maximum(last - first, 1e-30), 0, 1 - 1e-6) * (after - before)
    )
