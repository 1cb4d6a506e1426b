"""Meet-in-the-middle search, after Stern, Dumer, and Valembois and Fossorier's box-and-match.

The pivots of the first few rows, the *window*, are freed too, so a pattern of free events must meet
those rows by itself. The cheapest patterns are listed and hashed by what they do to the window.
Two that together meet it are a candidate. A list of N patterns thus tries N^2 / 2 pairs, and
reaches nearly twice the cost of its dearest entry, in time proportional to N.
"""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, int64, part, stage, uint32
from pabp_torch.kernels.jit.simd import LANES, load, store
from pabp_torch.kernels.search.basis import Basis
from pabp_torch.kernels.search.events import Events

REACH = 1.8
"""Patterns up to this multiple of the list's cost limit count as visited. Some cheaper ones have
no even split and some dearer ones do; the value is fitted to the measured share of misses."""

_LEVELS = 256
_TAIL_LEVELS = 32
_MATCHES_PER_ENTRY = 8
_BATCH = 256
_RECENT, _SCRAMBLER = 256, np.uint64(0x2545F4914F6CDD1D)
_ENTRY = np.dtype([("head", np.uint64), ("cost", np.float32), ("chain", np.int32)])
_ORIGIN = np.dtype([("parent", np.uint32), ("next_event", np.uint32), ("tag", np.uint32)])


