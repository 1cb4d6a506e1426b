"""The derivatives of the check rules, for one check at a time."""

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.elementary import clamp, log, reciprocal
from pabp_torch.gpu.lanes import (
    LAST,
    count_lanes,
    first_least,
    least,
    magnitude_key,
    only,
    placed_key,
    total,
)
from pabp_torch.gpu.rules import Rule, min_sum, product

# A belief can overflow, and infinity times 0 is NaN.
_SURE = tl.constexpr(1e30)
# Stands in for a soft bit of 0. The product of two is still far from underflowing.
_ERASED = tl.constexpr(1e-10)


@triton.jit
def check_gradients(
    rule: Rule, heard: Block, edges: Block, targets: Block, of_messages: Block, weight: Block
) -> tuple[Block, Block]:
    """From the gradients of the LLRs that a check sends to its `targets`: those of the LLRs that
    it has `heard` as beliefs, and each message's part in that of the `weight`."""
    if rule.min_sum:
        of_heard, of_weight = _min_sum(rule, heard, edges, targets, of_messages, weight)
    else:
        of_heard, of_weight = _sum_product(rule, heard, edges, targets, of_messages, weight)
    return of_heard, of_weight


@triton.jit
def _sum_product(
    rule: Rule, heard: Block, edges: Block, targets: Block, of_messages: Block, weight: Block
) -> tuple[Block, Block]:
    # The probabilities of 0 and 1 give the soft bit's slope without cancelling.
    odds = tl.minimum(heard, _SURE)
    one = reciprocal(1.0 + odds)
    soft_bits = tl.fma(one, -2.0, 1.0) + _ERASED
    inverse = reciprocal(soft_bits)
    others, cap = product(soft_bits, edges) * inverse, 1.0 - 2.0 / (rule.odds_limit + 1.0)
    capped = clamp(others, cap)
    slope = reciprocal(tl.fma(capped, capped, -1.0))  # The message's, times -1/2.
    messages = log(tl.abs((1.0 + capped) * (1.0 + capped) * slope))

    free = targets & (tl.abs(messages) <= reciprocal(tl.abs(weight)) * rule.weighted_limit)
    of_free = tl.where(free, of_messages, 0.0)
    # A message moves with the logarithm of each of its factors by the same amount, its share.
    shares = tl.where(edges & (tl.abs(others) < cap), of_free * slope * others, 0.0)
    of_heard = (
        _sum_of_others(shares, -4.0 * weight, soft_bits, edges) * inverse * one * (odds * one)
    )
    return tl.where(edges, of_heard, 0.0), of_free * messages


@triton.jit
def _sum_of_others(shares: Block, factor: Block, soft_bits: Block, edges: Block) -> Block:
    """`factor` times the sum of all other bits' shares.

    Those have a bit's soft bit as a factor. So the weakest bit's own would drown them in rounding,
    and is kept out of the sum.
    """
    keys = tl.where(edges, placed_key(soft_bits), LAST)
    weakest = keys == least(keys)
    own = tl.where(weakest, shares, 0.0)
    return tl.fma(only(own, weakest) - shares, factor, total(shares - own) * factor)


@triton.jit
def _min_sum(
    rule: Rule, heard: Block, edges: Block, targets: Block, of_messages: Block, weight: Block
) -> tuple[Block, Block]:
    """Each message copies the weakest other bit, so only the two weakest get a gradient."""
    signs = tl.where(heard < 0, -1.0, 1.0)
    factor = tl.where(count_lanes(edges & (heard < 0)) & 1 == 1, -weight, weight)
    pulls = tl.where(targets, of_messages * signs, 0.0)
    within_limit = edges & (tl.abs(heard) < rule.limit)
    keys = tl.where(within_limit, magnitude_key(heard), LAST)
    weakest = within_limit & first_least(keys)
    second = within_limit & ~weakest & first_least(tl.where(weakest, LAST, keys))
    of_magnitudes = tl.where(weakest, total(tl.where(weakest, 0.0, pulls)), only(pulls, weakest))
    of_heard = tl.where(weakest | second, factor * signs * of_magnitudes, 0.0)
    return of_heard, tl.where(targets, of_messages * min_sum(heard, edges, rule.limit), 0.0)
