"""The best way to run a cycle when each inspection reveals the level, and the unit's pace is known.

Stages are solved from last to first, each by policy iteration (Howard 1960). The actions, in order, are: maintain
now, maintain after each stop, and inspect after each look.
"""

from collections.abc import Sequence

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.planning.long_run.cycle import Cycle, Stage, net

_MOST_ITERATIONS = 60
_TOLERANCE = 2e-6
_RATE_TOLERANCE = 2e-4  # the next rate is then right to about the square of this


class Informed:
    """For one of the cycle's paces. `price` is that of an inspection, or None where there is none."""

    def __init__(self, cycle: Cycle, pace: int, price: float | None) -> None:
        self.cycle, self.pace, self.price = cycle, pace, price
        shape = 2, cycle.ages.size, cycle.restored.size, cycle.grid.levels
        self.totals = np.zeros(shape) + cycle.replacement[:, None, None, None]
        # What the crew's choice adds to the totals of a replacement: nothing, unless it repairs.
        self.extra = np.zeros(shape)
        self.starts = np.array([cycle.at(wear) for wear in cycle.restored])
        self.settled = False

    def solve(self, rate: float) -> None:
        self.settled = True
        for stage in self.cycle.stages:
            self.settled &= self._solve_stage(stage, rate)

    @property
    def new_totals(self) -> Floats:
        return np.asarray(self.totals[:, 0, 0] @ self.starts[0])

    def repair_extra(self, stage: Stage) -> Floats:
        restarts = (self.totals[:, stage[0]] * self.starts).sum(axis=-1)
        return self.cycle.repair_extra(stage, restarts[:, None])[:, 0]

    def _immediate(self, stage: Stage) -> Floats:
        """The totals of each action, before any repair and up to the next decision, as (2, actions, levels)."""
        stops, looks = (totals[:, self.pace] for totals in self.cycle.legs(stage))
        parts = [np.broadcast_to(self.cycle.replacement[:, None, None], (2, 1, self.cycle.grid.levels)), stops]
        if self.price is not None:
            parts.append(np.array([looks[0] + self.price * self.cycle.inspected(stage)[self.pace], looks[1]]))
        return np.concatenate(parts, axis=1)

    def action_values(self, stage: Stage, rate: float) -> Floats:
        """The net cost of each action, if the best is done after it, as (actions, levels)."""
        return net(self._immediate(stage), rate) + self._later(stage, rate)

    def _later(self, stage: Stage, rate: float) -> Floats:
        cycle, (age, restored) = self.cycle, stage
        moves = cycle.moves(stage)[self.pace].transpose(1, 0, 2)

        def expected(totals: Floats) -> Floats:
            ahead = cycle.landing[age] @ net(totals[:, :, restored], rate)
            return np.asarray((moves @ ahead.astype(np.float32)[..., None])[..., 0])

        later: list[Floats] = [np.zeros((1 + cycle.stops.size, cycle.grid.levels))]
        if cycle.system.repair:
            later = [net(self.extra[:, age, restored], rate)[None] * cycle.worn(stage), expected(self.extra)]
        return np.concatenate(later if self.price is None else [*later, expected(self.totals)])

    def _solve_stage(self, stage: Stage, rate: float) -> bool:
        """Returns whether the iteration settled."""
        immediate, here = self._immediate(stage), (slice(None), *stage)
        immediate_net, levels = net(immediate, rate), np.arange(self.cycle.grid.levels)
        for iteration in range(_MOST_ITERATIONS):
            if self.cycle.system.repair:
                extra = self.repair_extra(stage)
                self.extra[here] = extra * (net(extra, rate) < 0)
            values = immediate_net + self._later(stage, rate)
            choice = values.argmin(axis=0)
            gain = net(self.totals[here], rate) - values[choice, levels]
            if iteration and np.all(gain <= _TOLERANCE * (self.totals[here][0] + rate * self.totals[here][1]).max()):
                return True
            later, returning = self._follow(stage, choice)
            change = immediate[:, choice, levels] + later - self.totals[here]
            self.totals[here] += np.linalg.solve(np.eye(levels.size) * (1 + 1e-12) - returning, change.T).T
        return False

    def _follow(self, stage: Stage, choice: Ints) -> tuple[Floats, Floats]:
        """The totals that follow each level's action, and the chance that it leads to each level of this stage."""
        cycle, (age, restored), levels = self.cycle, stage, np.arange(choice.size)
        inspects = choice > cycle.stops.size
        look = np.where(inspects, choice - cycle.stops.size - 1, np.clip(choice - 1, 0, cycle.looks.size - 1))
        moves, landing = cycle.moves(stage)[self.pace, levels, look], cycle.landing[age, look]
        read = moves * inspects[:, None]
        later = (read * (landing @ self.totals[:, :, restored])).sum(axis=-1)
        returning = read * landing[:, age, None]
        if cycle.system.repair:
            now = choice == 0
            found = np.where(now[:, None], np.diag(cycle.worn(stage)), moves - read)
            landing[now] = np.arange(cycle.ages.size) == age
            later += (found * (landing @ self.extra[:, :, restored])).sum(axis=-1)
            stays = self.extra[:, age, restored].any(axis=0) * cycle.restoring[restored, :, restored]
            returning += np.outer(found @ stays * landing[:, age], self.starts[restored])
        return later, returning


def least_rate(units: Sequence[Informed], shares: Floats, ceiling: float = np.inf, guess: float | None = None) -> float:
    """The least cost rate, up to `ceiling`, where new units have these paces in these shares."""
    if guess is None:
        blind = [unit.cycle.blind_totals()[:, unit.pace] for unit in units]
        cost, length = np.array([totals[:, np.argmin(totals[0] / totals[1])] for totals in blind]).T @ shares
        guess = cost / length
    rate = min(guess, ceiling)
    for _ in range(_MOST_ITERATIONS):
        for unit in units:
            unit.solve(rate)
        cost, length = np.array([unit.new_totals for unit in units]).T @ shares
        before, rate = rate, min(float(cost / length), ceiling) if length > 0 else rate
        if abs(rate - before) <= _RATE_TOLERANCE * rate:
            break
    return rate
