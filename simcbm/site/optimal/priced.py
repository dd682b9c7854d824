"""A system's jobs from its units' gains: hold a visit, or a set-up, when what they gain together passes a gate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Floats, Ints
from simcbm.site.calendar import NO_JOB
from simcbm.site.optimal.situations import FAILED, NEW
from simcbm.site.optimal.values import Gains, Prices, UnitProgramme, outage_cost, set_up_chance
from simcbm.site.plant import Known
from simcbm.site.systems import Systems

ALARM = 3.0


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Runs of like units that are planned alike. Their situations are numbered end to end."""

    programmes: Sequence[UnitProgramme]
    counts: Sequence[int]

    @property
    def system(self) -> Systems:
        return self.programmes[0].system

    @cached_property
    def firsts(self) -> Ints:
        return np.cumsum([0, *(each.situations.down.size for each in self.programmes[:-1])])

    @cached_property
    def of_unit(self) -> Ints:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def new(self) -> Ints:
        """For each unit."""
        return self.firsts[self.of_unit] + NEW

    @cached_property
    def after(self) -> Ints:
        return np.concatenate([each.situations.after + first for each, first in self._each()])

    @cached_property
    def found(self) -> Ints:
        return self._joined([each.situations.found + first for each, first in self._each()])

    @cached_property
    def chances_up_to(self) -> Floats:
        return self._joined([each.situations.chances.cumsum(axis=1) for each in self.programmes])[:, :-1]

    @cached_property
    def outlook(self) -> Floats:
        """`down`, `lost` and `fails`."""
        return np.hstack([[own.down, own.lost, own.fails] for own in (each.situations for each in self.programmes)])

    @cached_property
    def outages_cost(self) -> bool:
        """Whether one unit's state bears on what another's failure costs."""
        system = self.system
        return bool(system.outage_cost_rate[0] + system.failure_cost[0]) and not self.programmes[0].immediate

    def stages(self, situations: Ints) -> list[Floats]:
        """The chance that each unit is down at the period's start, during it, and at its end."""
        down, lost, fails = self.outlook[:, situations]
        return [down, lost, down + fails]

    def _each(self) -> list[tuple[UnitProgramme, int]]:
        return list(zip(self.programmes, self.firsts.tolist(), strict=True))

    @staticmethod
    def _joined(tables: list[NDArray[Any]]) -> NDArray[Any]:
        width = max(table.shape[1] for table in tables)
        return np.concatenate([np.pad(table, ((0, 0), (0, width - table.shape[1])), "edge") for table in tables])


@dataclass(frozen=True)
class Gates:
    visit: float = 1.0
    """What the summed gains must come to, as a multiple of the cost."""
    set_up: float = 1.0
    patience: float = 0.0
    """At 1, a visit now is weighed against one in the next period. At 0, against none."""
    alertness: float = 0.0
    """How much of any rise in a unit's importance above its mean is added to the gain of replacing it."""
    heed: float = 0.0
    """Every gain is taken at the unit's price of importance times this power of its importance now over its mean."""
    alone: bool = False
    """Whether each unit's own gain must pay in full."""


@dataclass
class SystemState:
    situations: Ints
    """As (histories, units)."""
    called_out: Bools
    """As (histories, 1)."""


@dataclass(frozen=True, eq=False)
class Alarm:
    """What a plan needs to follow the units' importance as it changes."""

    gains: Gains
    """At `ALARM` times the price of importance."""
    usual: Floats
    """The mean importance, as (periods, units)."""


@dataclass(frozen=True, eq=False)
class PricedPlan:
    cohorts: Cohorts
    prices: Sequence[Prices]
    """For each cohort. They differ only in the importance."""
    gains: Gains
    gates: Gates
    alarm: Alarm | None = None


