"""What a list of codewords says about a frame's bits."""

from typing import NamedTuple

import torch
from torch import Tensor


class Search(NamedTuple):
    """What a search has found. None of it has a gradient."""

    patterns: Tensor
    """[batch, places, n] bool: the cheapest codewords' flips of the hard decision, in order."""
    costs: Tensor
    """[batch, places] infinite for no codeword."""
    rest: Tensor
    """[batch, 3] the fields of `posterior.Rest`."""
    confidence: Tensor
    iterations: Tensor
    proven: Tensor


class Candidates(NamedTuple):
    """A summary of the list. Masses are in units of the best codeword's."""

    best_pattern: Tensor
    """[batch, n] bool: the bits that the best codeword flips."""
    listed: Tensor
    """[batch] the mass of the list."""
    differing: Tensor
    """[batch, n] the mass of the listed codewords that differ from the best one in each bit."""


def summarize(llr: Tensor, patterns: Tensor, costs: Tensor) -> tuple[Candidates, Tensor]:
    """The summary of a list that starts with its best, and how much more each codeword costs.

    The list is a constant. Both results follow `llr` [batch, n] from there on.

    Args:
        patterns: [batch, places, n] bool: each codeword's flips of the hard decision.
        costs: [batch, places] as the search has them; infinite for no codeword.
    """
    best = patterns[:, 0]
    differences = (patterns ^ best[:, None]).to(llr.dtype)
    support = torch.where(best ^ (llr < 0), -llr, llr)
    gaps = (differences @ support[..., None])[..., 0]
    # The search has rounded the LLRs, which does not count. But it may have blamed some on
    # outliers, and then its costs stand.
    searched = costs - costs[:, :1]
    rounding = 1e-6 * (costs + costs[:, :1]) + 1e-30
    same = ((gaps - searched).abs() <= rounding) & searched.isfinite()
    gaps = torch.where(same, gaps, searched + (gaps - gaps.detach()))
    masses = (-gaps).exp()
    return Candidates(best, masses.sum(1), (masses[:, None] @ differences)[:, 0]), gaps
