"""The frames on which the algebraic decoder of `pabp_osd` may have a say.

It does not run here. Its word may blame symbols on outliers, and so be cheaper than a search can
know; `kernels/outliers.py` has the model. A bound on that price clears nearly all frames.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch import _constants
from pabp_torch.gpu.lanes import (
    any_frame,
    any_lane,
    count_lanes,
    first_lane,
    lane_numbers,
    least,
    total,
)
from pabp_torch.gpu.search.basis import INFINITY
from pabp_torch.gpu.search.candidates import Candidates

_KNOWN = tl.constexpr(_constants.KNOWN_LLR)
_HARD_SHARE = tl.constexpr(_constants.HARD_SHARE)


class Outliers(NamedTuple):
    symbol_bits: int
    distance: int
    """The code's, in symbols."""
    first: float
    """What a word pays for its first outlier."""
    further: float
    """The least that it pays for any other."""


@triton.jit
def is_hard(cost: Block) -> Block:
    """Whether the frame is hard decisions, on which the algebraic decoder has the last word."""
    unknown = (cost > 0) & (cost < _KNOWN)
    equal = count_lanes(cost == least(tl.where(unknown, cost, _KNOWN)))
    return equal >= count_lanes(unknown) * _HARD_SHARE


@triton.jit
def may_undercut(outliers: Outliers, cost: Block, found: Candidates, asked: Block) -> Block:
    """Whether the algebraic decoder's word may have outliers, and cost less than the best."""
    doubted = asked & (found.best > outliers.first)
    if any_frame(doubted):
        wrong, untouched, excess = _wrong_symbols(outliers, cost, found.best_pattern)
        radius = (outliers.distance - 1) // 2
        # Within its radius the decoder finds the best codeword itself. Any other codeword is wrong
        # in enough further symbols to be at the code's distance from that one.
        itself = (wrong <= radius) & (excess > outliers.first - outliers.further)
        needed = outliers.distance - wrong
        price = _least_price(outliers, untouched, tl.minimum(needed, radius))
        # Erasures widen the radius.
        doubted &= itself | ((needed <= radius) & (price < found.best)) | any_lane(cost == 0)
    return doubted


@triton.jit
def _wrong_symbols(outliers: Outliers, cost: Block, pattern: Block) -> tuple[Block, Block, Block]:
    """How many `pattern` has, `cost` outside them, and what they cost above `further` each."""
    wrong, excess = tl.zeros((cost.shape[0], 1), tl.int32), tl.zeros((cost.shape[0], 1), tl.float32)
    while any_frame(any_lane(pattern)):
        symbol = _first_symbol(outliers, pattern)
        excess += tl.maximum(total(tl.where(symbol & pattern, cost, 0.0)) - outliers.further, 0.0)
        wrong += any_lane(pattern).to(tl.int32)
        cost, pattern = tl.where(symbol, INFINITY, cost), pattern & ~symbol
    return wrong, cost, excess


@triton.jit
def _least_price(outliers: Outliers, cost: Block, count: Block) -> Block:
    """Of a word with `count` wrong symbols, of which at least one is an outlier."""
    price = tl.full(count.shape, outliers.first, tl.float32)
    while any_frame(count > 1):
        cheapest = least(cost)
        price += tl.where(count > 1, tl.minimum(cheapest, outliers.further), 0.0)
        cost, count = tl.where(_first_symbol(outliers, cost == cheapest), INFINITY, cost), count - 1
    return price


@triton.jit
def _first_symbol(outliers: Outliers, mask: Block) -> Block:
    """The lanes of the first symbol that `mask` touches."""
    return lane_numbers(mask) // outliers.symbol_bits == first_lane(mask) // outliers.symbol_bits
