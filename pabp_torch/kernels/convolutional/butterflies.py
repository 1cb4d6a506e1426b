"""One step of the trellis, as vectors of butterflies.

Butterfly i joins the states i and i + 32, the *lower* and the *upper*, to 2i and 2i + 1, the *even*
and the *odd*. Both polynomials have their end taps, so the *straight* branches, from lower to even
and from upper to odd, send one pair of symbols, and the *crossed* ones send its opposite.
"""

import functools
from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, part
from pabp_torch.kernels.jit.simd import LANES, Lanes, lane_numbers, load, store, where, zeros
from pabp_torch.kernels.jit.weaving import weave_lower, weave_upper

STATES, HALF = 64, 32
FREE = -1
"""A start in any state, or a bit that is not pinned."""


@part
class Trellis(NamedTuple):
    """A code's wiring and one thread's scratch."""

    start: int
    differential: int
    """1 if a bit of the data is the XOR of a state's two lowest bits, 0 if it is the lowest."""
    lane_symbols: Array
    """[2 * LANES] int32: what a butterfly's lane adds to its first and to its second symbol."""
    pairs: Array
    """[HALF / LANES] uint32: the straight pair of each vector's first butterfly, times LANES."""
    branches: Array
    """This step's values for a vector, at LANES times the pair of its first butterfly."""
    rows: Array
    """[2, STATES]: a value for each state, at even and at odd times."""

    @inline
    def spread(self, symbol: int, if_zero: float, if_one: float) -> tuple[Lanes, Lanes]:
        """A symbol's values in each lane, for vectors whose first butterfly sends 0, and 1."""
        differs = load(self.lane_symbols, symbol * LANES) != 0
        return where(differs, if_one, if_zero), where(differs, if_zero, if_one)

    @inline
    def straight_and_crossed(self, butterfly: int) -> tuple[Lanes, Lanes]:
        place = self.pairs[butterfly // LANES]
        return load(self.branches, place), load(self.branches, place ^ 3 * LANES)

    @inline
    def even_bits(self) -> Lanes:
        """The data's bit on the way into each even state. That of the odd one is the opposite."""
        return lane_numbers() & self.differential

    @inline
    def pinned(self, even: Lanes, odd: Lanes, pin: int, barred: float) -> tuple[Lanes, Lanes]:
        """The values of the states, but `barred` for those that contradict the `pin`."""
        if pin == FREE:
            return even, odd
        fits = self.even_bits() == pin
        return where(fits, even, barred), where(fits, barred, odd)

    @inline
    def bit(self, state: int) -> int:
        """The data's bit on the way into `state`."""
        return (state ^ state >> 1 & self.differential) & 1


def new_trellis(
    polynomials: tuple[int, ...], inverted: tuple[bool, ...], differential: bool, start: int
) -> Trellis:
    wiring, scratch = _wiring(polynomials, inverted), zeros(3, STATES)
    return Trellis(start, int(differential), *wiring, scratch[2], scratch[:2])


@functools.lru_cache(maxsize=16)
def _wiring(polynomials: tuple[int, ...], inverted: tuple[bool, ...]) -> tuple[Array, Array]:
    symbols = np.array([[(2 * i & p).bit_count() & 1 for i in range(HALF)] for p in polynomials])
    first, second = symbols[:, ::LANES] ^ np.array(inverted)[:, None]
    pairs = LANES * (2 * first + second)
    return symbols[:, :LANES].astype(np.int32).ravel(), pairs.astype(np.uint32)


@inline
def split_place(state: int) -> int:
    """Its place in a row that has the even states first, and then the odd ones."""
    return state >> 1 | (state & 1) * HALF


@inline
def store_states(row: Array, butterfly: int, even: Lanes, odd: Lanes) -> None:
    store(row, 2 * butterfly, weave_lower(even, odd))
    store(row, 2 * butterfly + LANES, weave_upper(even, odd))
