"""The derivatives of the check rules, for one check at a time.

An adjoint works on the rows of `lines`, in two steps. `forward` finds each edge's MESSAGE, before
any weight, and its SLOPE in the join of the other bits. The caller then puts the gradient of each
such join in PULL, and `backward` replaces it by the gradient of what each bit said.
"""

from typing import NamedTuple

from pabp_torch.kernels.jit.compiler import Array, inline, part, stage
from pabp_torch.kernels.jit.elementary import clamp, log
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    broadcast,
    load,
    load_mask,
    minimum,
    store,
    swap_halves,
    swap_neighbours,
    swap_pairs,
    where,
)
from pabp_torch.kernels.packed import get_bit
from pabp_torch.kernels.rules import MinSum, Rule, SumProduct

MESSAGE, SLOPE, PULL, _INPUT, _STEEPNESS, _BEFORE, _PULL_BEFORE = range(7)
LINES = 7
_SURE = 1e30  # A belief can overflow, and infinity times 0 is NaN.

Dual = tuple[Lanes, Lanes]
"""A product, and its derivative when each factor moves by its pull."""


@part
class SumProductAdjoint(NamedTuple):
    rule: SumProduct
    weighted_limit: float

    @stage
    def forward(self, heard: Array, check: Array, lines: Array) -> None:
        rule, inputs, before = self.rule, lines[_INPUT], lines[_BEFORE]
        joined = rule.known_zero()
        for j in range(0, len(heard), LANES):
            # The probabilities of 0 and 1 give the soft bit's slope without cancelling.
            odds, edges = minimum(load(heard, j), _SURE), load_mask(check, j)
            one = 1 / (1 + odds)
            store(inputs, j, where(edges, 1 - 2 * one, 1.0))
            store(lines[_STEEPNESS], j, where(edges, 2 * one * (odds * one), 0.0))
            store(before, j, joined)
            joined *= load(inputs, j)
        after, cap = _other_lanes((joined, joined))[0], 1 - 2 / (rule.odds_limit + 1)
        for j in range(len(heard) - LANES, -1, -LANES):
            others = load(before, j) * after
            after *= load(inputs, j)
            capped = clamp(others, cap)
            inverse = 1 / ((1 - capped) * (1 + capped))
            store(lines[MESSAGE], j, log((1 + capped) * (1 + capped) * inverse))
            store(lines[SLOPE], j, where(abs(others) < cap, 2 * inverse, 0.0))

    @stage
    def backward(self, heard: Array, check: Array, lines: Array) -> None:
        """A bit's gradient sums, over the other bits, their pull times the product of the rest.

        That is the derivative of the product of all other bits, so it needs no division.
        """
        inputs, pulls = lines[_INPUT], lines[PULL]
        joined = broadcast(1.0), broadcast(0.0)
        for j in range(0, len(heard), LANES):
            store(lines[_PULL_BEFORE], j, joined[1])
            joined = _times(joined, (load(inputs, j), load(pulls, j)))
        after = _other_lanes(joined)
        for j in range(len(heard) - LANES, -1, -LANES):
            _, pull = _times((load(lines[_BEFORE], j), load(lines[_PULL_BEFORE], j)), after)
            after = _times(after, (load(inputs, j), load(pulls, j)))
            store(pulls, j, pull * load(lines[_STEEPNESS], j))


@inline
def _times(a: Dual, b: Dual) -> Dual:
    return a[0] * b[0], a[0] * b[1] + a[1] * b[0]


@inline
def _other_lanes(own: Dual) -> Dual:
    """In each lane, the product of the seven others."""
    neighbour = swap_neighbours(own[0]), swap_neighbours(own[1])
    pair = _times(own, neighbour)
    other_pair = swap_pairs(pair[0]), swap_pairs(pair[1])
    half = _times(pair, other_pair)
    return _times(_times(neighbour, other_pair), (swap_halves(half[0]), swap_halves(half[1])))


@part
class MinSumAdjoint(NamedTuple):
    """Each message copies the weakest other bit, so only the two weakest get a gradient."""

    rule: MinSum
    weighted_limit: float

    @stage
    def forward(self, heard: Array, check: Array, lines: Array) -> None:
        weakest, second, sign = self._two_weakest(heard, check)
        for j in range(len(heard)):
            source = second if j == weakest else weakest
            magnitude = self.rule.limit if source < 0 else abs(heard[source])
            lines[SLOPE, j] = -sign if heard[j] < 0 else sign
            lines[MESSAGE, j] = lines[SLOPE, j] * magnitude

    @stage
    def backward(self, heard: Array, check: Array, lines: Array) -> None:
        weakest, second, _ = self._two_weakest(heard, check)
        pulls, total = lines[PULL], 0.0
        for j in range(len(heard)):
            total += pulls[j] * (j != weakest)
        own = pulls[weakest]
        pulls.fill(0)
        for bit, pull in ((weakest, total), (second, 1.0 * own)):
            if bit >= 0:
                pulls[bit] = -pull if heard[bit] < 0 else pull

    @inline
    def _two_weakest(self, heard: Array, check: Array) -> tuple[int, int, int]:
        """Their columns, or -1 where the limit is weaker, and the product of all signs."""
        weakest, second, sign = -1, -1, 1
        least = next_least = self.rule.limit
        for j in range(len(heard)):
            if get_bit(check, j):
                sign = -sign if heard[j] < 0 else sign
                if abs(heard[j]) < least:
                    weakest, second, least, next_least = j, weakest, abs(heard[j]), least
                elif abs(heard[j]) < next_least:
                    second, next_least = j, abs(heard[j])
        return weakest, second, sign


Adjoint = SumProductAdjoint | MinSumAdjoint


def adjoint_of(rule: Rule) -> Adjoint:
    if isinstance(rule, SumProduct):
        return SumProductAdjoint(rule, rule.weighted_limit)
    return MinSumAdjoint(rule, float("inf"))
