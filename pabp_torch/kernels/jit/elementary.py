"""exp and log on vectors, accurate to float32 rounding. libm's cannot be vectorized."""

import math

from pabp_torch.kernels.jit.compiler import inline
from pabp_torch.kernels.jit.simd import Lanes, bits_of, from_bits, maximum, minimum, to_floats

_MANTISSA_BITS = 23
_ONE = 0x3F800000
_SQRT_HALF = 0x3F3504F3
# Adding this rounds a float32 to an integer, which then stands in the low bits.
_ROUNDER = 1.5 * 2**23
_LN2 = math.log(2)
# ln 2 in two parts; the first has so few bits that its multiples are exact.
_LN2_HIGH = 355 / 512
_LN2_LOW = _LN2 - _LN2_HIGH


@inline
def clamp(x: Lanes, limit: float) -> Lanes:
    return minimum(maximum(x, -limit), limit)


@inline
def larger(a: Lanes, b: Lanes) -> Lanes:
    """Of non-negative floats, whose bits order as they do and are quicker to compare."""
    return from_bits(maximum(bits_of(a), bits_of(b)))


@inline
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """Of non-negative floats."""
    return from_bits(minimum(bits_of(a), bits_of(b)))


@inline
def exp(x: Lanes) -> Lanes:
    """For |x| < 87: 2^k times the Taylor series of the rest."""
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    square = r * r
    tail = (r * (1 / 6) + 1 / 2) + square * ((r * (1 / 120) + 1 / 24) + square * (1 / 720))
    return ((r + square * tail) + 1) * from_bits((bits_of(rounded) << _MANTISSA_BITS) + _ONE)


@inline
def log(x: Lanes) -> Lanes:
    """For normal x > 0: k ln 2 plus the atanh series of a mantissa in [1/sqrt 2, sqrt 2)."""
    k = (bits_of(x) - _SQRT_HALF) >> _MANTISSA_BITS
    mantissa = from_bits(bits_of(x) - (k << _MANTISSA_BITS))
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    series = (square * (2 / 3) + 2) + square * square * (square * (2 / 7) + 2 / 5)
    return to_floats(k) * _LN2 + s * series
