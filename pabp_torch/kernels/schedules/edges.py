"""The Tanner graph as lists of edges, for schedules that send one message at a time."""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    bits_of,
    broadcast,
    first,
    from_bits,
    greatest,
    lane_numbers,
    load,
    maximum,
    padded,
    store,
    where,
    zeros,
)
from pabp_torch.kernels.packed import list_ones, weight
from pabp_torch.kernels.rules import Rule, Summary

# The entries of `Graph.totals`.
STRIDE, EDGES, UNSATISFIED = range(3)


class Graph(NamedTuple):
    """Check r owns the edges from r * stride on, so that its edges fill whole vectors."""

    bit: Array
    """[edges] the bit at the other end."""
    inputs: Array
    """[edges] the bit's soft bit into the check."""
    sent: Array
    """[edges] the message last sent to the bit, as a belief. NaN in unused places, so that
    their residuals lose every comparison."""
    residuals: Array
    """[edges] how much the message would change if it were sent now, unless it is `stale`."""
    stale: Array
    summaries: Array
    """[M, 2] the rule's summary of each check's inputs, unless it is `stale`."""
    peak: Array
    """[M] no residual of the check is larger, unless it is `stale`."""
    unsatisfied: Array
    check_degree: Array
    bit_degree: Array
    bit_edges: Array
    """[n, M] each bit's edges."""
    bit_checks: Array
    """[n, M] the checks that own them."""
    totals: Array
    soft_bits: Array
    """[n] scratch."""


def new_graph(rows: int, n_bits: int) -> Graph:
    size = rows * padded(n_bits)
    inputs, sent, residuals = zeros(3, size)
    stale, unsatisfied, check_degree = np.zeros((3, rows), np.int32)
    bit_edges, bit_checks = np.zeros((2, n_bits, rows), np.uint32)
    return Graph(
        bit=np.zeros(size, np.uint32),
        inputs=inputs,
        sent=sent,
        residuals=residuals,
        stale=stale,
        summaries=np.zeros((rows, 2), np.float32),
        peak=np.zeros(rows, np.float32),
        unsatisfied=unsatisfied,
        check_degree=check_degree,
        bit_degree=np.zeros(n_bits, np.int32),
        bit_edges=bit_edges,
        bit_checks=bit_checks,
        totals=np.zeros(3, np.int64),
        soft_bits=zeros(n_bits),
    )


@stage
def build(graph: Graph, rule: Rule, checks: Array, prior: Array) -> None:
    """List the edges of `checks`, with the `prior` on each and no message sent yet."""
    stride = LANES
    for row in range(len(checks)):
        stride = max(stride, padded(weight(checks[row])))
    graph.totals[STRIDE], graph.totals[EDGES] = stride, 0
    for j in range(0, len(prior), LANES):
        store(graph.soft_bits, j, rule.answer(rule.belief(load(prior, j)), rule.neutral()))
    bit_degree, soft_bits = graph.bit_degree, graph.soft_bits
    bit_degree.fill(0)
    for row in range(len(checks)):
        start, stop = row * stride, (row + 1) * stride
        degree = list_ones(checks[row], graph.bit[start:])
        graph.check_degree[row], graph.stale[row] = degree, True
        graph.totals[EDGES] += degree
        for edge in range(np.uint64(start), np.uint64(start + degree)):
            bit = graph.bit[edge]
            place = np.uint32(bit_degree[bit])
            graph.bit_edges[bit, place], graph.bit_checks[bit, place] = edge, row
            bit_degree[bit], graph.inputs[edge] = place + 1, soft_bits[bit]
        graph.sent[start : start + degree].fill(first(rule.neutral()))
        graph.sent[start + degree : stop].fill(np.nan)
        graph.inputs[start + degree : stop].fill(first(rule.known_zero()))


@stage
def load_posteriors(graph: Graph, rule: Rule, prior: Array, extrinsic: Array, new: bool) -> None:
    """Take the syndrome, and unless the graph is `new`, pass every bit's message to its checks."""
    graph.unsatisfied.fill(0)
    graph.totals[UNSATISFIED] = 0
    for bit in range(len(graph.bit_degree)):
        posterior = prior[bit] + extrinsic[bit]
        if not new:
            _tell_checks(graph, rule, bit, posterior)
        if posterior < 0:
            _flip_checks(graph, bit)


