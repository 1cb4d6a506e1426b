"""The paper's Algorithm 3: every pivot hears from its check, then a walk over the bits.

An iteration has as many steps as the graph has edges. In each, the walk names some checks, and
the one of their messages that would change most is sent.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.frame import (
    CHECK_UPDATES,
    COMPARISONS,
    RESIDUALS,
    VARIABLE_UPDATES,
    Frame,
    work_of,
)
from pabp_torch.gpu.lanes import (
    LAST,
    any_frame,
    any_lane,
    first_lane,
    greatest,
    lane_numbers,
    least,
    magnitude_key,
    total,
)
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules.edges import Graph, Peaks, build, checks_of, refresh, send, send_all
from pabp_torch.gpu.schedules.step import Messages, Step


class Hybrid(NamedTuple):
    min_residual: float
    """A smaller change is not worth sending, and choosing among such would be rounding noise."""
    max_steps: int
    """After every pivot has heard from its check."""

    @property
    def always_remembers(self) -> bool:
        return True


@triton.jit
def run(schedule: Hybrid, frame: Frame, rule: Rule, step: Step) -> Messages:
    graph, degrees = build(frame, step.resumed)
    edges = total(degrees)
    unvisited = tl.zeros(frame.llr.shape, tl.int1)
    receiver, solved = unvisited, tl.zeros_like(frame.live)
    sends, answers, searches = tl.zeros_like(edges), edges, tl.zeros_like(degrees)

    turn, running = 0, frame.live
    while any_frame(running):
        if turn < frame.rows:
            row = tl.zeros_like(edges) + turn
            receiver, sending = running & (frame.pivot_rows == turn), running
        else:
            bit, unvisited = _walk(unvisited, receiver, frame.n_bits)
            listed = _list_checks(graph, frame, bit) & running
            graph = refresh(graph, frame, rule, step.weight, listed)
            row, target, sending = _largest_residual(graph.peaks, listed, bit, schedule)
            receiver = sending & (lane_numbers(receiver) == target)
            searches += listed.to(tl.int32)
        if any_frame(sending):
            graph, degree = send(graph, frame, rule, step.weight, row, receiver)
            sends += sending.to(tl.int32)
            answers += degree - sending.to(tl.int32)
            solved |= sending & step.may_stop & ~any_lane(graph.unsatisfied)
        turn += 1
        running &= ~solved & (turn < edges) & (turn < frame.rows + schedule.max_steps)

    extrinsic = graph.extrinsic
    if any_frame(frame.live & ~solved):
        sums = send_all(graph, frame, rule, step.weight, step.remember)
        extrinsic = tl.where(solved, extrinsic, sums)
    residuals = total(searches.to(tl.int64) * (degrees - 1))
    work = work_of(CHECK_UPDATES, sends + tl.where(solved, 0, edges))
    work += work_of(VARIABLE_UPDATES, answers)
    work += work_of(RESIDUALS, residuals) + work_of(COMPARISONS, residuals)
    return Messages(extrinsic, work, solved)


@triton.jit
def _walk(unvisited: Block, receiver: Block, n_bits: tl.constexpr) -> tuple[Block, Block]:
    """On to the bit just updated, or else to the first not yet visited, or else all over again.

    Returns that bit, and what is then unvisited.
    """
    bits = lane_numbers(unvisited)
    # The receiver sorts first, and can be told again from the key's low bits.
    key = least(tl.where(unvisited, tl.where(receiver, bits - unvisited.shape[1], bits), LAST))
    bit = tl.where(key == LAST, 0, key & (unvisited.shape[1] - 1))
    return bit, tl.where(key == LAST, bits < n_bits, unvisited) & (bits != bit)


@triton.jit
def _list_checks(graph: Graph, frame: Frame, bit: Block) -> Block:
    """The bit's unsatisfied checks, or all its checks if it has none."""
    own = checks_of(frame, lane_numbers(frame.llr) == bit)
    troubled = own & graph.unsatisfied
    return tl.where(any_lane(troubled), troubled, own)


@triton.jit
def _largest_residual(
    peaks: Peaks, listed: Block, barred: Block, schedule: Hybrid
) -> tuple[Block, Block, Block]:
    """Its check and bit, the lowest among equals, and whether it is worth sending."""
    blocked = peaks.first_bit == barred
    residuals = tl.where(listed, tl.where(blocked, peaks.second, peaks.first), 0)
    largest = greatest(residuals)
    row = first_lane(residuals == largest)
    bits = tl.where(blocked, peaks.second_bit, peaks.first_bit)
    bit = total(tl.where(lane_numbers(bits) == row, bits, 0))
    return row, bit, largest > magnitude_key(tl.cast(schedule.min_residual, tl.float32))
