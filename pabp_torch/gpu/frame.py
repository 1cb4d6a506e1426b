"""The state of the frames being decoded, which every schedule reads."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

CHECK_UPDATES, VARIABLE_UPDATES, RESIDUALS, COMPARISONS = map(tl.constexpr, range(4))


class Frame(NamedTuple):
    """Rows of LLRs are padded with infinitely reliable zeros, which are in no check."""

    n_bits: Block
    rows: Block
    live: Block
    """[F, 1] bool: not finished. What is computed for the other frames is discarded."""
    llr: Block
    """[F, width] the current LLRs: `prior` plus the damped `extrinsic`."""
    prior: Block
    """[F, width] the LLRs when the matrix was last adapted."""
    extrinsic: Block
    """[F, width] the sum of the checks' messages on this matrix."""
    checks: Words
    """The graph that messages pass on: the reduced matrix, or its degree-2 connection."""
    pivot_rows: Block
    """[F, width] the row of which each bit is the pivot, or -1."""
    sent: Block
    """[F, 1] pointers to the messages on the edges; see `messages.py`."""


@triton.jit
def narrow(frame: Frame, live: Block) -> Frame:
    """`frame` with other frames live."""
    n_bits, rows, _, llr, prior, extrinsic, checks, pivot_rows, sent = frame
    return Frame(n_bits, rows, live, llr, prior, extrinsic, checks, pivot_rows, sent)


@triton.jit
def work_of(counter: tl.constexpr, amount: Block) -> Block:
    """Work counters [F, 4], with `amount` [F, 1] in one of them."""
    return tl.where(tl.arange(0, 4)[None, :] == counter, amount.to(tl.int64), 0)


@triton.jit
def count_updates(edges: Block) -> Block:
    """The work of one message each way on so many edges."""
    return work_of(CHECK_UPDATES, edges) + work_of(VARIABLE_UPDATES, edges)
