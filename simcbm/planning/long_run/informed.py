"""The best way to run a cycle when each inspection reveals the level, and the unit's pace is known.

Stages are solved from last to first, each by policy iteration (Howard 1960). The actions, in order, are: maintain
now, maintain after each stop, and inspect after each look.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.planning.long_run.cycle import CycleModel, Stage, net

_MOST_ITERATIONS = 60
_TOLERANCE = 2e-6
_RATE_TOLERANCE = 2e-4  # the next rate is then right to about the square of this


class Outcomes(NamedTuple):
    """Of the action that is chosen in each state."""

    read: Floats
    """The chance of each state after an inspection."""
    found: Floats
    """The chance that the crew comes to maintain, and finds each level."""
    landing: Floats
    """The weight of each age."""


class Informed:
    """For one of the cycle's paces. `price` is that of an inspection, or None where there is none.

    Its states are the levels. A subclass may add more after them, and more inspections.
    """

    def __init__(self, cycle: CycleModel, pace: int, price: float | None) -> None:
        self.cycle, self.pace, self.prices = cycle, pace, [] if price is None else [price]
        shape = 2, cycle.ages.size, cycle.restored.size, cycle.grid.levels
        self.totals = np.zeros(shape) + cycle.replacement[:, None, None, None]
        # What the crew's choice adds to the totals of a replacement: nothing, unless it repairs.
        self.extra = np.zeros(shape)
        self.starts = np.array([cycle.at(wear) for wear in cycle.restored])
        self.levels, self.first_look = slice(cycle.grid.levels), 1 + cycle.stops.size
        self.settled = False

    def solve(self, rate: float, iterations: int = _MOST_ITERATIONS) -> None:
        self.settled = True
        for stage in self.cycle.stages:
            self.settled &= self._solve_stage(stage, rate, iterations)

    @property
    def new_totals(self) -> Floats:
        return np.asarray(self.totals[:, 0, 0, self.levels] @ self.starts[0])

    def repair_extra(self, stage: Stage) -> Floats:
        restarts = (self.totals[:, stage[0], :, self.levels] * self.starts).sum(axis=-1)
        return self.cycle.repair_extra(stage, restarts[:, None])[:, 0]

    def _immediate(self, stage: Stage) -> Floats:
        """The totals of each action, before any repair and up to the next decision, as (2, actions, states)."""
        stops, looks = (totals[:, self.pace] for totals in self.cycle.legs(stage))
        parts = [np.broadcast_to(self.cycle.replacement[:, None, None], (2, 1, self.cycle.grid.levels)), stops]
        for price in self.prices:
            parts.append(np.array([looks[0] + price * self.cycle.inspected(stage)[self.pace], looks[1]]))
        return np.concatenate(parts, axis=1)

    def action_values(self, stage: Stage, rate: float) -> Floats:
        """The net cost of each action, if the best is done after it, as (actions, states)."""
        return net(self._immediate(stage), rate) + self._later(stage, rate)

    def _later(self, stage: Stage, rate: float) -> Floats:
        cycle, (age, restored) = self.cycle, stage
        moves = cycle.moves(stage)[self.pace].transpose(1, 0, 2)

        def expected(totals: Floats) -> Floats:
            ahead = cycle.landing[age] @ net(totals[:, :, restored, self.levels], rate)
            return np.asarray((moves @ ahead.astype(np.float32)[..., None])[..., 0])

        later: list[Floats] = [np.zeros((self.first_look, cycle.grid.levels))]
        if cycle.system.repair:
            later = [net(self.extra[:, age, restored], rate)[None] * cycle.worn(stage), expected(self.extra)]
        return np.concatenate(later + [expected(self.totals)] * len(self.prices))

    def _solve_stage(self, stage: Stage, rate: float, iterations: int) -> bool:
        """Returns whether the iteration settled."""
        immediate, here = self._immediate(stage), (slice(None), *stage)
        immediate_net, states = net(immediate, rate), np.arange(self.totals.shape[-1])
        for iteration in range(iterations):
            if self.cycle.system.repair:
                extra = self.repair_extra(stage)
                self.extra[here] = extra * (net(extra, rate) < 0)
            values = immediate_net + self._later(stage, rate)
            choice = values.argmin(axis=0)
            gain = net(self.totals[here], rate) - values[choice, states]
            if iteration and np.all(gain <= _TOLERANCE * (self.totals[here][0] + rate * self.totals[here][1]).max()):
                return True
            outcomes = self._outcomes(stage, choice)
            change = immediate[:, choice, states] + self._following(stage, outcomes) - self.totals[here]
            self.totals[here] += summed(self._returning(stage, outcomes), change.T).T
        return False

    def look_of(self, choice: Ints) -> Ints:
        """The wait of each action, where it is one of the looks."""
        looks = self.cycle.looks.size
        return np.where(choice >= self.first_look, (choice - self.first_look) % looks, (choice - 1).clip(0, looks - 1))

    def _outcomes(self, stage: Stage, choice: Ints) -> Outcomes:
        cycle, look, now = self.cycle, self.look_of(choice), choice == 0
        moves, landing = self._moves(stage, look, now), cycle.landing[stage[0], look]
        landing[now] = np.arange(cycle.ages.size) == stage[0]
        read = moves * (choice >= self.first_look)[:, None]
        return Outcomes(read, np.where(now[:, None], moves * cycle.worn(stage), moves - read), landing)

    def _moves(self, stage: Stage, look: Ints, now: Bools) -> Floats:
        """The chance of each level at the visit, from each state."""
        moves = self.cycle.moves(stage)[self.pace, np.arange(look.size), look]
        return np.where(now[:, None], np.eye(look.size, dtype=np.float32), moves)

    def _following(self, stage: Stage, outcomes: Outcomes) -> Floats:
        """The totals that follow each state's action."""
        read, found, landing = outcomes
        later = read @ self.totals[:, :, stage[1]].swapaxes(1, 2)
        if self.cycle.system.repair:
            later += found @ self.extra[:, :, stage[1]].swapaxes(1, 2)
        return np.asarray((later * landing).sum(axis=-1))

    def _returning(self, stage: Stage, outcomes: Outcomes) -> Floats:
        """The chance that each state's action leads to each state of this same stage."""
        (read, found, landing), (age, restored) = outcomes, stage
        returning = read * landing[:, age, None]
        if self.cycle.system.repair:
            stays = self.extra[:, age, restored].any(axis=0) * self.cycle.restoring[restored, :, restored]
            returning[:, self.levels] += np.outer(found @ stays * landing[:, age], self.starts[restored])
        return np.asarray(returning)


def summed(returning: Floats, once: Floats) -> Floats:
    """(1 - returning) ** -1 @ once. Only the states that can both leave and be entered need solving for."""
    loop = returning.any(axis=0) & returning.any(axis=1)
    total, inner = once.copy(), returning[loop]
    own = np.eye(len(inner)) * (1 + 1e-12) - inner[:, loop]
    total[loop] = np.linalg.solve(own, once[loop] + inner[:, ~loop] @ once[~loop])
    total[~loop] += returning[~loop] @ total
    return total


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
