"""A frame's confidence, and each bit's posterior; `tensor/search/posterior.py` derives them."""

import math

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch import _constants
from pabp_torch.gpu.elementary import clamp, exp, log, reciprocal
from pabp_torch.gpu.search.candidates import Candidates, Lister, horizon
from pabp_torch.gpu.search.rivals import Rivals

_LEAST_LLR = tl.constexpr(_constants.LEAST_LLR)
_WIDEST_MARGIN = tl.constexpr(_constants.WIDEST_MARGIN)
_NOTHING, _RANGE, _LOG_2 = map(tl.constexpr, (1e-37, 70.0, math.log(2)))


@triton.jit
def confidence_of(found: Candidates, rivals: Rivals) -> tuple[Block, Block]:
    """The best codeword's share of the mass of all, and the log of that."""
    # Near 1 the quotient is the more exact, and near 0 only the logarithm has the range.
    confidence = tl.minimum(reciprocal(found.listed + exp(rivals.unvisited)), 1.0)
    return confidence, -tl.maximum(_log_of_sum(log(found.listed), rivals.unvisited), 0.0)


@triton.jit
def soft_output(found: Candidates, lister: Lister, rivals: Rivals, decisive: tl.constexpr) -> Block:
    """If it is `decisive`, it has the signs of the best codeword in every bit."""
    # Codewords beyond the horizon were dropped, or never looked at.
    margin = tl.minimum(tl.maximum(horizon(found, 0.0) - found.best, lister.margin), _WIDEST_MARGIN)
    log_rest = _log_of_sum(rivals.unvisited, tl.minimum(-margin, rivals.all))
    far_tilt = rivals.one_more + tl.maximum(rivals.all - log_rest, 0.0) + _LOG_2
    log_total = _log_of_sum(log(found.listed), log_rest)
    scale, log_rest = exp(-log_total), log_rest - log_total

    side = tl.where(found.best_pattern != (lister.channel < 0), -1.0, 1.0)
    support = side * lister.channel
    near = _share(exp(clamp(rivals.one_more - support, _RANGE + 10)))
    share = tl.maximum(near, 0.5 * _share(exp(clamp(far_tilt - support, _RANGE))))
    differ, agree = scale * found.differing, scale * (found.listed - found.differing)
    agreeing = tl.maximum(agree + exp(log_rest) * (1 - share), _NOTHING)
    # Without a listed rival the rest decides, and only its logarithm has the range for that.
    rival = differ > _NOTHING
    beyond = tl.maximum(support - far_tilt - _RANGE, 0.0) - log_rest
    against = tl.where(rival, differ + exp(log_rest) * share, share)
    support = log(agreeing * reciprocal(against)) + tl.where(rival, 0.0, beyond)
    return side * (tl.maximum(support, _LEAST_LLR) if decisive else support)


@triton.jit
def _share(odds: Block) -> Block:
    return odds * reciprocal(1 + odds)


@triton.jit
def _log_of_sum(a: Block, b: Block) -> Block:
    """Of two masses, from their logarithms. One of them may be -infinity."""
    return tl.maximum(a, b) + log(1 + exp(-tl.abs(a - b)))
