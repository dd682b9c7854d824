"""One cycle of a system on grids: its states, its menu of waits, and what each wait and repair costs.

The level and the unit's own pace may be hidden. The age and the level that the last repair left are always known; a
pair of nodes of those two is a *stage*, and where neither matters there is one stage. Waits are measured on the
model's clock, so the same transitions serve every age. A hazard by age alone is held in the weights of the age that
a wait leads to; only what wear adds to it needs transitions of its own for each age.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.aggravation import March, along, extra_hazard, halved_exposures
from simcbm.estimation.prognosis import prognosis_for, spread_of_life
from simcbm.estimation.transitions import transitions
from simcbm.models.grid import between, shared_between
from simcbm.models.system import System
from simcbm.planning.long_run.nodes import (
    Resolution,
    age_nodes,
    landing_ages,
    level_grid,
    lives_at,
    wait_menu,
)

Stage: TypeAlias = tuple[int, int]

# A wait of this many of the longest lives stands for never coming back.
_NEVER = 1000
# A wait that breaks `max_interval` costs this many replacements.
_FORBIDDEN = 1e12


def net(totals: Floats, rate: float) -> Floats:
    return np.asarray(totals[0] - rate * totals[1])


class CycleModel:
    """The units have these `paces` of their own. With `may_abandon`, the last wait is as good as never coming back."""

    def __init__(self, system: System, paces: Floats, resolution: Resolution, may_abandon: bool = False) -> None:
        model = system.degradation
        self.system, self.model, self.site, self.paces = system, model, system.maintenance, paces
        self.prognosis, self.grid = prognosis_for(system), level_grid(model, resolution.levels)
        self.restored = np.linspace(0, 1, resolution.restored if system.repair else 1)
        self.added_pace = system.pace_per_restored_level * model.span * self.restored
        self.replacement = np.array([self.site.planned_replacement_cost, self.site.stop_length])

        lives = lives_at(model, float(paces[0]), float(paces[-1] + self.added_pace[-1]), system.hazard)
        calendar = () if model.ages else (system.longest_wait, self.site.visit_step)  # the clock is then the time
        self.clock, self.looks = wait_menu(model, lives, resolution, *calendar)
        self._ordinary = slice(self.clock.size)
        if may_abandon and self.site.on_failure != "immediate":
            never = max(_NEVER * float(model.wait_for(0.0, lives.longest)), 20 / (self.site.discount_rate or np.inf))
            self.clock = np.append(self.clock, model.elapsed(0.0, never))
            self.looks = np.append(self.looks, self.clock.size - 1)
        # A crew that may repair needs the transitions, which are held only for the looks.
        self.stops = self.looks if system.repair else np.arange(self.clock.size)
        self.ages = age_nodes(model, lives, resolution.ages, repairs=system.repair is not None)
        self.landing = landing_ages(model, lives, self.ages, self.clock[self.looks])
        self._waits = np.broadcast_to(model.wait_for(self.ages[:, None], self.clock), (self.ages.size, self.clock.size))
        self._worth = self.site.worth(self._waits)
        self.landing = self.landing * self._worth[:, self.looks, None]
        self.hazard = system.hazard
        if self.hazard:
            self.landing = self.landing * np.exp(-self._exposures(self.ages[:, None])[:, self.looks, None])
        self._marches: dict[float, list[March]] = {}
        self._wear_laws: dict[float, tuple[Floats, Floats]] = {}
        self._laws: dict[tuple[int, float], tuple[Floats, Floats, Floats]] = {}
        self._legs: dict[tuple[int, float], tuple[Floats, Floats]] = {}

    @property
    def stages(self) -> list[Stage]:
        """Last first: a cycle only moves on to a stage that is earlier in this list."""
        return [(age, restored) for age in range(self.ages.size) for restored in range(self.restored.size)][::-1]

    def at(self, wear: float) -> Floats:
        """A known level, as weights on the nodes."""
        return shared_between(self.grid.wear, wear)

    def _exposures(self, age: Values) -> Floats:
        assert self.system.sudden_failure
        return self.system.sudden_failure.over(age, self.model.wait_for(age, self.clock))

    def _wear_law(self, added: float) -> tuple[Floats, Floats]:
        if added not in self._wear_laws:
            levels = self.grid.levels
            failure = np.empty((self.paces.size, self.clock.size, levels))
            moves = np.empty((self.paces.size, levels, self.looks.size, levels), np.float32)
            for index, pace in enumerate((self.paces + added).tolist()):
                failure[index] = self.prognosis.failure_on(self.grid, self.clock, pace)
                survival = 1 - failure[index, self.looks]
                moves[index] = transitions(self.model, self.grid, self.clock[self.looks], pace, survival)
            self._wear_laws[added] = failure, moves
        return self._wear_laws[added]

    def _law(self, stage: Stage) -> tuple[Floats, Floats, Floats]:
        """The chance of failure after each wait, the moves, and the chance of paying for an inspection."""
        key = age, added = stage[0] if self.hazard else 0, float(self.added_pace[stage[1]])
        if key not in self._laws:
            failure, moves = self._wear_law(added)
            if self.hazard:
                exposure = self._exposures(self.ages[age])[:, None]
                if self.hazard.per_level:
                    moves, rise = self._aggravated(moves, self.ages[age], added)
                    exposure = np.maximum.accumulate(exposure * (1 + rise), axis=1)
                failure = failure - (1 - failure) * np.expm1(-exposure)
            self._laws[key] = failure, moves, 1 - failure[:, self.looks] * (self.site.on_failure != "hidden")
        return self._laws[key]

    def _aggravated(self, moves: Floats, age: float, added: float) -> tuple[Floats, Floats]:
        """The moves less what wear adds to the hazard, and that as a multiple of each wait's exposure."""
        assert self.hazard
        looks = self.clock[self.looks]
        if added not in self._marches:
            self._marches[added] = [
                March(self.model, self.hazard, self.grid, looks, pace) for pace in self.paces + added
            ]
        spared = np.array([1 - march.lost(age) / (march.lasting + 1e-100) for march in self._marches[added]])
        left = moves * spared.clip(0, 10).swapaxes(1, 2).astype(np.float32)
        left[left < 1e-20] = 0  # float32 subnormals are slow
        share = (left.sum(axis=3, dtype=float) + 1e-100) / (moves.sum(axis=3, dtype=float) + 1e-100)
        return left, self._between_looks(-np.log(share) / (self._exposures(age)[self.looks] + 1e-100))

    def _between_looks(self, values: Floats) -> Floats:
        """From (paces, levels, looks) to (paces, waits, levels)."""
        return along(self.clock[None, None], self.clock[self.looks], values).swapaxes(1, 2)

    def _minimal_repairs(self, stage: Stage) -> Floats:
        """The mean count within each wait, as (paces, waits, levels)."""
        hazard, (failure, moves, _) = self.system.active_hazard, self._law(stage)
        assert hazard
        raised = 1 + extra_hazard(self.model, hazard, self.grid)
        after = (1 - failure) * self._between_looks(moves @ raised / (moves.sum(axis=3, dtype=float) + 1e-100))
        before = np.concatenate([np.broadcast_to(raised, after[:, :1].shape), after[:, :-1]], axis=1)
        early, late = halved_exposures(self.model, hazard, self.ages[stage[0]], self.clock)
        worth = self._worth[stage[0]]
        started = np.append(1.0, worth[:-1])
        early, late = early * (0.75 * started + 0.25 * worth), late * (0.25 * started + 0.75 * worth)
        return np.cumsum(early[:, None] * before + late[:, None] * after, axis=1)

    def life_sd(self, pace: int = 0) -> float:
        """Of a new unit at one of the paces, as the grids have it, and as a share of its median life."""
        failure = np.append(0.0, self._law((0, 0))[0][pace, self._ordinary] @ self.at(0.0))
        clock = np.append(0.0, self.clock[self._ordinary])
        return float(spread_of_life(clock, failure, self.model.time_step) / clock[np.argmax(failure >= 0.5)])

    def moves(self, stage: Stage) -> Floats:
        """The chance of working at each level after each look, as (paces, levels, looks, levels)."""
        return self._law(stage)[1]

    def moves_key(self, stage: Stage) -> tuple[int, float]:
        """The same for stages that have the same `moves`."""
        return stage[0] if self.hazard and self.hazard.per_level else 0, float(self.added_pace[stage[1]])

    def legs(self, stage: Stage) -> tuple[Floats, Floats]:
        """The totals of each stop, with the replacement that ends it, and of each look, without its inspection.

        Both are (2, paces, waits, levels), and include the failures on the way.
        """
        key = stage[0], float(self.added_pace[stage[1]])
        if key not in self._legs:
            site, failure = self.site, self._law(stage)[0]
            waits, worth = self._waits[stage[0]], self._worth[stage[0], :, None]
            spans = site.annuity(waits)[:, None]
            booked = np.cumsum(np.diff(failure, axis=1, prepend=0) * self._failure_moments(waits)[:, None], axis=1)
            lost, forced = np.maximum(spans * failure - booked, 0), failure * worth
            if site.discount_rate and site.on_failure == "immediate":
                forced += site.discount_rate * lost  # the interest on paying before the wait is over
            cost, length = forced * site.forced_replacement_cost, spans + forced * site.stop_length
            if site.on_failure == "immediate":
                length -= lost
            else:
                cost += site.downtime_cost_rate * lost
            if self.system.active_hazard and not self.hazard:
                cost += self.system.minimal_repair_cost * self._minimal_repairs(stage)
            totals = np.array([cost, length])
            replaced = totals + np.multiply.outer(self.replacement, (1 - failure) * worth)
            self._legs[key] = self._allowed(replaced, waits, self.stops), self._allowed(totals, waits, self.looks)
        return self._legs[key]

    def _allowed(self, totals: Floats, waits: Floats, menu: Ints) -> Floats:
        """The first wait that reaches `max_interval` stands for it, and the crew's orders are cut to it."""
        totals, reached = totals[:, :, menu], waits[menu] >= self.system.longest_wait * (1 - 1e-9)
        penalty = _FORBIDDEN * (self.site.planned_replacement_cost + self.site.forced_replacement_cost or 1.0)
        if reached.any():
            totals[0, :, reached.argmax() + 1 :] += penalty
        if self.site.visit_step:  # the orders would stretch a shorter wait
            totals[0, :, : max(np.searchsorted(waits[menu], self.site.visit_step * (1 + 1e-9)) - 1, 0)] += penalty
        return totals

    def _failure_moments(self, waits: Floats) -> Floats:
        """The mean moment from which a failure is booked, if it falls between each wait and the one before.

        It is given as an annuity.
        """
        step, period = self.model.time_step, self.site.downtime_step
        moments = waits - np.outer((np.arange(16) + 0.5) / 16, np.diff(waits, prepend=0))
        if step:
            moments = np.ceil(moments / step) * step
        if period:
            moments = np.maximum(np.ceil(moments / period - 1e-9) - 1, 0) * period
        return np.asarray(self.site.annuity(moments).mean(axis=0))

    def inspected(self, stage: Stage) -> Floats:
        """The chance that the inspection after each look is paid for, discounted, as (paces, looks, levels)."""
        paid = self._law(stage)[2]
        return paid * self._worth[stage[0], self.looks, None] if self.site.discount_rate else paid

    @cached_property
    def restoring(self) -> Floats:
        """The discounted weight of each restored node after a repair, as (restored before, level found, after)."""
        before, draws = self.restored[:, None, None], (np.arange(64) + 0.5) / 64
        below, above, upper = between(self.restored, before + np.maximum(self.grid.wear[:, None] - before, 0) * draws)
        weights = np.zeros((*below.shape[:2], self.restored.size))
        stage, level = np.indices(below.shape)[:2]
        np.add.at(weights, (stage, level, below), (1 - upper) / draws.size)
        np.add.at(weights, (stage, level, above), upper / draws.size)
        return weights * self.site.worth(self._repair_times)[..., None]

    @cached_property
    def _repair_times(self) -> Floats:
        """As (restored before, level found)."""
        assert self.system.repair is not None
        before, span = self.restored[:, None], self.model.span
        return self.system.repair.duration(before * span, np.maximum(self.grid.wear, before) * span)

    def worn(self, stage: Stage) -> Floats:
        """1 at the levels that a repair would lower, and 0 at the rest."""
        return np.asarray(self.grid.wear > self.restored[stage[1]] + 1e-6, dtype=float)

    def repair_extra(self, stage: Stage, restarts: Floats) -> Floats:
        """What repairing adds to the totals of replacing, by the level found, as (2, paces, levels).

        `restarts` holds the totals from just after a repair at this age, as (2, paces, restored).
        """
        repair, duration = self.system.repair, self.site.annuity(self._repair_times[stage[1]])
        assert repair is not None
        cost = repair.cost + self.site.planned_stop_cost_rate * duration
        own = np.array([cost, duration]) - self.replacement[:, None]
        return np.asarray(own[:, None] + restarts @ self.restoring[stage[1]].T)

    def blind_totals(self) -> Floats:
        """Of replacing a new unit after each stop, as (2, paces, stops)."""
        return np.asarray(self.legs((0, 0))[0] @ self.at(0.0))
