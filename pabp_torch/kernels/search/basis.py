"""The reduced matrix, laid out for searching.

A search chooses among the *free* events; each toggles its column in the syndrome, and what is
left of the syndrome names the pivots that must occur as well. Rows are ordered from the
most reliable pivot down, so the first 64 tell most about whether a pattern is worth finishing.
A *position* is the number of an event.
"""

from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels.elimination import copy_row
from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, int64, part, stage
from pabp_torch.kernels.jit.simd import LANES, load, store, trailing_zeros, zeros
from pabp_torch.kernels.packed import WORDS_PER_VECTOR, pack, parity
from pabp_torch.kernels.search.candidates import Candidates
from pabp_torch.kernels.search.events import Events
from pabp_torch.kernels.sorting import argsort

_BLOCK = 32


@part
class Basis(NamedTuple):
    order: Array
    """[n] all positions by rising cost."""
    keys: Array
    """[n] scratch for sorting."""
    rows: Array
    """[n] the row that each position is the pivot of, or -1."""
    pivots: Array
    """[M] the position of each row's pivot."""
    syndrome: Array
    """[W] of the hard decision, where W words hold M bits."""
    residual: Array
    """[W] scratch."""
    prices: Array
    """[8 W, 256] the cost of the pivots that each value of each byte of a syndrome names."""
    blocks: Array
    """[64 W, words] the matrix, with every block of 32 x 32 bits transposed."""
    halves: Array
    """The same memory as uint32."""
    positions: Array
    """[n] the free events by rising cost."""
    costs: Array
    """[n + 1] their costs, and then infinity."""
    heads: Array
    """[n] the first words of their columns."""

    @inline
    def first(self, count: int) -> "Basis":
        """The same memory, for only so many events."""
        return Basis(
            self.order[:count],
            self.keys,
            self.rows,
            self.pivots,
            self.syndrome,
            self.residual,
            self.prices,
            self.blocks,
            self.halves,
            self.positions[:count],
            self.costs,
            self.heads,
        )

    @inline
    def sort(self, cost: Array) -> None:
        argsort(cost, self.order, self.keys)

    @stage
    def adopt(self, frame: Frame, found: Candidates) -> None:
        """Take over the matrix that `frame` has just reduced."""
        self.rows.fill(-1)
        for source in range(len(frame.pivots)):
            self.rows[frame.pivots[source]] = source
        self.syndrome.fill(0)
        row = len(self.pivots)
        for position in self.order:
            source = self.rows[position]
            if source >= 0:
                row -= 1
                self.rows[position], self.pivots[row] = row, position
                copy_row(self.blocks[row], frame.reduced[source])
                odd = parity(frame.reduced[source], found.hard)
                self.syndrome[row >> 6] |= np.uint64(odd) << np.uint64(row & 63)
        for start in range(0, len(self.pivots), _BLOCK):
            self.blocks[len(self.pivots) : start + _BLOCK].fill(0)
            _transpose(self.blocks[start : start + _BLOCK])
        self.tabulate(found.cost)

    @inline
    def tabulate(self, cost: Array) -> None:
        for start in range(0, len(self.pivots), 8):
            _tabulate(self.prices[start // 8], self.pivots[start : start + 8], cost)

    @stage
    def free(self, found: Events, window: int) -> int:
        """Free all but the pivots past the first `window` rows. Returns how many are free."""
        count = 0
        for position in self.order:
            self.positions[count] = position
            self.costs[count] = found.cost[position]
            self.heads[count] = self._column(position, 0)
            count += self.rows[position] < window
        self.costs[count] = np.inf
        return count

    @inline
    def weigh_unvisited(self, found: Events, window: int, reach: float, order: int) -> None:
        """Tell `found` what a search of the events that `free(found, window)` gave has left."""
        free = self.positions[: len(self.positions) - len(self.pivots) + window]
        found.weigh_unvisited(self.pivots[window:], free, self.costs, reach, order)

    @inline
    def _column(self, position: int, word: int) -> Any:
        row, half = 2 * _BLOCK * word + (position & 31), position >> 5
        low, high = self.halves[row, half], self.halves[row + _BLOCK, half]
        return np.uint64(low) | np.uint64(high) << np.uint64(_BLOCK)

    @inline
    def set_column(self, position: int, word: int, bits: Any) -> None:
        row, half = 2 * _BLOCK * word + (position & 31), position >> 5
        self.halves[row, half], self.halves[row + _BLOCK, half] = bits, bits >> np.uint64(_BLOCK)

    @inline
    def price(self, bits: Any, word: int) -> float:
        """The cost of the pivots that `bits`, a word of a syndrome, names."""
        prices, signed = self.prices[8 * word :], int64(bits)
        low = (prices[0, signed & 255] + prices[1, signed >> 8 & 255]) + (
            prices[2, signed >> 16 & 255] + prices[3, signed >> 24 & 255]
        )
        if len(self.pivots) <= 32:
            return low
        high = (prices[4, signed >> 32 & 255] + prices[5, signed >> 40 & 255]) + (
            prices[6, signed >> 48 & 255] + prices[7, signed >> 56 & 255]
        )
        return low + high

    @stage
    def complete(self, found: Events, length: int, cost: float) -> int:
        """Extend `found.pattern[:length]`, free events of this `cost`, to a codeword's pattern.

        Returns the new length, or -1 if that codeword is of no interest.
        """
        for word in range(len(self.syndrome)):
            bits = self.syndrome[word]
            for i in range(length):
                bits ^= self._column(found.pattern[i], word)
            cost += self.price(bits, word)
            if cost > found.bound():
                return -1
            self.residual[word] = bits
        for word in range(len(self.syndrome)):
            bits = self.residual[word]
            while bits:
                found.pattern[length] = self.pivots[64 * word + trailing_zeros(bits)]
                bits &= bits - np.uint64(1)
                length += 1
        return length


def new_basis(events: int, checks: int) -> Basis:
    """Scratch for so many events and independent checks."""
    words = -(-checks // 64)
    blocks = np.zeros((64 * words, len(pack(np.zeros(events)))), np.uint64)
    return Basis(
        order=np.zeros(events, np.uint32),
        keys=zeros(events, dtype=np.int32),
        rows=np.zeros(events, np.int32),
        pivots=np.zeros(checks, np.uint32),
        syndrome=np.zeros(words, np.uint64),
        residual=np.zeros(words, np.uint64),
        prices=zeros(8 * words, 256),
        blocks=blocks,
        halves=blocks.view(np.uint32),
        positions=np.zeros(events, np.uint32),
        costs=np.zeros(events + 1),
        heads=np.zeros(events, np.uint64),
    )


@inline
def _transpose(rows: Array) -> None:
    """Transpose every 32 x 32 block of 32 packed rows, by swapping ever smaller squares."""
    size, mask = 16, 0xFFFF
    while size:
        for pair in range(_BLOCK // 2):
            row = pair + (pair & -size)
            upper, lower = rows[row], rows[row + size]
            for word in range(0, len(upper), WORDS_PER_VECTOR):
                differing = ((load(upper, word) >> size) ^ load(lower, word)) & mask
                store(upper, word, load(upper, word) ^ (differing << size))
                store(lower, word, load(lower, word) ^ differing)
        size >>= 1
        mask ^= mask << size


@inline
def _tabulate(prices: Array, pivots: Array, cost: Array) -> None:
    """The cost of every subset of up to eight `pivots`: each one doubles the table."""
    for bit in range(len(pivots)):
        size, extra = 1 << bit, cost[pivots[bit]]
        if size < LANES:
            for subset in range(size):
                prices[size + subset] = prices[subset] + extra
        else:
            for subset in range(0, size, LANES):
                store(prices, size + subset, load(prices, subset) + extra)
