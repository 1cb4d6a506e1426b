"""The Tanner graph, for schedules that send one message at a time.

Of a check's residuals only the two largest are kept: a step bars at most one of its edges. They
are recomputed when a step needs them and one of the check's inputs has changed since.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import (
    LAST,
    any_frame,
    any_lane,
    first_lane,
    greatest,
    lane_numbers,
    magnitude_key,
    total,
)
from pabp_torch.gpu.messages import load_sent, store_sent
from pabp_torch.gpu.packed import column_of, row_of, sum_of_columns
from pabp_torch.gpu.rules import Rule, check_messages


class Peaks(NamedTuple):
    """[F, checks] each check's two largest residuals, as `magnitude_key`s, and their bits."""

    first: Block
    first_bit: Block
    second: Block
    second_bit: Block


class Graph(NamedTuple):
    extrinsic: Block
    """[F, width] the sum of the messages that each bit has been sent."""
    unsatisfied: Block
    """[F, checks] bool, by the signs of the undamped posterior."""
    stale: Block
    """[F, checks] bool: `peaks` is out of date."""
    peaks: Peaks


@triton.jit
def build(frame: Frame, resumed: Block) -> tuple[Graph, Block]:
    """The graph, with no message sent yet unless it is `resumed`, and the checks' degrees."""
    syndrome = sum_of_columns(frame.checks, frame.prior + frame.extrinsic < 0)
    unsatisfied = _unpack(syndrome)
    zeros = tl.zeros(unsatisfied.shape, tl.int32)
    degrees = zeros
    for row in range(frame.rows):
        degree = total(row_of(frame.checks, row).to(tl.int32))
        degrees = tl.where(lane_numbers(degrees) == row, degree, degrees)
        if not resumed:
            store_sent(frame, row, tl.zeros_like(frame.llr))
    peaks = Peaks(zeros, zeros, zeros, zeros)
    return Graph(frame.extrinsic, unsatisfied, degrees > 0, peaks), degrees


@triton.jit
def checks_of(frame: Frame, chosen: Block) -> Block:
    """[F, checks] bool: the checks of the one bit in the mask `chosen`."""
    return _unpack(column_of(frame.checks, chosen))


@triton.jit
def _unpack(rows: Words) -> Block:
    return row_of(rows, tl.arange(0, triton.next_power_of_2(32 * len(rows)))[None, :])


@triton.jit
def refresh(graph: Graph, frame: Frame, rule: Rule, weight: Block, listed: Block) -> Graph:
    """Bring the peaks of the `listed` checks up to date."""
    posterior, peaks = frame.prior + graph.extrinsic, graph.peaks
    outdated = listed & graph.stale
    row = first_lane(outdated)
    while any_frame(row != LAST):
        pending, sent = _pending(frame, rule, weight, posterior, tl.where(row != LAST, row, 0))
        own = lane_numbers(outdated) == row
        peaks = _note_peaks(peaks, own, pending - sent)
        outdated &= ~own
        row = first_lane(outdated)
    return Graph(graph.extrinsic, graph.unsatisfied, graph.stale & ~listed, peaks)


@triton.jit
def send(
    graph: Graph, frame: Frame, rule: Rule, weight: Block, row: Block, receiver: Block
) -> tuple[Graph, Block]:
    """Deliver the pending message of the check `row` to the bit in the mask `receiver`, if any.

    Returns the graph, and how many checks the bit is in.
    """
    posterior = frame.prior + graph.extrinsic
    pending, old = _pending(frame, rule, weight, posterior, row)
    new = tl.where(receiver, pending, old)
    store_sent(frame, row, new)
    extrinsic = graph.extrinsic + (new - old)
    flipped = any_lane((posterior < 0) != (frame.prior + extrinsic < 0))

    # The source's own inputs have not changed, so only one of its residuals has.
    told = checks_of(frame, receiver)
    source = told & (lane_numbers(told) == row)
    peaks = _note_peaks(graph.peaks, source, pending - new)
    stale = (graph.stale | told) & ~source
    unsatisfied = graph.unsatisfied ^ (told & flipped)
    return Graph(extrinsic, unsatisfied, stale, peaks), total(told.to(tl.int32))


@triton.jit
def send_all(graph: Graph, frame: Frame, rule: Rule, weight: Block, remember: Block) -> Block:
    """Deliver every pending message at once. Returns their sums."""
    posterior = frame.prior + graph.extrinsic
    extrinsic = tl.zeros_like(posterior)
    for row in range(frame.rows):
        pending = _pending(frame, rule, weight, posterior, row)[0]
        extrinsic += pending
        if remember:
            store_sent(frame, row, pending)
    return extrinsic


@triton.jit
def _pending(
    frame: Frame, rule: Rule, weight: Block, posterior: Block, row: Block
) -> tuple[Block, Block]:
    """What the check `row` would send now, and what it last sent."""
    sent = load_sent(frame, row)
    return check_messages(rule, posterior - sent, row_of(frame.checks, row), weight), sent


@triton.jit
def _note_peaks(peaks: Peaks, check: Block, changes: Block) -> Peaks:
    """`peaks` with those of `changes` [F, width] in the place of the mask `check`."""
    residuals = magnitude_key(changes)
    first = greatest(residuals)
    first_bit = first_lane(residuals == first)
    others = tl.where(lane_numbers(residuals) == first_bit, 0, residuals)
    second = greatest(others)
    return Peaks(
        tl.where(check, first, peaks.first),
        tl.where(check, first_bit, peaks.first_bit),
        tl.where(check, second, peaks.second),
        tl.where(check, first_lane(others == second), peaks.second_bit),
    )
