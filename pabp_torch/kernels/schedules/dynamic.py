"""The residual schedules: the paper's Algorithm 3, LRBP and DP-RBP.

An iteration has as many steps as the graph has edges, or at most `max_steps` after its opening. In
each, an order names some checks, and the one of their messages that would change most is sent. The
three differ only in that order.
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
    broadcast,
    first,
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
    greatest_residual,
    load_posteriors,
    new_graph,
    refresh,
    send,
    send_all,
    send_by_checks,
    summarize,
)
from pabp_torch.kernels.schedules.step import Step

NO_EDGE = 2**31 - 1


class Shortlist(NamedTuple):
    """The checks among which a step chooses."""

    checks: Array
    barred: Array
    """For each, an edge that may not be chosen, or NO_EDGE."""
    stale: Array
    """Scratch."""


@part
class Dynamic(NamedTuple):
    order: Any
    min_residual: float
    """A smaller change is not worth sending, and choosing among such would be rounding noise."""
    max_steps: int
    graph: Graph
    shortlist: Shortlist

    @stage
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        graph, work = self.graph, frame.work
        if not step.resumed:
            build(graph, rule, frame.checks, frame.prior)
        load_posteriors(graph, rule, frame.prior, frame.extrinsic, not step.resumed)
        work[VARIABLE_UPDATES] += graph.totals[EDGES]

        if step.cautious:
            send_by_checks(graph, rule, frame, step.weight)
            work[CHECK_UPDATES] += graph.totals[EDGES]
            return False

        opening = self.order.open(frame)
        receiver = -1
        for turn in range(min(graph.totals[EDGES], opening + self.max_steps)):
            if halted(frame.halt):
                break
            if turn < opening:
                summarize(graph, rule, turn)
                row, edge = turn, _edge_between(graph, turn, frame.pivots[turn])
            else:
                count = self.order.poll(graph, turn - opening, receiver, self.shortlist)
                row, edge = self._largest_residual(rule, count, step.weight, work)
                receiver = -1 if edge == NO_EDGE else int64(graph.bit[edge])
            if edge != NO_EDGE:
                send(graph, rule, row, edge, frame, step.weight)
                work[CHECK_UPDATES] += 1
                work[VARIABLE_UPDATES] += graph.bit_degree[graph.bit[edge]] - 1
                if step.may_stop and graph.totals[UNSATISFIED] == 0:
                    return True

        send_all(graph, rule, frame.extrinsic, step.weight)
        work[CHECK_UPDATES] += graph.totals[EDGES]
        return False

    @inline
    def _largest_residual(
        self, rule: Rule, count: int, weight: float, work: Array
    ) -> tuple[int, int]:
        """Its check and its edge, or NO_EDGE if none is worth sending."""
        graph, checks, searched = self.graph, self.shortlist.checks, 0
        # Listing the stale checks first avoids a branch that no processor can predict.
        stale = 0
        for i in range(count):
            self.shortlist.stale[stale] = checks[i]
            stale += graph.stale[checks[i]]
            searched += graph.check_degree[checks[i]] - (self.shortlist.barred[i] != NO_EDGE)
        for row in self.shortlist.stale[:stale]:
            refresh(graph, rule, row, weight)
        work[RESIDUALS] += searched
        work[COMPARISONS] += searched

        # The check with the highest peak mostly has the answer, and spares a look at the others.
        floor = first(rule.belief(broadcast(self.min_residual)))
        top, highest = 0, floor
        for i in range(count):
            top = i if graph.peak[checks[i]] > highest else top
            highest = max(highest, graph.peak[checks[i]])
        if highest == floor:
            return 0, NO_EDGE
        row = int64(checks[top])
        largest, edge = _search_check(graph, row, self.shortlist.barred[top], floor)
        for i in range(count if largest < highest else 0):
            if graph.peak[checks[i]] >= largest and i != top:
                residual, other = _search_check(graph, checks[i], self.shortlist.barred[i], floor)
                # A tie, which is common with min-sum, goes to the check that is listed first.
                if residual > largest or (residual == largest and i < top):
                    largest, top, row, edge = residual, i, int64(checks[i]), other
        return row, edge


@inline
def _search_check(graph: Graph, row: int, barred: int, floor: float) -> tuple[float, int]:
    """The check's largest residual and its edge; or `floor` and NO_EDGE, if it is no larger."""
    stride = graph.totals[STRIDE]
    best, chosen = broadcast(0.0), broadcast(NO_EDGE)
    peak = best
    for j in range(row * stride, (row + 1) * stride, LANES):
        edges, residual = lane_numbers() + j, load(graph.residuals, j)
        peak = maximum(residual, peak)
        residual = where(edges == barred, 0.0, residual)
        chosen = where(residual > best, edges, chosen)
        best = maximum(residual, best)
    graph.peak[row], largest = greatest_residual(peak), greatest_residual(best)
    if largest <= floor:
        return floor, NO_EDGE
    return largest, int64(least(where(best == largest, chosen, NO_EDGE)))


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


def new_dynamic(
    matrix: Array, n_bits: int, *, order: str, min_residual: float, max_steps: int
) -> Dynamic:
    """`order` is "hybrid", "lrbp" or "dp_rbp"."""
    hybrid = Hybrid(np.zeros(n_bits, np.bool_), np.zeros(1, np.int64))
    return Dynamic(
        hybrid if order == "hybrid" else Polling(double=order == "dp_rbp"),
        min_residual,
        max_steps,
        new_graph(len(matrix), n_bits),
        Shortlist(*np.zeros((3, len(matrix) + 1), np.uint32)),
    )
