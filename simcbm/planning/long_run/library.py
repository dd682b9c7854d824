"""The plans that are known for one stage.

A plan is a first action and, for every reading that may follow, a further plan. Its totals from each state are exact
on the grids, so its net cost under a belief is an average (an alpha vector; Smallwood & Sondik 1973).
"""

import numpy as np

from simcbm.arrays import Floats
from simcbm.planning.long_run.cycle import net

MAINTAIN = -1


class Library:
    """The first plans maintain without inspecting. Each later one was made for a belief, its *witness*."""

    def __init__(self, clocks: Floats, room: int, states: tuple[int, int]) -> None:
        self.blind = self.size = clocks.size
        self.clock = np.append(clocks, np.zeros(room))
        self.inspection = np.full(self.clock.size, MAINTAIN)
        self.totals = np.zeros((2, self.clock.size, *states), np.float32)
        self.table = np.zeros((*states, self.clock.size), np.float32)
        self.witnesses = np.zeros((room, states[0] * states[1]), np.float32)

    def reprice(self, rate: float) -> None:
        self.table[:] = net(self.totals, rate).transpose(1, 2, 0)

    def values(self, belief: Floats) -> Floats:
        held = np.flatnonzero(belief > 1e-8)
        return np.asarray(belief.ravel()[held] @ self.table.reshape(belief.size, -1)[held, : self.size])

    def best(self, belief: Floats) -> int:
        return int(self.values(belief).argmin())

    def add(self, clock: float, inspection: int, totals: Floats, rate: float, witness: Floats) -> None:
        if self.size == self.clock.size:
            self._thin()
        plan, self.size = self.size, self.size + 1
        self.clock[plan], self.inspection[plan], self.witnesses[plan - self.blind] = clock, inspection, witness.ravel()
        self.totals[:, plan], self.table[..., plan] = totals, net(totals, rate)

    def _thin(self) -> None:
        """Drop a quarter of the plans that inspect, one by one: each time, the one that its witness misses least."""
        values = self.witnesses @ self.table.reshape(-1, self.size)
        own = values[:, self.blind :].diagonal().copy()
        rivals = np.column_stack([values[:, self.blind :], values[:, : self.blind].min(axis=1)])
        np.fill_diagonal(rivals, np.inf)
        for _ in range(own.size // 4):
            dropped = np.argmin(rivals.min(axis=1) - own)
            rivals[:, dropped], own[dropped] = np.inf, -np.inf
        kept = np.flatnonzero(own > -np.inf)
        self.size = self.blind + kept.size
        places, plans = slice(self.blind, self.size), self.blind + kept
        self.clock[places], self.inspection[places] = self.clock[plans], self.inspection[plans]
        self.totals[:, places], self.table[..., places] = self.totals[:, plans], self.table[..., plans]
        self.witnesses[: kept.size] = self.witnesses[kept]
