"""Which bits become pivots: the least reliable, perturbed as in SubAlg-1 of the paper.

The result is a priority for each column: an int32 that is lower for a column that should become a
pivot sooner. Ties go to the lower column. The chosen columns get the priorities -M to -1.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.frame import COMPARISONS, work_of
from pabp_torch.gpu.lanes import (
    LAST,
    any_frame,
    any_lane,
    first_least,
    greatest,
    lane_numbers,
    magnitude_key,
    total,
)


class Selection(NamedTuple):
    rho: int
    shuffles: Block | None
    """[iterations, M] int32: the start of a random order of the columns, for each iteration.
    With None, the lowest LLRs stand in for the random picks."""


@triton.jit
def prioritize(
    selection: Selection,
    llr: Block,
    earlier: Block,
    iteration: Block,
    n_bits: tl.constexpr,
    rows: tl.constexpr,
) -> tuple[Block, Block]:
    """The priorities for `llr`, which was `earlier` at the last selection, and the work."""
    priority = magnitude_key(llr)
    flipped = (llr < 0) != (earlier < 0)
    comparisons = tl.where(selection.rho > 0, n_bits + total(flipped.to(tl.int32)), 0)
    if selection.rho > 0:
        priority, reliable = _promote_least_reliable(priority, rows, selection.rho)
        priority, place = _pick_unstable(priority, flipped & reliable, selection.rho)
        if selection.shuffles is not None:
            priority = _pick_at_random(priority, selection.shuffles + iteration * rows, place)
    return priority, work_of(COMPARISONS, comparisons)


@triton.jit
def _promote_least_reliable(priority: Block, rows: tl.constexpr, rho: int) -> tuple[Block, Block]:
    """URL1: the first `rows - rho` columns. Also returns RL, the columns after the first `rows`."""
    rest = priority
    for place in range(-rows, 0):
        chosen = first_least(rest)
        rest = tl.where(chosen, LAST, rest)
        priority = tl.where(chosen & (place < -rho), place, priority)
    return priority, rest != LAST


@triton.jit
def _pick_unstable(priority: Block, unstable: Block, rho: int) -> tuple[Block, Block]:
    """Z: up to `rho` of the `unstable` bits, the largest first. Also returns the next place."""
    place = tl.zeros((priority.shape[0], 1), tl.int32) - rho
    picking = any_lane(unstable)
    while any_frame(picking):
        keys = tl.where(unstable & picking, priority, -1)
        column = greatest(tl.where(keys == greatest(keys), lane_numbers(keys), -1))
        chosen = picking & (lane_numbers(keys) == column)
        priority = tl.where(chosen, place, priority)
        unstable &= ~chosen
        place += picking.to(tl.int32)
        picking = any_lane(unstable) & (place < 0)
    return priority, place


@triton.jit
def _pick_at_random(priority: Block, shuffle: Block, place: Block) -> Block:
    """Fill the places up to -1 with the first columns of `shuffle` that are not yet chosen.

    Each of its M columns is either chosen already or becomes so, so the loop ends within them.
    """
    while any_frame(place < 0):
        chosen = (lane_numbers(priority) == tl.load(shuffle)) & (priority >= 0) & (place < 0)
        priority = tl.where(chosen, place, priority)
        place += any_lane(chosen).to(tl.int32)
        shuffle += 1
    return priority
