"""Survival from a state, as a table.

The chance of failure from each state is worked out once for a model. A belief's chance of failure is then an average
over that table, with nothing to simulate. The table runs on the model's clock, so one table serves every age.

Policies and planners learn a unit's chance of lasting here and nowhere else, so this is where sudden failure joins
the wear: the tables are of wear alone, and `hazard` multiplies what they leave. A planner has the table filled on
nodes of its own, and scales its transitions to match.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.aggravation import Aggravation, aggravation_of
from simcbm.estimation.transitions import by_steps, twice_as_fine
from simcbm.models.degradation import Degradation
from simcbm.models.grid import StateGrid
from simcbm.models.hazards import Hazard
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import System

_LEVELS, _COLUMNS = 256, 320
# The second is for many paces, each of which is marched.
_MARCHED_LEVELS = 160, 96


class Prognosis:
    def __init__(self, model: Degradation, extra_pace: float, hazard: Hazard | None) -> None:
        self.model, self.hazard = model, hazard
        self.grid = model.grid(_LEVELS, extra_pace)
        # Repairs can push a unit ever closer to failure, where its life shrinks faster than its headroom.
        self.fine_grid = replace(self.grid, levels=1024, high_pad=self.grid.high_pad if model.time_step else 1e-10)
        self._reliable_clocks: dict[float, Floats] = {}

    def failure_within(self, level: Floats, age: Floats, wait: Values, pace: Floats) -> Floats:
        """The chance of failing within a wait, from states that lie on no grid. Wear must not raise the hazard."""
        worn_out = self.model.failure_probability(level, self.model.elapsed(age, wait), pace)
        if not self.hazard:
            return worn_out
        return worn_out - (1 - worn_out) * np.expm1(-self.hazard.over(age, self.model.whole_steps(np.asarray(wait))))

    def clock_to_failure(self, probability: Values, level: Values, pace: Values = 1.0) -> Floats:
        """The table read backwards: the least clock by which the unit has failed with this probability."""
        return self.model.clock_to_failure(probability, level, pace)

    def marching_grid(self, levels: int) -> StateGrid:
        """A stepped model blurs the level a little at every step, so its cells should take about as long to cross."""
        model, grid = self.model, replace(self.grid, levels=levels)
        if not model.time_step:
            return grid
        # Erratic growth needs fine cells near failure too.
        early, median = self.clock_to_failure(np.array([0.01, 0.5]), model.initial_level)
        high_pad, wear = 10.0 if early / median > 0.5 else 0.05, model.grid(64).wear
        left = self.clock_to_failure(0.5, model.level_at(wear))
        trials = [replace(grid, low_pad=pad, high_pad=high_pad) for pad in np.geomspace(grid.low_pad, 10, 40).tolist()]
        return min(trials, key=lambda trial: np.ptp(trial.level_position(wear) / levels + left / left[0]))

    def failure_on(self, grid: StateGrid, clock: Floats, pace: float) -> Floats:
        """The table on a planner's nodes, as (clock, levels).

        A stepped model is stepped on those very nodes, so that the error shrinks with them, as the bound requires.
        """
        if not isinstance(self.model, SteppedDegradation):
            return self.model.failure_probability(self.model.level_at(grid.wear), clock[:, None], pace)
        lasting = by_steps(self.model, grid, clock, pace, np.ones((twice_as_fine(grid).levels, 1)))[..., 0]
        return np.asarray(np.clip(1 - lasting.T.astype(float), 0, 1))

    @cached_property
    def clock(self) -> Floats:
        """The table's columns, from 0: every step where they fit, or else spaced ever wider."""
        model, step = self.model, self.model.time_step
        longest = float(self.clock_to_failure(1 - 1e-6, model.initial_level, self.grid.slowest))
        if step and longest / step < 1.5 * _COLUMNS:
            return np.arange(round(longest / step) + 1) * step
        even = float(self.clock_to_failure(0.5, model.initial_level)) / 8
        return np.unique(model.round_wait(even * np.sinh(np.linspace(0, np.arcsinh(longest / even), _COLUMNS))))

    @cached_property
    def failure(self) -> Floats:
        """The chance of having failed, as (paces, levels, clock)."""
        level = self.model.level_at(self.grid.wear)[:, None]
        table = np.array([self.model.failure_probability(level, self.clock, pace) for pace in self.grid.pace])
        table[table < 1e-20] = 0  # float32 subnormals are slow
        return table.astype(np.float32)

    @cached_property
    def failure_by_clock(self) -> Floats:
        """The same as (clock, nodes), for reading a few columns."""
        return np.ascontiguousarray(self.failure.reshape(-1, self.clock.size).T)

    @cached_property
    def life_sd(self) -> Floats:
        """The standard deviation of the remaining clock, as (paces, levels, 1)."""
        return spread_of_life(self.clock, self.failure, self.model.time_step)[..., None]

    @cached_property
    def aggravation(self) -> Aggravation:
        assert self.hazard
        return aggravation_of(
            self.model, self.hazard, self.marching_grid(_MARCHED_LEVELS[self.grid.paces > 1]), self.clock[-1]
        )

    def reliable_clock(self, reliability: float) -> Floats:
        """The clock at which survival falls to `reliability`, as (paces, levels, 1) on the fine grid."""
        if reliability not in self._reliable_clocks:
            level, pace = self.model.level_at(self.fine_grid.wear), self.fine_grid.pace[:, None]
            clock = self.clock_to_failure(1 - reliability, level, pace) - self.model.time_step
            self._reliable_clocks = {**dict(list(self._reliable_clocks.items())[-7:]), reliability: clock[..., None]}
        return self._reliable_clocks[reliability]


