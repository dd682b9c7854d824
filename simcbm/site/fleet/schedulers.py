"""Schedulers: from what is known of each unit at a reading, the work plan for the epoch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.kernels.crew import first_fit
from simcbm.planning.discounted import Solution
from simcbm.site.fleet.programme import Programmes, WorkPlans, action_of, solve
from simcbm.site.fleet.site import Equipment, Fleet, Job
from simcbm.site.fleet.unit import UnitPomdp


@dataclass(frozen=True)
class Known:
    """What is known of the units of one kind, as (histories, units)."""

    kind: Equipment
    reading: Ints
    """The state that the sensor gave, counted from 0; a failure is plain."""
    belief: Floats
    """With a last axis of states."""


class Scheduler(Protocol):
    def plan(self, known: Sequence[Known]) -> WorkPlans:
        """`known` has an entry for each kind, and the plan's units are theirs end to end."""


def _sizes(known: Sequence[Known]) -> Ints:
    return np.concatenate([units.kind.sizes[units.reading] for units in known], axis=1)


@dataclass(frozen=True)
class Optimiser:
    """Solves eq. 2 on each unit's action values."""

    fleet: Fleet
    values: tuple[Solution, ...]
    """For each kind."""

    def programmes(self, known: Sequence[Known]) -> Programmes:
        gains, options = [], len(Job) * self.fleet.site.reading_interval
        for units, values in zip(known, self.values, strict=True):
            costs = values.action_costs(units.belief.reshape(-1, units.kind.failed + 1))
            # A job must save more than rounding error, which would otherwise make a free and useless one look good.
            gains.append((costs[:, :1] * (1 - 1e-9) - costs[:, 1:]).reshape(*units.reading.shape, options))
        fees = np.tile(self.fleet.site.deployment_cost * self.fleet.discounts, (len(gains[0]), 1))
        joined, capacity = np.concatenate(gains, axis=1), np.full(fees.shape, self.fleet.capacity)
        return Programmes(joined, _sizes(known), fees, capacity, slack=joined.max(axis=(1, 2)).clip(0))

    def plan(self, known: Sequence[Known]) -> WorkPlans:
        return self.settle(self.programmes(known), known)

    def settle(self, programmes: Programmes, known: Sequence[Known]) -> WorkPlans:
        if not self.fleet.site.defer_repairs:
            programmes = programmes.repairs_first(np.hstack([units.reading == units.kind.failed for units in known]))
        return solve(programmes, self.fleet.site)


def at_fixed_price(fleet: Fleet, price: float) -> Optimiser:
    """Each unit is valued as if every job of its own would cost this much more."""
    prices = [np.tile(price * fleet.discounts, (1, kind.failed + 1, len(Job), 1)) for kind in fleet.equipment]
    problems = (UnitPomdp(kind, fleet.site) for kind in fleet.equipment)
    return Optimiser(fleet, tuple(problem.solve(price) for problem, price in zip(problems, prices, strict=True)))


@dataclass(frozen=True)
class ThresholdRule:
    """Replaces failed units, and then those with the worst readings, each at the first step with room."""

    fleet: Fleet
    threshold: int | None = None
    """The first state, counted from 1, at whose reading a working unit is replaced. None runs every unit to failure."""

    def plan(self, known: Sequence[Known]) -> WorkPlans:
        steps = self.fleet.site.reading_interval
        state = np.hstack([np.where(units.reading == units.kind.failed, np.inf, units.reading + 1) for units in known])
        sizes = _sizes(known)[..., Job.REPLACE] * (state >= (self.threshold or np.inf))
        step = first_fit(np.argsort(-state, axis=1, kind="stable"), sizes, self.fleet.capacity, steps)
        return WorkPlans(action_of(Job.REPLACE, step, steps), np.zeros(len(state), bool))
