"""Which bits become pivots: the least reliable, perturbed as in SubAlg-1 of the paper.

Nothing is sorted. The bits of a non-negative float, read as an integer, order as the float does,
and the chosen columns are moved ahead of all others by making their priorities negative. That also
speeds the elimination, so it is done even without a perturbation.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.frame import COMPARISONS, Frame
from pabp_torch.kernels.jit.compiler import Array, copy, inline, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    bits_of,
    broadcast,
    count_lanes,
    greatest,
    lane_numbers,
    least,
    load,
    maximum,
    minimum,
    store,
    total,
    trailing_zeros,
    where,
)
from pabp_torch.kernels.packed import flip_bit, weight

_PROMOTION = -(2**31)
_INFINITY = 0x7F800000


@part
class Selection(NamedTuple):
    rho: int
    shuffles: Array
    """[iterations, M] int32: the start of a random order of the columns, for each iteration.
    With no columns, the lowest LLRs stand in for the random picks."""

    @inline
    def prioritize(self, frame: Frame, iteration: int, ranks: Array) -> None:
        """`ranks` [n] take the place of |LLR| in the first iteration, unless they are empty."""
        by_reliability(frame.priority, frame.llr)
        if iteration == 0:
            copy(frame.priority[: len(ranks)], ranks)
        rows = len(frame.pivots)
        _promote_least_reliable(frame.priority, rows - self.rho)
        if self.rho == 0:
            return
        flipped = frame.earlier_decision
        for word in range(len(flipped)):
            flipped[word] ^= frame.decision[word]
        frame.work[COMPARISONS] += frame.n_bits + weight(flipped)
        picked = _pick_unstable(frame.priority, flipped, rows, self.rho)
        _pick_at_random(frame.priority, self.shuffles[iteration], picked, self.rho)
        copy(frame.earlier_decision, frame.decision)


@inline
def by_reliability(priority: Array, llr: Array) -> None:
    for j in range(0, len(priority), LANES):
        store(priority, j, bits_of(abs(load(llr, j))))


@stage
def _promote_least_reliable(priority: Array, count: int) -> None:
    """URL1: bisect for a bound with `count` columns below it."""
    smallest, largest = broadcast(_INFINITY), broadcast(0)
    for j in range(0, len(priority), LANES):
        keys = load(priority, j)
        smallest = minimum(smallest, keys)
        largest = maximum(largest, where(keys < _INFINITY, keys, 0))
    bound, too_high, below = least(smallest), greatest(largest) + 1, 0
    while below < count and too_high - bound > 1:
        middle = (bound + too_high) >> 1
        found = _count_below(priority, middle)
        if found <= count:
            bound, below = middle, found
        else:
            too_high = middle
    for j in range(0, len(priority), LANES):
        keys = load(priority, j)
        store(priority, j, where(keys < bound, keys + _PROMOTION, keys))
    for column in range(len(priority)):  # Only where equal LLRs straddle the bound.
        if below == count:
            break
        if priority[column] == bound:
            priority[column] += _PROMOTION
            below += 1


@inline
def _count_below(priority: Array, bound: int) -> int:
    counts = broadcast(0)
    for j in range(0, len(priority), LANES):
        counts -= where(load(priority, j) < bound, -1, 0)
    return total(counts)


@stage
def _pick_unstable(priority: Array, flipped: Array, rows: int, rho: int) -> int:
    """Z: up to `rho` reliable bits whose sign has changed, the largest first. Returns how many."""
    for picked in range(rho):
        column = _most_reliable(priority, flipped)
        if column < 0 or _rank(priority, column) - picked < rows:
            return picked
        priority[column] = picked - rho
        flip_bit(flipped, column)
    return rho


@inline
def _most_reliable(priority: Array, columns: Array) -> int:
    best = -1
    for word in range(len(columns)):
        rest = columns[word]
        while rest:
            column = 64 * word + trailing_zeros(rest)
            rest &= rest - np.uint64(1)
            if best < 0 or priority[column] >= priority[best]:
                best = column
    return best


@inline
def _rank(keys: Array, index: int) -> int:
    """How many keys come before `keys[index]`, where equal keys keep their order."""
    count = 0
    for j in range(0, len(keys), LANES):
        bound = keys[index] - where(lane_numbers() + j < index, -1, 0)
        count += count_lanes(load(keys, j) < bound)
    return count


@inline
def _pick_at_random(priority: Array, shuffle: Array, picked: int, rho: int) -> None:
    """Fill up to `rho` picks with the first columns of `shuffle` that are not yet chosen."""
    for column in shuffle:
        if picked == rho:
            break
        if priority[column] >= 0:
            priority[column] = picked - rho
            picked += 1
