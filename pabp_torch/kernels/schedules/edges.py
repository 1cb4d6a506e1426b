"""The Tanner graph, for schedules that send one message at a time.

A message changes one bit, and thereby an input of many checks. So the inputs are stored with a
lane for each check, and a check gathers its own when it needs them. A *block* is the checks of one
vector.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, stage, uint32
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    broadcast,
    count_lanes,
    first,
    gather,
    lane_numbers,
    load,
    padded,
    store,
    store_mask,
    store_whole,
    total,
    where,
    zeros,
)
from pabp_torch.kernels.packed import list_ones, parity, weight
from pabp_torch.kernels.rules import Rule, Summary

# The entries of `Graph.totals`.
STRIDE, EDGES, UNSATISFIED = range(3)


class Graph(NamedTuple):
    """Check r owns the edges from r * stride on, so that its edges fill whole vectors."""

    bit: Array
    """[edges] the bit at the other end. In unused places it is n, which is a known zero."""
    sent: Array
    """[edges] the message last sent to the bit, as a belief."""
    heard: Array
    """[blocks, n * LANES] the same for each bit and check, with NaN where they have no edge."""
    inputs: Array
    """[blocks, (n + 1) * LANES] each bit's soft bit into each check."""
    beliefs: Array
    """[n] each bit's prior and messages together."""
    summaries: Array
    """[M, 2] the rule's summary of a check's inputs, as `summarize` left it."""
    stale: Array
    """[M] 1 if an input has changed since this was last set to 0."""
    reach: Array
    """[M] follows those changes by the rule's `drift`."""
    unsatisfied: Array
    """[M] 1 or 0."""
    degree: Array
    """[M]"""
    totals: Array
    line: Array
    """[n] the inputs of the check last summarized, or scratch."""


def new_graph(rows: int, n_bits: int) -> Graph:
    edges, blocks = rows * padded(n_bits), padded(rows) // LANES
    stale, unsatisfied, degree = zeros(3, rows, dtype=np.int32)
    return Graph(
        bit=zeros(edges + LANES, dtype=np.int32),
        sent=zeros(edges),
        heard=zeros(blocks, n_bits * LANES),
        inputs=zeros(blocks, (n_bits + 1) * LANES),
        beliefs=zeros(n_bits),
        summaries=np.zeros((rows, 2), np.float32),
        stale=stale,
        reach=zeros(rows),
        unsatisfied=unsatisfied,
        degree=degree,
        totals=np.zeros(3, np.int64),
        line=zeros(n_bits),
    )


