"""When a frame is finished, and what is returned for it.

A word's *cost* is the sum of the channel's |LLR| where the two disagree. Its *surprise* is -log of
the probability of that error pattern: the cost plus the surprise of no error.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch import _constants
from pabp_torch.gpu.elementary import exp, log
from pabp_torch.gpu.lanes import total
from pabp_torch.gpu.packed import overlap, sum_of_columns

_NONE_FOUND = tl.constexpr(float("inf"))
_SMALLEST_LLR = tl.constexpr(_constants.SMALLEST_LLR)


@triton.jit
def is_codeword(checks: Words, llr: Block) -> Block:
    """[F, 1] bool, of the signs of `llr`."""
    syndrome = sum_of_columns(checks, llr < 0)
    return ~overlap(syndrome, syndrome)


class Cheapest(NamedTuple):
    """The cheapest codeword found so far."""

    word: Block
    """[F, width] bool."""
    cost: Block
    """[F, 1]."""


@triton.jit
def new_cheapest(channel: Block) -> Cheapest:
    return Cheapest(channel < 0, tl.full((channel.shape[0], 1), _NONE_FOUND, tl.float32))


@triton.jit
def keep(cheapest: Cheapest, channel: Block, llr: Block, found: Block) -> Cheapest:
    """Remember the signs of `llr` where they are `found` to be a codeword, and cost less."""
    cost = _cost(channel, llr)
    better = found & (cost < cheapest.cost)
    return Cheapest(tl.where(better, llr < 0, cheapest.word), tl.where(better, cost, cheapest.cost))


@triton.jit
def surprise(channel: Block, llr: Block) -> Block:
    return _cost(channel, llr) + total(log(1.0 + exp(-tl.abs(channel))))


@triton.jit
def overrule(cheapest: Cheapest, llr: Block) -> tuple[Block, Block]:
    """`llr` with the signs of the cheapest codeword, and whether there is one."""
    found = cheapest.cost < _NONE_FOUND
    magnitude = tl.maximum(tl.abs(llr), _SMALLEST_LLR)
    signed = tl.where(cheapest.word, -magnitude, magnitude)
    return tl.where(found & (cheapest.word != (llr < 0)), signed, llr), found


@triton.jit
def _cost(channel: Block, llr: Block) -> Block:
    return total(tl.where((llr < 0) != (channel < 0), tl.abs(channel), 0.0))
