"""The Tanner graph, for schedules that send one message at a time.

A message changes one bit, and thereby an input of many checks. So the inputs are stored with a
lane for each check. A check needs all its own inputs, so those that change are copied to its
edges, which costs less than gathering them. A *block* is the checks of one vector.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, stage, uint32
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    any_lane,
    broadcast,
    count_lanes,
    first,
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
    said: Array
    """[edges] the bit's soft bit into the check."""
    sent: Array
    """[edges] the message last sent to the bit, as a belief."""
    heard: Array
    """[blocks, n * LANES] the same for each bit and check, with NaN where they have no edge."""
    inputs: Array
    """[blocks, n * LANES] `said` for each bit and check."""
    edge: Array
    """[blocks, n * LANES] the edge between them, or else the spare last place of `said`."""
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
    """[n] scratch."""


def new_graph(rows: int, n_bits: int) -> Graph:
    edges, blocks = rows * padded(n_bits), padded(rows) // LANES
    stale, unsatisfied, degree = zeros(3, rows, dtype=np.int32)
    return Graph(
        bit=zeros(edges + LANES, dtype=np.int32),
        said=zeros(edges + 1),
        sent=zeros(edges),
        heard=zeros(blocks, n_bits * LANES),
        inputs=zeros(blocks, n_bits * LANES),
        edge=zeros(blocks, n_bits * LANES, dtype=np.int32),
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
    spare = len(graph.said) - 1
    graph.edge.fill(spare)
    for row in range(len(checks)):
        bits = graph.bit[row * stride :]
        graph.degree[row] = degree = list_ones(checks[row], n_bits, bits)
        graph.totals[EDGES] += degree
        for j in range(0, stride, LANES):
            store(bits, j, where(lane_numbers() < degree - j, load(bits, j), n_bits))
            store(graph.said, row * stride + j, rule.known_zero())
            store(graph.sent, row * stride + j, rule.neutral())
        edges = graph.edge[row // LANES, row % LANES :]
        for i in range(degree):
            edges[uint32(bits[i] * LANES)] = row * stride + i

    for block in range(len(graph.heard)):
        for j in range(0, n_bits * LANES, LANES):
            joined = load(graph.edge[block], j) != spare
            store(graph.heard[block], j, where(joined, rule.neutral(), np.nan))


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
        start, inputs = row * graph.totals[STRIDE], graph.inputs[row // LANES, row % LANES :]
        bits, said = graph.bit[start:], graph.said[start:]
        for i in range(graph.degree[row]):
            said[i] = inputs[uint32(bits[i] * LANES)]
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
    own = broadcast(graph.said[edge])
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
        inputs, edges, j = graph.inputs[block], graph.edge[block], block * LANES
        last = load(graph.heard[block], place)
        told = checks_of(graph, bit, block) & (rows != sender)
        store_whole(graph.heard[block], place, where(rows == sender, message, last))
        if any_lane(told):  # Many messages go to pivots, which have nobody to tell.
            old, reach = load(inputs, place), load(graph.reach, j)
            new = where(told, rule.answer(belief, last), old)
            store_whole(inputs, place, new)
            store_whole(graph.stale, j, where(told, 1, load(graph.stale, j)))
            store_whole(graph.reach, j, where(told, rule.drift(reach, old, new), reach))
            for lane in range(LANES):
                graph.said[uint32(edges[uint32(place + lane)])] = inputs[uint32(place + lane)]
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
    """Make a check ready to `send`."""
    stride = graph.totals[STRIDE]
    summary = rule.summarize(graph.said[uint32(row * stride) :], stride)
    graph.summaries[row, 0], graph.summaries[row, 1] = first(summary[0]), first(summary[1])
    return summary


@stage
def send_all(graph: Graph, rule: Rule, extrinsic: Array, message_weight: float) -> None:
    """Deliver every check's messages at once, and leave their sums in `extrinsic`."""
    extrinsic.fill(0)
    for row in range(len(graph.summaries)):
        _deliver(graph, rule, row, extrinsic, message_weight)


@inline
def _deliver(graph: Graph, rule: Rule, row: int, extrinsic: Array, message_weight: float) -> None:
    """Add all of the check's messages to `extrinsic`. Its bits do not answer."""
    summary = summarize(graph, rule, row)
    start, degree, line = row * graph.totals[STRIDE], graph.degree[row], graph.line
    sent, bits = graph.sent[start:], graph.bit[start:]
    for j in range(0, degree, LANES):
        message = rule.message(rule.others(summary, load(graph.said, start + j)), message_weight)
        store(sent, j, message)
        store(line, j, rule.llr(message))
    for i in range(degree):
        extrinsic[uint32(bits[i])] += line[i]


@stage
def send_by_checks(graph: Graph, rule: Rule, frame: Frame, message_weight: float) -> None:
    """The layered schedule from no messages: one check after another delivers its own."""
    prior, extrinsic, line = frame.prior, frame.extrinsic, graph.line
    for row in range(len(graph.summaries)):
        start, degree = row * graph.totals[STRIDE], graph.degree[row]
        bits, said = graph.bit[start:], graph.said[start:]
        for i in range(degree):
            line[i] = prior[uint32(bits[i])] + extrinsic[uint32(bits[i])]
        for j in range(0, degree, LANES):
            soft_bit = rule.answer(rule.belief(load(line, j)), rule.neutral())
            store(said, j, where(lane_numbers() < degree - j, soft_bit, rule.known_zero()))
        _deliver(graph, rule, row, extrinsic, message_weight)
