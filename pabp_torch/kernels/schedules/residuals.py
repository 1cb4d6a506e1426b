"""Finding the message that would change most, with as few checks recomputed as possible.

A check's residuals are kept from when it was last *refreshed*. Its inputs have changed since, but
mostly by little, and the rule can tell from their drift how far a residual may have grown. A check
whose residuals cannot have caught up with the best one so far is left as it is. The choice is thus
that of a full search, up to rounding, for about one refresh a step.

Residuals are not negative, so their bits order as they do, and are quicker to compare.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, float32, inline, int64, uint32
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    any_lane,
    bits_of,
    broadcast,
    count_lanes,
    first,
    first_lane,
    from_bits,
    greatest,
    lane_numbers,
    load,
    maximum,
    put,
    store,
    swap_halves,
    swap_neighbours,
    swap_pairs,
    total,
    where,
    zeros,
)
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.edges import STRIDE, Graph, checks_of, summarize

NO_EDGE = NO_BIT = -1
_UNKNOWN = 1e30


class Residuals(NamedTuple):
    values: Array
    """[edges] how much each message would have changed when its check was last refreshed."""
    peak: Array
    """[M] none of a check's `values` is larger."""
    origin: Array
    """[M] the graph's `reach` at the check's last refresh."""
    keys: Array
    """[M] the checks of this step in the order of their peaks, and -1 for the others."""
    row_digits: int
    """In these bits of a key, the row takes the place of the peak's last digits."""


def new_residuals(graph: Graph) -> Residuals:
    rows = len(graph.summaries)
    (peak, origin), keys = zeros(2, rows), zeros(rows, dtype=np.int32)
    return Residuals(zeros(len(graph.sent)), peak, origin, keys, (1 << rows.bit_length()) - 1)


@inline
def forget(residuals: Residuals, graph: Graph) -> None:
    residuals.peak.fill(_UNKNOWN)
    residuals.origin.fill(0)
    graph.reach.fill(1)
    graph.stale.fill(1)


@inline
def take_of_check(
    residuals: Residuals, graph: Graph, rule: Rule, weight: float, floor: float, row: int
) -> int:
    """The edge of the check's largest residual, which must then be sent; or NO_EDGE.

    A residual counts only if it is above `floor`.
    """
    largest = _largest(residuals, graph, rule, weight, row, NO_BIT, floor)
    return _take(residuals, graph, rule, row, NO_BIT, largest) if largest > floor else NO_EDGE


@inline
def take_around_bit(
    residuals: Residuals, graph: Graph, rule: Rule, weight: float, floor: float, bit: int
) -> tuple[int, int, int]:
    """The same for the bit's unsatisfied checks, or else all of them, without their edges to it.

    Returns the check, the edge, and the number of edges that it was chosen from.
    """
    key, edges = _list_checks(residuals, graph, bit, 0)
    if key < 0:
        key, edges = _list_checks(residuals, graph, bit, 1)
    best, largest = -1, floor
    while key >= 0:
        row = key & residuals.row_digits
        residual = _largest(residuals, graph, rule, weight, row, bit, largest)
        # A tie, which is common with min-sum, goes to the first check.
        if residual > largest or (residual == largest and row < best):
            best, largest = row, residual
        key = _next_rival(residuals, graph, rule, weight, key, largest)
    return best, _take(residuals, graph, rule, best, bit, largest) if best >= 0 else NO_EDGE, edges


@inline
def _list_checks(
    residuals: Residuals, graph: Graph, bit: int, satisfied_too: int
) -> tuple[int, int]:
    """Set the `keys`. Returns the highest, and the number of edges that lead to other bits."""
    highest, edges, rows = broadcast(-1), broadcast(0), lane_numbers()
    for block in range(len(graph.heard)):
        j = block * LANES
        listed = checks_of(graph, bit, block) & ((load(graph.unsatisfied, j) | satisfied_too) != 0)
        keys = where(listed, bits_of(load(residuals.peak, j)) & ~residuals.row_digits | rows, -1)
        store(residuals.keys, j, keys)
        highest = maximum(highest, keys)
        edges += where(listed, load(graph.degree, j) - 1, 0)
        rows += LANES
    return int64(greatest(highest)), int64(total(edges))