@stage
def build(graph: Graph, rule: Rule, checks: Array, n_bits: int) -> None:
    """List the edges of `checks`, with no message sent yet."""
    stride = LANES
    for row in range(len(checks)):
        stride = max(stride, padded(weight(checks[row])))
    graph.totals[STRIDE], graph.totals[EDGES] = stride, 0
    for row in range(len(checks)):
        bits = graph.bit[row * stride :]
        graph.degree[row] = degree = list_ones(checks[row], n_bits, bits)
        graph.totals[EDGES] += degree
        for j in range(0, stride, LANES):
            store(bits, j, where(lane_numbers() < degree - j, load(bits, j), n_bits))
            store(graph.sent, row * stride + j, rule.neutral())

    words = checks.view(np.int32)
    for block in range(len(graph.heard)):
        rows, heard = lane_numbers() + block * LANES, graph.heard[block]
        starts = where(rows < len(checks), rows * words.shape[1], 0)
        for start in range(0, n_bits, 32):
            ones = where(rows < len(checks), gather(words[0, start // 32 :], starts), 0)
            for bit in range(start, min(start + 32, n_bits)):
                store(heard, bit * LANES, where((ones & 1) != 0, rule.neutral(), np.nan))
                ones >>= 1
        store(graph.inputs[block], n_bits * LANES, rule.known_zero())


@stage
def load_posteriors(graph: Graph, rule: Rule, frame: Frame, new: bool) -> None:
    """Tell the checks every posterior, and take the syndrome. This sets `frame.decision`."""
    for j in range(0, len(frame.prior), LANES):
        posterior = load(frame.prior, j) + load(frame.extrinsic, j)
        belief = rule.belief(posterior)
        store_mask(frame.decision, j, posterior < 0)
        store(graph.beliefs, j, belief)
        store(graph.line, j, rule.answer(belief, rule.neutral()))
    if not new:
        _copy_sent(graph)
    for block in range(len(graph.heard)):
        inputs, heard = graph.inputs[block], graph.heard[block]
        for bit in range(frame.n_bits):
            if new:
                store(inputs, bit * LANES, graph.line[bit])
            else:
                belief = broadcast(graph.beliefs[bit])
                store(inputs, bit * LANES, rule.answer(belief, load(heard, bit * LANES)))
    graph.totals[UNSATISFIED] = 0
    for row in range(len(frame.checks)):
        graph.unsatisfied[row] = parity(frame.checks[row], frame.decision)
        graph.totals[UNSATISFIED] += graph.unsatisfied[row]


@inline
def _copy_sent(graph: Graph) -> None:
    """Bring `heard` up to date after `_deliver`."""
    for row in range(len(graph.summaries)):
        start, heard = row * graph.totals[STRIDE], graph.heard[row // LANES, row % LANES :]
        for edge in range(start, start + graph.degree[row]):
            heard[graph.bit[edge] * LANES] = graph.sent[edge]


@inline
def checks_of(graph: Graph, bit: int, block: int) -> Lanes:
    """The mask of the block's checks that have an edge to `bit`."""
    return load(graph.heard[block], bit * LANES) < np.inf


@inline
def send(graph: Graph, rule: Rule, row: int, edge: int, frame: Frame, message_weight: float) -> int:
    """Deliver a summarized check's message on `edge`. Returns how many checks the bit tells."""
    row, edge = uint32(row), uint32(edge)
    bit, prior, extrinsic = uint32(graph.bit[edge]), frame.prior, frame.extrinsic
    summary = broadcast(graph.summaries[row, 0]), broadcast(graph.summaries[row, 1])
    own = broadcast(graph.inputs[row // LANES, bit * LANES + row % LANES])
    message, change = rule.replace(summary, own, broadcast(graph.sent[edge]), message_weight)
    graph.sent[edge] = first(message)
    belief = rule.move(broadcast(graph.beliefs[bit]), prior[bit], extrinsic[bit], change)
    graph.beliefs[bit] = first(belief)
    told = _tell_checks(graph, rule, bit, belief, row, message)

    was_one = prior[bit] + extrinsic[bit] < 0
    extrinsic[bit] += first(rule.llr(change))
    if was_one != (prior[bit] + extrinsic[bit] < 0):
        _flip_checks(graph, bit)
    return told


@inline
def _tell_checks(
    graph: Graph, rule: Rule, bit: int, belief: Lanes, sender: int, message: Lanes
) -> int:
    count, place, rows = 0, bit * LANES, lane_numbers()
    for block in range(len(graph.heard)):
        inputs, heard, j = graph.inputs[block], graph.heard[block], block * LANES
        last, old, reach = load(heard, place), load(inputs, place), load(graph.reach, j)
        told = checks_of(graph, bit, block) & (rows != sender)
        new = where(told, rule.answer(belief, last), old)
        store_whole(inputs, place, new)
        store_whole(heard, place, where(rows == sender, message, last))
        store_whole(graph.stale, j, where(told, 1, load(graph.stale, j)))
        store_whole(graph.reach, j, where(told, rule.drift(reach, old, new), reach))
        count += count_lanes(told)
        rows += LANES
    return count


@inline
def _flip_checks(graph: Graph, bit: int) -> None:
    count = broadcast(0)
    for block in range(len(graph.heard)):
        failed = load(graph.unsatisfied, block * LANES) ^ where(checks_of(graph, bit, block), 1, 0)
        store_whole(graph.unsatisfied, block * LANES, failed)
        count += failed
    graph.totals[UNSATISFIED] = total(count)


@inline
def summarize(graph: Graph, rule: Rule, row: int) -> Summary:
    """Make a check ready to `send`, and leave its inputs in `graph.line`."""
    stride, inputs = graph.totals[STRIDE], graph.inputs[row // LANES]
    for j in range(0, stride, LANES):
        store(
            graph.line, j, gather(inputs, load(graph.bit, row * stride + j) * LANES + row % LANES)
        )
    return _summarize_line(graph, rule, row)


@inline
def _summarize_line(graph: Graph, rule: Rule, row: int) -> Summary:
    summary = rule.summarize(graph.line, graph.totals[STRIDE])
    graph.summaries[row, 0], graph.summaries[row, 1] = first(summary[0]), first(summary[1])
    return summary


@stage
def send_all(graph: Graph, rule: Rule, extrinsic: Array, message_weight: float) -> None:
    """Deliver every check's messages at once, and leave their sums in `extrinsic`."""
    extrinsic.fill(0)
    for row in range(len(graph.summaries)):
        _deliver(graph, rule, row, summarize(graph, rule, row), extrinsic, message_weight)


@inline
def _deliver(
    graph: Graph, rule: Rule, row: int, summary: Summary, extrinsic: Array, message_weight: float
) -> None:
    """Add all of the summarized check's messages to `extrinsic`. Its bits do not answer."""
    start, degree, line = row * graph.totals[STRIDE], graph.degree[row], graph.line
    sent, bits = graph.sent[start:], graph.bit[start:]
    for j in range(0, degree, LANES):
        message = rule.message(rule.others(summary, load(line, j)), message_weight)
        store(sent, j, message)
        store(line, j, rule.llr(message))
    for i in range(degree):
        extrinsic[uint32(bits[i])] += line[i]


@stage
def send_by_checks(graph: Graph, rule: Rule, frame: Frame, message_weight: float) -> None:
    """The layered schedule from no messages: one check after another delivers its own."""
    prior, extrinsic, stride = frame.prior, frame.extrinsic, graph.totals[STRIDE]
    for row in range(len(graph.summaries)):
        for j in range(0, stride, LANES):
            used = lane_numbers() < graph.degree[row] - j
            bits = where(used, load(graph.bit, row * stride + j), 0)
            belief = rule.belief(gather(prior, bits) + gather(extrinsic, bits))
            store(
                graph.line, j, where(used, rule.answer(belief, rule.neutral()), rule.known_zero())
            )
        _deliver(graph, rule, row, _summarize_line(graph, rule, row), extrinsic, message_weight)
