"""The inner loops of planning on beliefs. A belief is float32 (paces, levels), and most of it is as good as empty."""

import numpy as np
from numpy import float32, int32

from simcbm.arrays import Floats, Ints
from simcbm.kernels.jit import Scalar, inline, vector_kernel

_NEGLIGIBLE, _UNSEEN = float32(1e-6), float32(1e-7)


@inline
def _add_scaled(total: Floats, weight: Scalar, values: Floats) -> None:
    for i in range(total.size):
        total[i] += weight * values[i]


@inline
def _in_order(bits: Scalar) -> Scalar:
    """Turn a float's bits into an integer that sorts as the float does, or back. A minimum of integers vectorises."""
    return int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@vector_kernel
def propagate(belief: Floats, moves: Floats, looks: Ints) -> Floats:
    """The belief after each of these looks, as (looks, paces, levels). `moves` is (paces, levels, looks, levels)."""
    paces, levels = belief.shape
    ahead = np.zeros((looks.size, paces, levels), float32)
    for pace in range(paces):
        for level in range(levels):
            if belief[pace, level] > _NEGLIGIBLE:
                for i, look in enumerate(looks):
                    _add_scaled(ahead[i, pace], belief[pace, level], moves[pace, level, look])
    return ahead


@vector_kernel
def least_by_reading(beliefs: Floats, likelihood: Floats, table: Floats, plans: int) -> Floats:
    """The value of the best plan after each reading, times the chance of that reading, as (beliefs, readings).

    `likelihood` is (readings, levels). The plans are the first columns of `table`, which is (paces, levels, columns).
    """
    count, paces, levels = beliefs.shape
    least = np.zeros((count, likelihood.shape[0]), float32)
    by_level, mass, total = np.empty((levels, plans), float32), np.empty(levels, float32), np.empty(plans, float32)
    bits = total.view(int32)
    for i in range(count):
        by_level[:], mass[:] = 0, 0
        for pace in range(paces):
            for level in range(levels):
                if beliefs[i, pace, level] > _NEGLIGIBLE:
                    mass[level] += beliefs[i, pace, level]
                    _add_scaled(by_level[level], beliefs[i, pace, level], table[pace, level])
        for reading, chances in enumerate(likelihood):
            total[:], possible = 0, False
            for level in range(levels):
                if chances[level] * mass[level] > _UNSEEN:
                    possible = True
                    _add_scaled(total, chances[level], by_level[level])
            if possible:
                lowest = _in_order(bits[0])
                for plan in range(plans):
                    lowest = min(lowest, _in_order(bits[plan]))
                least[i, reading] = int32(_in_order(lowest)).view(float32)
    return least
