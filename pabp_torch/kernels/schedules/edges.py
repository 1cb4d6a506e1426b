"""The Tanner graph as lists of edges, for schedules that send one message at a time."""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, stage
from pabp_torch.kernels.jit.simd import LANES, broadcast, first, load, padded, store, zeros
from pabp_torch.kernels.packed import list_ones, weight
from pabp_torch.kernels.rules import Rule, join_other_lanes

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
    pending: Array
    """[edges] the message that the check would send now, unless it is `stale`."""
    stale: Array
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


def new_graph(rows: int, n_bits: int) -> Graph:
    size = rows * padded(n_bits)
    inputs, sent, pending = zeros(3, size)
    stale, unsatisfied, check_degree = np.zeros((3, rows), np.int32)
    bit_edges, bit_checks = np.zeros((2, n_bits, rows), np.uint32)
    return Graph(
        bit=np.zeros(size, np.uint32),
        inputs=inputs,
        sent=sent,
        pending=pending,
        stale=stale,
        peak=np.zeros(rows, np.float32),
        unsatisfied=unsatisfied,
        check_degree=check_degree,
        bit_degree=np.zeros(n_bits, np.int32),
        bit_edges=bit_edges,
        bit_checks=bit_checks,
        totals=np.zeros(3, np.int64),
    )


@stage
def build(graph: Graph, rule: Rule, checks: Array) -> None:
    """List the edges of `checks`, with no message sent yet."""
    stride = LANES
    for row in range(len(checks)):
        stride = max(stride, padded(weight(checks[row])))
    graph.totals[STRIDE], graph.totals[EDGES] = stride, 0
    graph.bit_degree.fill(0)
    graph.sent[: len(checks) * stride].fill(np.nan)
    graph.inputs[: len(checks) * stride].fill(first(rule.known_zero()))
    for row in range(len(checks)):
        start = row * stride
        degree = list_ones(checks[row], graph.bit[start:])
        graph.check_degree[row] = degree
        graph.totals[EDGES] += degree
        for edge in range(start, start + degree):
            bit = graph.bit[edge]
            place = graph.bit_degree[bit]
            graph.bit_edges[bit, place], graph.bit_checks[bit, place] = edge, row
            graph.bit_degree[bit] += 1
            graph.sent[edge] = first(rule.neutral())


@stage
def load_posteriors(graph: Graph, rule: Rule, prior: Array, extrinsic: Array) -> None:
    """Pass every bit's message to its checks, and take the syndrome."""
    graph.unsatisfied.fill(0)
    graph.totals[UNSATISFIED] = 0
    for bit in range(len(graph.bit_degree)):
        posterior = prior[bit] + extrinsic[bit]
        _tell_checks(graph, rule, bit, posterior, -1)
        if posterior < 0:
            _flip_checks(graph, bit)


@inline
def send(graph: Graph, rule: Rule, edge: int, prior: Array, extrinsic: Array) -> None:
    """Deliver the pending message of `edge`, and pass the news to the bit's other checks."""
    bit = graph.bit[edge]
    change = rule.subtract(broadcast(graph.pending[edge]), broadcast(graph.sent[edge]))
    graph.sent[edge] = graph.pending[edge]
    was_one = prior[bit] + extrinsic[bit] < 0
    extrinsic[bit] += first(rule.llr(change))
    posterior = prior[bit] + extrinsic[bit]
    if graph.bit_degree[bit] > 1:
        _tell_checks(graph, rule, bit, posterior, edge)
    if was_one != (posterior < 0):
        _flip_checks(graph, bit)


@inline
def _tell_checks(graph: Graph, rule: Rule, bit: int, posterior: float, source: int) -> None:
    belief = rule.belief(broadcast(posterior))
    for i in range(graph.bit_degree[bit]):
        edge = graph.bit_edges[bit, i]
        graph.inputs[edge] = first(
            rule.soft_bit(rule.subtract(belief, broadcast(graph.sent[edge])))
        )
        graph.stale[graph.bit_checks[bit, i]] |= edge != source


@inline
def _flip_checks(graph: Graph, bit: int) -> None:
    for row in graph.bit_checks[bit, : graph.bit_degree[bit]]:
        graph.unsatisfied[row] ^= 1
        graph.totals[UNSATISFIED] += 2 * graph.unsatisfied[row] - 1


@inline
def refresh(graph: Graph, rule: Rule, row: int, message_weight: float) -> None:
    """Recompute a check's pending messages if one of its inputs has changed."""
    if not graph.stale[row]:
        return
    graph.stale[row], graph.peak[row] = False, np.inf
    start = row * graph.totals[STRIDE]
    stop = start + graph.totals[STRIDE]
    joined = rule.known_zero()
    for j in range(start, stop, LANES):
        store(graph.pending, j, joined)
        joined = rule.join(joined, load(graph.inputs, j))
    after = join_other_lanes(rule, joined)
    for j in range(stop - LANES, start - 1, -LANES):
        others = rule.join(load(graph.pending, j), after)
        store(graph.pending, j, rule.message(others, message_weight))
        after = rule.join(after, load(graph.inputs, j))


@stage
def send_all(graph: Graph, rule: Rule, extrinsic: Array, message_weight: float) -> None:
    """Deliver every pending message at once, and leave their sums in `extrinsic`."""
    extrinsic.fill(0)
    for row in range(len(graph.stale)):
        refresh(graph, rule, row, message_weight)
        start = row * graph.totals[STRIDE]
        stop = start + graph.check_degree[row]
        for edge in range(start, stop):
            graph.sent[edge] = graph.pending[edge]
        for j in range(start, stop, LANES):
            store(graph.pending, j, rule.llr(load(graph.pending, j)))
        for edge in range(start, stop):
            extrinsic[graph.bit[edge]] += graph.pending[edge]


@stage
def send_by_checks(
    graph: Graph, rule: Rule, prior: Array, extrinsic: Array, message_weight: float
) -> None:
    """The layered schedule: deliver the messages of one check after another."""
    for row in range(len(graph.stale)):
        refresh(graph, rule, row, message_weight)
        start = row * graph.totals[STRIDE]
        for edge in range(start, start + graph.check_degree[row]):
            send(graph, rule, edge, prior, extrinsic)
