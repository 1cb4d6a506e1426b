"""How a check answers its bits: sum-product or min-sum.

A *soft bit* is an LLR in the form that is cheapest to `join`, that is, to combine across a check.
`edges` is 1 where a bit takes part in the check and 0 elsewhere, in the LLRs' dtype.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

Weight = Tensor | None
"""The factor on the messages; None is 1."""

# Far below the spacing of the soft bits, so that adding it changes nothing but an exact zero.
_TINY = 1e-18


@dataclass(frozen=True)
class SumProduct:
    """Soft bits are tanh(L/2)."""

    odds_limit: float
    """The largest message, as a likelihood ratio."""
    weighted_limit: float
    """The largest message after weighting."""

    def soft_bits(self, llr: Tensor, edges: Tensor) -> Tensor:
        return torch.rsub(torch.sigmoid(-llr) * edges, 1, alpha=2)

    def join(self, a: Tensor, b: Tensor) -> Tensor:
        return a * b

    def join_others(self, soft_bits: Tensor) -> Tensor:
        """For each place of the last axis, the join of all other places."""
        factors = soft_bits + _TINY
        if not factors.requires_grad:
            return factors.prod(-1, keepdim=True) / factors
        # Dividing by a factor near 0 would drown its gradient in rounding. Only the weakest can
        # do that harm, since every other quotient holds the weakest as a factor.
        weakest = factors.abs().argmin(-1, keepdim=True)
        rest = _product(factors.scatter(-1, weakest, 1.0))
        return (rest * factors.gather(-1, weakest) / factors).scatter(-1, weakest, rest)

    def message(self, soft_bits: Tensor, weight: Weight) -> Tensor:
        probability = torch.rsub(soft_bits, 0.5, alpha=-0.5)
        least = 1 / (1 + self.odds_limit)
        if probability.requires_grad:  # With eps alone, the second derivative at 0 or 1 is NaN.
            probability = probability.clamp(least, 1 - least)
        llr = torch.logit(probability, eps=least)
        if weight is None:
            return llr
        return (weight * llr).clamp(-self.weighted_limit, self.weighted_limit)


@dataclass(frozen=True)
class MinSum:
    """Soft bits are plain LLRs."""

    limit: float
    """The largest message before weighting."""

    def soft_bits(self, llr: Tensor, edges: Tensor) -> Tensor:
        return torch.where(edges > 0, llr.clamp(-self.limit, self.limit), self.limit)

    def join(self, a: Tensor, b: Tensor) -> Tensor:
        return torch.where(a.abs() < b.abs(), a * _signs(b), b * _signs(a))

    def join_others(self, soft_bits: Tensor) -> Tensor:
        signs = _signs(soft_bits)
        two = (soft_bits * signs).topk(2, largest=False)
        smallest, second = two.values.split(1, -1)
        magnitudes = smallest.expand_as(signs).scatter(-1, two.indices.narrow(-1, 0, 1), second)
        return magnitudes * signs * signs.prod(-1, keepdim=True)

    def message(self, soft_bits: Tensor, weight: Weight) -> Tensor:
        return soft_bits if weight is None else weight * soft_bits


Rule = SumProduct | MinSum


def _product(factors: Tensor) -> Tensor:
    """`prod` over the last axis, none of it 0. Its own backward pass asks the host about zeros."""
    fixed = factors.detach()
    # The second factor is exactly 1, and has the relative derivatives of the product, of any order.
    return fixed.prod(-1, keepdim=True) * (factors / fixed).log().sum(-1, keepdim=True).exp()


def _signs(llr: Tensor) -> Tensor:
    return 1 - 2 * (llr < 0).to(llr.dtype)


def check_messages(rule: Rule, llr: Tensor, edges: Tensor, weight: Weight) -> Tensor:
    """What checks [..., n] say to their bits, given what the bits say; 0 where there is no edge."""
    return rule.message(rule.join_others(rule.soft_bits(llr, edges)), weight) * edges
