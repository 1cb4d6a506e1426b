"""The paper's Algorithm 3: every pivot hears from its check, then a walk over the bits.

An iteration has as many steps as the graph has edges. In each, the walk names some checks, and
the one of their messages that would change most is sent.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import (
    CHECK_UPDATES,
    COMPARISONS,
    RESIDUALS,
    VARIABLE_UPDATES,
    Frame,
    work_of,
)
from pabp_torch.gpu.lanes import LAST, any_frame, first_lane, lane_numbers, least, total, within
from pabp_torch.gpu.packed import column_of, overlap, row_lanes, row_of, toggle, without
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules.edges import (
    Graph,
    Receipt,
    build,
    lane_mask,
    message_to,
    pending_of,
    send,
    send_all,
)
from pabp_torch.gpu.schedules.residuals import know_nothing, loosen, search, take
from pabp_torch.gpu.schedules.step import Messages, Step

# Efforts, in about the proportions of their instructions.
_SEARCH, _RECOMPUTATION, _SEND = map(tl.constexpr, (1, 2, 2))


class Hybrid(NamedTuple):
    min_residual: float
    """A smaller change is not worth sending, and choosing among such would be rounding noise."""
    max_steps: int
    """After every pivot has heard from its check."""

    @property
    def always_remembers(self) -> bool:
        return True


class Tally(NamedTuple):
    """How far an iteration has come."""

    solved: Block
    """[F, 1] bool."""
    sends: Block
    """[F, 1]."""
    told: Block
    """[F, checks] how often one of the check's bits has been sent a message."""
    searches: Block
    """[F, checks] how often the walk has named it."""
    effort: Block
    """[F, 1]."""


@triton.jit
def run(schedule: Hybrid, frame: Frame, rule: Rule, step: Step) -> Messages:
    graph, degrees = build(frame, rule, step.resumed)
    edges, zeros = total(degrees), tl.zeros_like(degrees)
    tally = Tally(
        tl.zeros_like(frame.live), tl.zeros_like(edges), zeros, zeros, tl.zeros_like(edges)
    )
    graph, tally = _tell_pivots(graph, tally, frame, rule, step)
    steps = tl.minimum(edges - frame.rows, schedule.max_steps)
    graph, tally = _walk(graph, tally, frame, rule, step, steps, schedule.min_residual)

    extrinsic = graph.extrinsic
    if any_frame(frame.live & ~tally.solved):
        sums = send_all(graph, frame, rule, step.weight, step.remember)
        extrinsic = tl.where(tally.solved, extrinsic, sums)
    residuals = total(tally.searches.to(tl.int64) * (degrees - 1))
    work = work_of(CHECK_UPDATES, tally.sends + tl.where(tally.solved, 0, edges))
    work += work_of(VARIABLE_UPDATES, edges + total(tally.told) - tally.sends)
    work += work_of(RESIDUALS, residuals) + work_of(COMPARISONS, residuals)
    effort = tally.effort + tl.where(tally.solved, 0, frame.rows)
    return Messages(extrinsic, work, tally.solved, effort)


@triton.jit
def _tell_pivots(
    graph: Graph, tally: Tally, frame: Frame, rule: Rule, step: Step
) -> tuple[Graph, Tally]:
    row = 0
    while (row < frame.rows) & any_frame(frame.live & ~tally.solved):
        pending = pending_of(graph, frame, rule, step.weight, row)
        pivot = first_lane(pending.edges & (frame.pivot_rows == row))
        message = message_to(
            frame, tl.zeros_like(pivot) + row, pivot, pending.messages, pending.changes
        )
        sending = frame.live & ~tally.solved
        graph, receipt = send(graph, frame, rule, message, sending)
        tally = _count_send(tally, graph, step, receipt, sending)
        row += 1
    return graph, tally


@triton.jit
def _walk(
    graph: Graph, tally: Tally, frame: Frame, rule: Rule, step: Step, steps: Block, floor: float
) -> tuple[Graph, Tally]:
    bounds, sender = know_nothing(frame)
    unvisited = tl.full(frame.llr.shape, LAST, tl.int32)
    turn, receiver = 0, tl.zeros_like(steps) - 1
    running = frame.live & ~tally.solved & (turn < steps)
    while any_frame(running):
        bit, unvisited = _next_bit(unvisited, receiver, frame.n_bits)
        listed = _checks_to_search(graph, frame, tl.where(running, bit, -1))
        bounds, sender, receiver, recomputed = search(
            bounds, sender, graph, frame, rule, step.weight, listed, bit, floor
        )
        tally, sending = _count_search(tally, listed, running, recomputed), receiver >= 0
        if any_frame(sending):
            bounds, sender, message = take(bounds, sender, frame, receiver)
            graph, receipt = send(graph, frame, rule, message, sending)
            bounds = loosen(bounds, frame, rule, step.weight, message, receipt)
            tally = _count_send(tally, graph, step, receipt, sending)
        turn += 1
        running &= ~tally.solved & (turn < steps) & (tally.effort <= step.allowance)
    return graph, tally


@triton.jit
def _next_bit(unvisited: Block, receiver: Block, n_bits: tl.constexpr) -> tuple[Block, Block]:
    """On to the bit just updated, or else to the first not yet visited, or else all over again.

    `unvisited` has the number of each such bit, and else LAST. Returns the bit, and what is left.
    """
    unvisited = within(unvisited, n_bits, LAST)
    key = least(tl.where(unvisited == receiver, -1, unvisited))
    bit = tl.where(key == LAST, 0, tl.where(key < 0, receiver, key))
    unvisited = tl.where(key == LAST, lane_numbers(unvisited), unvisited)
    return bit, tl.where(unvisited == bit, LAST, unvisited)


@triton.jit
def _checks_to_search(graph: Graph, frame: Frame, bit: Block) -> Words:
    """The bit's unsatisfied checks, or all its checks if it has none."""
    own = column_of(frame.checks, lane_mask(frame, bit))
    return toggle(own, without(own, graph.unsatisfied), overlap(own, graph.unsatisfied))


@triton.jit
def _count_send(tally: Tally, graph: Graph, step: Step, receipt: Receipt, sending: Block) -> Tally:
    solved = sending & step.may_stop & ~overlap(graph.unsatisfied, graph.unsatisfied)
    told = tally.told + row_of(receipt.checks, row_lanes(receipt.checks)).to(tl.int32)
    sends, effort = tally.sends + sending.to(tl.int32), tally.effort + tl.where(sending, _SEND, 0)
    return Tally(tally.solved | solved, sends, told, tally.searches, effort)


@triton.jit
def _count_search(tally: Tally, listed: Words, running: Block, recomputed: Block) -> Tally:
    searches = tally.searches + row_of(listed, row_lanes(listed)).to(tl.int32)
    effort = tally.effort + tl.where(running, recomputed * _RECOMPUTATION + _SEARCH, 0)
    return Tally(tally.solved, tally.sends, tally.told, searches, effort)
