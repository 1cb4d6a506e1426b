"""The cheapest few of the codewords that a search lists, in no order.

There may be thousands of *places*, so their costs are in memory, in groups. Only the dearest cost
of each group is in a register. A free place costs infinity.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.batch import Place, store_row
from pabp_torch.gpu.lanes import first_lane, greatest, lane_numbers
from pabp_torch.gpu.search.basis import INFINITY

GROUP = tl.constexpr(32)


class Leaders(NamedTuple):
    """Tensors, which the kernel sees as pointers."""

    words: Block
    """[frames, places, n] uint8."""
    costs: Block
    """[frames, places] infinite at the start."""


@triton.jit
def new_groups(places: Block, frames: tl.constexpr, groups: tl.constexpr) -> Block:
    """[F, groups] the dearest cost of each, and -infinity for one without places."""
    nothing = tl.zeros((frames, groups), tl.float32)
    return nothing + tl.where(lane_numbers(nothing) * GROUP < places, INFINITY, -INFINITY)


@triton.jit
def admit(
    leaders: Leaders,
    places: Block,
    groups: Block,
    word: Block,
    cost: Block,
    admitted: Block,
    frame: Place,
) -> Block:
    """Put `word` in the dearest place. Returns the new `groups`."""
    group, start = first_lane(groups == greatest(groups)), frame.index * places
    members = group * GROUP + lane_numbers(tl.zeros((1, GROUP), tl.int1))
    # Any thread may read or overwrite what another has stored, so barriers part the two.
    tl.debug_barrier()
    costs = tl.load(leaders.costs + start + members, admitted & (members < places), -INFINITY)
    tl.debug_barrier()
    place = group * GROUP + first_lane(costs == greatest(costs))
    tl.store(leaders.costs + start + place, cost, admitted)
    store_row(leaders.words, start + place, word.to(tl.uint8), admitted, frame)
    dearest = greatest(tl.where(members == place, cost, costs))
    return tl.where(admitted & (lane_numbers(groups) == group), dearest, groups)
