"""The level of a continuous process, held on evenly spaced nodes and moved leg by leg."""

import math
from typing import cast

import numpy as np
import scipy

from simcbm.arrays import Bools, Floats
from simcbm.exact.accuracy import UnsolvedError, WorkLimit
from simcbm.exact.wear import Wear
from simcbm.models.processes import Process
from simcbm.models.system import System

_FEWEST_CELLS, _MOST_NODES = 256, 70_000
# A Wiener path ever falls this many standard units below its start with probability exp(-16).
_DEPTH = 8


class Lattice:
    """Each `fineness` above 0 halves the cells."""

    def __init__(self, system: System, pace: float, interval: float, fineness: int, budget: WorkLimit) -> None:
        self.model = model = cast(Process, system.degradation)
        self.interval, self.site, self.budget = interval, system.maintenance, budget
        self.wear, self.points = Wear(model, pace, budget), 12 + 8 * fineness
        span = model.span / float(self.wear.level_unit)
        # By the end of a life the level has spread by sqrt(span), which must cover many cells.
        fewest = _FEWEST_CELLS if model.monotone else min(_FEWEST_CELLS, 24 * (1 + span))
        cells = math.ceil(max(fewest, 24 * math.sqrt(span))) * 2**fineness
        below = 0 if model.monotone else math.ceil(_DEPTH * cells / span)
        if cells + below > _MOST_NODES / (1 if fineness else 2):  # a finer grid must check the first
            raise UnsolvedError
        self.width = model.span / cells
        self.levels = model.initial_level + self.width * np.arange(-below, cells + 1)
        self.spacing = np.full(self.levels.size, self.width)
        self.new = (np.arange(-below, cells + 1) == 0).astype(float)
        # The top node stands for the working units in the last cell.
        self.room = self.width * np.maximum(np.arange(cells + below, -1, -1), 1 / 3)
        self._length = scipy.fft.next_fast_len((2 if model.monotone else 4) * self.levels.size + 2, real=True)

    def leg(self, mass: Floats, number: int) -> tuple[Floats, float]:
        """The mass that still works after this leg, and the uptime that the leg adds."""
        if self.model.ages or not number:
            self._prepare(number * self.interval, np.abs(mass) > (1e-14 if self.model.ages else -1))
        self.budget.spend(500 + self._length / 4)
        nodes = mass.size
        free = scipy.fft.irfft(scipy.fft.rfft(mass, self._length) * self._growth, self._length)
        if self.model.monotone:
            moved = free[:nodes]
        else:
            # The method of images takes out the paths that crossed the failure level and came back.
            direct, image = free[nodes : 2 * nodes], free[3 * nodes - 2 : 2 * nodes - 2 : -1]
            moved = direct - np.exp(-2 * self.room / self.wear.level_unit) * image
        moved[-1] = mass @ self._survival - moved[:-1].sum()
        return moved, float(mass @ self._uptime)

    def _prepare(self, age: float, occupied: Bools) -> None:
        nodes, room = self.levels.size, self.room[occupied]
        cells = np.arange(nodes + 1) if self.model.monotone else np.arange(-nodes, 2 * nodes)
        self._growth = scipy.fft.rfft(self.wear.node_weights(self.width * cells, age, self.interval), self._length)
        self._survival, self._uptime = np.zeros((2, nodes))
        self._survival[occupied] = self.wear.survival(room, age, self.interval)
        self._uptime[occupied] = self.wear.uptime(room, age, self.interval, self.site, self.points)
        self.budget.spend(2000)
