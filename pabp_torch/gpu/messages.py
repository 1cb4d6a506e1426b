"""The message on each edge, [M, width] floats for a frame: too many for registers.

This is the only memory that a kernel both writes and reads. Each program has a part of its own,
but any of its threads may read what another has written, and Triton orders no such accesses.

The invariant: every store has a barrier on both sides. So all earlier loads are done before it,
and all later loads and stores come after it. Every branch and loop is on a scalar that the whole
program shares, so each barrier is reached by all threads. A schedule stores every row of a new
matrix before it loads one, so nothing that an earlier frame has left reaches a live one.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import lane_numbers


@triton.jit
def load_sent(frame: Frame, row: Block) -> Block:
    """[F, width] what the check `row` last sent, with 0 where it has no edge."""
    return tl.load(_addresses(frame, row))


@triton.jit
def store_sent(frame: Frame, row: Block, messages: Block) -> None:
    """Frames that are not `live` keep what they have."""
    tl.debug_barrier()
    tl.store(_addresses(frame, row), messages, frame.live)
    tl.debug_barrier()


@triton.jit
def _addresses(frame: Frame, row: Block) -> Block:
    return frame.sent + row * frame.llr.shape[1] + lane_numbers(frame.llr)