@part
class Collisions(NamedTuple):
    entries: Array
    """[N] the first word of each pattern's columns, its cost, and the entry before in its box."""
    origins: Array
    """[N] the entry that each extends, one more than the free event that it adds, and the XOR of
    its events' hashes."""
    boxes: Array
    """[2^window] the last entry with each value of the window, or -1."""
    pairs: Array
    """[2, _BATCH] entries that meet the window together."""
    recent: Array
    """[_RECENT] hashes of the patterns that were scored: each comes up once for every split."""
    counts: Array
    tail: Array

    @stage
    def search(self, basis: Basis, found: Events, size: int) -> float:
        """Try all pairs from a list of up to `size` patterns.

        Returns a cost below which no pattern of free events was left out.
        """
        self.recent.fill(0)
        if len(basis.positions) - len(basis.pivots) <= math.log2(size):
            self._try_all(basis, found, size)
            return math.inf
        window = _window(basis, found, size)
        free = basis.free(found, window)
        # A narrow window lets more pairs through, so the list must be shorter.
        size = min(size, int(math.sqrt(size * 2.0 ** (window + 2))))
        # A long list takes every single event, so that no one wrong cost can defeat it.
        singles = free if size >= 4 * free else 0
        limit = self._affordable(basis.costs[:free], size - singles)
        if not self._match(basis, found, self._list(basis, limit, singles, size), window):
            return 0.0
        found.leave_unvisited(self._missed(basis, found, free, limit, singles > 0), limit)
        if limit > 0:
            basis.weigh_unvisited(found, window, REACH * limit, 0)
        # Any pattern below 1.5 limits splits into two parts that are each listed.
        return 1.5 * limit if singles else limit

    @inline
    def _try_all(self, basis: Basis, found: Events, size: int) -> None:
        """The list holds every codeword of so small a code, and pairs would only repeat them."""
        basis.free(found, 0)
        for own in range(self._list(basis, math.inf, 0, size)):
            entry = self.entries[own]
            if entry["cost"] + basis.price(entry["head"] ^ basis.syndrome[0], 0) <= found.bound():
                self._score(basis, found, own, 0, entry["cost"])
        found.leave_unvisited(0.0, math.inf)

    @inline
    def _affordable(self, costs: Array, size: int) -> float:
        """A cost that at most `size` patterns stay below, from a histogram of their costs."""
        # The subsets of the cheapest few events are too many already.
        enough = 0.0
        for cost in costs[: int(math.log2(size)) + 1]:
            enough += cost
        if enough == 0:
            return 0.0
        counts, step, levels = self.counts, enough / (_LEVELS - 1), _LEVELS
        # counts[_LEVELS + t] patterns cost up to t steps; the zeros before that spare a test.
        counts[_LEVELS:].fill(1)
        for cost in costs:
            if cost >= levels * step:
                break
            shift = int(cost / step)
            for level in range(_LEVELS + levels - 1 & -LANES, _LEVELS + shift - LANES, -LANES):
                store(counts, level, load(counts, level) + load(counts, level - shift))
            while counts[_LEVELS + levels - LANES] > size:
                levels -= LANES
            while counts[_LEVELS + levels - 1] > size:
                levels -= 1
        return levels * step

    @inline
    def _list(self, basis: Basis, limit: float, singles: int, size: int) -> int:
        """List the patterns below `limit`, breadth first from the empty one. Returns how many."""
        entries, origins, one = self.entries, self.origins, np.uint64(1)
        # Until the boxes need them, the chains are a queue of the few entries that can be extended.
        entries[0]["chain"], done, queued, count = 0, np.uint64(0), one, one
        while done < queued:
            parent = uint32(entries[done]["chain"])
            head, cost = entries[parent]["head"], entries[parent]["cost"]
            event, tag = np.uint64(origins[parent]["next_event"]), origins[parent]["tag"]
            while (cost + basis.costs[event] < limit or count <= singles) and count < size:
                entry, origin = entries[count], origins[count]
                entry["head"], entry["cost"] = head ^ basis.heads[event], cost + basis.costs[event]
                event += one
                origin["parent"], origin["next_event"] = parent, event
                origin["tag"] = tag ^ _hash(event * _SCRAMBLER)
                entries[queued]["chain"] = count
                queued += np.uint64(entry["cost"] + basis.costs[event] < limit)
                count += one
            done += one
        return int64(count)

    @inline
    def _match(self, basis: Basis, found: Events, count: int, window: int) -> bool:
        """Score the pairs that meet the window. False if there were too many, as in sparse rows."""
        entries, boxes = self.entries, self.boxes[: 1 << window]
        boxes.fill(-1)
        mask, syndrome = np.uint64(len(boxes) - 1), basis.syndrome[0]
        plausible = _plausible_price(basis, found, window)
        budget = _MATCHES_PER_ENTRY * max(count, len(boxes))
        owners, partners, bound = self.pairs[0], self.pairs[1], found.bound()
        for start in range(0, count, _BATCH):
            # Queueing the pairs, without a branch, lets the cache misses overlap.
            waiting = 0
            for own in range(start, min(start + _BATCH, count)):
                head = entries[own]["head"]
                owners[waiting], partners[waiting] = own, boxes[(head ^ syndrome) & mask]
                waiting += partners[waiting] >= 0
                entries[own]["chain"], boxes[head & mask] = boxes[head & mask], own
            while waiting:
                budget -= waiting
                if budget < 0:
                    return False
                queued, waiting = waiting, 0
                for pair in range(queued):
                    own, other = uint32(owners[pair]), uint32(partners[pair])
                    entry, partner = entries[own], entries[other]
                    price = basis.price(entry["head"] ^ partner["head"] ^ syndrome, 0)
                    cost = entry["cost"] + partner["cost"]
                    if price <= min(plausible, bound - cost):
                        self._score(basis, found, int64(own), int64(other), cost)
                        bound = found.bound()
                    owners[waiting], partners[waiting] = own, partner["chain"]
                    waiting += partner["chain"] >= 0
        return True

    @stage
    def _score(self, basis: Basis, found: Events, own: int, other: int, cost: float) -> None:
        heads = self.entries[own]["head"] ^ self.entries[other]["head"]
        tag = np.uint64(self.origins[own]["tag"] ^ self.origins[other]["tag"])
        digest, length = (heads * _SCRAMBLER ^ tag) + _SCRAMBLER, 0
        slot = digest & np.uint64(_RECENT - 1)
        if self.recent[slot] == digest:
            return
        while own or other:
            # Both chains run from their dearest event down, so a shared one shows up at once.
            event, other_event = self.origins[own]["next_event"], self.origins[other]["next_event"]
            if event == other_event:
                return  # The pair without the shared event is tried too.
            if event < other_event:
                own, other, event = other, own, other_event
            found.pattern[length] = basis.positions[event - 1]
            own, length = int64(self.origins[own]["parent"]), length + 1
        self.recent[slot] = digest
        length = basis.complete(found, length, cost)
        if length >= 0:
            found.take(length)

    @inline
    def _missed(self, basis: Basis, found: Events, free: int, limit: float, singles: bool) -> float:
        """The probability that the errors in the free events are out of the pairs' reach."""
        if limit == 0:
            return 1.0
        # tail[_TAIL_LEVELS + t] is the probability that the errors so far cost over t steps.
        tail, step = self.tail, REACH * limit / (_TAIL_LEVELS - 0.5)
        tail[:_TAIL_LEVELS].fill(1)
        tail[_TAIL_LEVELS:].fill(0)
        alone = 0.0  # The probability of an event that is out of reach by itself.
        for event in range(free):
            cost, chance = basis.costs[event], found.chance[basis.positions[event]]
            if cost >= (REACH * limit if singles else limit):
                alone = alone * (1 - chance) + chance
                continue
            shift = int(cost / step + 0.5)
            for level in range(2 * _TAIL_LEVELS - LANES, _TAIL_LEVELS - 1, -LANES):
                before = load(tail, level)
                store(tail, level, before + chance * (load(tail, level - shift) - before))
        return alone + (1 - alone) * tail[-1]


