"""Which bits become pivots: the least reliable, perturbed as in SubAlg-1 of the paper.

The result is a priority for each column: an int32 that is lower for a column that should become a
pivot sooner. Ties go to the lower column. Nothing is sorted: the least reliable columns keep their
keys, all others move back, and the picks go into the gap.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.frame import COMPARISONS, work_of
from pabp_torch.gpu.lanes import (
    LAST,
    any_frame,
    count_lanes,
    first_least,
    greatest,
    lane_numbers,
    least,
    magnitude_key,
    within,
)


class Selection(NamedTuple):
    rho: int
    shuffles: Block | None
    """[iterations, M] int32: the start of a random order of the columns, for each iteration.
    With None, the lowest LLRs stand in for the random picks."""


@triton.jit
def prioritize(
    selection: Selection,
    reliability: Block,
    flipped: Block,
    iteration: Block,
    n_bits: tl.constexpr,
    rows: tl.constexpr,
) -> tuple[Block, Block]:
    """The priorities by |`reliability`|, and the work. `flipped` marks the bits of changed sign."""
    keys, flipped = magnitude_key(reliability), within(flipped, n_bits, False)
    comparisons = tl.where(selection.rho > 0, n_bits + count_lanes(flipped), 0)
    if selection.rho > 0:
        weakest, bound = least_keys(keys, -selection.rho + rows, n_bits)
        # Each pick gets a turn from 1 up, and a column that is not chosen has the last.
        last = 2 * rows + 1
        turns = within(tl.where(weakest, 0, last), n_bits, last)
        turns, picked = _pick_unstable(turns, keys, flipped, selection.rho, n_bits, rows)
        if selection.shuffles is not None:
            shuffle = selection.shuffles + iteration * rows
            turns = _pick_at_random(turns, shuffle, selection.rho - picked, n_bits, rows)
        keys = turns + tl.where(weakest | (turns == last), keys, bound)
    return keys, work_of(COMPARISONS, comparisons)


@triton.jit
def least_keys(keys: Block, count: Block, n_bits: tl.constexpr) -> tuple[Block, Block]:
    """The mask of the `count` least keys, and a bound [F, 1] between them and the others."""
    bound, too_high = least(within(keys, n_bits, LAST)), greatest(within(keys, n_bits, 0)) + 1
    keys, below = within(keys, n_bits, LAST), tl.zeros_like(bound)
    while any_frame((below < count) & (too_high - bound > 1)):
        middle = bound + ((too_high - bound) >> 1)
        found = count_lanes(within(keys < middle, n_bits, False))
        fits = found <= count
        bound, below = tl.where(fits, middle, bound), tl.where(fits, found, below)
        too_high = tl.where(fits, too_high, middle)
    chosen = keys < bound
    while any_frame(below < count):  # Only where equal keys straddle the bound.
        chosen |= first_least(within(tl.where(chosen, LAST, keys), n_bits, LAST)) & (below < count)
        below += 1
    return chosen, bound


@triton.jit
def _pick_unstable(
    turns: Block, keys: Block, flipped: Block, rho: int, n_bits: tl.constexpr, rows: tl.constexpr
) -> tuple[Block, Block]:
    """Z: up to `rho` flipped bits beyond the first `rows`, the largest first. Also how many."""
    lanes, picked = lane_numbers(keys), tl.zeros((keys.shape[0], 1), tl.int32)
    rest = tl.where(flipped & (turns > 0), keys, -1)
    key = greatest(rest)
    while any_frame(key >= 0):
        rest = within(rest, n_bits, -1)
        column = greatest(within(tl.where(rest == key, lanes, -1), n_bits, -1))
        before = within(keys < key + (lanes < column).to(tl.int32), n_bits, False)
        reliable = count_lanes(before) >= rows
        picked += reliable.to(tl.int32)
        turns = tl.where(reliable & (lanes == column), picked, turns)
        rest = tl.where(lanes == column, -1, rest)
        key = tl.where(reliable & (picked < rho), greatest(rest), -1)
    return turns, picked


@triton.jit
def _pick_at_random(
    turns: Block, shuffle: Block, missing: Block, n_bits: tl.constexpr, rows: tl.constexpr
) -> Block:
    """Take the first `missing` columns of `shuffle` that are not yet chosen.

    Each of its M columns is either chosen already or becomes so, so the loop ends within them.
    """
    tried, stop = tl.zeros_like(missing), missing
    while any_frame(tried < stop):
        while any_frame(tried < stop):
            named = lane_numbers(turns) == tl.load(shuffle + tried, tried < stop, -1)
            turns = tl.where(named, tl.minimum(turns, tried + rows + 1), turns)
            tried += (tried < stop).to(tl.int32)
        stop = stop + rows - count_lanes(within(turns <= 2 * rows, n_bits, False))
    return turns
