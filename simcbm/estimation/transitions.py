"""Where a working unit's level is after each of a menu of waits, as matrices on a grid of levels.

The chance of landing between two nodes is shared between them so as to keep the mean. That blurs the level by a
fraction of a cell, once for each wait however long it is.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from simcbm.arrays import Floats
from simcbm.models.degradation import Degradation
from simcbm.models.grid import StateGrid, between, shared_between
from simcbm.models.processes import Wiener
from simcbm.models.stepped import SteppedDegradation, one_step

_RISES = 640
_SLIVER = 1e-6
NEGLIGIBLE = 1e-12


def transitions(model: Degradation, grid: StateGrid, clock: Floats, pace: float, survival: Floats) -> Floats:
    """As float32 (levels, waits, levels). Each row sums to `survival`, which is (waits, levels)."""
    if isinstance(model, SteppedDegradation):
        moves = by_steps(model, grid, clock, pace, shared_between(grid.wear, twice_as_fine(grid).wear))
    else:
        moves = _by_increments(model, grid, clock, pace)
    moves[moves < NEGLIGIBLE] = 0
    moves[..., -1] += NEGLIGIBLE  # a survivor that the grid cannot place is about to fail
    moves *= (survival.T / moves.sum(axis=2, dtype=float)).astype(np.float32)[..., None]
    return moves


def _by_increments(model: Degradation, grid: StateGrid, clock: Floats, pace: float) -> Floats:
    """The rise does not depend on the level, so one distribution function serves every node."""
    rises, cell_means = _cell_means(grid, model.monotone)
    middle = (rises[1:, None] + rises[:-1, None]) / 2
    if isinstance(model, Wiener):
        sd = model.diffusion_sd * np.sqrt(clock) / model.span
        below = ndtr((middle - model.drift * pace * clock / model.span) / sd)
    else:
        below = model.level_cdf(model.initial_level, model.level_at(middle), clock, pace)
    area = np.vstack([np.zeros(clock.size), np.cumsum(below * np.diff(rises)[:, None], axis=0)])
    moves = (cell_means @ area).astype(np.float32).reshape(grid.levels, grid.levels, clock.size)
    if isinstance(model, Wiener):  # less the paths that touched the failure level on the way
        room = 1 - grid.wear
        moves *= -np.expm1(np.multiply.outer(np.outer(room, room), -2 / sd**2), dtype=np.float32)
    return np.ascontiguousarray(moves.transpose(0, 2, 1))


@lru_cache(maxsize=4)
def _cell_means(grid: StateGrid, monotone: bool) -> tuple[Floats, Any]:
    """Rises, and the matrix from the integral of their distribution function to the weights of (from, to) nodes.

    A node's weight is the mean of the distribution function over the cell above it, less that over the cell below.
    """
    wear, even = grid.wear, np.linspace(0 if monotone else -1, 1, _RISES)
    rises = (1 - grid.lowest + 2 * _SLIVER) * even * np.abs(even)
    ends = np.append(wear, 1 + _SLIVER)  # a last cell, over which the mean is the chance of lasting
    below, above, upper = between(rises, (ends - wear[:, None]).ravel())
    rows = np.tile(np.arange(below.size), 2)
    read = sparse.csr_array((np.append(1 - upper, upper), (rows, np.append(below, above))), (below.size, _RISES))
    means = np.diff(np.eye(ends.size), axis=0) / np.diff(ends)[:, None]
    weights = sparse.csr_array(np.diff(means, axis=0, prepend=0))
    return rises, sparse.kron(sparse.eye_array(grid.levels), weights, format="csr") @ read


def twice_as_fine(grid: StateGrid) -> StateGrid:
    return replace(grid, levels=2 * grid.levels - 1)


def by_steps(model: SteppedDegradation, grid: StateGrid, clock: Floats, pace: float, functions: Floats) -> Floats:
    """The means over the survivors of functions given as columns on the finer grid, as (levels, waits, columns)."""
    means, reached = np.zeros((grid.levels, clock.size, functions.shape[1]), np.float32), functions.astype(np.float32)
    for wait, steps in enumerate(np.diff(np.rint(clock / model.step).astype(int), prepend=0).tolist()):
        for doublings in range(steps.bit_length()):
            if steps >> doublings & 1:
                reached = _product(_steps(model, grid, pace, doublings), reached)
        means[:, wait] = reached[::2]
        if not reached.any():
            break
    return means


@lru_cache(maxsize=32)
def _steps(model: SteppedDegradation, grid: StateGrid, pace: float, doublings: int) -> Floats:
    """The matrix of 2 ** doublings steps on the finer grid."""
    if not doublings:
        return np.asarray(one_step(model, twice_as_fine(grid), pace)[1].toarray(), dtype=np.float32)
    half = _steps(model, grid, pace, doublings - 1)
    return _product(half, half)


def _product(left: Floats, right: Floats) -> Floats:
    product = left @ right
    product[np.abs(product) < NEGLIGIBLE] = 0  # float32 subnormals are slow
    return product
