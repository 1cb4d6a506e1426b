"""A lower bound on the cost of every lane's codeword, which rules out nearly all of them.

Costs are rounded down to whole *levels*, of which a pivot has up to 15. The rows whose pivots have
a given binary digit of their level form a *plane*. So four counts of ones price a syndrome.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.elementary import count_ones, reciprocal
from pabp_torch.gpu.lanes import LAST, greatest, least
from pabp_torch.gpu.packed import union_of_columns
from pabp_torch.gpu.search.basis import Basis

PLANES = tl.constexpr(4)
_TOP_LEVEL = tl.constexpr(2**PLANES.value - 1)
# Levels are cut off here, and limits at twice this, so that neither overflows.
_MOST_LEVELS = tl.constexpr(2.0**24)


class Screen(NamedTuple):
    scale: Block
    """[F, 1] the levels in a unit of cost."""
    levels: Block
    """[F, width] int32: each bit's own."""
    planes: Words
    """A set of rows for each plane."""


@triton.jit
def new_screen(basis: Basis, dearest: Block) -> Screen:
    """A pivot that costs more than `dearest` has the top level, and does not coarsen the others."""
    top = tl.minimum(greatest(tl.where(basis.pivots, basis.cost, 0.0)), dearest)
    scale = reciprocal(tl.maximum(top, 1e-20)) * (_TOP_LEVEL + 1)
    levels = tl.minimum(basis.cost * scale, _MOST_LEVELS).to(tl.int32)
    of_pivots = tl.where(basis.pivots, tl.minimum(levels, _TOP_LEVEL), 0)
    planes: Words = ()
    for plane in tl.static_range(PLANES):
        planes += (union_of_columns(basis.matrix, of_pivots >> plane & 1 == 1),)
    return Screen(scale, levels, planes)


@triton.jit
def priced(levels: Block, screen: Screen, residual: Words, plane: tl.constexpr) -> Block:
    """`levels` plus what the pivots that `residual` names have in one plane."""
    for word in tl.static_range(len(residual)):
        levels += count_ones(residual[word] & screen.planes[plane][word]) << plane
    return levels


@triton.jit
def next_passing(basis: Basis, screen: Screen, levels: Block, room: Block, after: Block) -> Block:
    """The first key after `after` whose `levels` may stand for a cost below `room`, or LAST."""
    # One more level allows for the rounding of the products.
    limit = tl.clamp(room * screen.scale + 1, -1.0, 2 * _MOST_LEVELS).to(tl.int32)
    return least(tl.where((basis.keys > after) & (levels <= limit), basis.keys, LAST))
