"""Symbol likelihoods as a source of events: each gives a symbol another value than its likeliest.

Words are listed at their exact costs, as patterns of bits against the signs of the bits' marginals,
so the list and the soft output are those of the search on bits. Distances are counted in symbols.
"""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, copy, inline, int64, part, stage
from pabp_torch.kernels.jit.elementary import exp
from pabp_torch.kernels.jit.simd import (
    LANES,
    bits_of,
    broadcast,
    first,
    from_bits,
    least,
    load,
    minimum,
    sum_lanes,
    trailing_zeros,
    where,
    zeros,
)
from pabp_torch.kernels.outliers import Algebra
from pabp_torch.kernels.packed import pack
from pabp_torch.kernels.search.candidates import Candidates
from pabp_torch.kernels.search.merging import EventSearch
from pabp_torch.kernels.search.rivals import Rivals

_SLACK = 1.25
"""The events of a word can cost more than the word does, since a symbol may take several."""
_SPREAD_WEIGHT = 0.7
"""A symbol whose doubt is spread over many values gains more with each pivot than with the one
before. So its events become pivots sooner, by this part of the log of their effective number."""
_BIN_SHIFT = 20
"""Costs are counted by the leading bits of their floats: eight bins to an octave."""
_UNDERFLOW = 80.0
_SYMBOL = np.dtype(
    [
        ("likeliest", np.int64),
        ("change", np.int64),  # What the word at hand adds to that value; 0 between uses.
        ("log_total", np.float64),  # Of the values' masses.
        ("log_spread", np.float64),  # The log of the other values' mass, in units of the second's.
    ]
)


@part
class Symbols(NamedTuple):
    width: int
    slack: float
    """Patterns are scored up to this multiple of the bound on words; with 0, all are."""
    columns: Array
    """[n_bits, W + 1] each bit's column and signature."""
    costs: Array
    """[n, q] 0 for a likeliest value, padded with infinity."""
    channel: Array
    """[n_bits] the marginals, padded likewise."""
    symbols: Array
    counts: Array
    """How many values there are in each bin of costs."""
    events: Array
    """[2, events] the symbol of each, and what it adds to the likeliest value."""
    doubts: Array
    """[n] scratch."""
    rivals: Rivals
    found: Candidates

    @stage
    def begin(self, costs: Array, llr: Array) -> None:
        """Take a frame, and start an empty list."""
        log_words, overlaps, size = 0.0, 0.0, costs.shape[1]
        for number in range(len(costs)):
            row, symbol = self.costs[number], self.symbols[number]
            copy(row[:size], costs[number])
            symbol["likeliest"] = 0
            while row[symbol["likeliest"]] > 0:
                symbol["likeliest"] += 1
            row[symbol["likeliest"]] = np.inf
            roots, others, second = _weigh(row)
            row[symbol["likeliest"]] = 0
            symbol["log_total"] = math.log1p(others)
            symbol["log_spread"] = math.log(others) + second if others else 0.0
            log_words += symbol["log_total"]
            overlaps += (roots * (2 + roots) - others) / (1 + others) / (size - 1)
        copy(self.channel[: len(llr)], llr)
        self.found.begin(self.channel)
        self.found.weigh_words(log_words, overlaps / len(costs))
        self.counts[0] = 0

    @stage
    def supply(self, search: EventSearch, wanted: int, factors: Array) -> tuple[int, float]:
        """Put up to `wanted` of the likeliest events. Returns how many, and the others' chance.

        Each single bit is one too, whatever it costs, so that the events span all words.
        """
        limit, count, left_out = self._first_unwanted_bin(wanted), 0, 0.0
        search.syndrome.fill(0)
        for number in range(len(self.symbols)):
            row, symbol = self.costs[number], self.symbols[number]
            self._add_column(search.syndrome, 0, number, symbol["likeliest"])
            for change in range(1, 1 << self.width):
                value = symbol["likeliest"] ^ change
                cost = row[value] + symbol["log_total"]
                if row.view(np.uint32)[value] >> _BIN_SHIFT < limit or change & change - 1 == 0:
                    haste = _SPREAD_WEIGHT * symbol["log_spread"] / cost
                    search.put(count, cost, factors[number] * max(1 - haste, 0.0))
                    for word in range(len(search.columns)):
                        search.columns[word, count] = 0
                    self._add_column(search.columns, count, number, change)
                    self.events[0, count], self.events[1, count] = number, change
                    count += 1
                elif cost < _UNDERFLOW:
                    left_out += math.exp(-cost)
        return count, left_out

    @inline
    def _first_unwanted_bin(self, wanted: int) -> int:
        counts = self.counts
        if not counts[0]:  # The likeliest values are in this bin, once the frame is counted.
            counts.fill(0)
            for number in range(len(self.costs)):
                for key in self.costs[number].view(np.uint32):
                    counts[key >> _BIN_SHIFT] += 1
        wanted += len(self.symbols)
        for level in range(len(counts)):
            wanted -= counts[level]
            if wanted < 0:
                return level
        return len(counts)

    @inline
    def _add_column(self, columns: Array, place: int, number: int, value: int) -> None:
        while value:
            column = self.columns[(number + 1) * self.width - 1 - trailing_zeros(np.uint64(value))]
            for word in range(len(column)):
                columns[word, place] ^= column[word]
            value &= value - 1

    @inline
    def bound(self) -> float:
        return self.slack * self.found.bound() if self.slack else math.inf

    @stage
    def take(self, events: Array) -> None:
        for event in events:
            self.symbols[self.events[0, event]]["change"] ^= self.events[1, event]
        cost = 0.0
        for number in range(len(self.symbols)):
            cost += self.costs[number, self._value(number)]
        if cost < self.found.bound():
            self._list(cost)
        for event in events:
            self.symbols[self.events[0, event]]["change"] = 0

    @stage
    def correct(self, algebra: Algebra, signs: Array, word: Array) -> None:
        """List what the algebraic decoder makes of the likeliest values. The arrays are scratch."""
        width, symbols = self.width, self.symbols
        for number in range(len(symbols)):
            received = 0
            for cost in self.costs[number, : 1 << width]:
                received |= cost > 0
            for bit in range(width):
                signs[number * width + bit] = received * (1 - 2 * self._bit(number, bit))
        if algebra.correct(signs, word, algebra.erasures(signs)):
            for number in range(len(symbols)):
                value = 0
                for bit in word[number * width : (number + 1) * width]:
                    value = 2 * value + int64(bit)
                symbols[number]["change"] = value ^ symbols[number]["likeliest"]
                algebra.wrong[number] = self.costs[number, value]
            self._list(algebra.price_symbols(algebra.rarity)[0])
            for symbol in symbols:
                symbol["change"] = 0

    @stage
    def _list(self, cost: float) -> None:
        """List the word at hand."""
        found, count, length = self.found, len(self.symbols), 0
        for number in range(count):
            for bit in range(self.width):
                position = number * self.width + bit
                found.pattern[length] = position
                length += self._bit(number, bit) != (self.channel[position] < 0)
        best = found.tally["best"]
        found.add_once(length, cost)
        if found.tally["best"] < best:
            for number in range(count):
                own = self.costs[number, self._value(number)] + self.symbols[number]["log_total"]
                self.doubts[number] = -math.expm1(-own)
            found.note_rivals(self.rivals.among_all(self.doubts, found.everywhere[:count]))

    @inline
    def _value(self, number: int) -> int:
        return self.symbols[number]["likeliest"] ^ self.symbols[number]["change"]

    @inline
    def _bit(self, number: int, bit: int) -> int:
        return self._value(number) >> self.width - 1 - bit & 1


