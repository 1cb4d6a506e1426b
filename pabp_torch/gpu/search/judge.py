"""When a first stage has settled a frame, by the rules of the decoder that it stands in for."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.elementary import exp, log, reciprocal
from pabp_torch.gpu.lanes import total
from pabp_torch.gpu.search.basis import INFINITY
from pabp_torch.gpu.search.candidates import TIED, Candidates, horizon
from pabp_torch.gpu.search.outliers import Outliers, may_undercut
from pabp_torch.gpu.search.rivals import Rivals


class Tolerance(NamedTuple):
    """Of the odds that the sent codeword is still to be found."""

    log_odds: float
    log_clean: float = float("-inf")
    """The log of the Bhattacharyya parameter below which the tolerance shrinks."""
    power: float = 1.0
    """By this power of that parameter."""
    log_strictest: float = 0.0
    """And by no more than this."""


class Judge(NamedTuple):
    margin: float
    """A proof covers the codewords within this cost of the best."""
    proving_order: int
    """Below this order a proof ends no frame, but for one that came as a codeword."""
    tolerance: Tolerance | None
    outliers: Outliers | None


@triton.jit
def is_proven(found: Candidates, cheapest: Block) -> Block:
    """Whether no pattern from the cost `cheapest` up can beat the best codeword."""
    return cheapest >= found.best * TIED


@triton.jit
def verdict(
    judge: Judge,
    cost: Block,
    found: Candidates,
    rivals: Rivals,
    order: Block,
    cheapest: Block,
    live: Block,
    n_bits: tl.constexpr,
) -> tuple[Block, Block]:
    """The `live` frames that are settled after `order`, and those that need the CPU anyway."""
    settled = cheapest >= horizon(found, judge.margin) * TIED
    settled &= (order >= judge.proving_order) | (found.best == 0)
    if judge.tolerance is not None:
        log_odds = rivals.unvisited - log(found.listed)
        settled |= (found.dearest < INFINITY) & (log_odds < _allowed(judge.tolerance, cost, n_bits))
    doubted = tl.zeros_like(live)
    if judge.outliers is not None:
        asked = live & (settled | (order >= judge.proving_order))
        doubted = may_undercut(judge.outliers, cost, found, asked)
    return live & settled & ~doubted, doubted


@triton.jit
def _allowed(tolerance: Tolerance, cost: Block, n_bits: tl.constexpr) -> Block:
    root = exp(-0.5 * cost)
    noise = total(root * reciprocal(1 + root * root)) * (2 / n_bits)
    strictness = tolerance.power * (log(noise + 1e-30) - tolerance.log_clean)
    return tolerance.log_odds + tl.maximum(tl.minimum(strictness, 0.0), tolerance.log_strictest)
