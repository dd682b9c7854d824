"""One visit at a time for each system, from its units' own plans (after Wildeman, Dekker & Smit 1997).

Each unit is planned as if it stood alone, and paid for every visit and set-up. The unit that is due first governs
the visit, and another job joins it where that costs less than the visit or set-up that it saves. No job is ever put
off, so whatever limit a unit's own plan keeps is still kept.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Floats, Ints
from simcbm.policies.base import Agent
from simcbm.simulation.orders import orders_from
from simcbm.site.calendar import NO_JOB
from simcbm.site.job_costs import OwnPlans, Survival, UnitCosts, early_inspection_cost, job_costs
from simcbm.site.plant import Kind, Known
from simcbm.site.systems import Systems

# Times at which an earlier visit is tried, as shares of the wait for the one that is due.
_SOONER = np.geomspace(1 / 64, 1, 19)
# A visit is not made sooner to save less than this share of a system's cost, or free inspections would never cease.
_NEGLIGIBLE = 0.002


def inspections_at(systems: Systems, own: OwnPlans, costs: UnitCosts, at: Floats, visit_cost: Floats) -> Bools:
    """At each system's visit. A unit that is left out would bring the next one forward, at a share of its cost."""
    now = systems.for_units(at)
    due = own.due <= now
    # When a unit that is seen now is likely to be due again. An overdue job tells little of that.
    again = np.where(own.replacing, costs.first_wait, np.maximum(own.interval, costs.first_wait / 10))
    gap = systems.for_units(systems.least(np.where(due, again, np.inf)))
    with np.errstate(invalid="ignore"):  # where no visit is due
        saved = systems.for_units(visit_cost) * (1 - (own.due - now) / gap)
        joins = np.isfinite(gap) & (early_inspection_cost(own, costs, now) < saved)
    return np.asarray(~own.replacing & (due | joins))


def replacements_at(systems: Systems, own: OwnPlans, at: Floats, early_cost: Floats) -> Bools:
    """`early_cost` is each unit's `JobCosts.replace` at its system's visit."""
    due = own.replacing & (own.due <= systems.for_units(at))
    gains = systems.for_units(systems.setup_cost + systems.visit_cost) - early_cost
    # Only jobs that are planned already can call for a set-up. Any other unit is read before it is given up.
    planned = systems.total(np.maximum(gains, 0) * own.replacing)
    if systems.replace_together:
        soonest = systems.least(np.where(own.replacing, early_cost, np.inf))
        return np.asarray(systems.for_units(systems.any_of(due) | (soonest < systems.visit_cost)))
    set_up = systems.any_of(due) | (planned > systems.setup_cost)
    # Such a unit will have visits in any case, so only the set-up is saved.
    gains = gains - systems.for_units(systems.visit_cost) * ~own.replacing
    return np.asarray(due | (systems.for_units(set_up) & (gains > 0)))


def latest_for_outage(
    systems: Systems, survival: Survival, own: OwnPlans, costs: UnitCosts, visit_step: float
) -> Floats:
    """When units that back each other up must be visited, if that is before any is due, and otherwise infinity.

    Their own plans count on the others. This is the wait at which a visit and the outages until then cost least for
    each unit of time. `survival` and the plans have a row for each unit, as (..., units) raveled.
    `visit_step` is 0 where a visit may be made at any time.
    """
    first = systems.least(own.reach)
    waits = first[..., None] * _SOONER
    down = 1 - survival(np.repeat(waits, systems.sizes, axis=-2).reshape(-1, _SOONER.size))
    chance = systems.outage_chance(down.T.reshape(-1, *own.due.shape))
    waits = np.moveaxis(waits, -1, 0)
    before = np.concatenate([chance[:1], chance[:-1]])
    lost = np.cumsum(np.diff(waits, axis=0, prepend=0) * (chance + before) / 2, axis=0)
    jobs = systems.total(costs.inspection if costs.inspects else costs.preventive)
    rate = (systems.visit_cost + jobs + systems.outage_cost_rate * lost + systems.failure_cost * chance) / (
        waits + 1e-300
    )
    near = rate <= rate.min(axis=0) + _NEGLIGIBLE * systems.total(costs.rate)
    wait = first * _SOONER[::-1][near[::-1].argmax(axis=0)]
    if visit_step:
        wait = np.maximum(np.rint(wait / visit_step), 1) * visit_step
    return np.where((systems.spares > 0) & ~near[-1] & (wait < first), wait, np.inf)