def event_columns(checks: Array) -> Array:
    """Each bit's column of the independent `checks` [M, n_bits], packed, and a random signature."""
    signatures = np.random.default_rng(0).integers(2**64, size=checks.shape[1], dtype=np.uint64)
    return np.column_stack([pack(checks.T)[:, : -(-len(checks) // 64)], signatures]).copy("C")


def new_symbols(
    columns: Array, width: int, events: int, found: Candidates, *, exhaustive: bool
) -> Symbols:
    """Scratch for so many `events`. The densities of `found` must be by symbols."""
    n = len(columns) // width
    costs, channel = zeros(n, 1 << width), zeros(len(columns))
    costs[:] = channel[:] = np.inf
    return Symbols(
        width=width,
        slack=0.0 if exhaustive else _SLACK,
        columns=columns,
        costs=costs,
        channel=channel,
        symbols=np.zeros(n, _SYMBOL),
        counts=np.zeros(1 << 31 - _BIN_SHIFT, np.int32),
        events=np.zeros((2, events), np.uint32),
        doubts=np.zeros(n, np.float32),
        rivals=found.rivals._replace(flips=np.zeros(n, np.bool_)),
        found=found,
    )


@inline
def _weigh(costs: Array) -> tuple[float, float, float]:
    """The sum of the masses' square roots, the sum of the masses, and the least cost."""
    roots, masses, cheapest = broadcast(0.0), broadcast(0.0), broadcast(_UNDERFLOW)
    for j in range(0, len(costs), LANES):
        cost = load(costs, j)
        root = where(cost < _UNDERFLOW, exp(minimum(cost, _UNDERFLOW) * -0.5), 0.0)
        roots, masses, cheapest = roots + root, masses + root * root, minimum(cheapest, cost)
    # The bits of non-negative floats order as the floats do.
    lowest = first(from_bits(broadcast(least(bits_of(cheapest)))))
    return np.float64(sum_lanes(roots)), np.float64(sum_lanes(masses)), lowest
