"""Planning on the belief, by point-based value iteration (Pineau, Gordon & Thrun 2003).

It starts from the plans that never inspect. A *backup* at a belief tries each wait and inspection, follows each
reading with the best plan known, and keeps the result if it is better there than any so far. Every plan can be
carried out, so the rate of the best one for a new unit is within reach, and falls as the plans improve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.kernels.backup import least_by_reading, propagate
from simcbm.models.sensors.base import Sensor
from simcbm.planning.long_run.cycle import CycleModel, Stage, net
from simcbm.planning.long_run.library import Library

# Looks are tried this far apart, and then around the best of those.
_STRIDE = 3
_LEAST_GAIN = 1e-5
_RARE = 1e-4


def likelihood(sensor: Sensor, levels: Floats) -> Floats:
    """The chance of each band of readings at each level, as float32 (bands, levels)."""
    if sensor.exact:
        return np.eye(levels.size, dtype=np.float32)
    chances = np.diff(sensor.chances_under_cuts(levels), axis=0, prepend=0, append=1)
    chances[chances < _RARE] = 0
    return np.asarray(chances[chances.any(axis=1)] / chances.sum(axis=0), dtype=np.float32)


class Offer(NamedTuple):
    """An inspection on a grid."""

    price: float
    likelihood: Floats
    exact: bool


class PointBasedSolver:
    """`shares` are those of the cycle's paces among new units, and `room` is the most plans to keep for a stage.

    The `offers` are by default the system's inspections.
    """

    def __init__(self, cycle: CycleModel, shares: Floats, room: int, offers: Sequence[Offer] = ()) -> None:
        self.cycle, self.shares, levels = cycle, shares, cycle.model.level_at(cycle.grid.wear)
        offers = offers or [Offer(one.cost, likelihood(one, levels), one.exact) for one in cycle.system.inspections]
        self.sensors = [offer.likelihood for offer in offers]
        self.prices = np.array([offer.price for offer in offers])
        self._readings = np.vstack([np.zeros((0, levels.size), np.float32), *self.sensors])
        self._first_readings = np.cumsum([0, *map(len, self.sensors)])[:-1]

        clocks, states = np.append(0.0, cycle.clock[cycle.stops]), (shares.size, levels.size)
        self.libraries = {stage: Library(clocks, room, states) for stage in cycle.stages}
        self.extra = np.zeros((2, cycle.ages.size, cycle.restored.size, *states))
        self.restarts = np.zeros((2, cycle.ages.size, shares.size, cycle.restored.size))
        self.restarts += cycle.replacement[:, None, None, None]
        cost, length = shares @ cycle.blind_totals()
        self.rate = float(np.min(cost / length))

    def start(self, stage: Stage) -> Floats:
        """The belief in a unit that is new, or was just repaired and has told nothing of its pace."""
        return np.outer(self.shares, self.cycle.at(self.cycle.restored[stage[1]])).astype(np.float32)

    def improve(self, beliefs: dict[Stage, list[Floats]]) -> None:
        """Back up at these beliefs, the most worn first so that each can use the plans for those that follow it."""
        wear = self.cycle.grid.wear
        for stage in self.cycle.stages:
            library, start = self.libraries[stage], self.start(stage)
            self._refresh(stage)
            if self.sensors:
                for belief in [*sorted(beliefs[stage], key=lambda belief: -float((belief @ wear).sum())), start]:
                    self._back_up(stage, belief)
            best = library.totals[:, library.best(start)]
            self.restarts[:, stage[0], :, stage[1]] = best @ self.cycle.at(self.cycle.restored[stage[1]])
        library = self.libraries[0, 0]
        cost, length = np.tensordot(library.totals[:, : library.size], self.start((0, 0)).astype(float))
        self.rate = float(np.min(cost[length > 0] / length[length > 0]))

    def repair_extra(self, stage: Stage) -> Floats:
        return self.cycle.repair_extra(stage, self.restarts[:, stage[0]])

    def _refresh(self, stage: Stage) -> None:
        """Bring the plans that do not inspect up to date with what a repair is worth, and all with the rate."""
        cycle, library, (age, restored) = self.cycle, self.libraries[stage], stage
        library.totals[:, 0] = cycle.replacement[:, None, None]
        library.totals[:, 1 : library.blind] = cycle.legs(stage)[0].transpose(0, 2, 1, 3)
        if cycle.system.repair:
            extra = self.repair_extra(stage)
            self.extra[:, age, restored] = extra * (net(extra, self.rate) < 0)
            library.totals[:, 0] += self.extra[:, age, restored] * cycle.worn(stage)
            ahead = np.einsum("wa,tapl->pwlt", cycle.landing[age], self.extra[:, :, restored]).astype(np.float32)
            library.totals[:, 1 : library.blind] += (cycle.moves(stage).swapaxes(1, 2) @ ahead).transpose(3, 1, 0, 2)
        library.reprice(self.rate)

    def _back_up(self, stage: Stage, belief: Floats) -> None:
        count, library = self.cycle.looks.size, self.libraries[stage]
        values = np.full((count, self.prices.size), np.inf)
        looks = np.arange(0, count, _STRIDE)
        values[looks] = self.look_values(stage, belief, looks)
        near = np.abs(np.arange(count)[:, None] - values.argmin(axis=0)).min(axis=1) < _STRIDE
        looks = np.flatnonzero(near & np.isinf(values[:, 0]))
        values[looks] = self.look_values(stage, belief, looks)

        look, inspection = map(int, np.unravel_index(values.argmin(), values.shape))
        totals = self._totals(stage, belief, look, inspection)
        cost, length = np.tensordot(totals, belief)
        if cost - self.rate * length < library.values(belief).min() - _LEAST_GAIN * cost:
            library.add(self.cycle.clock[self.cycle.looks[look]], inspection, totals, self.rate, belief)

    def look_values(self, stage: Stage, belief: Floats, looks: Ints) -> Floats:
        """The net cost of each of these looks with each inspection, as (looks, inspections)."""
        cycle, landing = self.cycle, self.cycle.landing[stage[0], looks]
        ahead = propagate(belief, cycle.moves(stage), looks)
        later = np.zeros((looks.size, len(self._readings)))
        for age in np.flatnonzero(landing.any(axis=0)).tolist():
            library, these = self.libraries[age, stage[1]], np.flatnonzero(landing[:, age])
            least = least_by_reading(ahead[these], self._readings, library.table, library.size)
            later[these] += landing[these, age, None] * least
        paces, levels = np.nonzero(belief > 1e-8)
        mass, states = belief[paces, levels], (paces, looks[:, None], levels)
        leg, paid = net(cycle.legs(stage)[1][:, *states] @ mass, self.rate), cycle.inspected(stage)[states] @ mass
        return np.asarray(leg[:, None] + np.outer(paid, self.prices) + np.add.reduceat(later, self._first_readings, 1))

    def _totals(self, stage: Stage, belief: Floats, look: int, inspection: int) -> Floats:
        """Of the plan that starts with this look and inspection, and goes on as is best for this belief."""
        cycle, sensor, landing = self.cycle, self.sensors[inspection], self.cycle.landing[stage[0], look]
        ahead = propagate(belief, cycle.moves(stage), np.array([look]))[0]
        # Readings that this belief rules out still get a sensible plan, so that the result serves other beliefs.
        ahead += 1e-7 * belief.sum(axis=1, keepdims=True)
        later = np.zeros((2, *belief.shape), np.float32)
        readings, levels = np.nonzero(sensor)
        for age in np.flatnonzero(landing).tolist():
            library = self.libraries[age, stage[1]]
            by_level = (ahead.T[:, None] @ library.table[..., : library.size].swapaxes(0, 1))[:, 0]
            plans, chosen = np.unique((sensor @ by_level).argmin(axis=1), return_inverse=True)
            chances = np.zeros((plans.size, belief.shape[1]), np.float32)
            np.add.at(chances, (chosen[readings], levels), sensor[readings, levels])
            later += landing[age] * np.einsum("tkpl,kl->tpl", library.totals[:, plans], chances)
        totals = cycle.legs(stage)[1][:, :, look] + (cycle.moves(stage)[:, :, look] @ later[..., None])[..., 0]
        totals[0] += self.prices[inspection] * cycle.inspected(stage)[:, look]
        return np.asarray(totals)