_kept = lru_cache(maxsize=4)(Prognosis)


def prognosis_of(model: Degradation, extra_pace: float = 0.0, hazard: Hazard | None = None) -> Prognosis:
    return _kept(model, extra_pace, hazard)  # a default that is left out would be another key


def prognosis_for(system: System) -> Prognosis:
    return prognosis_of(system.degradation, system.pace_per_restored_level * system.degradation.span, system.hazard)


def spread_of_life(waits: Floats, failure: Floats, step: float) -> Floats:
    """The standard deviation of a life whose distribution function is tabulated along the last axis."""
    mass, width = np.diff(failure.astype(float)), np.diff(waits)
    middle = waits[..., 1:] - (width - step) / 2
    mean = (mass * middle).sum(axis=-1, keepdims=True) / mass.sum(axis=-1, keepdims=True)
    variance = (mass * ((middle - mean) ** 2 - (width**2 - step**2) / 12)).sum(axis=-1)  # Sheppard's correction
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def interpolate(grid: StateGrid, table: Floats, wear: Floats, pace: Floats) -> Floats:
    """Read a table of (paces, levels, columns) at single states. Returns (states, columns)."""
    flat = table.reshape(-1, table.shape[-1])
    return Places.of(grid, wear, pace, table.dtype).blend(lambda nodes: flat.take(nodes, axis=0))


class Places(NamedTuple):
    """Where single states lie among the nodes of a grid."""

    levels: int
    node: Ints
    """The one under each in both level and pace."""
    upper: Floats
    faster: Floats | None
    """The shares of the way to the next level and the next pace, as (states, 1)."""

    @classmethod
    def of(cls, grid: StateGrid, wear: Floats, pace: Floats, precision: DTypeLike) -> "Places":
        position = grid.level_position(wear)
        below = np.minimum(position.astype(int), grid.levels - 2)
        upper = (position - below).astype(precision)[:, None]
        if grid.paces == 1:
            return cls(grid.levels, below, upper, None)
        position = grid.pace_position(pace)
        slower = np.minimum(position.astype(int), grid.paces - 2)
        return cls(grid.levels, slower * grid.levels + below, upper, (position - slower).astype(precision)[:, None])

    def blend(self, read: Callable[[Ints], Floats]) -> Floats:
        """Interpolate. `read` gives a row of values at one node for each state."""

        def along_levels(node: Ints) -> Floats:
            low = read(node)
            return np.asarray(low + self.upper * (read(node + 1) - low))

        slow = along_levels(self.node)
        return slow if self.faster is None else slow + self.faster * (along_levels(self.node + self.levels) - slow)