@inline
def _next_rival(
    residuals: Residuals, graph: Graph, rule: Rule, weight: float, key: int, level: float
) -> int:
    """The highest key below `key` whose check may have a residual of `level`, or -1."""
    highest = broadcast(-1)
    for block in range(len(graph.heard)):
        j = block * LANES
        keys = load(residuals.keys, j)
        peak, origin = load(residuals.peak, j), load(residuals.origin, j)
        rivals = rule.may_attain(level, peak, origin, load(graph.reach, j), weight)
        highest = maximum(highest, where(rivals, where(keys < key, keys, -1), -1))
    return int64(greatest(highest)) if any_lane(highest >= 0) else -1


@inline
def _largest(
    residuals: Residuals,
    graph: Graph,
    rule: Rule,
    weight: float,
    row: int,
    barred: int,
    level: float,
) -> float:
    """The check's largest residual on no edge to the bit `barred`; or 0 if it is below `level`."""
    row, stride = uint32(row), graph.totals[STRIDE]
    peak, origin = broadcast(residuals.peak[row]), broadcast(residuals.origin[row])
    if not first(rule.may_attain(level, peak, origin, broadcast(graph.reach[row]), weight)):
        return float32(0)
    if graph.stale[row]:
        _refresh(residuals, graph, rule, weight, row)
    allowed = highest = broadcast(0)
    for j in range(0, stride, LANES):
        values = bits_of(load(residuals.values, row * stride + j))
        bits = load(graph.bit, row * stride + j)
        highest = maximum(highest, values)
        allowed = where(bits != barred, maximum(allowed, values), allowed)
    put(residuals.peak, row, _spread_greatest(highest))
    return first(_spread_greatest(allowed))


@inline
def _take(
    residuals: Residuals, graph: Graph, rule: Rule, row: int, barred: int, residual: float
) -> int:
    """Find the check's first edge of this `residual`, and note that its message is sent."""
    stride, edge, ties, rest = graph.totals[STRIDE], 0, 0, broadcast(0)
    for back in range(0, stride, LANES):
        j = (row + 1) * stride - LANES - back
        values = load(residuals.values, j)
        equal = (values == residual) & (load(graph.bit, j) != barred)
        edge = j + first_lane(equal) if any_lane(equal) else edge
        rest = where(equal, rest, maximum(rest, bits_of(values)))
        ties += count_lanes(equal)
    put(residuals.values, edge, rule.neutral())
    if ties == 1:
        put(residuals.peak, row, _spread_greatest(rest))
    return edge


@inline
def _refresh(residuals: Residuals, graph: Graph, rule: Rule, weight: float, row: int) -> None:
    summary, stride = summarize(graph, rule, row), graph.totals[STRIDE]
    unused = lane_numbers() - graph.degree[row]
    for j in range(0, stride, LANES):
        own, sent = load(graph.said, row * stride + j), load(graph.sent, row * stride + j)
        residual = rule.residual(summary, own, sent, weight)
        store(residuals.values, row * stride + j, where(unused < 0, residual, 0.0))
        unused += LANES
    reach = rule.reach(summary)
    put(graph.stale, row, 0)
    put(graph.reach, row, reach)
    put(residuals.origin, row, reach)


@inline
def _spread_greatest(bits: Lanes) -> Lanes:
    """The float of the greatest `bits`, in every lane."""
    bits = maximum(bits, swap_halves(bits))
    bits = maximum(bits, swap_pairs(bits))
    return from_bits(maximum(bits, swap_neighbours(bits)))