def brought_forward(own: OwnPlans, costs: UnitCosts, latest: Floats) -> OwnPlans:
    """With each job by `latest`. It becomes an inspection, for a unit that has those."""
    moved = own.due > latest
    replacing = np.where(moved, not costs.inspects, own.replacing)
    due = np.minimum(own.due, latest)
    interval = np.where(moved, np.minimum(own.interval, costs.first_wait), own.interval)
    return replace(own, due=due, replacing=replacing, interval=interval)


class EachAlone:
    """Each unit follows its own policy. A job goes to the nearest period or, if `never_late`, to its own."""

    def __init__(self, agents: Sequence[Agent], step: float, known: Known, never_late: bool = False) -> None:
        shape, self.agents, self.step = known.failed.shape, agents, step
        self.soon = step * (1 - 1e-6) if never_late else step / 2
        self.interval, self.due, self.end = np.zeros((3, *shape))
        """The last two, the next job and the end of the median life, are on the calendar's own clock."""
        self.replacing, self.inspection = np.zeros(shape, bool), np.zeros(shape, np.int64)
        self._lives, self._readings = np.full(shape, -1), np.full(shape, -1)
        self._memories: dict[int, NDArray[Any]] = {}

    def resume(self, known: Known, own: OwnPlans, inspection: Ints, memories: Mapping[int, NDArray[Any]]) -> None:
        """For units that are in service, and have their orders already. `memories` are by kind."""
        self.due[:], self.interval[:], self.end[:] = own.due, own.interval, own.life
        self.replacing[:], self.inspection[:] = own.replacing, inspection
        self._lives, self._readings, self._memories = known.lives.copy(), known.readings.copy(), dict(memories)

    def inspections(self, period: int, known: Known) -> Ints:
        own = self.plans(period, known)
        return np.where((own.due == 0) & ~own.replacing, self.inspection, NO_JOB)

    def replacements(self, period: int, known: Known) -> Bools:
        own = self.plans(period, known, inspected=True)
        return np.asarray((own.due == 0) & own.replacing)

    def plans(self, period: int, known: Known, inspected: bool = False) -> OwnPlans:
        """A policy is asked again whenever its unit is new or has been read."""
        now, new = period * self.step, known.lives != self._lives
        if (news := new | (known.readings != self._readings)).any():
            self._lives, self._readings = known.lives.copy(), known.readings.copy()
            for place, kind in enumerate(known.kinds):
                for rows, remembered in ((kind.rows(new), False), (kind.rows(news & ~new), True)):
                    if rows.size:
                        self._ask(place, kind, rows, remembered, now)
        due = np.where(known.failed | (self.due - now < self.soon), 0.0, self.due - now)
        due = np.where(inspected & ~known.failed & ~self.replacing, np.maximum(due, self.step), due)
        return OwnPlans(due, self.replacing | known.failed, self.interval, np.maximum(self.end - now, self.step))

    def _ask(self, place: int, kind: Kind, rows: Ints, remembered: bool, now: float) -> None:
        memory = self._memories.get(place)
        units = kind.units(rows, memory[rows] if remembered and memory is not None else None)
        decision = self.agents[place].decide(units)
        orders, cells, usage = orders_from(decision, kind.batch.policy, units), kind.cells(rows), kind.usage[rows]
        seen = now - kind.since(rows) / usage
        if (kept := decision.memory) is not None:
            whole = np.zeros((kind.seen_at.size, *kept.shape[1:]), kept.dtype) if memory is None else memory
            self._memories.setdefault(place, whole)[rows] = kept
        self.due[cells], self.interval[cells] = seen + orders.wait / usage, orders.wait / usage
        self.replacing[cells], self.inspection[cells] = orders.maintain, np.maximum(orders.inspection, 0)
        self.end[cells] = seen + units.belief.reliable_life(0.5) / usage


