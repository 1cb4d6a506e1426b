"""The Tanner graph, for schedules that send one message at a time."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import count_lanes, lane_numbers, only, within
from pabp_torch.gpu.messages import load_sent, store_message, store_sent
from pabp_torch.gpu.packed import column_of, row_lanes, row_of, sum_of_columns, toggle
from pabp_torch.gpu.rules import (
    Rule,
    answer,
    check_messages,
    neutral,
    subtract,
    to_belief,
    to_llr,
)


class Graph(NamedTuple):
    extrinsic: Block
    """[F, width] the sum of the messages that each bit has been sent."""
    beliefs: Block
    """[F, width] those of the undamped posterior."""
    unsatisfied: Words
    """By the signs of that posterior."""


class Pending(NamedTuple):
    """[F, width] a check, and what it would send now."""

    edges: Block
    soft_bits: Block
    messages: Block
    changes: Block
    """The LLRs of `messages`, less those of what it last sent; 0 off its edges."""


class Message(NamedTuple):
    """[F, 1] one that is to be sent."""

    row: Block
    bit: Block
    belief: Block
    change: Block


class Receipt(NamedTuple):
    """What a message did to its bit."""

    checks: Words
    """The bit's, and none where nothing was sent."""
    old_belief: Block
    new_belief: Block


@triton.jit
def build(frame: Frame, rule: Rule, resumed: Block) -> tuple[Graph, Block]:
    """The graph, with no message sent yet unless it is `resumed`, and the checks' degrees."""
    posterior, rows = frame.prior + frame.extrinsic, row_lanes(frame.checks)
    degrees = tl.zeros((posterior.shape[0], rows.shape[1]), tl.int32)
    for row in range(frame.rows):
        degrees = tl.where(rows == row, count_lanes(row_of(frame.checks, row)), degrees)
        if not resumed:
            store_sent(frame, row, neutral(rule, posterior))
    unsatisfied = sum_of_columns(frame.checks, posterior < 0)
    return Graph(frame.extrinsic, to_belief(rule, posterior), unsatisfied), degrees


@triton.jit
def pending_of(graph: Graph, frame: Frame, rule: Rule, weight: Block, row: Block) -> Pending:
    edges, sent = row_of(frame.checks, row), load_sent(frame, row)
    soft_bits = answer(rule, graph.beliefs, neutral(rule, sent), sent)
    messages = check_messages(rule, soft_bits, edges, weight)
    changes = tl.where(edges, to_llr(rule, subtract(rule, messages, sent)), 0.0)
    return Pending(edges, soft_bits, messages, changes)


@triton.jit
def message_to(frame: Frame, row: Block, bit: Block, messages: Block, changes: Block) -> Message:
    """One of those that are pending at the check `row`."""
    chosen = lane_mask(frame, bit)
    return Message(row, bit, only(messages, chosen), only(changes, chosen))


@triton.jit
def lane_mask(frame: Frame, bit: Block) -> Block:
    """[F, width] bool: `bit` alone, or nothing for -1."""
    return within(lane_numbers(frame.llr) == bit, frame.n_bits, False)


@triton.jit
def send(
    graph: Graph, frame: Frame, rule: Rule, message: Message, sending: Block
) -> tuple[Graph, Receipt]:
    """Deliver `message` in the frames that are `sending`."""
    store_message(frame, message.row, message.bit, message.belief, sending)
    receiver = lane_mask(frame, message.bit) & sending
    prior, extrinsic = only(frame.prior, receiver), only(graph.extrinsic, receiver)
    old, new = prior + extrinsic, prior + (extrinsic + message.change)
    receipt = Receipt(column_of(frame.checks, receiver), to_belief(rule, old), to_belief(rule, new))
    graph = Graph(
        tl.where(receiver, extrinsic + message.change, graph.extrinsic),
        tl.where(receiver, receipt.new_belief, graph.beliefs),
        toggle(graph.unsatisfied, receipt.checks, (old < 0) != (new < 0)),
    )
    return graph, receipt


@triton.jit
def send_all(graph: Graph, frame: Frame, rule: Rule, weight: Block, remember: Block) -> Block:
    """Deliver every pending message at once. Returns their sums."""
    extrinsic = tl.zeros_like(graph.extrinsic)
    for row in range(frame.rows):
        pending = pending_of(graph, frame, rule, weight, row)
        extrinsic += tl.where(pending.edges, to_llr(rule, pending.messages), 0.0)
        if remember:
            store_sent(frame, row, pending.messages)
    return extrinsic