@inline
def send(
    graph: Graph, rule: Rule, row: int, edge: int, frame: Frame, message_weight: float
) -> None:
    """Deliver a summarized check's message on `edge`, and tell the bit's other checks."""
    bit, prior, extrinsic = graph.bit[edge], frame.prior, frame.extrinsic
    own = broadcast(graph.inputs[edge])
    message = rule.message(rule.others(_summary(graph, row), own), message_weight)
    change = rule.subtract(message, broadcast(graph.sent[edge]))
    graph.sent[edge], graph.residuals[edge] = first(message), first(rule.neutral())
    was_one = prior[bit] + extrinsic[bit] < 0
    extrinsic[bit] += first(rule.llr(change))
    posterior = prior[bit] + extrinsic[bit]
    if graph.bit_degree[bit] > 1:
        stale = graph.stale[row]
        _tell_checks(graph, rule, bit, posterior)
        graph.inputs[edge], graph.stale[row] = first(own), stale  # This check has nothing new.
    if was_one != (posterior < 0):
        _flip_checks(graph, bit)


@inline
def _tell_checks(graph: Graph, rule: Rule, bit: int, posterior: float) -> None:
    belief, edges, checks = (
        rule.belief(broadcast(posterior)),
        graph.bit_edges[bit],
        graph.bit_checks[bit],
    )
    for i in range(graph.bit_degree[bit]):
        graph.inputs[edges[i]] = first(rule.answer(belief, broadcast(graph.sent[edges[i]])))
        graph.stale[checks[i]] = True


@inline
def _flip_checks(graph: Graph, bit: int) -> None:
    for row in graph.bit_checks[bit, : graph.bit_degree[bit]]:
        graph.unsatisfied[row] ^= 1
        graph.totals[UNSATISFIED] += 2 * graph.unsatisfied[row] - 1


@inline
def _summary(graph: Graph, row: int) -> Summary:
    return broadcast(graph.summaries[row, 0]), broadcast(graph.summaries[row, 1])


@inline
def summarize(graph: Graph, rule: Rule, row: int) -> Summary:
    """Make a check ready to `send`. Its residuals stay stale."""
    start = row * graph.totals[STRIDE]
    summary = rule.summarize(graph.inputs[start : start + graph.totals[STRIDE]])
    graph.summaries[row, 0], graph.summaries[row, 1] = first(summary[0]), first(summary[1])
    return summary


@inline
def refresh(graph: Graph, rule: Rule, row: int, message_weight: float) -> None:
    """Recompute the summary and the residuals of a stale check."""
    summary, start, peak = summarize(graph, rule, row), row * graph.totals[STRIDE], broadcast(0.0)
    for j in range(start, start + graph.totals[STRIDE], LANES):
        residual = rule.residual(
            summary, load(graph.inputs, j), load(graph.sent, j), message_weight
        )
        store(graph.residuals, j, residual)
        peak = maximum(residual, peak)
    graph.stale[row], graph.peak[row] = False, greatest_residual(peak)


@inline
def greatest_residual(residuals: Lanes) -> float:
    # The bits of non-negative floats order as the floats do.
    return first(from_bits(broadcast(greatest(bits_of(residuals)))))


@stage
def send_all(graph: Graph, rule: Rule, extrinsic: Array, message_weight: float) -> None:
    """Deliver every check's messages at once, and leave their sums in `extrinsic`."""
    extrinsic.fill(0)
    for row in range(len(graph.stale)):
        _deliver(graph, rule, row, extrinsic, message_weight)


@inline
def _deliver(graph: Graph, rule: Rule, row: int, extrinsic: Array, message_weight: float) -> None:
    """Add all of a check's messages to `extrinsic`. Its bits do not answer."""
    summary, start = summarize(graph, rule, row), row * graph.totals[STRIDE]
    inputs, sent, bits = graph.inputs[start:], graph.sent[start:], graph.bit[start:]
    degree, llrs = graph.check_degree[row], graph.soft_bits
    for j in range(0, degree, LANES):
        message = rule.message(rule.others(summary, load(inputs, j)), message_weight)
        store(sent, j, where(lane_numbers() + j < degree, message, np.nan))
        store(llrs, j, rule.llr(message))
    for i in range(degree):
        extrinsic[bits[i]] += llrs[i]


@stage
def send_by_checks(graph: Graph, rule: Rule, frame: Frame, message_weight: float) -> None:
    """The layered schedule on a new graph: one check after another delivers its messages."""
    prior, extrinsic, llrs = frame.prior, frame.extrinsic, graph.soft_bits
    for row in range(len(graph.stale)):
        start, degree = row * graph.totals[STRIDE], graph.check_degree[row]
        inputs, bits = graph.inputs[start:], graph.bit[start:]
        for i in range(degree):
            llrs[i] = prior[bits[i]] + extrinsic[bits[i]]
        for j in range(0, degree, LANES):
            heard = rule.answer(rule.belief(load(llrs, j)), rule.neutral())
            store(inputs, j, where(lane_numbers() + j < degree, heard, rule.known_zero()))
        _deliver(graph, rule, row, extrinsic, message_weight)
