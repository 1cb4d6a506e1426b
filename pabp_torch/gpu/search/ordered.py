"""Visiting the patterns of so many free bits, in the order of the CPU kernel.

They form a tree, in which a child adds a costlier bit to its parent. A branch is left as soon as
its free bits alone cost too much. Each step and each codeword that is priced exactly takes one
unit of a frame's *allowance*, and a frame stops once that is negative.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.lanes import LAST, any_frame, greatest, total, within
from pabp_torch.gpu.packed import sum_of_columns
from pabp_torch.gpu.search.basis import Basis, added, cost_below, named_pivots, next_free, with_bit
from pabp_torch.gpu.search.candidates import Candidates, Lister, add, horizon
from pabp_torch.gpu.search.screen import PLANES, Screen, next_passing, priced


class Parent(NamedTuple):
    """A pattern of free bits."""

    stem: Block
    """All but its last bit."""
    last: Block
    """[F, 1] the key of that, or -1 at the root."""
    syndrome: Words
    cost: Block
    """[F, 1] of the free bits, or a little less."""


@triton.jit
def visit(
    found: Candidates,
    allowance: Block,
    lister: Lister,
    basis: Basis,
    screen: Screen,
    order: Block,
    live: Block,
    n_bits: tl.constexpr,
) -> tuple[Candidates, Block]:
    """List the codewords that flip exactly `order` free bits, from 1 up."""
    stem, after = tl.zeros_like(basis.pivots), tl.full(live.shape, -1, tl.int32)
    if order == 1:
        root = Parent(stem, after, basis.syndrome, tl.zeros(live.shape, tl.float32))
        found, allowance = _extend(found, allowance, lister, basis, screen, root, live, n_bits)
    else:
        # The stem is the path from the root. `after` is the last bit that was tried below it.
        missing = tl.full(live.shape, order, tl.int32)
        while any_frame(live):
            stem = within(stem, n_bits, False)
            cost = total(tl.where(stem, basis.cost, 0.0))
            syndrome = added(basis.syndrome, sum_of_columns(basis.matrix, stem))
            key = next_free(basis, after)
            fits = live & _fits(found, lister, basis, cost, key, missing)
            stepping = fits & (missing == 2)
            while any_frame(stepping):
                paid = cost + cost_below(basis, key)
                parent = Parent(stem, key, with_bit(basis, syndrome, key), paid)
                found, allowance = _extend(
                    found, allowance, lister, basis, screen, parent, stepping, n_bits
                )
                key = next_free(basis, key)
                stepping &= _fits(found, lister, basis, cost, key, 2) & (allowance >= 0)

            down = fits & (missing > 2)
            after = tl.where(down, key, greatest(tl.where(stem, basis.keys, -1)))
            stem ^= basis.keys == after
            missing += tl.where(down, -1, 1)
            allowance -= live.to(tl.float32)
            live &= (missing <= order) & (allowance >= 0)
    return found, allowance


@triton.jit
def _fits(
    found: Candidates, lister: Lister, basis: Basis, cost: Block, key: Block, count: Block
) -> Block:
    """Whether `count` bits from `key` on, on top of `cost`, may stay below the horizon."""
    return cost + count * cost_below(basis, key) < horizon(found, lister.margin)


@triton.jit
def _extend(
    found: Candidates,
    allowance: Block,
    lister: Lister,
    basis: Basis,
    screen: Screen,
    parent: Parent,
    live: Block,
    n_bits: tl.constexpr,
) -> tuple[Candidates, Block]:
    """List the children of `parent`."""
    stem, last, syndrome, cost = parent
    residual, room = added(basis.matrix, syndrome), horizon(found, lister.margin) - cost
    levels = priced(screen.levels, screen, residual, PLANES - 1)
    # In a long syndrome, the dearest plane is mostly enough.
    if len(residual) == 1 or any_frame(next_passing(basis, screen, levels, room, last) < LAST):
        for plane in tl.static_range(PLANES - 1):
            levels = priced(levels, screen, residual, plane)
        key = tl.where(live, next_passing(basis, screen, levels, room, last), LAST)
        while any_frame(key < LAST):
            free = stem | (basis.keys == last) | (basis.keys == key)
            pattern = free | named_pivots(basis, with_bit(basis, syndrome, key))
            found = add(found, lister, pattern, key < LAST, n_bits)
            allowance -= (key < LAST).to(tl.float32)
            key = next_passing(basis, screen, levels, horizon(found, lister.margin) - cost, key)
    return found, allowance - live.to(tl.float32)
