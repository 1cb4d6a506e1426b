"""How likely the codewords are that a search has not visited.

`kernels/search/rivals.py` has the model. Here a function of the distance from the best codeword
lies along 32 lanes, whose last also stands for all greater distances. Densities are in units of
the greatest, which float32 might not hold.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch import _constants
from pabp_torch.gpu.elementary import exp, log, reciprocal
from pabp_torch.gpu.lanes import (
    any_frame,
    count_lanes,
    first_lane,
    lane_numbers,
    lane_of,
    only,
    total,
)
from pabp_torch.gpu.search.basis import Basis
from pabp_torch.gpu.search.candidates import Candidates

_WEIGHTS = tl.constexpr(_constants.WEIGHTS)
_FREE_WEIGHTS = tl.constexpr(_constants.FREE_WEIGHTS)
_MASSLESS = tl.constexpr(_constants.WIDEST_MARGIN)
_UNDERFLOW = tl.constexpr(_constants.UNDERFLOW)


class Spectrum(NamedTuple):
    densities: Block
    """[WEIGHTS] float32: at each distance, the share of codewords among the words."""
    log_densest: float
    """The log of their unit, which is the greatest share."""


class Rivals(NamedTuple):
    """Logarithms [F, 1] of masses, in units of the best codeword's."""

    unvisited: Block
    all: Block
    """What the best codeword is likely to have around it, were there no search."""
    one_more: Block
    """The log of the factor on that, were all distances one more."""


@triton.jit
def weigh(
    spectrum: Spectrum,
    basis: Basis,
    found: Candidates,
    order: Block,
    cheapest: Block,
    n_bits: tl.constexpr,
) -> Rivals:
    """After a search to `order`, which has left the patterns from the cost `cheapest` up."""
    mass = tl.where(basis.cost < _MASSLESS, exp(-basis.cost), 0.0)
    chance = mass * reciprocal(1 + mass)
    log_words = total(tl.where(mass < 1e-3, mass - 0.5 * mass * mass, log(1 + mass)))
    kept, densities = _spread_kept(spectrum, basis, tl.where(found.best_pattern, 0, chance), n_bits)
    flipped, densities = _spread_flipped(densities, basis, found.best_pattern, chance)

    flips, distances = count_lanes(found.best_pattern & ~basis.pivots), lane_numbers(kept)
    capped = tl.where(
        distances < _FREE_WEIGHTS - 1,
        densities,
        tl.maximum(lane_of(densities, _FREE_WEIGHTS - 1), _at(_load(spectrum, kept), _WEIGHTS)),
    )
    nothing = tl.zeros_like(kept)
    near, further, codewords, words = nothing, nothing, nothing, nothing
    for restored in range(tl.max(flips) + 1):
        # So many of the best codeword's free flips are no errors, and each is one more distance.
        share = kept * lane_of(flipped, restored)
        near += share * _at(densities, distances + restored)
        further += share * _at(densities, distances + restored + 1)
        share = tl.where(distances + flips - restored > order, share, 0.0)
        codewords += share * _at(capped, distances + restored)
        words += share

    words, log_near = total(words), log(total(near) + _UNDERFLOW)
    # The second term stands in where the masses underflow.
    log_share = tl.maximum(log(words), -cheapest - log_words)
    log_density = log(total(codewords) + _UNDERFLOW) - log(words + _UNDERFLOW)
    log_mean = log_words + spectrum.log_densest + found.best
    return Rivals(
        log_mean + tl.minimum(log_share + log_density, log_near),
        log_mean + log_near,
        log(total(further) + _UNDERFLOW) - log_near,
    )


@triton.jit
def _spread_kept(
    spectrum: Spectrum, basis: Basis, chance: Block, n_bits: tl.constexpr
) -> tuple[Block, Block]:
    """Take in the bits that the best codeword does not flip, which have a `chance` of an error.

    Returns the distribution of the free bits' distance, and for each value of that the mean
    density over the pivots' errors.
    """
    spread = _no_distance(chance)
    densities = _load(spectrum, spread)
    for start in range(0, n_bits, _WEIGHTS):
        of_free = _lanes_from(tl.where(basis.pivots, 0.0, chance), start)
        of_pivots = _lanes_from(tl.where(basis.pivots, chance, 0.0), start)
        for lane in range(min(n_bits, _WEIGHTS)):
            spread = tl.fma(lane_of(of_free, lane), _further(spread) - spread, spread)
            change = _at(densities, lane_numbers(spread) + 1) - densities
            densities = tl.fma(lane_of(of_pivots, lane), change, densities)
    return spread, densities


@triton.jit
def _spread_flipped(
    densities: Block, basis: Basis, flips: Block, chance: Block
) -> tuple[Block, Block]:
    """The same for its `flips`, which add to the distance unless they are errors."""
    spread, left = _no_distance(chance), count_lanes(flips)
    while any_frame(left > 0):
        bit = lane_numbers(flips) == first_lane(flips)
        error, pivot = only(chance, bit), count_lanes(bit & basis.pivots) > 0
        mixed = error * spread + (1 - error) * _further(spread)
        spread = tl.where((left > 0) & ~pivot, mixed, spread)
        mixed = error * densities + (1 - error) * _at(densities, lane_numbers(spread) + 1)
        densities = tl.where(pivot, mixed, densities)
        flips, left = flips & ~bit, left - 1
    return spread, densities


@triton.jit
def _load(spectrum: Spectrum, like: Block) -> Block:
    return tl.broadcast_to(tl.load(spectrum.densities + lane_numbers(like)), like.shape)


@triton.jit
def _no_distance(like: Block) -> Block:
    nothing = tl.zeros((like.shape[0], _WEIGHTS), tl.float32)
    return tl.where(lane_numbers(nothing) == 0, 1.0, nothing)


@triton.jit
def _at(values: Block, distances: Block) -> Block:
    lanes = tl.zeros(values.shape, tl.int32) + tl.minimum(distances, _WEIGHTS - 1)
    return tl.gather(values, lanes, 1)


@triton.jit
def _further(spread: Block) -> Block:
    """The distribution at one more distance."""
    distances = lane_numbers(spread)
    shifted = tl.where(distances > 0, _at(spread, tl.maximum(distances - 1, 0)), 0.0)
    return tl.fma((distances == _WEIGHTS - 1).to(tl.float32), spread, shifted)


@triton.jit
def _lanes_from(values: Block, start: Block) -> Block:
    """[F, WEIGHTS] of `values`, from a multiple of that on."""
    chosen = tl.where(lane_numbers(values) & -_WEIGHTS == start, values, 0.0)
    return tl.sum(tl.reshape(chosen, (values.shape[0], values.shape[1] // _WEIGHTS, _WEIGHTS)), 1)
