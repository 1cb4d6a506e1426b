"""What a list of codewords says about a frame's bits and about the decision.

The codewords that were not visited are counted as in soft-output GRAND: their mass is that of all
unvisited words, times the share of those that are codewords (rivals.py).
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from pabp_torch._constants import CERTAIN, LEAST_LLR, LIST_MARGIN, LOG_RANGE


class Candidates(NamedTuple):
    """A summary of the list. Masses are in units of the best codeword's."""

    best: Tensor
    """[batch] the least cost."""
    best_pattern: Tensor
    """[batch, n] bool."""
    listed: Tensor
    """[batch] the mass of the list."""
    flipped: Tensor
    """[batch, n] the mass of the listed codewords that flip each bit."""


def merge(first: Candidates, second: Candidates) -> Candidates:
    """The union of two lists that have no codeword in common."""
    best = torch.minimum(first.best, second.best)
    first_scale, second_scale = (best - first.best).exp(), (best - second.best).exp()
    return Candidates(
        best,
        torch.where((second.best < first.best)[:, None], second.best_pattern, first.best_pattern),
        first_scale * first.listed + second_scale * second.listed,
        first_scale[:, None] * first.flipped + second_scale[:, None] * second.flipped,
    )


def conclude(
    llr: Tensor, found: Candidates, checks: int, share: Tensor, cheapest: Tensor, density: Tensor
) -> tuple[Tensor, Tensor]:
    """The soft output [batch, n], with the signs of the best codeword, and its confidence [batch].

    Args:
        llr: [batch, n] float64 from the channel.
        checks: The number of independent parity checks.
        share: [batch] the share of all words' mass that was not visited.
        cheapest: [batch] the least cost that was not.
        density: [batch] of codewords among the words that were not, in units of 2^-checks.
    """
    cost = llr.abs()
    log_words = (-cost).exp().log1p().sum(1)
    log_mean = log_words - checks * math.log(2) + found.best
    # The second term stands in where the masses underflow.
    log_share = torch.maximum(share.log(), -cheapest - log_words)
    unvisited = (log_mean + log_share + density.log()).clamp(max=600).exp()
    confidence = 1 / (found.listed + unvisited)

    rest = unvisited + math.exp(-LIST_MARGIN)
    scale = 1 / (found.listed + rest)
    mean = torch.maximum(scale * rest, (log_mean + scale.log()).clamp(max=LOG_RANGE).exp())
    scale, rest, mean = scale[:, None], (scale * rest)[:, None], mean[:, None]
    # Unvisited words are the costly ones, which flip a bit as if its LLR were halved; yet they
    # cannot hold more mass than all words that flip it.
    bounded = cost.clamp(max=CERTAIN)
    rest_flip = torch.minimum(rest * (-bounded / 2).sigmoid(), mean * (-bounded).sigmoid())
    flip = scale * found.flipped
    keep = scale * (found.listed[:, None] - found.flipped).clamp(min=0)
    extra = (cost - bounded).masked_fill(found.flipped > math.exp(-LIST_MARGIN), 0)
    support = ((keep + (rest - rest_flip)) / (flip + rest_flip)).log() + extra
    strength = torch.where(found.best_pattern, -support, support).clamp(min=LEAST_LLR)
    return torch.where((llr < 0) ^ found.best_pattern, -strength, strength), confidence
