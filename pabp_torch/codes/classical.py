"""Hamming, Reed-Muller and small cyclic codes, such as Golay's. All encode systematically."""

import itertools
import math

import numpy as np

from pabp_torch._limits import MAX_BITS, check_matrix_size
from pabp_torch.codes.bch import BCH
from pabp_torch.codes.linear import LinearCode


def cyclic(length: int, generator: int, *, extended: bool = False) -> LinearCode:
    """The multiples of the polynomial `generator`, highest degree first; perhaps a parity bit."""
    checks, remainders = generator.bit_length() - 1, [1]
    while len(remainders) < length:
        shifted = remainders[-1] << 1
        remainders.append(shifted ^ generator * (shifted >> checks))
    H = np.array(remainders[::-1]) >> np.arange(checks)[::-1, None] & 1
    if extended:
        H = np.vstack([np.pad(H, [(0, 0), (0, 1)]), np.ones(length + 1, int)])
    return LinearCode(H)


def hamming(n: int, k: int) -> LinearCode:
    """The BCH code that corrects one error; with one more check, its extension."""
    extended = n - k == (n - 1).bit_length() + 1
    if k < 1 or not (extended or n - k == n.bit_length()):
        checks = next(count for count in itertools.count(2) if 2**count > max(k, 1) + count)
        raise ValueError(
            f"There is no Hamming code ({n}, {k}). For this message there is hamming"
            f"{max(k, 1) + checks}_{max(k, 1)}, and with one more bit its extension."
        )
    return BCH(n, k, extended=extended)


def reed_muller(n: int, k: int) -> LinearCode:
    """Bit j of a word is the value of a polynomial of low degree at the binary digits of j."""
    if n.bit_count() != 1 or not 2 <= n <= MAX_BITS:
        raise ValueError(
            f"The length of a Reed-Muller code is a power of 2 from 2 to {MAX_BITS:,}, not {n}."
        )
    variables = n.bit_length() - 1
    dimensions = [*itertools.accumulate(math.comb(variables, i) for i in range(variables))]
    if k not in dimensions:
        raise ValueError(
            f"There is no Reed-Muller code ({n}, {k}); the dimensions of this length are "
            f"{', '.join(map(str, dimensions))}."
        )
    check_matrix_size(n - k, n)
    # The checks are the monomials of the dual code, each given by the set of its variables.
    points = np.arange(n, dtype=np.uint16)
    monomials = points[np.bitwise_count(points) < variables - dimensions.index(k), None]
    return LinearCode(points & monomials == monomials)