class Grouped(EachAlone):
    """`costs` has an entry for each unit. `visit_cost` is as `inspections_at` takes it."""

    def __init__(
        self,
        agents: Sequence[Agent],
        step: float,
        systems: Systems,
        costs: UnitCosts,
        visit_cost: Floats,
        known: Known,
        visit_step: float = 0.0,
        never_late: bool = True,
    ) -> None:
        super().__init__(agents, step, known, never_late)
        self.systems, self.costs, self.visit_cost, self.visit_step = systems, costs, visit_cost, visit_step
        self._latest = np.full(known.called_out.shape, np.inf)
        self._visited, self._replacing = np.ones(known.called_out.shape, bool), np.zeros(known.failed.shape, bool)
        priced = (systems.spares > 0) & (systems.outage_cost_rate + systems.failure_cost > 0)
        self._backed_up = bool(priced.any()) and not costs.immediate

    def inspections(self, period: int, known: Known) -> Ints:
        own, systems, now = self.plans(period, known), self.systems, period * self.step
        if self._backed_up:
            if (histories := np.flatnonzero(self._visited.any(axis=1))).size:
                these = np.zeros(known.failed.shape, bool)
                these[histories] = True
                survival = partial(survival_of, known, these)
                latest = latest_for_outage(systems, survival, own.part(histories), self.costs, self.visit_step)
                self._latest[histories] = np.where(self._visited[histories], now + latest, self._latest[histories])
            own = brought_forward(
                own, self.costs, systems.for_units(np.where(self._latest < now + self.soon, 0, np.inf))
            )
        self._visited = systems.any_of(own.due == 0) | known.called_out
        if not self._visited.any():
            return np.full(own.due.shape, NO_JOB)
        self._replacing = self._replacements(own, known)
        inspect = inspections_at(systems, own, self.costs, np.zeros(self._visited.shape), self.visit_cost)
        return np.where(inspect & ~self._replacing, self.inspection, NO_JOB)

    def replacements(self, period: int, known: Known) -> Bools:
        if not self._visited.any():
            return np.zeros(known.failed.shape, bool)
        own = self.plans(period, known, inspected=True)
        if not self.costs.inspects:
            return self._replacing
        due, replacing = np.where(self._replacing, 0.0, own.due), own.replacing | self._replacing
        return self._replacements(replace(own, due=due, replacing=replacing), known)

    def _replacements(self, own: OwnPlans, known: Known) -> Bools:
        systems = self.systems
        free = known.called_out & (not systems.replace_together)
        weighed = systems.for_units(self._visited & (systems.any_of(own.replacing) | free))
        early = np.where(weighed, 0.0, np.inf)
        if (asked := weighed & ~(own.replacing & (own.due == 0))).any():
            part, costs = own.part(asked), self.costs.part(np.nonzero(asked)[1])
            early[asked] = job_costs(partial(survival_of, known, asked), part, costs, np.zeros(1)).replace[:, 0]
        shared = systems.for_units(free) & (early < systems.for_units(systems.setup_cost + systems.visit_cost))
        return np.asarray((replacements_at(systems, own, np.zeros(free.shape), early) | shared) & weighed)


def survival_of(known: Known, units: Bools, waits: Floats) -> Floats:
    """Of these units, in the order in which a mask picks them."""
    place, lasting = np.cumsum(units).reshape(units.shape) - 1, np.zeros(waits.shape)
    for kind in known.kinds:
        if (rows := kind.rows(units & ~known.failed)).size:
            belief, since, own = kind.belief(rows), kind.since(rows), place[kind.cells(rows)]
            lasting[own] = np.transpose([belief.reliability(since + wait) for wait in waits[own].T * kind.usage[rows]])
            if kind.batch.site.on_failure == "immediate":  # it is known to have lasted until now
                lasting[own] /= np.maximum(belief.reliability(since), 1e-12)[:, None]
    return np.clip(lasting, 0, 1)
