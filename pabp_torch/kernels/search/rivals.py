"""What share of the unvisited words are codewords.

A word at distance w from a codeword is one too with the probability A_w / C(n, w), where A is the
code's spectrum. That *density* is 0 below the minimum distance, and for a code with light words
far above a random code's 2^-M. So the share follows from the distances between the best codeword
and the unvisited words, each weighted by its probability.

Densities are in units of 2^-M. A distribution of distances lies along the lanes, and its last lane
also holds all greater distances.
"""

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

assert FREE_WEIGHTS == LANES and WEIGHTS == 4 * LANES


@part
class Rivals(NamedTuple):
    densities: Array
    """[WEIGHTS + FREE_WEIGHTS] float64, by distance."""
    densest: float
    flips: Array
    """[n] bool: the bits that the best codeword flips."""
    distances: Array
    """[WEIGHTS] scratch."""
    tail: Array
    """[levels + 1, FREE_WEIGHTS] the distances of the free patterns that reach each level."""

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
        tail = self.tail
        store(tail[0], 0, none + some)
        for level in range(1, levels + 1):
            store(tail[level], 0, some)
        while bit >= 0:
            p, flipped = chance[free[bit]], self.flips[free[bit]]
            shift = int(costs[bit] / step + 0.5) if reach > 0 else 1
            for level in range(levels, -1, -1):
                paid = load(tail[max(level - shift, 0)], 0)
                store(tail[level], 0, _mix(load(tail[level], 0), paid, p, flipped))
            bit -= 1

        self._spread(chance, pivots)
        codewords, words = UNDERFLOW * self.densest, UNDERFLOW
        for weight in range(FREE_WEIGHTS):
            density = self._weigh(weight)
            if weight == FREE_WEIGHTS - 1:
                density = max(density, 1.0)
            codewords += tail[levels, weight] * density
            words += tail[levels, weight]
        return codewords / words

    @inline
    def _spread(self, chance: Array, positions: Array) -> None:
        """The distribution of the distance at `positions`, into `distances`."""
        zero = broadcast(0.0)
        a, b, c, d = where(lane_numbers() == 0, 1.0, 0.0), zero, zero, zero
        for position in positions:
            right, wrong = float32(1) - chance[position], chance[position]
            same, other = (wrong, right) if self.flips[position] else (right, wrong)
            d = same * d + other * _further(c, d)
            c = same * c + other * shift_lanes(b, c)
            b = same * b + other * shift_lanes(a, b)
            a = same * a + other * shift_lanes(zero, a)
        store(self.distances, 0, a)
        store(self.distances, LANES, b)
        store(self.distances, 2 * LANES, c)
        store(self.distances, 3 * LANES, d)

    @inline
    def _weigh(self, offset: int) -> float:
        total = 0 * load(self.densities, 0)
        for weight in range(0, WEIGHTS, LANES):
            total += to_doubles(load(self.distances, weight)) * load(
                self.densities, weight + offset
            )
        return sum_lanes(total)


def new_rivals(densities: Array, n_bits: int, order: int) -> Rivals:
    tail = zeros(max(_LEVELS, order + 1) + 1, FREE_WEIGHTS)
    return Rivals(densities, densities.max(), np.zeros(n_bits, np.bool_), zeros(WEIGHTS), tail)


@inline
def _further(lower: Lanes, last: Lanes) -> Lanes:
    """The `last` lanes of a distribution, at one more distance."""
    return shift_lanes(lower, last) + where(lane_numbers() == LANES - 1, last, 0.0)


@inline
def _mix(right: Lanes, wrong: Lanes, chance: float, flipped: bool) -> Lanes:
    """Take in one more bit, from the distances so far if it is `right` and if it is `wrong`."""
    if flipped:
        right = _further(broadcast(0.0), right)
    else:
        wrong = _further(broadcast(0.0), wrong)
    return (float32(1) - chance) * right + chance * wrong
