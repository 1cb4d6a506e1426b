"""The residual schedules: the paper's Algorithm 3, LRBP and DP-RBP.

An iteration has as many steps as the graph has edges. In each, an order names some checks, and
the one of their messages that would change most is sent. The three differ only in that order.
"""

from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels.frame import (
    CHECK_UPDATES,
    COMPARISONS,
    RESIDUALS,
    VARIABLE_UPDATES,
    Frame,
)
from pabp_torch.kernels.jit.compiler import Array, inline, int64, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    any_lane,
    bits_of,
    broadcast,
    first,
    from_bits,
    greatest,
    lane_numbers,
    least,
    load,
    maximum,
    where,
)
from pabp_torch.kernels.jit.threads import halted
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.edges import (
    EDGES,
    STRIDE,
    UNSATISFIED,
    Graph,
    build,
    load_posteriors,
    new_graph,
    refresh,
    send,
    send_all,
    send_by_checks,
)
from pabp_torch.kernels.schedules.step import Step

NO_EDGE = 2**31 - 1


class Shortlist(NamedTuple):
    """The checks among which a step chooses."""

    checks: Array
    barred: Array
    """For each, an edge that may not be chosen, or NO_EDGE."""


@part
class Dynamic(NamedTuple):
    order: Any
    min_residual: float
    """A smaller change is not worth sending, and choosing among such would be rounding noise."""
    graph: Graph
    shortlist: Shortlist

    @stage
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        graph, work = self.graph, frame.work
        if not step.resumed:
            build(graph, rule, frame.checks)
        load_posteriors(graph, rule, frame.prior, frame.extrinsic)
        work[VARIABLE_UPDATES] += graph.totals[EDGES]

        if step.cautious:
            send_by_checks(graph, rule, frame.prior, frame.extrinsic, step.weight)
            work[CHECK_UPDATES] += graph.totals[EDGES]
            return False

        opening = self.order.open(frame)
        receiver = -1
        for turn in range(graph.totals[EDGES]):
            if halted(frame.halt):
                break
            if turn < opening:
                refresh(graph, rule, turn, step.weight)
                edge = _edge_between(graph, turn, frame.pivots[turn])
            else:
                count = self.order.poll(graph, turn - opening, receiver, self.shortlist)
                edge = self._largest_residual(rule, count, step.weight, work)
                receiver = -1 if edge == NO_EDGE else int64(graph.bit[edge])
            if edge != NO_EDGE:
                send(graph, rule, edge, frame.prior, frame.extrinsic)
                work[CHECK_UPDATES] += 1
                work[VARIABLE_UPDATES] += graph.bit_degree[graph.bit[edge]] - 1
                if step.may_stop and graph.totals[UNSATISFIED] == 0:
                    return True

        send_all(graph, rule, frame.extrinsic, step.weight)
        work[CHECK_UPDATES] += graph.totals[EDGES]
        return False

    @inline
    def _largest_residual(self, rule: Rule, count: int, weight: float, work: Array) -> int:
        graph, searched = self.graph, 0
        for i in range(count):
            refresh(graph, rule, self.shortlist.checks[i], weight)
        largest, edge = first(rule.belief(broadcast(self.min_residual))), NO_EDGE
        for i in range(count):
            row, barred = self.shortlist.checks[i], self.shortlist.barred[i]
            searched += graph.check_degree[row] - (barred != NO_EDGE)
            if graph.peak[row] > largest:
                largest, edge = _search_check(graph, rule, row, barred, largest, edge)
        work[RESIDUALS] += searched
        work[COMPARISONS] += searched
        return edge


@inline
def _search_check(
    graph: Graph, rule: Rule, row: int, barred: int, largest: float, edge: int
) -> tuple[float, int]:
    """The largest residual so far and its edge, once this check's have been compared too."""
    stride = graph.totals[STRIDE]
    best, chosen = broadcast(0.0), broadcast(NO_EDGE)
    peak = best
    for j in range(row * stride, (row + 1) * stride, LANES):
        edges = lane_numbers() + j
        residual = rule.distance(load(graph.pending, j), load(graph.sent, j))
        peak = maximum(residual, peak)
        residual = where(edges == barred, 0.0, residual)
        chosen = where(residual > best, edges, chosen)
        best = maximum(residual, best)
    graph.peak[row] = _greatest(peak)
    if not any_lane(best > largest):
        return largest, edge
    largest = _greatest(best)
    return largest, least(where(best == largest, chosen, NO_EDGE))


@inline
def _greatest(residuals: Lanes) -> float:
    # The bits of non-negative floats order as the floats do.
    return first(from_bits(broadcast(greatest(bits_of(residuals)))))


@inline
def _edge_between(graph: Graph, row: int, bit: int) -> int:
    place = 0
    while graph.bit_checks[bit, place] != row:
        place += 1
    return int64(graph.bit_edges[bit, place])


@part
class Hybrid(NamedTuple):
    """Algorithm 3: every pivot hears from its check, then a walk that leaves no bit silent."""

    visited: Array
    cursor: Array
    """[1] every bit before this one has been visited."""

    @inline
    def open(self, frame: Frame) -> int:
        """Prepare an iteration. Returns how many checks first send to their pivots."""
        self.visited.fill(False)
        self.cursor[0] = 0
        return len(frame.pivots)

    @inline
    def poll(self, graph: Graph, turn: int, receiver: int, shortlist: Shortlist) -> int:
        """List the checks of this turn, given the bit that the last one updated (or -1)."""
        bit = receiver if receiver >= 0 and not self.visited[receiver] else self._first_unvisited()
        self.visited[bit] = True
        count = _list_checks(graph, bit, shortlist, 0)
        return count if count else _list_checks(graph, bit, shortlist, 1)

    @inline
    def _first_unvisited(self) -> int:
        bit = self.cursor[0]
        while bit < len(self.visited) and self.visited[bit]:
            bit += 1
        if bit == len(self.visited):
            self.visited.fill(False)
            bit = 0
        self.cursor[0] = bit
        return bit


@inline
def _list_checks(graph: Graph, bit: int, shortlist: Shortlist, satisfied_too: int) -> int:
    count = 0
    for i in range(graph.bit_degree[bit]):
        row = graph.bit_checks[bit, i]
        shortlist.checks[count], shortlist.barred[count] = row, graph.bit_edges[bit, i]
        count += graph.unsatisfied[row] | satisfied_too
    return count


@part
class Polling(NamedTuple):
    """LRBP polls the checks in turn. DP-RBP polls the bits in turn, and each bit its checks."""

    double: bool

    @inline
    def open(self, frame: Frame) -> int:
        return 0

    @inline
    def poll(self, graph: Graph, turn: int, receiver: int, shortlist: Shortlist) -> int:
        shortlist.barred[0] = NO_EDGE
        if not self.double:
            shortlist.checks[0] = turn % len(graph.check_degree)
            return 1
        lap, bit = divmod(turn, len(graph.bit_degree))
        if graph.bit_degree[bit] == 0:
            return 0
        shortlist.checks[0] = graph.bit_checks[bit, lap % graph.bit_degree[bit]]
        return 1


def new_dynamic(matrix: Array, n_bits: int, *, order: str, min_residual: float) -> Dynamic:
    """`order` is "hybrid", "lrbp" or "dp_rbp"."""
    hybrid = Hybrid(np.zeros(n_bits, np.bool_), np.zeros(1, np.int64))
    return Dynamic(
        hybrid if order == "hybrid" else Polling(double=order == "dp_rbp"),
        min_residual,
        new_graph(len(matrix), n_bits),
        Shortlist(*np.zeros((2, len(matrix)), np.int32)),
    )
