"""Branch-free float32 log, exp and normal quantile.

A call into libm stops LLVM from vectorising a loop. These are polynomials and bit operations, so the loop around
them becomes SIMD code on whatever the processor offers. The polynomials interpolate at Chebyshev points.
"""

from collections.abc import Callable

import numpy as np
from numpy import float32, int32, uint32
from scipy.special import ndtri

from simcbm.arrays import Floats
from simcbm.kernels.jit import Scalar, inline


def _interpolate(function: Callable[[Floats], Floats], low: float, high: float, degree: int) -> tuple[float32, ...]:
    """Coefficients, highest power first."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(float32(c) for c in series.convert(kind=np.polynomial.Polynomial).coef[::-1])


def _quantile_over_root(centred: Floats) -> Floats:
    root = centred + _ROOT_MIDDLE
    tails = np.exp(-(root**2)) / (1 + np.sqrt(-np.expm1(-(root**2))))
    return np.asarray(-ndtri(tails / 2) / root)


_ROOT_MIDDLE = float32(2.33)
_LOG = _interpolate(lambda f: np.log1p(f) / f, 0.5**0.5 - 1, 2**0.5 - 1, 7)
_EXP2 = _interpolate(np.exp2, -0.5, 0.5, 5)
_NORMAL = _interpolate(_quantile_over_root, -2.33, 2.33, 11)
_ROOT_HALF_BITS = int(float32(0.5**0.5).view(int32))
_LN2, _LOG2E = float32(np.log(2)), float32(np.log2(np.e))


@inline
def _horner(coefficients: tuple[float32, ...], x: Scalar) -> Scalar:
    """Odd and even powers apart, which halves the chain of dependent steps. The degree is odd."""
    odd, even, square = coefficients[0], coefficients[1], x * x
    for k in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[k], even * square + coefficients[k + 1]
    return odd * x + even


@inline
def clip(x: Scalar, low: Scalar, high: Scalar) -> Scalar:
    """NaN becomes `low`."""
    x = x if x > low else low
    return x if x < high else high


@inline
def log(x: Scalar) -> Scalar:
    """For a positive, normal float32."""
    bits = float32(x).view(int32)
    exponent = int32(int32(bits - _ROOT_HALF_BITS) >> 23)
    fraction = int32(bits - (exponent << 23)).view(float32) - float32(1)
    return float32(exponent) * _LN2 + fraction * _horner(_LOG, fraction)


@inline
def exp(x: Scalar) -> Scalar:
    """Saturates at 2 ** -100 and 2 ** 100, so that it never gives infinity or a slow subnormal."""
    power = clip(x * _LOG2E, float32(-100), float32(100))
    whole = np.rint(power)
    return int32((int32(whole) + 127) << 23).view(float32) * _horner(_EXP2, power - whole)


@inline
def uniform(bits: Scalar) -> Scalar:
    """In (0, 1], from the top 31 bits. Values near 0 keep all of them."""
    return (float32(int32(uint32(bits) >> 1)) + float32(0.5)) * float32(2.0**-31)


@inline
def normal(bits: Scalar) -> Scalar:
    """A standard normal by inversion, out to 6.3 standard deviations. The lowest bit is the sign."""
    tails = uniform(bits)
    root = np.sqrt(abs(log(tails * (float32(2) - tails))))
    size = root * _horner(_NORMAL, root - _ROOT_MIDDLE)
    return uint32(float32(size).view(uint32) ^ uint32(uint32(bits) << 31)).view(float32)
