"""Random numbers as a pure function of (seed, history, purpose, step).

Nothing is drawn in sequence, so a history's numbers do not depend on which worker or batch it falls in, and two
policies meet the same histories. Keys are 64-bit and mixed with the SplitMix64 finaliser (Steele, Lea & Flood 2014).
"""

from enum import IntEnum
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy import uint32, uint64
from scipy.special import ndtri

from simcbm.arrays import Floats, Ints, Keys
from simcbm.kernels.jit import Scalar, inline, kernel

_GOLDEN = uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """Stored results depend on these numbers: add to them, never renumber."""

    EVALUATION = 1
    SEARCH = 2
    PACE = 3
    GROWTH = 4
    CROSSING = 5
    FAILURE_TIME = 6
    SENSOR = 7
    REPAIR = 8
    RENEWAL = 9
    PARTICLE_PACE = 10
    PARTICLE_GROWTH = 11
    RESAMPLING = 12
    PLANNING = 13
    ADVICE = 14
    SUDDEN = 15
    THINNING = 16
    SURVIVAL = 17
    CHANGE = 31
    FORECAST = 20


@inline
def _mix(key: Scalar) -> Scalar:
    key = (key ^ (key >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> uint64(27))) * uint64(0x94D049BB133111EB)
    return key ^ (key >> uint64(31))


@inline
def child(key: Scalar, number: Scalar) -> Scalar:
    return _mix(key + (uint64(number) + uint64(1)) * _GOLDEN)


@inline
def fraction(key: Scalar) -> Scalar:
    """A float64 strictly between 0 and 1."""
    return (np.int64(key >> uint64(12)) + 0.5) * 2.0**-52


@intrinsic  # type: ignore[untyped-decorator]
def _stir(context: Any, bits: Any, salt: Any, multiplier: Any, shift: Any) -> Any:
    """x = (bits + salt) * multiplier; x ^ (x >> shift). As LLVM code, since numba would widen it to 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, salt, multiplier, shift = arguments
        product = builder.mul(builder.add(bits, salt), multiplier)
        return builder.xor(product, builder.lshr(product, shift))

    return numba.uint32(*[numba.uint32] * 4), generate


@inline
def particle_bits(key: Scalar, particle: Scalar) -> Scalar:
    """32 random bits, in 32-bit arithmetic that vectorises.

    The key's halves enter in different rounds. Were it only added to the counter, two keys would give shifted
    copies of one stream.
    """
    bits = _stir(uint32(particle), uint32(key), uint32(0x9E3779B1), uint32(16))
    bits = _stir(bits, uint32(0), uint32(0x21F0AAAD), uint32(15))
    bits = _stir(bits, uint32(key >> uint64(32)), uint32(0x85EBCA6B), uint32(13))
    return _stir(bits, uint32(0), uint32(0xC2B2AE35), uint32(16))


@kernel
def _derive(keys: Keys, purpose: int, steps: Ints) -> Keys:
    derived = np.empty_like(keys)
    for i in range(keys.size):
        derived[i] = child(child(keys[i], purpose), steps[i])
    return derived


@kernel
def _fractions(keys: Keys, purpose: int, steps: Ints) -> Floats:
    values = np.empty(keys.size)
    for i in range(keys.size):
        values[i] = fraction(child(child(keys[i], purpose), steps[i]))
    return values


def _address(keys: Keys, purpose: Purpose, step: Ints | int) -> tuple[Keys, int, Ints]:
    steps = np.empty(keys.shape, np.int64)
    steps[:] = step
    return np.ascontiguousarray(keys), int(purpose), steps


def derive(keys: Keys, purpose: Purpose, step: Ints | int = 0) -> Keys:
    """One independent key for each of `keys`."""
    return _derive(*_address(keys, purpose, step))


def history_keys(seed: int, purpose: Purpose, first: int, count: int) -> Keys:
    return derive(derive(np.full(count, seed, dtype=uint64), purpose), purpose, np.arange(first, first + count))


def uniforms(keys: Keys, purpose: Purpose, step: Ints | int = 0) -> Floats:
    return _fractions(*_address(keys, purpose, step))


def normals(keys: Keys, purpose: Purpose, step: Ints | int = 0) -> Floats:
    return np.asarray(ndtri(uniforms(keys, purpose, step)))
