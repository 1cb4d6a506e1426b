"""What share of the unvisited words are codewords.

A word at distance w from a codeword is one too with the probability A_w / C(n, w), where A is the
code's spectrum. That *density* is 0 below the minimum distance, and for a code with light words
far above a random code's 2^-M. So the share follows from the distances between the best codeword
and the unvisited words, each weighted by its probability.

Densities are in units of 2^-M. A distribution of distances lies along the lanes, and its last lane
also holds all greater distances.
"""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch._constants import FREE_WEIGHTS, UNDERFLOW, WEIGHTS
from pabp_torch.kernels.jit.compiler import Array, float32, inline, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    broadcast,
    lane_numbers,
    load,
    shift_lanes,
    store,
    sum_lanes,
    to_doubles,
    where,
    zeros,
)

_LEVELS = 8
"""Costs are rounded to this many steps of the threshold. Only a ratio depends on them."""
_DEALT = np.arange(WEIGHTS).reshape(LANES, -1).T.ravel()
"""The distances, dealt out to four vectors in turn: one step further is mostly the next vector."""

assert FREE_WEIGHTS == LANES and WEIGHTS == 4 * LANES


@part
class Rivals(NamedTuple):
    densities: Array
    """[FREE_WEIGHTS, WEIGHTS] float64, at the distances of `_DEALT` plus the row."""
    densest: float
    log_densest: float
    flips: Array
    """[n] bool: the bits that the best codeword flips."""
    distances: Array
    """[WEIGHTS] scratch, in the order of `_DEALT`."""
    tail: Array
    """[(levels + 1) FREE_WEIGHTS] the distances of the free patterns that reach each level."""

    @stage
    def among_all(self, chance: Array, positions: Array) -> tuple[float, float]:
        """The mean density over all words; and the same, were all distances one more."""
        self._spread(chance, positions)
        floor = UNDERFLOW * self.densest
        return self._weigh(0) + floor, self._weigh(1) + floor

    @stage
    def beyond(
        self, chance: Array, pivots: Array, free: Array, costs: Array, reach: float, order: int
    ) -> float:
        """The density among the words whose `free` bits, of rising `costs`, are out of reach.

        Those cost `reach` or more; if that is 0, they are more than `order`.
        """
        levels = _LEVELS if reach > 0 else order + 1
        step, bit = reach / (_LEVELS - 0.5), len(free) - 1
        # A bit that is out of reach by itself needs no levels.
        none, some = where(lane_numbers() == 0, 1.0, 0.0), broadcast(0.0)
        while bit >= 0 and (costs[bit] >= reach if reach > 0 else order == 0):
            p, flipped = chance[free[bit]], self.flips[free[bit]]
            some = _mix(some, some + none, p, flipped)
            none = _mix(none, broadcast(0.0), p, flipped)
            bit -= 1
        # The levels up to the cost of the cheapest bit so far are equal; `lowest` stands for them.
        tail = self.tail
        top = lowest = levels * LANES
        store(tail, 0, none + some)
        store(tail, top, some)
        while bit >= 0:
            shift = LANES * (int(costs[bit] / step + 0.5) if reach > 0 else 1)
            while lowest > max(shift, LANES):
                store(tail, lowest - LANES, load(tail, lowest))
                lowest -= LANES
            _take_in(tail, lowest, top, shift, chance[free[bit]], self.flips[free[bit]])
            bit -= 1

        self._spread(chance, pivots)
        codewords, words = UNDERFLOW * self.densest, UNDERFLOW
        for weight in range(FREE_WEIGHTS):
            density = self._weigh(weight)
            if weight == FREE_WEIGHTS - 1:
                density = max(density, 1.0)
            codewords += tail[top + weight] * density
            words += tail[top + weight]
        return codewords / words

    @inline
    def _spread(self, chance: Array, positions: Array) -> None:
        """The distribution of the distance at `positions`, into `distances`."""
        zero, last = broadcast(0.0), lane_numbers() == LANES - 1
        a, b, c, d = where(lane_numbers() == 0, 1.0, 0.0), zero, zero, zero
        # Each step waits for the one before, so it takes in two bits.
        for i in range(0, len(positions), 2):
            same, other = self._sides(chance, positions[i])
            same_too, other_too = float32(1), float32(0)
            if i + 1 < len(positions):
                same_too, other_too = self._sides(chance, positions[i + 1])
            none, one, two = same * same_too, same * other_too + other * same_too, other * other_too
            c_below, d_below = shift_lanes(zero, c), shift_lanes(zero, d)
            a, b, c, d = (
                (none * a + two * c_below) + one * d_below,
                (none * b + one * a) + two * d_below,
                (none * c + one * b) + two * a,
                (where(last, 1.0, none) * d + where(last, one + two, one) * c) + two * b,
            )
        store(self.distances, 0, a)
        store(self.distances, LANES, b)
        store(self.distances, 2 * LANES, c)
        store(self.distances, 3 * LANES, d)

    @inline
    def _sides(self, chance: Array, position: int) -> tuple[float, float]:
        """The chances that a word agrees with the best codeword there, and that it differs."""
        right, wrong = float32(1) - chance[position], chance[position]
        return (wrong, right) if self.flips[position] else (right, wrong)

    @inline
    def _weigh(self, offset: int) -> float:
        densities = self.densities[offset]
        total = 0 * load(densities, 0)
        for j in range(0, WEIGHTS, LANES):
            total += to_doubles(load(self.distances, j)) * load(densities, j)
        return sum_lanes(total)


def new_rivals(densities: Array, n_bits: int, order: int) -> Rivals:
    """`densities` [WEIGHTS + FREE_WEIGHTS] are by distance."""
    tail, densest = zeros((max(_LEVELS, order + 1) + 1) * FREE_WEIGHTS), densities.max()
    flips = np.zeros(n_bits, np.bool_)
    dealt = densities[np.arange(FREE_WEIGHTS)[:, None] + _DEALT]
    return Rivals(dealt, densest, math.log(densest), flips, zeros(WEIGHTS), tail)


@inline
def _take_in(tail: Array, lowest: int, top: int, shift: int, chance: float, flipped: bool) -> None:
    """Update the levels `lowest` to `top` for a bit that costs `shift`: all places in `tail`."""
    level, whole = top, load(tail, 0)
    while level > shift:
        before = load(tail, max(level - shift, lowest))
        store(tail, level, _mix(load(tail, level), before, chance, flipped))
        level -= LANES
    if shift:
        store(tail, lowest, _mix(load(tail, lowest), whole, chance, flipped))
    store(tail, 0, _mix(whole, whole, chance, flipped))


@inline
def _further(distances: Lanes) -> Lanes:
    """The same distribution, at one more distance."""
    last = where(lane_numbers() == LANES - 1, distances, 0.0)
    return shift_lanes(broadcast(0.0), distances) + last


@inline
def _mix(right: Lanes, wrong: Lanes, chance: float, flipped: bool) -> Lanes:
    """Take in one more bit, from the distances so far if it is `right` and if it is `wrong`."""
    right, wrong = (float32(1) - chance) * right, chance * wrong
    return _further(right) + wrong if flipped else right + _further(wrong)
