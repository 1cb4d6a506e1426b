"""How a check answers its bits: sum-product or min-sum.

Each rule reduces over the whole check once, and then takes each bit's own part out again.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.elementary import divide, log
from pabp_torch.gpu.lanes import LAST, least, magnitude_key, total

# Far below the spacing of the soft bits, so that adding it changes nothing but an exact zero.
_TINY = tl.constexpr(1e-18)


class Rule(NamedTuple):
    min_sum: tl.constexpr
    limit: float = 0.0
    """For min-sum, the largest message before weighting."""
    odds_limit: float = 0.0
    """For sum-product, the largest message as a likelihood ratio."""
    weighted_limit: float = 0.0
    """For sum-product, the largest message after weighting."""


@triton.jit
def check_messages(rule: Rule, llr: Block, edges: Block, weight: Block) -> Block:
    """What a check says to its bits, given what the bits say; 0 where there is no edge."""
    if rule.min_sum:
        messages = weight * _min_sum(llr, edges, rule.limit)
    else:
        messages = weight * _sum_product(llr, edges, rule.odds_limit)
        messages = tl.minimum(tl.maximum(messages, -rule.weighted_limit), rule.weighted_limit)
    return tl.where(edges, messages, 0.0)


@triton.jit
def _sum_product(llr: Block, edges: Block, odds_limit: float) -> Block:
    soft_bits = tl.where(edges, 1.0 - 2.0 * divide(1.0, tl.exp(llr) + 1.0) + _TINY, 1.0)
    joined = tl.reduce(soft_bits, 1, _multiply, keep_dims=True)
    # (1 + q) / (1 - q) for q = |joined / own|, in one division, and exactly 1 where q vanishes.
    size = tl.abs(joined)
    odds = 1.0 + divide(2.0 * size, tl.abs(tl.abs(soft_bits) - size))
    magnitude = log(tl.minimum(odds, odds_limit))
    return tl.where((soft_bits < 0) != (joined < 0), -magnitude, magnitude)


@triton.jit
def _multiply(a: Block, b: Block) -> Block:
    return a * b


@triton.jit
def _min_sum(llr: Block, edges: Block, limit: float) -> Block:
    keys = tl.where(edges, magnitude_key(llr), LAST)
    smallest = least(keys)
    weakest = keys == smallest
    alone = total(weakest.to(tl.int32)) == 1
    others = tl.where(weakest & alone, least(tl.where(weakest, LAST, keys)), smallest)
    magnitude = tl.minimum(others, magnitude_key(tl.cast(limit, tl.float32)))
    magnitude = magnitude.to(tl.float32, bitcast=True)
    odd = total((edges & (llr < 0)).to(tl.int32)) & 1 == 1
    return tl.where((llr < 0) != odd, -magnitude, magnitude)
