"""Each bit's posterior from a list of codewords, as a smooth function of the LLRs.

The posterior compares the mass of the codewords that agree with the best one in that bit, and of
those that differ. The listed ones are known. Of the *rest*, only the whole mass is estimated
(rivals.py), so what share of it differs in a bit?

Let x = exp(-s), where s is the bit's LLR in favour of the best codeword. In a code that is random
but for its spectrum, all rivals have the mass C, and those that differ in a reliable bit x C',
where C' counts every distance as one more. So the odds of differing are x C' / C, and ln(C' / C) is
the *tilt*. A search leaves a smaller rest R, but hardly touches the words that differ in reliable
bits, whose odds therefore rise to x C' / R. That *far tilt* counts for up to half of the rest.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, softplus

from pabp_torch._constants import LEAST_LLR
from pabp_torch.tensor.search.candidates import Candidates

_NOTHING = 1e-300


class Rest(NamedTuple):
    """The codewords that are not listed. Each field is a constant [batch, 1]."""

    log_mass: Tensor
    """In units of the best codeword's."""
    tilt: Tensor
    far_tilt: Tensor


def posterior(llr: Tensor, found: Candidates, rest: Rest, *, decisive: bool) -> Tensor:
    """The soft output for `llr` [batch, n] float64; if `decisive`, with the best word's signs."""
    side = torch.where(found.best_pattern ^ (llr < 0), -1.0, 1.0)
    support, log_mass = side * llr, _log_rest(llr, found, rest)
    log_share = torch.maximum(
        logsigmoid(rest.tilt - support), logsigmoid(rest.far_tilt - support) - math.log(2)
    )
    listed = found.differing > _NOTHING
    log_listed = found.differing.clamp(min=_NOTHING).log()
    against = torch.where(listed, log_listed.logaddexp(log_mass + log_share), log_mass + log_share)
    agreeing = (found.listed[:, None] - found.differing).clamp(min=_NOTHING)
    others = log_mass + (-log_share.expm1()).clamp(min=_NOTHING).log()
    support = agreeing.log().logaddexp(others) - against
    if decisive:  # The gradient stays that of the posterior.
        support = support.detach().clamp(min=LEAST_LLR) + (support - support.detach())
    return side * support


def log_probabilities(llr: Tensor, found: Candidates, rest: Rest, gaps: Tensor) -> Tensor:
    """Those of the codewords that cost `gaps` [batch, places] more than the best."""
    return -gaps - found.listed[:, None].log().logaddexp(_log_rest(llr, found, rest))


def _log_rest(llr: Tensor, found: Candidates, rest: Rest) -> Tensor:
    """`rest.log_mass`, with the gradient of the mass of all rivals."""
    support = torch.where(found.best_pattern ^ (llr < 0), -llr, llr)
    rivals = softplus(rest.tilt - support).sum(1, keepdim=True)
    return rest.log_mass + (rivals - rivals.detach())
