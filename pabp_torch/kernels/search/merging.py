"""From events that overlap to a basis for the collision search.

Flipped bits are independent. The values of a symbol, or the detours of one burst, are not: once
some are pivots, many of the others differ only by those, and so lead to the same codewords. Such
events are *merged* into the likeliest of them, which gets their summed probability. Pivots are
chosen in stages with a merge after each, so that each adds about the most probability that it can.

A *source* writes its events with `EventSearch.put`, and is a part with two methods:

- `bound()`: the summed cost from which a pattern is not worth looking at;
- `take(events)`: these, by their numbers, explain the syndrome. The source has the exact metric.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.kernels.jit.compiler import Array, float32, inline, int64, part, stage
from pabp_torch.kernels.jit.elementary import exp
from pabp_torch.kernels.jit.simd import LANES, load, minimum, store, trailing_zeros, zeros
from pabp_torch.kernels.search.basis import Basis, new_basis
from pabp_torch.kernels.search.collision import Collisions, new_collisions, widest_window

_STAGE_SHARE, _LEAST_STAGE = 3, 4
"""A stage chooses one in so many of the pivots that are left, and at least so many."""
_NONE = -1
_UNDERFLOW = 80.0
_EVENT = np.dtype([("cost", np.float32), ("factor", np.float32), ("number", np.int32)])


@part
class Merged(NamedTuple):
    """The `Events` that the search sees: the pivots by their rows, and then the free events."""

    cost: Array
    chance: Array
    pattern: Array
    numbers: Array
    """The source's number of each; _NONE for the pivot of a row that no event reaches."""
    unvisited: Array
    source: Any

    @inline
    def bound(self) -> float:
        return self.source.bound()

    @inline
    def take(self, length: int) -> None:
        pattern = self.pattern[:length]
        for i in range(length):
            if self.numbers[pattern[i]] == _NONE:
                return
            pattern[i] = self.numbers[pattern[i]]
        self.source.take(pattern)

    @inline
    def leave_unvisited(self, share: float, cheapest: float) -> None:
        self.unvisited[0], self.unvisited[1] = share, cheapest

    @inline
    def weigh_unvisited(
        self, pivots: Array, free: Array, costs: Array, reach: float, order: int
    ) -> None:
        pass


