"""When a frame is finished, and what is returned for it.

A judge is a part that the iteration calls at five points. The first four return true to stop.

    begin(frame)                          the channel's LLRs are in place
    after_elimination(frame, iteration)   `frame.reduced` and `frame.pivots` are new
    accepts(frame)                        a schedule has reached a codeword without damping
    after_update(frame, iteration)        `frame.llr` and `frame.decision` are new
    finish(frame, index)                  leave the result for frame `index` of the batch in
                                          `frame.llr`, and return whether it is a codeword
"""

from typing import NamedTuple

import numpy as np

from pabp_torch._constants import SMALLEST_LLR
from pabp_torch.kernels.frame import Frame, is_codeword
from pabp_torch.kernels.jit.compiler import Array, copy, inline, part, stage
from pabp_torch.kernels.jit.elementary import exp, log
from pabp_torch.kernels.jit.simd import LANES, broadcast, load, minimum, sum_lanes, zeros


@part
class FirstCodeword(NamedTuple):
    """Stop at the first codeword that the signs of the LLRs form."""

    unused: bool = False
    """Numba binds no methods to an empty tuple."""

    @inline
    def begin(self, frame: Frame) -> bool:
        return is_codeword(frame)

    @inline
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        return False

    @inline
    def accepts(self, frame: Frame) -> bool:
        return True

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        return is_codeword(frame)

    @inline
    def finish(self, frame: Frame, index: int) -> bool:
        return is_codeword(frame)


_LEAST, _NO_ERROR = range(2)


@part
class Cheapest(NamedTuple):
    """Return the cheapest codeword found, and accept an undamped one only if it is plausible.

    A word's *cost* is the sum of the channel's |LLR| where the two disagree. Its *surprise* is
    -log of the probability of that error pattern: the cost plus the surprise of no error.

    Saturated LLRs make every error a surprise, so a word is plausible by the compressed ones.
    """

    plausible_surprise: float
    word: Array
    """[n] uint8: the codeword at hand."""
    best: Array
    start: Array
    """[n] the compressed LLRs."""
    tally: Array
    """The cost of `best`, and the surprise of no error."""

    @inline
    def begin(self, frame: Frame) -> bool:
        self.tally[_LEAST], self.tally[_NO_ERROR] = np.inf, _surprise_of_no_error(frame.channel)
        copy(self.start, frame.llr)
        return is_codeword(frame)

    @inline
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        return False

    @inline
    def accepts(self, frame: Frame) -> bool:
        self._keep_decision(frame)
        surprise = _cost(self.word, self.start) + _surprise_of_no_error(self.start)
        return surprise < self.plausible_surprise

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        return is_codeword(frame)

    @stage
    def finish(self, frame: Frame, index: int) -> bool:
        if is_codeword(frame):
            self._keep_decision(frame)
        if self.tally[_LEAST] == np.inf:
            return False
        for j in range(frame.n_bits):
            if self.best[j] != (frame.llr[j] < 0):
                magnitude = max(abs(frame.llr[j]), SMALLEST_LLR)
                frame.llr[j] = -magnitude if self.best[j] else magnitude
        return True

    @inline
    def surprise(self, cost: float) -> float:
        return cost + self.tally[_NO_ERROR]

    @inline
    def keep(self, cost: float) -> bool:
        """Remember `word` if this `cost` is the least so far, and return whether it is."""
        cheapest = cost < self.tally[_LEAST]
        if cheapest:
            self.tally[_LEAST] = cost
            copy(self.best, self.word)
        return cheapest

    @stage
    def _keep_decision(self, frame: Frame) -> None:
        for j in range(frame.n_bits):
            self.word[j] = frame.llr[j] < 0
        self.keep(_cost(self.word, frame.channel))


def new_cheapest(plausible_surprise: float, n_bits: int) -> Cheapest:
    word, best = np.zeros((2, n_bits), np.uint8)
    return Cheapest(plausible_surprise, word, best, zeros(n_bits), np.zeros(2))


@inline
def _cost(word: Array, llr: Array) -> float:
    cost = 0.0
    for j in range(len(word)):
        if word[j] != (llr[j] < 0):
            cost += abs(llr[j])
    return cost


@inline
def _surprise_of_no_error(channel: Array) -> float:
    surprise = broadcast(0.0)
    for j in range(0, len(channel), LANES):
        surprise += log(1 + exp(-minimum(abs(load(channel, j)), 80)))
    return sum_lanes(surprise)
