"""The exact optimum of a few units whose levels are known at every period, by value iteration on them all at once.

Where inspections cost something or are noisy, the same programme is a bound, as it knows more and pays less.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.models.markov import MarkovChain
from simcbm.models.system import System
from simcbm.site.optimal.chain import MOMENT_WEIGHTS, chain_of
from simcbm.site.plant import Known
from simcbm.site.systems import Systems

_MOST_STATES, _FEWEST_LEVELS, _MOST_LEVELS = 200_000, 20, 128
_MOST_SWEEPS, _TOLERANCE, _DAMPING = 5000, 2e-4, 0.8


@dataclass(frozen=True, eq=False)
class JointPlan:
    levels: Sequence[Floats]
    """Of each unit's working states. Its last state is failure."""
    replaced: Ints
    """For each joint state, a bit for each unit."""
    cost: float
    """A lower limit of the rate or, under a discount, of the total from new."""


def levels_for(units: Sequence[System]) -> int:
    """As many as fit. 0 where the programme does not apply, or would be too large."""
    if any(unit.ages or unit.degradation.unit_rate_sd or not unit.degradation.wears for unit in units):
        return 0
    if units[0].maintenance.on_failure == "immediate" or units[0].maintenance.horizon or len(units) > 10:
        return 0
    given = [len(unit.degradation.levels) for unit in units if isinstance(unit.degradation, MarkovChain)]
    room = _MOST_STATES / np.prod(given, dtype=float)
    levels = min(int(room ** (1 / max(len(units) - len(given), 1))) - 1, _MOST_LEVELS)
    return _MOST_LEVELS * (room >= 1) if len(given) == len(units) else levels * (levels >= _FEWEST_LEVELS)


def joint_plan(units: Sequence[System], system: Systems, step: float, levels: int) -> JointPlan:
    chains, site = [chain_of(unit, step, 1, levels) for unit in units], units[0].maintenance
    lasting = [chain.moves[0, 0] for chain in chains]
    moves = [np.block([[own, 1 - own.sum(axis=1, keepdims=True)], [0 * own[:1], np.ones((1, 1))]]) for own in lasting]
    new = [int(chain.new[0].argmax()) for chain in chains]

    def along(axis: int, values: Floats) -> Floats:
        return values.reshape([-1 if other == axis else 1 for other in range(len(units))])

    def out(down: Sequence[Floats]) -> Floats:
        each = np.stack(np.broadcast_arrays(*(along(axis, own) for axis, own in enumerate(down))), axis=-1)
        return system.outage_chance(each)[..., 0]

    failed = [np.eye(len(own))[-1] for own in moves]
    running = system.failure_cost[0] * (out([own[:, -1] for own in moves]) - out(failed))
    span = float(site.annuity(step))
    for moment, weight in enumerate(MOMENT_WEIGHTS):
        down = [np.append(chain.failed_by[0, moment, 0], 1) for chain in chains]
        lost = sum(along(axis, own) * units[axis].maintenance.downtime_cost_rate for axis, own in enumerate(down))
        running = running + weight * span * (lost + system.outage_cost_rate[0] * out(down))
    prices = []
    for axis, (unit, chain) in enumerate(zip(units, chains, strict=True)):
        running = running + along(axis, unit.minimal_repair_cost * np.append(chain.mended[0, 0], 0))
        prices.append(
            along(axis, np.where(failed[axis], unit.maintenance.corrective_cost, unit.maintenance.preventive_cost))
        )
    fee, discount = system.setup_cost[0] + system.visit_cost[0], float(site.worth(step))

    def left_alone(values: Floats) -> Floats:
        for own in moves:  # each product turns the axes by one place
            values = (values.reshape(len(own), -1).T @ own.T).reshape(*values.shape[1:], len(own))
        return np.asarray(running + discount * values)

    def renewed(values: Floats, axis: int) -> Floats:
        return np.asarray(values.take([new[axis]], axis) + prices[axis])

    def with_set_up(values: Floats) -> Floats:
        if system.replace_together:
            return reduce(renewed, range(len(units)), values)
        return reduce(lambda best, axis: np.minimum(best, renewed(best, axis)), range(len(units)), values)

    values, start = np.zeros(running.shape), tuple(new)
    for _ in range(_MOST_SWEEPS):
        alone = left_alone(values)
        change = np.minimum(alone, fee + with_set_up(alone)) - values
        if np.ptp(change) <= _TOLERANCE * abs(change[start]):
            break
        values += _DAMPING * (change - change[start])

    best, bits = alone, np.zeros(alone.shape, np.int16)
    for axis in range(len(units)):
        better = (renewed(best, axis) < best) | system.replace_together
        best, bits = (
            np.where(better, renewed(best, axis), best),
            np.where(better, bits.take([new[axis]], axis) | 1 << axis, bits),
        )
    # The least change bounds the cost however early the sweeps stop (Odoni 1969; MacQueen 1966).
    cost = float(change.min()) / (1 - discount if discount < 1 else step)
    return JointPlan([chain.levels for chain in chains], bits * (best + fee < alone), cost)


def joint_bound(units: Sequence[System], system: Systems, step: float, levels: int) -> float:
    """Less the whole of the change from a grid half as fine, which is about three times the grid's own error."""
    fine, coarse = (joint_plan(units, system, step, count).cost for count in (levels, levels // 2))
    return fine - abs(fine - coarse)


@dataclass(frozen=True)
class JointDispatcher:
    plan: JointPlan
    inspection: Ints
    """For each unit."""

    def __call__(self, known: Known) -> "JointDispatcher":
        return self

    def inspections(self, period: int, known: Known) -> Ints:
        return np.broadcast_to(self.inspection, known.failed.shape)

    def replacements(self, period: int, known: Known) -> Bools:
        states = np.empty(known.failed.shape, np.int64)
        for kind in known.kinds:
            first, batch = kind.columns[0], kind.batch
            nodes, sensor = self.plan.levels[first], batch.system.inspections[self.inspection[first]]
            nearest = np.searchsorted(sensor.reading_at((nodes[1:] + nodes[:-1]) / 2), batch.reading)
            states[:, kind.columns] = np.where(
                known.failed[:, kind.columns], nodes.size, nearest.reshape(len(states), -1)
            )
        bits = self.plan.replaced[tuple(states.T)][:, None] >> np.arange(self.inspection.size)
        return np.asarray(bits & 1, bool)
