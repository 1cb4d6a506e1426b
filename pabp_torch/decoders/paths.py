"""The paths through the inner code's trellis for one frame, as its outer words become known."""

import math

import numpy as np

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.decoders.viterbi import HardPath
from pabp_torch.kernels.convolutional import sums
from pabp_torch.kernels.convolutional.butterflies import STATES
from pabp_torch.kernels.convolutional.viterbi import Survivors
from pabp_torch.kernels.jit.simd import zeros

_LEAST_DOUBT = 1e-6
"""Rounding hides a probability that is closer to 1."""
_SURPRISE = 4.0
"""In standard deviations."""
_QUANTILES, _WIDEST_LOG_SCALE, _HALVINGS = 256, 110.0, 14


class Paths:
    """One thread's scratch. What it tells of the frame is given the words that are pinned."""

    def __init__(self, hard: HardPath) -> None:
        self._hard, self.trellis, self._known = hard, hard.trellis, hard.code.known
        self.steps = hard.code.words(np.arange(hard.code.block_bits))
        """[interleave, bits]: the step of each bit of each word."""
        self._futures = zeros(len(self._known), STATES)
        self._posteriors = sums.new_posteriors(len(self._known))

    def start(self, llr: np.ndarray) -> None:
        """Take up a new frame."""
        self.llr, self._weights = llr, sums.symbol_weights(llr)
        self._pins, self.open = self._hard.pins, list(range(len(self.steps)))
        self.pin({})

    def pin(self, words: dict[int, np.ndarray]) -> None:
        self._pins = self._pins_with(words)
        self.open = [index for index in self.open if index not in words]
        states = self._hard.best_paths(self.llr[None], self._pins)[0]
        self.best, self.words = Survivors(self._hard.choices, states), self._hard.words_of(states)
        self._total: float | None = None
        self._has_posteriors = False

    def log_odds(self, index: int, bits: np.ndarray) -> float:
        """That a word has these bits."""
        pinned = sums.log_total(self.trellis, self._weights, self._pins_with({index: bits}))
        log_chance = min(pinned - self._log_total(), -_LEAST_DOUBT)
        return log_chance - math.log(-math.expm1(log_chance))

    def symbol_doubts(self) -> np.ndarray:
        """[interleave, n]: about the probability that a symbol of `words` is wrong.

        A state holds the last six bits, so two states of the best path vouch for a byte.
        """
        outer, memory = self._hard.code.outer, self._hard.code.inner.memory
        on_path = self.posteriors.on_path[self.steps].reshape(-1, outer.n, outer.symbol_bits)
        sure = on_path[..., min(memory, outer.symbol_bits) - 1 :].min(-1)
        return np.asarray((1 - sure).clip(_LEAST_DOUBT, 1))

    # Before Python 3.12, a `cached_property` would hold one lock for all threads while it runs.
    @property
    def posteriors(self) -> sums.Posteriors:
        if not self._has_posteriors:
            self._log_total()
            frame = self.trellis, self._weights, self._pins
            sums.sum_forwards(*frame, self._futures, self.best, self._posteriors)
            self._has_posteriors = True
        return self._posteriors

    def _log_total(self) -> float:
        """Of all paths. It also fills the futures."""
        if self._total is None:
            self._total = sums.sum_backwards(self.trellis, self._weights, self._pins, self._futures)
        return self._total

    def _pins_with(self, words: dict[int, np.ndarray]) -> np.ndarray:
        pins = self._pins.copy()
        for index, bits in words.items():
            pins[self.steps[index]] = bits ^ self._known[self.steps[index]]
        return pins


def calibrated(llr: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """`llr`, rescaled if the best path's `symbols` contradict far more or fewer than it expects.

    That happens with amplitudes, with hard decisions and with a receiver's bytes.
    """
    heard = llr != 0
    magnitudes, wrong = abs(llr[heard]), np.count_nonzero((symbols != (llr < 0)) & heard)
    expected = _error_chances(magnitudes).sum()
    if abs(wrong - expected) <= _SURPRISE * math.sqrt(expected + 1):
        return llr
    sample = np.sort(magnitudes)[:: max(len(magnitudes) // _QUANTILES, 1)].astype(np.float64)
    share, log_scale = max(float(wrong), 0.5) / len(magnitudes), 0.0
    for step in _WIDEST_LOG_SCALE / 2 ** np.arange(1, _HALVINGS + 1):
        log_scale += step if _error_chances(sample * math.exp(log_scale)).mean() > share else -step
    scaled = llr.astype(np.float64) * math.exp(log_scale)
    return np.asarray(scaled.clip(-LLR_LIMIT, LLR_LIMIT), np.float32)


def _error_chances(magnitudes: np.ndarray) -> np.ndarray:
    odds = np.exp(-magnitudes.clip(max=50))
    return np.asarray(odds / (1 + odds))
