"""The message on each edge, [M, n] beliefs for a frame: too many for registers.

The invariant: every store has a barrier on both sides. So all earlier loads are done before it,
and all later loads and stores come after it. A schedule stores every row of a new matrix before it
loads one, so nothing that an earlier frame has left reaches a live one.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.packed import row_lanes
from pabp_torch.gpu.scratch import line_of, load_line, store_line


@triton.jit
def load_sent(frame: Frame, row: Block) -> Block:
    """[F, width] what the check `row` last sent. Where it has no edge, that means nothing."""
    return load_line(frame.sent, row, frame)


@triton.jit
def load_heard(frame: Frame, bit: Block) -> Block:
    """[F, checks] what `bit` last heard from each of its checks."""
    rows = row_lanes(frame.checks)
    return tl.load(line_of(frame.sent, rows, frame) + bit, rows < frame.rows)


@triton.jit
def store_sent(frame: Frame, row: Block, messages: Block) -> None:
    """Frames that are not `live` keep what they have."""
    tl.debug_barrier()
    store_line(frame.sent, row, messages, frame)
    tl.debug_barrier()


@triton.jit
def store_message(frame: Frame, row: Block, bit: Block, message: Block, wanted: Block) -> None:
    """[F, 1] that of one edge."""
    tl.debug_barrier()
    tl.store(line_of(frame.sent, row, frame) + bit, message, wanted)
    tl.debug_barrier()
