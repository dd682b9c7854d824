"""The level of a stepped model, held on nodes and moved step by step. All that it asks of the model is `grow`."""

import math
from functools import lru_cache
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from simcbm.arrays import Floats
from simcbm.exact.accuracy import UnsolvedError, WorkLimit
from simcbm.exact.wear import gauss_rule, period_ends
from simcbm.models.halving import bracket
from simcbm.models.stepped import MAX_LIFE_STEPS, SteppedDegradation
from simcbm.models.system import System

_SHOCKS = np.linspace(-7, 7, 57)
_FEWEST_CELLS, _MOST_CELLS = 160, 2600
# Mass that no longer matters.
GONE = 1e-11


class Steps:
    """Each `fineness` above 0 halves the cells."""

    def __init__(self, system: System, pace: float, interval: float, fineness: int, budget: WorkLimit) -> None:
        model = cast(SteppedDegradation, system.degradation)
        self.step, self.period, self.budget = model.step, system.maintenance.downtime_step, budget
        self.site = system.maintenance
        self.steps = max(round(interval / model.step), 1)
        self.interval = self.steps * model.step
        self.spacing: Floats
        if _is_certain(model):
            self.levels = _path(model, pace)
            self.spacing, self._matrix = np.zeros(self.levels.size), sparse.eye_array(self.levels.size, k=-1).tocsr()
        else:
            self.levels = _nodes(model, pace, fineness)
            self.spacing, self._matrix = np.asarray(np.gradient(self.levels)), _transitions(model, pace, fineness)
            budget.spend(10 * self._matrix.nnz)
        self.new = (np.arange(self.levels.size) == 0).astype(float)

    def leg(self, mass: Floats, number: int) -> tuple[Floats, float]:
        """The mass that still works after this leg, and the uptime that the leg adds."""
        working = [mass.sum()]
        while len(working) <= self.steps:
            self.budget.spend(100 + self._matrix.nnz / 100)
            mass = self._matrix @ mass
            working.append(mass.sum())
            if np.abs(mass).sum() < GONE:
                break
        if not self.period:
            begun = self.site.worth(self.step * np.arange(len(working) - 1)) * working[:-1]
            return mass, float(self.site.annuity(self.step) * begun.sum())
        ends = period_ends(self.interval, len(working) * self.step, self.period, self.budget)
        taken = np.minimum(ends / self.step + 1e-9, len(working) - 1).astype(int)
        return mass, float(np.diff(self.site.annuity(ends), prepend=0) @ np.array(working)[taken])


def _growth(model: SteppedDegradation, pace: float, level: Floats, shock: Floats) -> Floats:
    level, shock = (np.array(values) for values in np.broadcast_arrays(level, shock))
    growth = pace * (model.grow(level, shock) - level)
    if not np.all(growth >= 0):
        raise UnsolvedError
    return np.asarray(growth)


@lru_cache(maxsize=8)
def _is_certain(model: SteppedDegradation) -> bool:
    """Whether the shock plays no part."""
    levels = np.linspace(model.initial_level, model.failure_level, 1000, endpoint=False)
    growth = _growth(model, 1.0, levels[:, None], _SHOCKS[[0, -1]])
    return bool(np.all(growth[:, 0] == growth[:, 1]))


@lru_cache(maxsize=128)
def _path(model: SteppedDegradation, pace: float) -> Floats:
    """Every level at which a unit works, where there is no chance in its growth."""
    path = [np.array([model.initial_level])]
    while path[-1][0] < model.failure_level:
        if len(path) > MAX_LIFE_STEPS:
            raise UnsolvedError
        path.append(path[-1] + _growth(model, pace, path[-1], np.zeros(1)))
    return np.concatenate(path[:-1])


@lru_cache(maxsize=128)
def _nodes(model: SteppedDegradation, pace: float, fineness: int) -> Floats:
    """Closest where growth is slow, and near the two ends."""
    ends = np.geomspace(1e-13, 0.01, 300)
    wear = np.concatenate([[0], ends, np.linspace(0.01, 0.99, 800)[1:-1], 1 - ends[:99:-1]])
    growth = _growth(model, pace, model.initial_level + model.span * wear[:, None], _SHOCKS) / model.span
    growth, chance = np.minimum(growth, 1), np.exp(-(_SHOCKS**2) / 2) / np.exp(-(_SHOCKS**2) / 2).sum()
    mean = growth @ chance
    variance = (growth - mean[:, None]) ** 2 @ chance

    def along(density: Floats) -> Floats:
        return np.append(0, np.cumsum(np.diff(wear) * (density[1:] + density[:-1]) / 2))

    # The life, in steps, and its spread, which must cover several cells.
    life, spread = along(1 / mean), np.sqrt(along(variance / mean**3)[-1])
    cells = max(_FEWEST_CELLS, 5 * life[-1] / spread) * 2**fineness
    # Room is left for the finer grid that checks the first.
    if not 0 < life[-1] < np.inf or not cells <= _MOST_CELLS / (1 if fineness else 2):
        raise UnsolvedError
    usual = np.maximum(growth[:, _SHOCKS.size // 2], mean / 1000)
    near_ends = along(1 / (wear + usual[0] / 4) + 1 / (1 - wear + usual[-1] / 4))
    position = 0.35 * wear / wear[-1] + 0.4 * life / life[-1] + 0.25 * near_ends / near_ends[-1]
    even = np.linspace(0, 1, math.ceil(cells) + 1)
    return np.asarray(model.initial_level + model.span * np.interp(even, position, wear))


@lru_cache(maxsize=72)
def _transitions(model: SteppedDegradation, pace: float, fineness: int) -> Any:
    """The matrix that moves mass by one step, and drops what fails.

    The shock is cut at about the values that lead to nodes, so that even a rare long jump meets every cell.
    """
    levels = _nodes(model, pace, fineness)
    reached = np.log(np.clip(_growth(model, pace, levels[:, None], _SHOCKS), 1e-300, 1e300))
    cuts, (least, most) = [], np.outer(_SHOCKS[[0, -1]], np.ones(levels.size))
    _, fatals = bracket(lambda shock: levels + _growth(model, pace, levels, shock) < model.failure_level, least, most)
    for node, fatal in enumerate(fatals):
        to_nodes = np.interp(np.log(levels[node + 1 :] - levels[node]), reached[node], _SHOCKS)
        cuts.append(np.unique(np.minimum(np.append(_SHOCKS, to_nodes), fatal)))
    origin = np.repeat(np.arange(levels.size), [each.size - 1 for each in cuts])[:, None]
    low, high = np.concatenate([each[:-1] for each in cuts]), np.concatenate([each[1:] for each in cuts])
    nodes, weights = gauss_rule(2)
    shock = low[:, None] + np.outer(high - low, nodes)
    chance = weights * np.exp(-(shock**2) / 2)
    chance *= ((ndtr(high) - ndtr(low)) / chance.sum(axis=1))[:, None]
    end = levels[origin] + _growth(model, pace, levels[origin], shock)

    # Mass goes to four nodes, keeping three moments. On two it would spread a little more at every step.
    first = np.clip(np.searchsorted(levels, end) - 2, 0, levels.size - 4)
    around, matrix = [levels[first + n] for n in range(4)], np.zeros(levels.size**2)
    for n in range(4):
        share = chance.copy()
        for other in around[:n] + around[n + 1 :]:
            share *= (end - other) / (around[n] - other)
        matrix += np.bincount(((first + n) * levels.size + origin).ravel(), share.ravel(), matrix.size)
    return sparse.csr_array(matrix.reshape(levels.size, levels.size))
