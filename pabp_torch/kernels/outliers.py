"""Symbols that are wrong at full confidence, as interference and slips of a receiver make them.

The LLRs of such an *outlier* say nothing about the sent symbol. A word that the algebraic decoder
has found may blame some of its wrong symbols on outliers, and then pays a penalty for them in
place of their |LLR|. docs/design/algorithms.md has the model.
"""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch._constants import HARD_SHARE, KNOWN_LLR
from pabp_torch.kernels.algebraic import Corrector, correct, find_erasures
from pabp_torch.kernels.jit.compiler import Array, inline, part, stage
from pabp_torch.kernels.jit.elementary import exp
from pabp_torch.kernels.jit.simd import (
    LANES,
    bits_of,
    broadcast,
    count_lanes,
    from_bits,
    least,
    load,
    maximum,
    minimum,
    sum_lanes,
    where,
)

_ROUNDING = 0.999


@part
class Algebra(NamedTuple):
    """An algebraic decoder, and the prices of the words that it finds."""

    corrector: Corrector
    rarity: float
    """-log of the probability that a frame has outliers; infinite if none has."""
    penalties: Array
    """[t + 1] -log of the probability of so many given outliers, in a frame that has some."""
    log_orders: float
    """log (t + 1)!"""
    wrong: Array
    """[symbols] float64 scratch."""

    @inline
    def correct(self, llr: Array, word: Array, erased: int) -> bool:
        """Decode the signs of `llr` into `word`; `erased` is 0, or what `erasures` returned."""
        for j in range(len(word)):
            word[j] = llr[j] < 0
        return correct(self.corrector, word, erased)

    @inline
    def erasures(self, channel: Array) -> int:
        zeros = 0
        for j in range(len(channel)):
            zeros += channel[j] == 0
        return find_erasures(self.corrector, channel) if zeros else 0

    @stage
    def has_last_word(self, channel: Array, erased: int) -> bool:
        """Whether the frame is hard decisions, whose LLRs cannot tell an outlier from an error."""
        if self.rarity == math.inf or erased + 2 > len(self.corrector.syndromes):
            return False
        smallest = broadcast(KNOWN_LLR)
        for j in range(0, len(channel), LANES):
            magnitude = abs(load(channel, j))
            smallest = minimum(smallest, where(magnitude > 0, magnitude, KNOWN_LLR))
        # The bits of non-negative floats order as the floats do.
        weakest, equal, unknown = from_bits(broadcast(least(bits_of(smallest)))), 0, 0
        for j in range(0, len(channel), LANES):
            magnitude = abs(load(channel, j))
            equal += count_lanes(magnitude == weakest)
            unknown += count_lanes((magnitude > 0) & (magnitude < KNOWN_LLR))
        return unknown > 0 and equal >= HARD_SHARE * unknown

    @stage
    def is_best(self, signs: Array, channel: Array) -> bool:
        """A quick proof that no codeword is as cheap as the one whose bits have these `signs`.

        It is the test of retrials.py without a sort. If the word flips e bits, any other flips one
        of the rest in each of d - e symbols. Those cost at least d - e times any `level`, less all
        that the rest fall short of it. Below the `rarity`, no word with outliers is cheaper.
        """
        costs, others = broadcast(0.0), len(self.corrector.syndromes) + 1
        for j in range(0, len(channel), LANES):
            support = where(load(signs, j) < 0, -load(channel, j), load(channel, j))
            costs -= minimum(support, 0.0)
            others -= count_lanes(support < 0)
        cost = sum_lanes(costs)
        if others <= 0 or cost >= min(self.rarity, KNOWN_LLR):
            return False
        level, shortfall = 2 * cost / others, broadcast(0.0)
        for j in range(0, len(channel), LANES):
            support = where(load(signs, j) < 0, -load(channel, j), load(channel, j))
            shortfall += where(support < 0, 0.0, maximum(level - support, 0.0))
        return sum_lanes(shortfall) < _ROUNDING * cost

    @stage
    def price(self, word: Array, channel: Array, rarity: float) -> tuple[float, bool]:
        """The cost of `word`, and whether it is lowered by taking symbols for outliers."""
        width = self.corrector.symbol_bits
        for symbol in range(len(self.wrong)):
            cost = 0.0
            for j in range(symbol * width, (symbol + 1) * width):
                if word[j] != (channel[j] < 0):
                    cost += abs(channel[j])
            self.wrong[symbol] = cost
        return self.price_symbols(rarity)

    @inline
    def price_symbols(self, rarity: float) -> tuple[float, bool]:
        """The same for a word whose symbols have the costs in `wrong`."""
        wrong, count, total = self.wrong, 0, 0.0
        for symbol in range(len(wrong)):
            cost = wrong[symbol]
            if cost > 0:
                place = count
                while place > 0 and wrong[place - 1] > cost:
                    wrong[place] = wrong[place - 1]
                    place -= 1
                wrong[place], count, total = cost, count + 1, total + cost
        price, cheaper = total, 0.0
        if total < KNOWN_LLR:
            for kept in range(count):
                if count - kept < len(self.penalties):
                    price = min(price, rarity + self.penalties[count - kept] + cheaper)
                cheaper += wrong[kept]
        return price, price < total

    @stage
    def log_beyond_radius(self, channel: Array) -> float:
        """The log of a bound on the probability that the noise puts more than t symbols wrong."""
        odds = broadcast(0.0)
        for j in range(0, len(channel), LANES):
            odds += exp(-minimum(abs(load(channel, j)), 80))
        return self.log_beyond_odds(np.float64(sum_lanes(odds)))

    @inline
    def log_beyond_odds(self, odds: float) -> float:
        """The same, from the sum of the bits' odds of being wrong."""
        return min(len(self.penalties) * math.log(odds) - self.log_orders, 0.0)
