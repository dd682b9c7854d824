"""An even grid of beliefs, and any belief as a mixture of its neighbours on it (Lovejoy 1991).

The least cost is concave in the belief, so its interpolation on this grid is never too high. A grid point is held as
its tail sums, in whole `1 / resolution`, which the combinatorial number system turns into an index.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from simcbm.arrays import Floats, Ints


@dataclass(frozen=True)
class BeliefGrid:
    states: int
    most_points: int

    @cached_property
    def resolution(self) -> int:
        return max(r for r in range(1, 201) if r == 1 or math.comb(r + self.states - 1, r) <= self.most_points)

    @cached_property
    def points(self) -> Floats:
        tails = np.array(list(combinations_with_replacement(range(self.resolution, -1, -1), self.states - 1)), int)
        tails = tails[np.argsort(self._index(tails))]
        return -np.diff(tails, prepend=self.resolution, append=0) / self.resolution

    def _index(self, tails: Ints) -> Ints:
        index = np.zeros(len(tails), int)
        for column, left in enumerate(range(self.states - 1, 0, -1)):
            index += np.array([math.comb(n + left - 1, left) for n in range(self.resolution + 1)])[tails[:, column]]
        return index

    def mixture(self, beliefs: Floats) -> tuple[Ints, Floats]:
        """Points and their weights, each as (beliefs, states): Freudenthal's triangulation."""
        tails = self.resolution * np.minimum(np.cumsum(beliefs[:, :0:-1], axis=1)[:, ::-1], 1 - 1e-12)
        corner = tails.astype(int)
        order = np.argsort(corner - tails, axis=1, kind="stable")
        weights = -np.diff(np.take_along_axis(tails - corner, order, axis=1), prepend=1, append=0)
        indices = [self._index(corner)]
        for column in order.T:
            corner[np.arange(len(corner)), column] += 1
            indices.append(self._index(corner))
        return np.transpose(indices), weights
