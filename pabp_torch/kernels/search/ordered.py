"""Ordered-statistics search after one elimination: to a fixed order, or to maximum likelihood.

Patterns of free bits form a tree, in which a child adds a costlier bit to its parent. A walk of
that tree leaves a branch as soon as the free bits alone cost too much. Walks are repeated with
wider limits, so that likely patterns come first and the best codeword is soon there to prune with.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pabp_torch._constants import LIST_MARGIN
from pabp_torch.kernels.elimination import eliminate
from pabp_torch.kernels.frame import Frame, new_frame
from pabp_torch.kernels.jit.compiler import Array, copy, inline, int64, kernel, part, stage
from pabp_torch.kernels.jit.denormals import flush_denormals, restore_denormals
from pabp_torch.kernels.jit.threads import Task, for_frames, halted, new_halt
from pabp_torch.kernels.packed import satisfies
from pabp_torch.kernels.search.basis import Basis, new_basis
from pabp_torch.kernels.search.candidates import Candidates
from pabp_torch.kernels.search.posterior import Listing
from pabp_torch.kernels.selection import by_reliability

# Each walk then has a few times the patterns of the one before, which makes repeating cheap.
_WIDENING = 1.25
_UNLIMITED = 2**62
_WORK_PER_PATTERN = 100
_NODE = np.dtype(
    [("bit", np.uint64), ("head", np.uint64), ("cost", np.float64), ("mass", np.float64)]
)


class Tree(NamedTuple):
    masses: Array
    """[k] exp(-cost) of each free bit."""
    beyond: Array
    """[k + 1] the probability that there is an error among the free bits, but none before this."""
    path: Array
    """[k] the ancestors of the current pattern."""
    singles: Array
    """[1] so many of the free bits have been visited by themselves."""
    halt: Array


class Limits(NamedTuple):
    """Which patterns a walk visits. It scores those that an earlier walk has not."""

    seen_order: int
    order: int
    seen_cost: float
    cost: float
    margin: float
    """Over the best codeword's cost."""
    budget: int


@part
class FixedOrder(NamedTuple):
    """All patterns of up to `order` free bits, but for those too costly to be listed."""

    order: int

    @inline
    def accepts_hard_decision(self) -> bool:
        return False

    @inline
    def search(self, tree: Tree, basis: Basis, found: Candidates) -> float:
        cheapest = basis.costs[0]
        for order in range(1, self.order + 1):
            limits = Limits(order - 1, order, 0.0, math.inf, LIST_MARGIN, _UNLIMITED)
            _, cheapest = _walk(tree, basis, found, limits)
        basis.weigh_unvisited(found, 0, 0.0, self.order)
        return cheapest


@part
class MaximumLikelihood(NamedTuple):
    """Patterns by rising cost, until none that is left comes within `margin` of the best."""

    max_patterns: int
    tolerance: float
    margin: float

    @inline
    def accepts_hard_decision(self) -> bool:
        return self.margin == 0

    @inline
    def search(self, tree: Tree, basis: Basis, found: Candidates) -> float:
        cheapest, budget = basis.costs[0], self.max_patterns
        seen, limit = 0.0, 2 * cheapest
        while cheapest < found.horizon(self.margin):
            if self.tolerance:
                basis.weigh_unvisited(found, 0, cheapest, 0)
                if found.settled(self.tolerance):
                    break
            limit = max(limit, np.nextafter(cheapest, math.inf))
            limits = Limits(0, _UNLIMITED, seen, limit, self.margin, budget)
            budget, skipped = _walk(tree, basis, found, limits)
            if budget < 0:
                break
            cheapest, seen, limit = skipped, limit, limit * _WIDENING
        if budget >= 0 and cheapest >= found.tally["best"]:
            _list_displaced(tree, basis, found)
        basis.weigh_unvisited(found, 0, cheapest, 0)
        return cheapest


class Output(NamedTuple):
    bits: Array
    llr: Array
    iterations: Array
    proven: Array


def decode(
    llr: Array,
    matrix: Array,
    strategy: FixedOrder | MaximumLikelihood,
    new_found: Callable[[], Candidates],
    listing: Listing,
    most_patterns: int,
) -> Output:
    """Decode `llr` [frames, n] float32 with the packed parity-check `matrix` of full rank."""
    frames, n_bits = llr.shape
    output = Output(
        bits=np.empty(llr.shape, np.uint8),
        llr=np.empty(llr.shape, np.float32),
        iterations=np.empty(frames, np.int64),
        proven=np.empty(frames, np.bool_),
    )
    halt = new_halt()

    def make_task() -> Task:
        k_bits = n_bits - len(matrix)
        tree = Tree(
            np.zeros(k_bits),
            np.zeros(k_bits + 1),
            np.zeros(k_bits, _NODE),
            np.zeros(1, np.int64),
            halt,
        )
        parts = new_frame(n_bits, matrix, halt), new_basis(n_bits, len(matrix)), new_found()
        return lambda start, stop: ordered_search(
            llr, start, stop, output, listing, strategy, tree, *parts
        )

    work = len(matrix) ** 2 * n_bits + most_patterns * (_WORK_PER_PATTERN + n_bits / 8)
    for_frames(frames, make_task, halt, frame_work=work)
    return output