class Gatekeeper:
    """Dispatches by the units' situations."""

    def __init__(self, plan: PricedPlan) -> None:
        self.plan, self.gates, self.system = plan, plan.gates, plan.cohorts.system
        costs = [each.inspection_cost for each in plan.cohorts.programmes]
        self.free = np.array([cost == 0 for cost in costs])[plan.cohorts.of_unit]
        self.over_step = plan.cohorts.programmes[0].customs.over_step
        self.importance = np.array([each.importance for each in plan.prices])[plan.cohorts.of_unit].transpose(1, 2, 0)
        self.visited = self.inspected = np.zeros((1, 1), bool)
        self._saving: Floats = np.zeros((1, 1))
        self._alarmed: Floats = np.zeros((1, 1))

    def inspections(self, period: int, known: SystemState) -> Ints:
        plan, system, gates, at = self.plan, self.system, self.gates, min(period, len(self.plan.gains.inspect) - 1)
        prices, fee = plan.prices[0], system.visit_cost[0]
        self._weigh_importance(at, known.situations)
        self._saving = saving = self._replacing(at, known.situations)
        chance, learning = set_up_chance(system, prices, at), self._gain("inspect", at, known.situations)
        blind = chance * np.maximum(saving, 0) + (1 - chance) * np.maximum(
            saving - prices.share * system.setup_cost[0], 0
        )
        gain = np.maximum(learning, blind)
        if not fee:
            self.visited = np.ones((1, 1), bool)
        elif gates.alone:
            self.visited = gain > fee
        else:
            later = self._gain("later_visit", at, known.situations).sum(axis=1) if gates.patience else 0.0
            gate = gates.visit * fee * self._weight(prices.visit[at])
            self.visited = (gain.sum(axis=1) - gates.patience * later > gate)[:, None] | known.called_out
        self.inspected = self.visited & ((learning > blind) | (self.free & (not self.over_step)))
        return np.where(self.inspected, 0, NO_JOB)

    def replacements(self, period: int, known: SystemState) -> Bools:
        plan, system, gates, at = self.plan, self.system, self.gates, min(period, len(self.plan.gains.inspect) - 1)
        if self.over_step or not self.inspected.any():
            saving = np.where(self.inspected, 0.0, self._saving)
        else:
            self._weigh_importance(at, known.situations)
            saving = self._replacing(at, known.situations)
        fee = system.setup_cost[0]
        if gates.alone or not (fee or system.replace_together):
            return np.asarray(self.visited & (saving > fee))
        later = self._gain("later_set_up", at, known.situations).sum(axis=1) if gates.patience else 0.0
        if system.replace_together:
            fee += (
                sum(
                    each.replacement_costs[NEW] * count
                    for each, count in zip(plan.cohorts.programmes, plan.cohorts.counts, strict=True)
                )
                / 2
            )
            gain, wanted = saving.sum(axis=1), np.ones(saving.shape, bool)
        else:
            gain, wanted = np.maximum(saving, 0).sum(axis=1), saving > 0
        held = (gain - gates.patience * later > gates.set_up * fee * self._weight(plan.prices[0].set_up[at]))[:, None]
        return np.asarray(wanted & self.visited & (held | (known.called_out & (not system.replace_together))))

    def _weight(self, chance: float) -> float:
        """To put a visit off by one period saves only its share of the time between visits."""
        return 1 - self.gates.patience * (1 - max(chance, 0.01))

    def _weigh_importance(self, at: int, situations: Ints) -> None:
        """How far each unit's gains lie from the plain ones towards the alarmed ones."""
        if alarm := self.plan.alarm:
            ratio = (self.system.importance(self.plan.cohorts.outlook[1][situations]) + 1e-9) / (alarm.usual[at] + 1e-9)
            self._alarmed = np.minimum((ratio**self.gates.heed - 1) / (ALARM - 1), 2)

    def _gain(self, name: str, at: int, situations: Ints) -> Floats:
        gain: Floats = getattr(self.plan.gains, name)[at][situations]
        if alarm := self.plan.alarm:
            return np.asarray(gain + self._alarmed * (getattr(alarm.gains, name)[at][situations] - gain))
        return gain

    def _replacing(self, at: int, situations: Ints) -> Floats:
        saving, cohorts, system = self._gain("replace", at, situations), self.plan.cohorts, self.system
        if not self.gates.alertness:
            return np.asarray(saving)
        outlook, step = cohorts.outlook[:, situations], cohorts.programmes[0].calendar.step
        # Where the others have the system down already, each unit is needed to bring it back.
        live = np.minimum(system.importance(outlook[1]) + system.outage_chance(outlook[0]), 1)
        rise = np.maximum(live - self.importance[at, 1], 0)
        return np.asarray(
            saving + self.gates.alertness * outage_cost(system, step, np.array([0 * rise, rise, rise]), *outlook)
        )


class PricedDispatcher:
    """Follows real units through their situations."""

    def __init__(self, plan: PricedPlan, inspection: Ints, known: Known) -> None:
        self.cohorts, self.gatekeeper, self.inspection = plan.cohorts, Gatekeeper(plan), inspection
        self.situations = np.tile(plan.cohorts.new, (len(known.failed), 1))
        self.lives, self.readings = known.lives.copy(), known.readings.copy()
        self._idle = np.ones(known.failed.shape, bool)

    def inspections(self, period: int, known: Known) -> Ints:
        self.situations = np.where(self._idle, self.situations, self.cohorts.after[self.situations])
        return np.where(self.gatekeeper.inspections(period, self._standing(known)) == NO_JOB, NO_JOB, self.inspection)

    def replacements(self, period: int, known: Known) -> Bools:
        units = self.gatekeeper.replacements(period, self._standing(known))
        if self.cohorts.system.replace_together:
            units = units | units.any(axis=1, keepdims=True)
        self.situations = np.where(units, self.cohorts.new, self.situations)
        self.lives, self._idle = self.lives + units, units & self.gatekeeper.over_step
        return units

    def _standing(self, known: Known) -> SystemState:
        cohorts, situations = self.cohorts, self.situations
        read = known.readings != self.readings
        for kind in known.kinds:
            if (rows := kind.rows(read)).size:
                cuts = cohorts.programmes[cohorts.of_unit[kind.columns[0]]].situations.cuts
                cells, outcome = kind.cells(rows), np.searchsorted(cuts, kind.batch.reading[rows], side="right")
                situations[cells] = cohorts.found[situations[cells], outcome]
        situations = np.where(known.lives != self.lives, cohorts.new, situations)
        self.situations = np.where(known.failed, cohorts.new - NEW + FAILED, situations)
        self.lives, self.readings = known.lives.copy(), known.readings.copy()
        return SystemState(self.situations, known.called_out)
