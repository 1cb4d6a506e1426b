"""The only memory that a kernel both writes and reads, in *lines* with a float for each bit.

Each program has a part of its own, but any of its threads may read what another has written, and
Triton orders no such accesses. So `messages.py` and `tape.py` each have a rule for barriers. Every
branch and loop is on a scalar that the whole program shares, so all threads reach each barrier.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import lane_numbers, lane_pointers, within


@triton.constexpr_function
def line_length(n_bits: int) -> int:
    """A warp's 32 floats then never straddle two lines of the cache."""
    return (n_bits + 31) & -32


@triton.jit
def own_part(scratch: Block, size: Block, frames: tl.constexpr) -> Block:
    """[F, 1] pointers to `size` values of `scratch` that no other program touches."""
    return scratch + (tl.program_id(0) * frames + tl.arange(0, frames)[:, None].to(tl.int64)) * size


@triton.jit
def line_of(start: Block, line: Block, frame: Frame) -> Block:
    return start + tl.cast(line, tl.int64) * ((frame.n_bits + 31) & -32)


@triton.jit
def load_line(start: Block, line: Block, frame: Frame) -> Block:
    """[F, width], whose padding means nothing."""
    bits = lane_numbers(frame.llr)
    return tl.load(lane_pointers(line_of(start, line, frame), bits), bits < frame.n_bits)


@triton.jit
def store_line(start: Block, line: Block, values: Block, frame: Frame) -> None:
    """Frames that are not `live` keep what they have."""
    bits, values = lane_numbers(frame.llr), within(values, frame.n_bits, 0.0)
    tl.store(
        lane_pointers(line_of(start, line, frame), bits), values, frame.live & (bits < frame.n_bits)
    )
