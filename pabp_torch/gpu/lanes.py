"""Reductions over a frame's bits or checks: from [F, width] to [F, 1].

A GPU reduces int32 across a warp in one instruction, so most of these take integers.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block

LAST = tl.constexpr(2**31 - 1)


@triton.jit
def lane_numbers(like: Block) -> Block:
    """[1, width], hiding from the compiler that they are adjacent.

    Vector loads and stores would give each thread several adjacent lanes in some blocks and not in
    others, and values would pass between the two layouts through shared memory.
    """
    return tl.max_contiguous(tl.arange(0, like.shape[1]), 1)[None, :]


@triton.jit
def total(values: Block) -> Block:
    return tl.sum(values, 1, keep_dims=True)


@triton.jit
def least(values: Block) -> Block:
    return tl.min(values, 1, keep_dims=True)


@triton.jit
def greatest(values: Block) -> Block:
    return tl.max(values, 1, keep_dims=True)


@triton.jit
def any_lane(mask: Block) -> Block:
    return greatest(mask.to(tl.int32)) > 0


@triton.jit
def any_frame(mask: Block) -> Block:
    """Of [F, 1], a scalar. It is the same in all threads, so they branch together."""
    return tl.max(tl.max(mask.to(tl.int32), 1), 0) > 0


@triton.jit
def first_lane(mask: Block) -> Block:
    """LAST if there is none."""
    return least(tl.where(mask, lane_numbers(mask), LAST))


@triton.jit
def first_least(keys: Block) -> Block:
    """[F, width] bool: the one lane with the least key, the lowest among equals."""
    return lane_numbers(keys) == first_lane(keys == least(keys))


@triton.jit
def magnitude_key(values: Block) -> Block:
    # The bits of a non-negative float, read as an integer, order as the float does.
    return tl.abs(values).to(tl.int32, bitcast=True)
