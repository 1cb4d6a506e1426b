"""exp and log on vectors, accurate to float32 rounding. libm's cannot be vectorized."""

import math

from pabp_torch.kernels.jit.compiler import inline
from pabp_torch.kernels.jit.simd import (
    Lanes,
    bits_of,
    broadcast,
    from_bits,
    maximum,
    minimum,
    to_floats,
)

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
    """Of floats of which at most one is negative."""
    return from_bits(minimum(bits_of(a), bits_of(b)))


@inline
def exponent(x: Lanes) -> Lanes:
    """127 plus the floor of log2 x, for normal x > 0."""
    return bits_of(x) >> _MANTISSA_BITS


@inline
def with_exponent(x: Lanes, power: Lanes) -> Lanes:
    """The mantissa of x > 0, times 2^power."""
    return from_bits(bits_of(x) & (1 << _MANTISSA_BITS) - 1 | (power << _MANTISSA_BITS) + _ONE)


@inline
def exp(x: Lanes) -> Lanes:
    """For |x| < 87."""
    rest, k = split_exp(x)
    return rest * from_bits((k << _MANTISSA_BITS) + _ONE)


@inline
def split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """For |x| < 2e6: the Taylor series of exp(x) / 2^k, which is near 1, and the integer k."""
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    square = r * r
    tail = (r * (1 / 6) + 1 / 2) + square * ((r * (1 / 120) + 1 / 24) + square * (1 / 720))
    return (r + square * tail) + 1, bits_of(rounded) - bits_of(broadcast(_ROUNDER))


@inline
def log(x: Lanes) -> Lanes:
    """For normal x > 0."""
    return log_ratio(x, broadcast(1.0), broadcast(0))


@inline
def log_ratio(a: Lanes, b: Lanes, scale: Lanes) -> Lanes:
    """log(2^scale a / b), for normal a, b > 0: k ln 2 plus the atanh series of a ratio near 1."""
    k = (bits_of(a) - bits_of(b) + (_ONE - _SQRT_HALF)) >> _MANTISSA_BITS
    near = from_bits(bits_of(a) - (k << _MANTISSA_BITS))
    s = (near - b) / (near + b)
    square = s * s
    series = (square * (2 / 3) + 2) + square * square * (square * (2 / 7) + 2 / 5)
    return to_floats(k + scale) * _LN2 + s * series
