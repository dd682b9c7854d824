"""The least rate of a planner who must choose its first actions from the readings alone.

Only at a unit's third inspection is it told the pace and the level. Its choices up to then are searched as a tree, in
which the informed planner's values cut off the branches that cannot win.
"""

from collections.abc import Sequence

import numpy as np

from simcbm.arrays import Floats
from simcbm.kernels.backup import propagate
from simcbm.planning.long_run.cycle import Stage
from simcbm.planning.long_run.informed import Informed
from simcbm.planning.long_run.library import Library
from simcbm.planning.long_run.point_based import Offer, PointBasedSolver

# After a reading this rare, the search stops a visit sooner.
_RARE = 2e-3
_MOST_STEPS, _NEAR = 3, 2e-3


def rate_told_late(
    units: Sequence[Informed], shares: Floats, offers: Sequence[Offer], rate: float, ceiling: float = np.inf
) -> float:
    """Up to the `ceiling`. The `units` are solved at their least `rate`."""
    tree = _Tree(units[0].cycle, shares, 0, offers)
    net, length = tree.least(units, rate), float(np.array([unit.new_totals[1] for unit in units]) @ shares)
    # A rate is a bound if no cycle has a negative net cost at it.
    for _ in range(_MOST_STEPS):
        if net <= _NEAR * rate * length:
            break
        step = min(net / length, ceiling - rate)
        for unit in units:
            unit.solve(rate + step)
        higher = tree.least(units, rate + step)
        if higher < 0:  # the least net cost is concave in the rate, so it is not under the line between the two
            return rate + step * net / (net - higher)
        if rate + step >= ceiling or higher >= net:
            return rate + step
        rate, net, length = rate + step, higher, (net - higher) / step
    return rate


class _Tree(PointBasedSolver):
    """Its plans are the informed planner's actions."""

    def least(self, units: Sequence[Informed], rate: float) -> float:
        """The net cost of a cycle."""
        self.rate, self._first_look, start = rate, units[0].first_look, self.start((0, 0))
        for age in range(self.cycle.ages.size):
            values = np.array([unit.action_values((age, 0), rate).T for unit in units])
            self.libraries[age, 0] = library = Library(np.zeros(values.shape[2]), 0, start.shape)
            library.table[:] = values
        least = self.libraries[0, 0].values(start)[: self._first_look].min()
        looks = np.arange(self.cycle.looks.size)
        floors = self.look_values((0, 0), start, looks)
        for look, sensor in zip(*np.unravel_index(floors.argsort(axis=None), floors.shape), strict=True):
            if floors[look, sensor] >= least:
                break
            least = min(least, floors[look, sensor] + self._added_by_second(start, int(look), int(sensor)))
        return float(least)

    def _added_by_second(self, start: Floats, look: int, sensor: int) -> float:
        """What it costs, after this first inspection, to be told nothing at the second either."""
        ahead, added = propagate(start, self.cycle.moves((0, 0)), np.array([look]))[0], 0.0
        chances = np.outer(self.cycle.landing[0, look], self.sensors[sensor] @ ahead.sum(axis=0))
        for age, reading in np.argwhere(chances > _RARE).tolist():
            belief = ahead * self.sensors[sensor][reading]
            added += chances[age, reading] * self._added((age, 0), belief / belief.sum())
        return added

    def _added(self, stage: Stage, belief: Floats) -> float:
        values = self.libraries[stage].values(belief)
        maintaining = values[: self._first_look].min()
        looks = np.flatnonzero(values[self._first_look :] < maintaining)
        inspecting = self.look_values(stage, belief, looks).min() if looks.size else np.inf
        return float(min(maintaining, inspecting) - values.min())
