"""What the iterations leave behind for the backward pass.

An iteration fills a *page*: first its frame, and then for each pass a line for each check, with
what the check has heard. If there are more iterations than pages, the last overwrite the first.

Decoding only writes the tape and unwinding only reads it, with a barrier between them.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import within
from pabp_torch.gpu.scratch import line_of, load_line, store_line

_LLR, _EXTRINSIC, _PIVOT_ROWS, _CHECKS = map(tl.constexpr, range(4))


class Tape(NamedTuple):
    start: Block
    """[F, 1] pointers."""
    pages: Block
    page_length: Block
    """In floats."""


def lines_of_page(rows: int, passes: int) -> int:
    return _CHECKS.value + (rows + 31) // 32 + passes * rows


@triton.jit
def page_of(tape: Tape, iteration: Block) -> Block:
    return tape.start + (iteration % tape.pages).to(tl.int64) * tape.page_length


@triton.jit
def second_pass(page: Block, frame: Frame) -> Block:
    """It stands in for `page` in `note_heard` and `recall_heard`."""
    return line_of(page, frame.rows, frame)


@triton.jit
def note_heard(page: Block, frame: Frame, row: Block, beliefs: Block) -> None:
    store_line(page, row + _CHECKS + len(frame.checks), beliefs, frame)


@triton.jit
def recall_heard(page: Block, frame: Frame, row: Block) -> Block:
    return load_line(page, row + _CHECKS + len(frame.checks), frame)


@triton.jit
def note_iteration(page: Block, frame: Frame, extrinsic: Block) -> None:
    """The `frame` that the schedule was given, and the sums that it returned."""
    store_line(page, _LLR, frame.llr, frame)
    store_line(page, _EXTRINSIC, extrinsic, frame)
    store_line(page, _PIVOT_ROWS, frame.pivot_rows.to(tl.float32, bitcast=True), frame)
    for word in tl.static_range(len(frame.checks)):
        store_line(page, _CHECKS + word, frame.checks[word].to(tl.float32, bitcast=True), frame)


@triton.jit
def recall_iteration(page: Block, blank: Frame) -> Frame:
    """`blank` with what `note_iteration` has noted. Its `extrinsic` is the schedule's result."""
    checks: Words = ()
    for word in tl.static_range(len(blank.checks)):
        columns = load_line(page, _CHECKS + word, blank).to(tl.int32, bitcast=True)
        checks += (within(columns, blank.n_bits, 0),)
    return Frame(
        blank.n_bits,
        blank.rows,
        blank.live,
        load_line(page, _LLR, blank),
        blank.prior,
        load_line(page, _EXTRINSIC, blank),
        checks,
        load_line(page, _PIVOT_ROWS, blank).to(tl.int32, bitcast=True),
        blank.sent,
    )
