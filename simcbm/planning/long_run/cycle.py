"""One cycle of a system on grids: its states, its menu of waits, and what each wait and repair costs.

The level and the unit's own pace may be hidden. The age and the level that the last repair left are always known; a
pair of nodes of those two is a *stage*, and where neither matters there is one stage. Waits are measured on the
model's clock, so the same transitions serve every age.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from simcbm.arrays import Floats
from simcbm.models.system import System
from simcbm.planning.long_run.transitions import between, shared_between, transitions

Stage: TypeAlias = tuple[int, int]

# Waits are evenly spaced up to this share of the quickest median life, and then grow in proportion.
_EVEN_WAITS = 1 / 16
_MOST_WAITS = 1.8
# A wait of this many of the longest lives stands for never coming back.
_NEVER = 1000


@dataclass(frozen=True)
class Resolution:
    levels: int
    waits: int
    """For a single pace. Paces that differ widely get more."""
    stride: int
    """An inspection or a repair may follow every `stride`-th wait. A replacement may follow any."""
    ages: int
    restored: int


def net(totals: Floats, rate: float) -> Floats:
    return np.asarray(totals[0] - rate * totals[1])


class Cycle:
    """With `may_abandon`, the last wait is so long that the unit is as good as left for ever."""

    def __init__(self, system: System, paces: Floats, resolution: Resolution, may_abandon: bool = False) -> None:
        self.system, self.model, self.site, self.paces = system, system.degradation, system.maintenance, paces
        model, grid = self.model, self.model.grid(resolution.levels)
        self.grid = replace(grid, high_pad=max(grid.high_pad, 0.02), paces=1, slowest=1.0, fastest=1.0)
        self.restored = np.linspace(0, 1, resolution.restored if system.repair else 1)
        self.added_pace = system.pace_per_restored_level * model.span * self.restored
        self.replacement = np.array([self.site.planned_replacement_cost, self.site.replacement_time])

        life = float(model.clock_to_failure(0.5, model.initial_level, paces[-1] + self.added_pace[-1]))
        longest = float(model.clock_to_failure(1 - 1e-6, model.initial_level, paces[0]))
        reach = np.arcsinh(longest / life / _EVEN_WAITS)
        count = resolution.stride * round(resolution.waits * np.clip(reach / 5, 1, _MOST_WAITS) / resolution.stride)
        menu = model.round_wait(life * _EVEN_WAITS * np.sinh(reach * np.arange(1, count + 1) / count))
        self.clock = np.unique(menu)
        self.looks = np.unique(np.searchsorted(self.clock, menu[resolution.stride - 1 :: resolution.stride]))
        if may_abandon and self.site.on_failure != "immediate":
            never = model.elapsed(0.0, _NEVER * model.wait_for(0.0, longest))
            self.clock = np.append(self.clock, never)
            self.looks = np.append(self.looks, self.clock.size - 1)
        # A crew that may repair needs the transitions, which are held only for the looks.
        self.stops = self.looks if system.repair else np.arange(self.clock.size)
        self.ages = self._age_nodes(life, longest * (4 if system.repair else 1), resolution.ages)
        self._laws: dict[float, tuple[Floats, Floats, Floats]] = {}
        self._legs: dict[tuple[int, float], tuple[Floats, Floats]] = {}

    def _age_nodes(self, life: float, longest: float, count: int) -> Floats:
        if not self.model.ages:
            return np.zeros(1)
        typical, oldest = self.model.wait_for(0.0, np.array([life, longest]))
        return np.asarray(typical / 4 * np.sinh(np.linspace(0, np.arcsinh(4 * oldest / typical), count)))

    @property
    def stages(self) -> list[Stage]:
        """Last first: a cycle only moves on to a stage that is earlier in this list."""
        return [(age, restored) for age in range(self.ages.size) for restored in range(self.restored.size)][::-1]

    def at(self, wear: float) -> Floats:
        """A known level, as weights on the nodes."""
        return shared_between(self.grid.wear, wear)

    @cached_property
    def landing(self) -> Floats:
        """The weight of each age node after each look, as (ages, looks, ages)."""
        ages = self.ages[:, None]
        return shared_between(self.ages, ages + self.model.wait_for(ages, self.clock[self.looks]))

    def _law(self, stage: Stage) -> tuple[Floats, Floats, Floats]:
        added = float(self.added_pace[stage[1]])
        if added not in self._laws:
            level, paces = self.model.level_at(self.grid.wear), self.paces + added
            failure = np.array([self.model.failure_probability(level, self.clock[:, None], pace) for pace in paces])
            moves = np.empty((paces.size, level.size, self.looks.size, level.size), np.float32)
            survival = 1 - failure[:, self.looks]
            for index, pace in enumerate(paces):
                moves[index] = transitions(self.model, self.grid, self.clock[self.looks], pace, survival[index])
            self._laws[added] = failure, moves, np.ones_like(survival) if self.site.on_failure == "hidden" else survival
        return self._laws[added]

    def moves(self, stage: Stage) -> Floats:
        """The chance of working at each level after each look, as (paces, levels, looks, levels)."""
        return self._law(stage)[1]

    def legs(self, stage: Stage) -> tuple[Floats, Floats]:
        """The totals of each stop, with the replacement that ends it, and of each look, without its inspection.

        Both are (2, paces, waits, levels), and include the failures on the way.
        """
        key = stage[0], float(self.added_pace[stage[1]])
        if key not in self._legs:
            site, failure = self.site, self._law(stage)[0]
            waits = self.model.wait_for(self.ages[stage[0]], self.clock)
            booked = np.cumsum(np.diff(failure, axis=1, prepend=0) * self._failure_moments(waits)[:, None], axis=1)
            lost = np.maximum(waits[:, None] * failure - booked, 0)
            cost, length = failure * site.forced_replacement_cost, waits[:, None] + failure * site.replacement_time
            if site.on_failure == "immediate":
                length -= lost
            else:
                cost += site.downtime_cost_rate * lost
            totals = np.array([cost, length])
            replaced = totals + np.multiply.outer(self.replacement, 1 - failure)
            self._legs[key] = replaced[:, :, self.stops], totals[:, :, self.looks]
        return self._legs[key]

    def _failure_moments(self, waits: Floats) -> Floats:
        """The mean moment from which a failure is booked, if it falls between each wait and the one before."""
        step, period = self.model.time_step, self.site.downtime_step
        moments = waits - np.outer((np.arange(16) + 0.5) / 16, np.diff(waits, prepend=0))
        if step:
            moments = np.ceil(moments / step) * step
        if period:
            moments = np.maximum(np.ceil(moments / period - 1e-9) - 1, 0) * period
        return np.asarray(moments.mean(axis=0))

    def inspected(self, stage: Stage) -> Floats:
        """The chance that the inspection after each look is paid for, as (paces, looks, levels)."""
        return self._law(stage)[2]

    @cached_property
    def restoring(self) -> Floats:
        """The weight of each restored node after a repair, as (restored before, level found, restored after)."""
        before, draws = self.restored[:, None, None], (np.arange(64) + 0.5) / 64
        below, above, upper = between(self.restored, before + np.maximum(self.grid.wear[:, None] - before, 0) * draws)
        weights = np.zeros((*below.shape[:2], self.restored.size))
        stage, level, _ = np.indices(below.shape, sparse=True)
        np.add.at(weights, (stage, level, below), (1 - upper) / draws.size)
        np.add.at(weights, (stage, level, above), upper / draws.size)
        return weights

    def worn(self, stage: Stage) -> Floats:
        """1 at the levels that a repair would lower, and 0 at the rest."""
        return np.asarray(self.grid.wear > self.restored[stage[1]] + 1e-6, dtype=float)

    def repair_extra(self, stage: Stage, restarts: Floats, rate: float) -> Floats:
        """What repairing adds to the totals of replacing, by the level found, as (2, paces, levels).

        `restarts` holds the totals from just after a repair at this age, as (2, paces, restored).
        """
        repair, before = self.system.repair, self.restored[stage[1]]
        assert repair is not None
        duration = repair.duration(before * self.model.span, np.maximum(self.grid.wear, before) * self.model.span)
        # A repair that paid for itself just by taking time would be made for ever.
        cost = np.maximum(repair.cost + self.site.planned_stop_cost_rate * duration, rate * duration)
        own = np.array([cost, duration]) - self.replacement[:, None]
        return np.asarray(own[:, None] + restarts @ self.restoring[stage[1]].T)

    def blind_totals(self) -> Floats:
        """Of replacing a new unit after each stop, as (2, paces, stops)."""
        return np.asarray(self.legs((0, 0))[0] @ self.at(0.0))
