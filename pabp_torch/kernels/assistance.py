"""Hard-decision assistance: an algebraic decoder looks at every iteration's decision."""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.algebraic import SMALLEST_LLR, Corrector, correct
from pabp_torch.kernels.frame import Frame, is_codeword
from pabp_torch.kernels.jit.compiler import Array, copy, inline, part, stage
from pabp_torch.kernels.jit.elementary import exp, log
from pabp_torch.kernels.jit.simd import LANES, broadcast, load, minimum, sum_lanes

_BEST, _TRUSTED = range(2)


@part
class Assistant(NamedTuple):
    """A judge that returns the most likely of the codewords found.

    A word's cost is the sum of the channel's |LLR| where the two disagree. Decoding stops where it
    would without assistance, or sooner at a codeword too likely to be a miscorrection.
    """

    corrector: Corrector
    trusted_surprise: float
    """A codeword is trusted if -log of its error pattern's probability is below this."""
    word: Array
    best: Array
    costs: Array
    """The cost of `best`, and the cost below which it is trusted."""

    @inline
    def begin(self, frame: Frame) -> bool:
        self.costs[_BEST] = np.inf
        self.costs[_TRUSTED] = self.trusted_surprise - _surprise_of_no_error(frame.channel)
        _consider(self, frame.llr, frame.channel)
        return is_codeword(frame)

    @inline
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        return False

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        _consider(self, frame.llr, frame.channel)
        return self.costs[_BEST] < self.costs[_TRUSTED] or is_codeword(frame)

    @inline
    def finish(self, frame: Frame, index: int) -> bool:
        if self.costs[_BEST] == np.inf:
            return False
        for j in range(frame.n_bits):
            if self.best[j] != (frame.llr[j] < 0):
                magnitude = max(abs(frame.llr[j]), SMALLEST_LLR)
                frame.llr[j] = -magnitude if self.best[j] else magnitude
        return True


def new_assistant(corrector: Corrector, trusted_surprise: float, n_bits: int) -> Assistant:
    word, best = np.zeros((2, n_bits), np.uint8)
    return Assistant(corrector, trusted_surprise, word, best, np.zeros(2))


@stage
def _consider(assistant: Assistant, llr: Array, channel: Array) -> None:
    word = assistant.word
    for j in range(len(word)):
        word[j] = llr[j] < 0
    if correct(assistant.corrector, word, 0):
        cost = 0.0
        for j in range(len(word)):
            if word[j] != (channel[j] < 0):
                cost += abs(channel[j])
        if cost < assistant.costs[_BEST]:
            assistant.costs[_BEST] = cost
            copy(assistant.best, word)


@inline
def _surprise_of_no_error(channel: Array) -> float:
    surprise = broadcast(0.0)
    for j in range(0, len(channel), LANES):
        surprise += log(1 + exp(-minimum(abs(load(channel, j)), 80)))
    return sum_lanes(surprise)