@kernel
def ordered_search(
    llr: Array,
    start: int,
    stop: int,
    output: Output,
    listing: Listing,
    strategy: Any,
    tree: Tree,
    frame: Frame,
    basis: Basis,
    found: Candidates,
) -> None:
    mode = flush_denormals()
    for index in range(start, stop):
        if halted(frame.halt):
            break
        copy(frame.channel[: frame.n_bits], llr[index])
        found.begin(frame.channel)
        clean = satisfies(frame.reduced, found.hard)
        cheapest = 0.0
        if clean and strategy.accepts_hard_decision() and found.wanted.full():
            found.add(0, 0.0)
        else:
            by_reliability(frame.priority, frame.channel)
            eliminate(frame)
            basis.sort(found.cost)
            basis.adopt(frame, found)
            _plant(tree, basis, found)
            cheapest = strategy.search(tree, basis, found)

        listing.write(index, found, frame.channel, frame.llr)
        copy(output.llr[index], frame.llr)
        for j in range(frame.n_bits):
            output.bits[index, j] = frame.llr[j] < 0
        output.iterations[index] = not clean
        output.proven[index] = cheapest >= found.tally["best"]
    restore_denormals(mode)


@stage
def _plant(tree: Tree, basis: Basis, found: Candidates) -> None:
    """Weigh the free bits, and visit the root: the pattern that flips none of them."""
    count = basis.free(found, 0)
    tree.singles[0], faultless = 0, 1.0
    for bit in range(count):
        position = basis.positions[bit]
        tree.masses[bit] = np.float64(found.root[position]) ** 2
        tree.beyond[bit] = faultless * found.chance[position]
        faultless *= 1 - np.float64(found.chance[position])
    later = 0.0
    for bit in range(count - 1, -1, -1):
        later += tree.beyond[bit]
        tree.beyond[bit] = later
    length = basis.complete(found, 0, 0.0)
    found.add(length, found.cost_of(length))
    found.leave_unvisited(later, basis.costs[0])


@stage
def _walk(tree: Tree, basis: Basis, found: Candidates, limits: Limits) -> tuple[int, float]:
    """Returns what is left of the budget (-1 if it ran out) and the least cost not visited."""
    costs, path, one = basis.costs, tree.path, np.uint64(1)
    limit, bound = min(limits.cost, found.horizon(limits.margin)), found.bound()
    budget, unvisited, cheapest = limits.budget, 0.0, math.inf
    # The parent: its number of bits, the first word of its syndrome, its cost and its mass.
    depth, head, cost, mass = 0, basis.syndrome[0], 0.0, 1.0
    bit = np.uint64(0)
    while True:
        child = cost + costs[bit]
        if child >= limit:
            unvisited += mass * tree.beyond[bit]
            cheapest = min(cheapest, child)
            if halted(tree.halt):
                return -1, cheapest
            if depth == 0:
                tree.singles[0] = max(tree.singles[0], int64(bit))
                found.leave_unvisited(unvisited, cheapest)
                return budget, cheapest
            depth -= 1
            node = path[depth]
            bit, head, cost, mass = node["bit"] + one, node["head"], node["cost"], node["mass"]
            continue

        if child >= limits.seen_cost and depth >= limits.seen_order:
            budget -= 1
            if budget < 0:
                return budget, cheapest
            if child + basis.price(head ^ basis.heads[bit], 0) <= bound:
                path[depth]["bit"] = bit
                _score(path[: depth + 1], child, basis, found)
                limit, bound = min(limit, found.horizon(limits.margin)), found.bound()

        grandchild = child + costs[bit + one]
        if grandchild < limit and depth + 1 < limits.order:
            node = path[depth]
            node["bit"], node["head"], node["cost"], node["mass"] = bit, head, cost, mass
            depth, head, cost = depth + 1, head ^ basis.heads[bit], child
            mass *= tree.masses[bit]
        else:
            unvisited += mass * tree.masses[bit] * tree.beyond[bit + one]
            cheapest = min(cheapest, grandchild)
        bit += one


@inline
def _list_displaced(tree: Tree, basis: Basis, found: Candidates) -> None:
    """A free bit that is weaker than a pivot forms a codeword with weak bits: a close rival."""
    bit = tree.singles[0]
    while basis.costs[bit] < found.cost[basis.pivots[0]]:
        tree.path[0]["bit"] = bit
        _score(tree.path[:1], basis.costs[bit], basis, found)
        bit += 1


@inline
def _score(path: Array, cost: float, basis: Basis, found: Candidates) -> None:
    for i in range(len(path)):
        found.pattern[i] = basis.positions[path[i]["bit"]]
    length = basis.complete(found, len(path), cost)
    if length >= 0:
        found.add(length, found.cost_of(length))
