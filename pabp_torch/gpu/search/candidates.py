"""The codewords found for a frame. Masses are in units of the best codeword's."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.batch import Place
from pabp_torch.gpu.elementary import exp
from pabp_torch.gpu.lanes import any_frame, greatest, total, within
from pabp_torch.gpu.search.basis import INFINITY
from pabp_torch.gpu.search.leaders import Leaders, admit, new_groups

TIED = tl.constexpr(1 - 2.0**-21)
"""Above this ratio two costs count as equal: the same terms in another order round differently."""


class Lister(NamedTuple):
    """What stays the same while a frame's codewords are listed."""

    channel: Block
    """[F, width]"""
    margin: Block
    """Every codeword within this cost of the best is listed."""
    places: Block
    """So many of the cheapest are listed too, and stored."""
    leaders: Leaders | None
    """None if there are no places."""
    place: Place


class Candidates(NamedTuple):
    best: Block
    """[F, 1] the least cost of a codeword."""
    best_pattern: Block
    listed: Block
    """[F, 1] the mass of the list."""
    differing: Block
    """[F, width] the mass of the listed codewords that differ from the best one in each bit."""
    groups: Block
    """The dearest cost in each group of places; see `leaders.py`."""
    dearest: Block
    """[F, 1] the greatest of those."""


@triton.jit
def new_candidates(lister: Lister, groups: tl.constexpr) -> Candidates:
    nowhere = tl.zeros_like(lister.channel)
    nothing = tl.zeros((nowhere.shape[0], 1), tl.float32)
    costs = new_groups(lister.places, nowhere.shape[0], groups)
    return Candidates(nothing + INFINITY, nowhere > 0, nothing, nowhere, costs, greatest(costs))


@triton.jit
def horizon(found: Candidates, margin: Block) -> Block:
    """The cost from which a codeword neither gets a place nor is within `margin` of the best."""
    return tl.maximum(found.best + margin, found.dearest)


@triton.jit
def add(
    found: Candidates, lister: Lister, pattern: Block, wanted: Block, n_bits: tl.constexpr
) -> Candidates:
    """List a new codeword in the frames where it is `wanted`, unless it is beyond the horizon."""
    pattern = within(pattern, n_bits, False)
    cost = total(tl.where(pattern, tl.abs(lister.channel), 0.0))
    wanted &= cost <= horizon(found, lister.margin)
    best, best_pattern, listed, differing, groups, dearest = found
    if any_frame(wanted):
        crowned, differs = wanted & (cost < best * TIED), pattern != best_pattern
        # That of the dearer of the two words, in units of the other's.
        mass = tl.where(wanted, exp(-tl.abs(cost - best)), 0.0)
        recentred = mass * tl.where(differs, listed - differing, differing)
        differing = tl.where(crowned, recentred, differing + tl.where(differs, mass, 0.0))
        listed = tl.where(crowned, 1 + mass * listed, listed + mass)
        best, best_pattern = tl.where(crowned, cost, best), tl.where(crowned, pattern, best_pattern)
        if lister.leaders is not None:
            # Of equally likely codewords, the decision leads.
            cost = tl.where(crowned, cost, tl.maximum(cost, best * (2 - TIED) + 1e-30))
            word, admitted = pattern != (lister.channel < 0), wanted & (cost < dearest)
            groups = admit(
                lister.leaders, lister.places, groups, word, cost, admitted, lister.place
            )
            dearest = greatest(groups)
    best_pattern, differing = within(best_pattern, n_bits, False), within(differing, n_bits, 0.0)
    return Candidates(best, best_pattern, listed, differing, groups, dearest)