def new_collisions(size: int) -> Collisions:
    """Scratch for lists of up to `size` patterns. Only the pages that get used take memory."""
    entries, origins = np.empty(size, _ENTRY), np.empty(size, _ORIGIN)
    entries[0], origins[0] = 0, 0  # The empty pattern.
    return Collisions(
        entries=entries,
        origins=origins,
        boxes=np.empty(1 << _widest(size), np.int32),
        pairs=np.zeros((2, _BATCH), np.int32),
        recent=np.zeros(_RECENT, np.uint64),
        counts=np.zeros(2 * _LEVELS, np.int32),
        tail=np.zeros(2 * _TAIL_LEVELS, np.float32),
    )


@inline
def _hash(word: np.uint64) -> np.uint64:
    """The middle of its square: no XOR of a few such values is likely to vanish."""
    return word * word >> np.uint64(32)


@inline
def _widest(size: int) -> int:
    """The window that leaves most boxes empty."""
    return int(math.log2(size)) + 1


@inline
def widest_window(size: int, checks: int) -> int:
    return min(_widest(size), checks // 2)


@inline
def _window(basis: Basis, found: Events, size: int) -> int:
    """How many pivots to free. A nearly erased one would only double the list."""
    pivots = basis.pivots
    weak = found.cost[pivots[len(pivots) // 2]] / 2
    window = widest_window(size, len(pivots))
    while window > 0 and found.cost[pivots[window - 1]] <= weak:
        window -= 1
    return window


@inline
def _plausible_price(basis: Basis, found: Events, window: int) -> float:
    """The most that the errors among the first word's pivots can plausibly cost.

    A chance match flips half of them. Until a good codeword is known, the best one's cost does not
    rule that out in a long syndrome, and finishing every match would take most of the time.
    """
    if len(basis.syndrome) == 1:
        return math.inf
    total = mean = variance = 0.0
    for position in basis.pivots[window:64]:
        cost, chance = np.float64(found.cost[position]), found.chance[position]
        total += cost
        mean += cost * chance
        variance += cost * cost * chance * (1 - chance)
    # The first bound holds if the LLRs are overrated, the second if the channel is very noisy.
    return max(total / 3, mean + 5 * math.sqrt(variance))
