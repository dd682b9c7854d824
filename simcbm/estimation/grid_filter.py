"""The filter on a grid of levels (the point-mass filter), for identical units whose wear moves in steps.

The level is one number, so a belief is a chance at each node of the prognosis. A leg multiplies it by a matrix, and a
reading by its likelihood. Nothing is drawn, and a belief touches few nodes, so this is far quicker than particles.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simcbm.arrays import Floats, Ints, Keys
from simcbm.estimation.belief import Belief, crossing
from simcbm.estimation.prognosis import Prognosis, interpolate
from simcbm.estimation.sudden import with_hazard
from simcbm.estimation.trackers import ParticleFilter, Tracker
from simcbm.estimation.transitions import transitions
from simcbm.kernels.filtering import weigh_nodes
from simcbm.kernels.lookup import average_over_nodes
from simcbm.models.grid import StateGrid, shared_between
from simcbm.models.sensors.base import Sensor

# A longer leg is crossed in parts of this many steps.
_LONGEST_MOVE = 64


def on_grid_if_possible(tracker: Tracker, sensors: tuple[Sensor, ...]) -> Tracker:
    """In place of a particle filter that holds no units yet."""
    if type(tracker) is ParticleFilter and _resolves(tracker.prognosis, sensors):
        return GridFilter(tracker.prognosis, tracker.level.size)
    return tracker


@lru_cache(maxsize=4)
def _resolves(prognosis: Prognosis, sensors: tuple[Sensor, ...]) -> bool:
    """Whether the level is all that is uncertain, and a step's growth and each sensor's noise spread over a cell."""
    model, grid, hazard = prognosis.model, prognosis.grid, prognosis.hazard
    if not model.time_step or grid.paces > 1 or (hazard and hazard.per_level):
        return False
    levels = model.level_at(grid.wear[grid.wear < 0.99])
    for sensor in sensors:
        if sensor.exact:
            return False
        readings = sensor.reading_at(levels[1:-1])
        with np.errstate(all="ignore"):  # one standard deviation away, a normal log likelihood falls by a half
            own, below, above = (sensor.log_likelihood(readings, at) for at in (levels[1:-1], levels[:-2], levels[2:]))
        if not np.all(np.minimum(below, above) > own - 0.5):
            return False
    moves, nodes = _moves(prognosis, 1)[(grid.wear > 0.1) & (grid.wear < 0.9)].astype(float), np.arange(grid.levels)
    mean, square = (np.average(np.broadcast_to(nodes**n, moves.shape), 1, moves + 1e-30) for n in (1, 2))
    return bool(mean.size and (square - mean**2).min() > 1)


@lru_cache(maxsize=2 * _LONGEST_MOVE)
def _moves(prognosis: Prognosis, steps: int) -> Floats:
    """From node to node. A row sums to the chance of lasting."""
    model, grid, clock = prognosis.model, prognosis.grid, np.array([steps * prognosis.model.time_step])
    lasting = 1 - model.failure_probability(model.level_at(grid.wear), clock[:, None])
    moves = transitions(model, grid, clock, 1.0, lasting)[:, 0]
    return np.where(moves > 1e-20, moves, 0)  # float32 subnormals are slow


class GridFilter:
    def __init__(self, prognosis: Prognosis, units: int) -> None:
        self.prognosis, self.model, self.nodes = prognosis, prognosis.model, prognosis.grid.wear
        self.chances = np.empty((units, self.nodes.size), np.float32)
        self.level, self.age = np.empty(units), np.empty(units)

    def renew(self, rows: Ints, keys: Keys) -> None:
        self.chances[rows] = shared_between(self.nodes, 0.0)
        self.level[rows], self.age[rows] = self.model.initial_level, 0

    def observe(self, rows: Ints, age: Floats, sensor: Sensor, reading: Floats) -> None:
        model = self.model
        left = np.rint((age - self.age[rows]) / model.time_step).astype(int)
        while left.any():
            steps = np.minimum(left, _LONGEST_MOVE)
            for count in np.unique(steps[steps > 0]).tolist():
                these = rows[steps == count]
                self.chances[these] = average_over_nodes(self.chances, these, _moves(self.prognosis, count))
            left -= steps
        with np.errstate(all="ignore"):
            scores = sensor.on(model).log_likelihood(reading[:, None], model.level_at(self.nodes))
        wear = weigh_nodes(self.chances, rows, np.ascontiguousarray(scores, float), self.nodes)
        self.level[rows], self.age[rows] = model.level_at(wear), age

    def restore(self, rows: Ints, age: Floats, level: Floats, added_pace: Floats) -> None:
        self.chances[rows] = shared_between(self.nodes, self.model.wear_at(level))
        self.level[rows], self.age[rows] = level, age

    def belief(self, rows: Ints, age: Floats) -> Belief:
        return with_hazard(OnGrid(self.prognosis, age, self.level[rows], self.chances, rows))

    def copies(self, rows: Ints, particles: int) -> Tracker:
        copy = GridFilter(self.prognosis, rows.size)
        copy.chances, copy.level, copy.age = self.chances[rows], self.level[rows], self.age[rows]
        return copy

    def drawn(self, rows: Ints, chance: Floats) -> tuple[Floats, Floats]:
        return self.model.level_at(_quantiles(self.nodes, self.chances[rows], chance[:, None])[:, 0]), np.ones(
            rows.size
        )


@dataclass(frozen=True)
class OnGrid(Belief):
    """A view of the filter's chances, good until the filter next moves them."""

    chances: Floats
    rows: Ints

    def average(self, grid: StateGrid, table: Floats) -> Floats:
        own = self.prognosis.grid
        by_node = table[0] if grid == own else interpolate(grid, table, own.wear, np.ones(own.levels))
        return average_over_nodes(self.chances, self.rows, np.ascontiguousarray(by_node, dtype=np.float32))

    def level_quantiles(self, probabilities: list[float]) -> Floats:
        wear = _quantiles(self.prognosis.grid.wear, self.chances[self.rows], np.array([probabilities]))
        return self.prognosis.model.level_at(wear)

    def part(self, units: Ints) -> Belief:
        return replace(self, age=self.age[units], level=self.level[units], rows=self.rows[units])

    def _reliable_clock(self, reliability: float) -> Floats:
        clock, failed, units = self.prognosis.clock, self._failure, np.arange(self.rows.size)
        after = np.count_nonzero(failed[:, 1:-1] <= 1 - reliability, axis=1) + 1
        low, high = failed[units, after - 1].astype(float), failed[units, after].astype(float)
        return self.prognosis.model.whole_steps(crossing(1 - reliability, clock[after - 1], clock[after], low, high))


def _quantiles(nodes: Floats, chances: Floats, probabilities: Floats) -> Floats:
    """As (units, probabilities). A node's chance is spread from halfway to the last to halfway to the next."""
    edges = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    below = chances.cumsum(axis=1, dtype=float)[:, None]
    wanted = np.maximum(probabilities[..., None] * below[..., -1:], 1e-300)
    node, units = (below < wanted).sum(axis=2), np.arange(len(chances))[:, None]
    above = (below[units, 0, node] - wanted[..., 0]) / chances[units, node]
    return np.asarray(edges[node + 1] - above * np.diff(edges)[node])
