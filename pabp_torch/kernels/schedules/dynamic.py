"""The residual schedules: the paper's Algorithm 3, LRBP and DP-RBP.

An iteration has as many steps as the graph has edges, or at most `max_steps` after its opening. In
each, an order names a check or a bit's checks, and the one of their messages that would change most
is sent. The three differ only in that order.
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
from pabp_torch.kernels.jit.compiler import Array, inline, int64, part, stage, uint32
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    count_lanes,
    first,
    first_lane,
    lane_numbers,
    load,
)
from pabp_torch.kernels.jit.threads import halted
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.edges import (
    EDGES,
    STRIDE,
    UNSATISFIED,
    Graph,
    build,
    checks_of,
    load_posteriors,
    new_graph,
    send,
    send_all,
    send_by_checks,
    summarize,
)
from pabp_torch.kernels.schedules.residuals import (
    NO_BIT,
    NO_EDGE,
    Residuals,
    forget,
    new_residuals,
    take_around_bit,
    take_of_check,
)
from pabp_torch.kernels.schedules.step import Step


@part
class Dynamic(NamedTuple):
    order: Any
    min_residual: float
    """A smaller change is not worth sending, and choosing among such would be rounding noise."""
    max_steps: int
    graph: Graph
    residuals: Residuals

    @stage
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        graph, work, weight = self.graph, frame.work, step.weight
        if not (step.resumed or step.cautious):
            build(graph, rule, frame.checks, frame.n_bits)
        work[VARIABLE_UPDATES] += graph.totals[EDGES]
        if step.cautious:
            send_by_checks(graph, rule, frame, weight)
            work[CHECK_UPDATES] += graph.totals[EDGES]
            return False

        load_posteriors(graph, rule, frame, not step.resumed)
        forget(self.residuals, graph)
        floor = first(rule.belief(broadcast(self.min_residual)))
        opening, receiver = self.order.open(frame), NO_BIT
        for turn in range(min(graph.totals[EDGES], opening + self.max_steps)):
            if halted(frame.halt):
                break
            if turn < opening:
                summarize(graph, rule, turn)
                row, edge = turn, _edge_between(graph, turn, frame.pivots[turn])
            else:
                row, edge, searched = self.order.choose(
                    self.residuals, graph, rule, weight, floor, turn - opening, receiver
                )
                receiver = NO_BIT if edge == NO_EDGE else int64(graph.bit[uint32(edge)])
                work[RESIDUALS] += searched
                work[COMPARISONS] += searched
            if edge != NO_EDGE:
                work[VARIABLE_UPDATES] += send(graph, rule, row, edge, frame, weight)
                work[CHECK_UPDATES] += 1
                if step.may_stop and graph.totals[UNSATISFIED] == 0:
                    return True

        send_all(graph, rule, frame.extrinsic, weight)
        work[CHECK_UPDATES] += graph.totals[EDGES]
        return False


@inline
def _edge_between(graph: Graph, row: int, bit: int) -> int:
    edge = start = row * graph.totals[STRIDE]
    for j in range(0, graph.totals[STRIDE], LANES):
        edge += count_lanes(load(graph.bit, start + j) < bit)
    return edge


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
    def choose(
        self,
        residuals: Residuals,
        graph: Graph,
        rule: Rule,
        weight: float,
        floor: float,
        turn: int,
        receiver: int,
    ) -> tuple[int, int, int]:
        """The check and the edge of this turn, and the number of edges that it could choose from.

        The last turn updated the bit `receiver`.
        """
        onward = receiver != NO_BIT and not self.visited[uint32(receiver)]
        bit = uint32(receiver if onward else self._first_unvisited())
        self.visited[bit] = True
        return take_around_bit(residuals, graph, rule, weight, floor, bit)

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


@part
class Polling(NamedTuple):
    """LRBP polls the checks in turn. DP-RBP polls the bits in turn, and each bit its checks."""

    double: bool
    n_bits: int

    @inline
    def open(self, frame: Frame) -> int:
        return 0

    @inline
    def choose(
        self,
        residuals: Residuals,
        graph: Graph,
        rule: Rule,
        weight: float,
        floor: float,
        turn: int,
        receiver: int,
    ) -> tuple[int, int, int]:
        if self.double:
            lap, bit = divmod(turn, self.n_bits)
            row = _check_of_lap(graph, bit, lap)
        else:
            row = turn % len(graph.summaries)
        if row < 0:
            return row, NO_EDGE, 0
        edge = take_of_check(residuals, graph, rule, weight, floor, row)
        return row, edge, int64(graph.degree[row])


@inline
def _check_of_lap(graph: Graph, bit: int, lap: int) -> int:
    """The bit's checks take turns from lap to lap. Returns -1 if it has none."""
    degree = 0
    for block in range(len(graph.heard)):
        degree += count_lanes(checks_of(graph, bit, block))
    skipped = lap % max(degree, 1)
    for block in range(len(graph.heard)):
        checks = checks_of(graph, bit, block)
        if skipped < count_lanes(checks):
            for _ in range(skipped):
                checks &= lane_numbers() > first_lane(checks)
            return block * LANES + first_lane(checks)
        skipped -= count_lanes(checks)
    return -1


def new_dynamic(
    matrix: Array, n_bits: int, *, order: str, min_residual: float, max_steps: int
) -> Dynamic:
    """`order` is "hybrid", "lrbp" or "dp_rbp"."""
    hybrid = Hybrid(np.zeros(n_bits, np.bool_), np.zeros(1, np.int64))
    graph = new_graph(len(matrix), n_bits)
    return Dynamic(
        hybrid if order == "hybrid" else Polling(order == "dp_rbp", n_bits),
        min_residual,
        max_steps,
        graph,
        new_residuals(graph),
    )