@part
class EventSearch(NamedTuple):
    events: Array
    """[capacity] those that are neither merged nor pivots yet."""
    columns: Array
    """[W + 1, capacity] uint64: theirs, and last their signatures. A *signature* is a linear hash
    of the bits that an event flips, so equal ones stay equal as pivots are added to them."""
    syndrome: Array
    """[W + 1, 1] of the first guess, which the source writes before each search."""
    addend: Array
    """[W + 1] scratch, as are the next two."""
    masks: Array
    slots: Array
    cost: Array
    """[M + capacity] this and the next four are those of `Merged`."""
    chance: Array
    pattern: Array
    numbers: Array
    unvisited: Array
    basis: Basis
    collisions: Collisions

    @inline
    def put(self, number: int, cost: float, factor: float) -> None:
        """Set an event but for its column. `factor` scales its cost for the choice of pivots."""
        event = self.events[number]
        event["cost"], event["factor"], event["number"] = cost, factor, number

    @stage
    def search(self, source: Any, count: int, size: int) -> float:
        """Use up the first `count` events on a list of `size` patterns; their costs are -ln p.

        Returns a cost below which no pattern of free events was left out. `unvisited` gets the
        share of the probability that was out of reach, and the least cost in that.
        """
        basis = self.basis.first(self._reduce(count, widest_window(size, len(self.basis.pivots))))
        basis.sort(self.cost)
        basis.tabulate(self.cost)
        merged = Merged(self.cost, self.chance, self.pattern, self.numbers, self.unvisited, source)
        merged.leave_unvisited(1.0, 0.0)
        length = basis.complete(merged, 0, 0.0)
        if length >= 0:
            merged.take(length)
        return self.collisions.search(basis, merged, size)

    @stage
    def _reduce(self, count: int, window: int) -> int:
        """Fill the rows with pivots from the last one up. Returns the number of positions."""
        left = len(self.basis.pivots)
        while left:
            # The search frees the pivots of the window again, so nothing is merged by those.
            merging = left > window
            stop = max(left - max(left // _STAGE_SHARE, _LEAST_STAGE), window) if merging else 0
            self._choose(count, left, stop)
            left = stop
            if merging:
                count = self._merge(count)
        return self._lay_out(count)

    @inline
    def _choose(self, count: int, left: int, stop: int) -> None:
        """Make the likeliest independent events the pivots of the rows from `stop` to `left`."""
        events, keys, ranking = self.events, self.chance, self.basis.first(count)
        for i in range(count):
            keys[i] = events[i]["cost"] * events[i]["factor"]
        ranking.sort(keys)
        for i in ranking.order:
            if left > stop and self._pivot(int64(i), left - 1, count):
                left -= 1
                self.cost[left], self.numbers[left] = events[i]["cost"], events[i]["number"]
                events[i]["number"] = _NONE
        for row in range(stop, left):
            self.cost[row], self.numbers[row] = KNOWN_LLR, _NONE

    @inline
    def _pivot(self, event: int, row: int, count: int) -> bool:
        """Turn the event's column into the unit column of `row`, unless the later rows span it."""
        one, addend = np.uint64(1), self.addend
        for word in range(len(addend)):
            addend[word] = self.columns[word, event]
        word, bit = row >> 6, one << np.uint64(row & 63)
        bits = addend[word] & (bit if addend[word] & bit else bit - one)
        while not bits and word:
            word -= 1
            bits = addend[word]
        if not bits:
            return False
        helper = 64 * word + trailing_zeros(bits)
        addend[row >> 6] &= ~bit
        _clear(self.columns, count, row, helper, addend, self.masks)
        _clear(self.syndrome, 1, row, helper, addend, self.masks)
        return True

    @inline
    def _merge(self, count: int) -> int:
        """Join the events of equal signatures, and drop those that the pivots span."""
        events, columns, signatures = self.events, self.columns, self.columns[-1]
        slots = self.slots[: 4 << int(math.log2(count + 1))]
        slots.fill(_NONE)
        kept = 0
        for i in range(count):
            if signatures[i] == 0:
                continue
            slot = int64(signatures[i]) & len(slots) - 1
            while slots[slot] != _NONE and signatures[slots[slot]] != signatures[i]:
                slot = slot + 1 & len(slots) - 1
            place, cost = int64(slots[slot]), events[i]["cost"]
            if place == _NONE:
                slots[slot], place, kept, likelier = kept, kept, kept + 1, True
            else:
                other = events[place]["cost"]
                likelier = cost < other
                cost = max(min(cost, other) - math.log1p(math.exp(-abs(cost - other))), float32(0))
            if likelier:
                events[place] = events[i]
                for word in range(len(columns)):
                    columns[word, place] = columns[word, i]
            events[place]["cost"] = cost
        return kept

    @inline
    def _lay_out(self, count: int) -> int:
        basis, events = self.basis, self.events
        positions, words = len(basis.pivots), len(basis.syndrome)
        for row in range(positions):
            basis.pivots[row] = basis.rows[row] = row
            for word in range(words):
                basis.set_column(row, word, np.uint64(word == row >> 6) << np.uint64(row & 63))
        for word in range(words):
            basis.syndrome[word] = self.syndrome[word, 0]
        for i in range(count):
            if events[i]["number"] != _NONE:
                self.cost[positions] = events[i]["cost"]
                self.numbers[positions] = events[i]["number"]
                basis.rows[positions] = _NONE
                for word in range(words):
                    basis.set_column(positions, word, self.columns[word, i])
                positions += 1
        for j in range(0, positions, LANES):
            store(self.chance, j, exp(-minimum(load(self.cost, j), _UNDERFLOW)))
        return positions


def new_event_search(capacity: int, checks: int, list_size: int) -> EventSearch:
    """Scratch for so many events, independent checks and patterns in a list."""
    words, positions = -(-checks // 64) + 1, checks + capacity
    cost, chance = zeros(2, positions)
    return EventSearch(
        events=np.zeros(capacity, _EVENT),
        columns=np.zeros((words, capacity), np.uint64),
        syndrome=np.zeros((words, 1), np.uint64),
        addend=np.zeros(words, np.uint64),
        masks=np.zeros(capacity, np.uint64),
        slots=np.zeros(4 * (capacity + 1), np.int32),
        cost=cost,
        chance=chance,
        pattern=np.zeros(positions + 1, np.uint32),
        numbers=np.zeros(positions, np.int32),
        unvisited=np.zeros(2),
        basis=new_basis(positions, checks),
        collisions=new_collisions(list_size),
    )


@stage
def _clear(columns: Array, count: int, row: int, helper: int, addend: Array, masks: Array) -> None:
    """Add row `helper` to `row` if they differ, and then `addend` to the columns with a 1 there."""
    one, shift, helper_shift = np.uint64(1), np.uint64(row & 63), np.uint64(helper & 63)
    own, other, adding = columns[row >> 6], columns[helper >> 6], np.uint64(helper != row)
    for i in range(count):
        masks[i] = (other[i] >> helper_shift & adding) << shift
    for i in range(count):
        own[i] ^= masks[i]
        masks[i] = np.uint64(0) - (own[i] >> shift & one)
    for word in range(len(columns)):
        line, bits = columns[word], addend[word]
        for i in range(count):
            line[i] ^= masks[i] & bits
