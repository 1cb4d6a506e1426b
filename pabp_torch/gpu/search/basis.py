"""The reduced matrix, laid out for searching.

A search chooses flips among the *free* bits. Each flip toggles its column in the syndrome, and
what is left of the syndrome names the pivots that must flip as well.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.elimination import eliminate
from pabp_torch.gpu.lanes import LAST, first_least, lane_numbers, least, magnitude_key, within
from pabp_torch.gpu.packed import column_of, overlap, sum_of_columns, trim

INFINITY = tl.constexpr(float("inf"))


class Basis(NamedTuple):
    cost: Block
    """[F, width] |LLR| from the channel, and infinity in the padding."""
    matrix: Words
    pivots: Block
    """[F, width] bool."""
    keys: Block
    """[F, width] the order of the free bits: a cost whose last digits give way to the lane's
    number, so that one reduction finds the next bit. The other lanes have LAST."""
    syndrome: Words
    """Of the hard decision."""


@triton.jit
def reduce(checks: Words, channel: Block, n_bits: tl.constexpr, rows: tl.constexpr) -> Basis:
    """Make the least reliable independent bits the pivots."""
    keys, none = magnitude_key(channel), tl.zeros(channel.shape, tl.int1)
    matrix, pivots, _ = eliminate(checks, none, keys, n_bits, rows)
    matrix, pivots = trim(matrix, n_bits), within(pivots, n_bits, False)
    keys = within(tl.where(pivots, LAST, keys & -keys.shape[1] | lane_numbers(keys)), n_bits, LAST)
    return Basis(tl.abs(channel), matrix, pivots, keys, sum_of_columns(matrix, channel < 0))


@triton.jit
def next_free(basis: Basis, after: Block) -> Block:
    """The key that follows `after`, or LAST. The first follows -1."""
    # The keys up to `after` wrap around to the top, which spares a comparison.
    ahead = (basis.keys - (after + 1)).to(tl.uint32, bitcast=True)
    return least(ahead).to(tl.int32, bitcast=True) + (after + 1)


@triton.jit
def cost_below(basis: Basis, key: Block) -> Block:
    """A close lower bound on the cost of the bit with `key`, and of all after it. NaN for LAST."""
    return (key & -basis.keys.shape[1]).to(tl.float32, bitcast=True)


@triton.jit
def with_bit(basis: Basis, syndrome: Words, key: Block) -> Words:
    """`syndrome` once the free bit with `key` has flipped."""
    return added(syndrome, column_of(basis.matrix, basis.keys == key))


@triton.jit
def added(a: Words, b: Words) -> Words:
    rows: Words = ()
    for word in tl.static_range(len(a)):
        rows += (a[word] ^ b[word],)
    return rows


@triton.jit
def named_pivots(basis: Basis, syndrome: Words) -> Block:
    """The pattern that clears `syndrome`."""
    return basis.pivots & overlap(basis.matrix, syndrome)


@triton.jit
def cheapest_beyond(basis: Basis, order: Block) -> Block:
    """The least cost of more than `order` free bits, which is infinite if there are not so many."""
    rest = magnitude_key(tl.where(basis.pivots, INFINITY, basis.cost))
    cost = tl.zeros((rest.shape[0], 1), tl.float32)
    for _ in range(order + 1):
        cost += least(rest).to(tl.float32, bitcast=True)
        rest = tl.where(first_least(rest), LAST, rest)
    return cost
