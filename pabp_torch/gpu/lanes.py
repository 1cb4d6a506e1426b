"""Reductions over a frame's bits or checks: from [F, width] to [F, 1].

A GPU reduces int32 across a warp in one instruction, so most of these take integers.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block

LAST = tl.constexpr(2**31 - 1)
# More would not fit in registers. Fewer would spread a frame over more warps, and a reduction
# across warps goes through shared memory and barriers.
LANES_PER_THREAD = tl.constexpr(8)


@triton.jit
def lane_numbers(like: Block) -> Block:
    """[1, width], hiding from the compiler that they are adjacent.

    Vector loads and stores would give each thread several adjacent lanes in some blocks and not in
    others, and values would pass between the two layouts through shared memory.
    """
    return tl.max_contiguous(tl.arange(0, like.shape[1]), 1)[None, :]


@triton.jit
def lane_pointers(start: Block, like: Block) -> Block:
    """`start` plus the lanes' numbers, as one pointer for each thread and constant offsets."""
    threads: tl.constexpr = max(32, like.shape[1] // LANES_PER_THREAD)
    return start + (lane_numbers(like) & (threads - 1)) + (lane_numbers(like) & -threads)


@triton.jit
def within(values: Block, count: tl.constexpr, padding: Block) -> Block:
    """The first `count` lanes of `values`, and `padding` in the others.

    A register that holds only padding is then a constant, and the compiler drops all that went
    into it. So a frame of 155 bits costs five registers of a warp, and not eight.
    """
    return tl.where(lane_numbers(values) < count, values, padding)


@triton.jit
def lane_of(values: Block, lane: Block) -> Block:
    """The value in the scalar `lane`, which must exist."""
    if values.shape[1] <= 32:  # A wider block would first be moved into each warp.
        value = tl.gather(values, tl.full((values.shape[0], 1), lane, tl.int32), 1)
    else:
        value = only(values, lane_numbers(values) == lane)
    return value


@triton.jit
def only(values: Block, chosen: Block) -> Block:
    """The value in the one lane of the mask `chosen`, or 0 if it has none."""
    bits = tl.where(chosen, values.to(tl.int32, bitcast=True), 0)
    return total(bits).to(values.dtype, bitcast=True)


@triton.jit
def count_lanes(mask: Block) -> Block:
    return total(mask.to(tl.int32))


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


@triton.jit
def placed_key(values: Block) -> Block:
    """`magnitude_key`, whose last digits give way to the lane's number, inverted.

    No two are equal, and one reduction finds the largest and its place, the first among equals.
    """
    digits: tl.constexpr = values.shape[1] - 1
    return values.to(tl.int32, bitcast=True) & (LAST - digits) | (lane_numbers(values) ^ digits)
