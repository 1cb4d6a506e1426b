"""How a check answers its bits: sum-product or min-sum.

A *belief* is an LLR in the form that is cheapest to add up, and a *soft bit* is one in the form
that is cheapest to join across a check. For sum-product they are the likelihood ratio and
tanh(L/2), so that an edge needs no exp or log. For min-sum both are plain LLRs.

Each rule reduces over the whole check once, and then takes each bit's own part out again.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.elementary import clamp, exp, log, reciprocal
from pabp_torch.gpu.lanes import LAST, count_lanes, least, magnitude_key

# Far below the spacing of the soft bits, so that adding it changes nothing but an exact zero.
_TINY = tl.constexpr(1e-18)
# A belief overflows beyond an LLR of 87. After a gain of this much, its soft bit is still ±1.
_LARGEST_GAIN = tl.constexpr(66.0)


class Rule(NamedTuple):
    min_sum: tl.constexpr
    limit: float = 0.0
    """For min-sum, the largest message before weighting."""
    odds_limit: float = 0.0
    """For sum-product, the largest message as a likelihood ratio."""
    weighted_limit: float = 0.0
    """For sum-product, the largest message after weighting."""


@triton.jit
def to_belief(rule: Rule, llr: Block) -> Block:
    return llr if rule.min_sum else exp(llr)


@triton.jit
def to_llr(rule: Rule, belief: Block) -> Block:
    return belief if rule.min_sum else log(belief)


@triton.jit
def neutral(rule: Rule, like: Block) -> Block:
    """The belief of the LLR 0."""
    return tl.full(like.shape, 0.0 if rule.min_sum else 1.0, tl.float32)


@triton.jit
def add(rule: Rule, a: Block, b: Block) -> Block:
    return a + b if rule.min_sum else a * b


@triton.jit
def subtract(rule: Rule, a: Block, b: Block) -> Block:
    return a - b if rule.min_sum else a * reciprocal(b)


@triton.jit
def safe_run(rule: Rule, weight: Block, resumed: Block) -> Block:
    """So many checks' messages can be added up as beliefs, and at least one's."""
    largest = tl.where(weight == 1, log(tl.cast(rule.odds_limit, tl.float32)), rule.weighted_limit)
    count = (reciprocal(tl.where(resumed, 2 * largest, largest)) * _LARGEST_GAIN).to(tl.int32)
    return 32 if rule.min_sum else tl.maximum(count, 1)


@triton.jit
def answer(rule: Rule, belief: Block, gain: Block, sent: Block) -> Block:
    """The soft bit of `belief` with `gain`, and without the message `sent`. It can divide."""
    if rule.min_sum:
        soft_bit = belief + gain - sent
    else:
        soft_bit = tl.fma(sent * reciprocal(tl.fma(belief, gain, sent)), -2.0, 1.0) + _TINY
    return soft_bit


@triton.jit
def check_messages(rule: Rule, soft_bits: Block, edges: Block, weight: Block) -> Block:
    """What a check says to its bits, as beliefs. Those off its `edges` mean nothing."""
    if rule.min_sum:
        messages = weight * min_sum(soft_bits, edges, rule.limit)
    else:
        # (1 + q) / (1 - q) for q = joined / own, in one division, and exactly 1 where q vanishes.
        joined = product(soft_bits, edges)
        odds = tl.abs(tl.fma(joined + joined, reciprocal(soft_bits - joined), 1.0))
        messages = tl.minimum(tl.maximum(odds, 1.0 / rule.odds_limit), rule.odds_limit)
        if weight != 1:
            messages = exp(clamp(weight * log(messages), rule.weighted_limit))
    return messages


@triton.jit
def product(soft_bits: Block, edges: Block) -> Block:
    return tl.reduce(tl.where(edges, soft_bits, 1.0), 1, _multiply, keep_dims=True)


@triton.jit
def _multiply(a: Block, b: Block) -> Block:
    return a * b


@triton.jit
def min_sum(llr: Block, edges: Block, limit: float) -> Block:
    """The messages before any weight."""
    keys = tl.where(edges, magnitude_key(llr), LAST)
    smallest = least(keys)
    weakest = edges & (keys == smallest)
    alone = count_lanes(weakest) == 1
    others = tl.where(weakest & alone, least(tl.where(weakest, LAST, keys)), smallest)
    magnitude = tl.minimum(others, magnitude_key(tl.cast(limit, tl.float32)))
    magnitude = magnitude.to(tl.float32, bitcast=True)
    odd = count_lanes(edges & (llr < 0)) & 1 == 1
    return tl.where((llr < 0) != odd, -magnitude, magnitude)


@triton.jit
def reach_of(rule: Rule, soft_bits: Block, edges: Block) -> Block:
    """[F, 1] for sum-product: no soft bit that the check would send is larger."""
    reach = tl.zeros((edges.shape[0], 1), tl.float32)
    if not rule.min_sum:
        weakest = least(tl.where(edges, magnitude_key(soft_bits), LAST))
        size = tl.abs(product(soft_bits, edges)) * reciprocal(weakest.to(tl.float32, bitcast=True))
        reach = tl.minimum(tl.maximum(size, _TINY), 1.0)
    return reach


@triton.jit
def drift(rule: Rule, reach: Block, old: Block, new: Block) -> tuple[Block, Block]:
    """As one of a check's inputs goes from `old` to `new`: its next reach, and the most that the
    LLR of an unweighted message moves."""
    if rule.min_sum:
        # Residuals often tie at this bound exactly, and rounding must not hide that.
        moved = 1.001 * tl.abs(new - old)
    else:
        growth = tl.abs((new - old) * (reach * reciprocal(old)))
        room = tl.maximum(1.0 - reach - growth, _TINY) * (1.0 + reach)
        moved = log(tl.fma(growth + growth, reciprocal(room), 1.0))
        reach = tl.minimum(reach + growth, 1.0)
    return reach, moved
