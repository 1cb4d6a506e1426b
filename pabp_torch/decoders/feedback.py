"""Soft decoding of a concatenated frame, one outer word at a time.

A codeword's *margin* is the logarithm of its odds against all other codewords. The inner code gives
a word its probability, and any other word is a codeword with the chance 2^-checks. A word with a
clear margin is *pinned*: its bits are then known to the inner decoder, which helps the other words.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pabp_torch.codes import ConcatenatedCode
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.decoders.paths import Paths, calibrated
from pabp_torch.decoders.viterbi import HardPath
from pabp_torch.kernels import retrials

CLEAR = 14.0
"""Chance gives a wrong codeword this margin less than once in a million."""
_HOPELESS = 1.1
"""No word is found where the entropy of the paths is this many times what the parity tells."""
_MOST_ERASED = 0.75
"""Of the parity symbols. With more, GMD finds little but wrong words."""
_NO_COSTS = np.zeros((1, 0, 0), np.float32)


class Choice(NamedTuple):
    """A codeword for the word of this `index`."""

    index: int
    bits: np.ndarray
    margin: float
    hard_margin: float = -math.inf
    """The margin that the hard decoder gives it, if that has found it."""


class Feedback(HardPath):
    """The stages of `ViterbiOSD`, with the scratch of one thread."""

    def __init__(
        self, code: ConcatenatedCode, tables: AlgebraicTables, halt: np.ndarray, search: object
    ) -> None:
        super().__init__(code, tables)
        self._halt, self._search = halt, search
        outer = code.outer
        self._redundancy = (outer.n_bits - outer.k_bits) * math.log(2)
        wrong = np.arange(1, (outer.n - outer.k) // 2 + 1)
        ways = np.log((outer.n + 1 - wrong) / wrong * (2**outer.symbol_bits - 1)).cumsum()
        self._hard_margins = self._redundancy - np.logaddexp.accumulate(np.append(0, ways))
        erasures = np.arange(2, _MOST_ERASED * (outer.n - outer.k) + 1, 2).astype(np.int64)
        self._plan = retrials.Plan(erasures, tests=0, by_gaps=True)
        self._retrials = retrials.new_retrials(self.corrector, self._plan)

    @functools.cached_property
    def _paths(self) -> Paths:
        return Paths(self)

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        states = self.best_paths(llr, self.pins)
        words = self.words_of(states)
        errors = self.correct(words)
        margins = self._margins_of(errors, llr)
        valid, iterations = (errors >= 0).all(1), np.ones(len(llr), np.int64)
        confidence = _confidence(margins)
        for frame in np.flatnonzero(margins.min(1) < CLEAR):
            if self._halt[0]:
                break
            self._paths.start(calibrated(llr[frame], self.symbols_of(states[frame])))
            chosen, searches = self._choose_words()
            decided = self._paths.words.copy()
            for choice in chosen:
                decided[choice.index] = choice.bits
            if not (valid[frame] and np.array_equal(decided, words[frame])):
                iterations[frame] = 2 + searches
            words[frame], valid[frame] = decided, len(chosen) == len(decided)
            confidence[frame] = self._final_confidence(chosen) if valid[frame] else 0
        return words, {"valid": valid, "iterations": iterations, "confidence": confidence}

    def _margins_of(self, errors: np.ndarray, llr: np.ndarray) -> np.ndarray:
        """Those [..., words] that follow from the hard decoder's `errors`, however the LLRs fit.

        They take a wrong path for random. But where a pair is erased, a tie has chosen the bit.
        """
        ties = ((llr[..., ::2] == 0) & (llr[..., 1::2] == 0)).sum(-1, keepdims=True)
        return np.where(errors < 0, -np.inf, self._hard_margins[errors] - ties * math.log(2))

    def _choose_words(self) -> tuple[list[Choice], int]:
        """Pin words while any is found. Returns them, and the number of searches."""
        paths, chosen = self._paths, []
        self._searches = 0
        while paths.open and not self._halt[0]:
            found: list[Choice] = []
            for choices in self._stages():
                found += choices
                if clear := [choice for choice in choices if choice.margin >= CLEAR]:
                    break
            # Failing that, a word is worth pinning if it is likely, or if `viterbi_bm` has it.
            fair = [x for x in found if x.margin > 0 or x.hard_margin > -math.inf]
            best = {x.index: x for x in sorted(clear, key=_margin)} or {0: None}
            pinned = list(best.values()) if clear else sorted(fair, key=_margin)[-1:]
            if not pinned:
                break
            chosen += [_against_rivals(choice, found) for choice in pinned]
            paths.pin({choice.index: choice.bits for choice in pinned})
        return chosen, self._searches

    def _stages(self) -> Iterator[list[Choice]]:
        """Codewords for the open words, from ever dearer decoders."""
        paths = self._paths
        words = paths.words[paths.open]
        errors = self.correct(words)
        margins = self._margins_of(errors, paths.llr).tolist()
        yield [
            self._judged(index, word, margin)
            for index, word, margin in zip(paths.open, words, margins, strict=True)
            if margin > -math.inf
        ]
        if paths.entropy() > _HOPELESS * self._redundancy * len(paths.open):
            return
        doubts = paths.symbol_doubts()
        yield [self._judged(i, word) for i in paths.open for word in self._gmd(i, doubts[i])]
        if self._search is None:
            return
        for index in sorted(paths.open, key=lambda index: doubts[index].sum()):
            self._searches += 1
            yield [self._judged(index, word) for word in self._search(paths, index)]

    def _gmd(self, index: int, doubts: np.ndarray) -> list[np.ndarray]:
        strengths = (1e-3 - np.log(doubts)).repeat(self.code.outer.symbol_bits)
        llr = np.where(self._paths.words[index], -strengths, strengths).astype(np.float32)[None]
        bits, valid = np.empty(llr.shape, np.uint8), np.empty(1, np.bool_)
        scratch = self._plan, self.corrector, self._retrials, self._halt
        outputs = bits, np.empty_like(llr), valid, np.empty(1, np.int64)
        retrials.decode_frames(*scratch, _NO_COSTS, llr, *outputs)
        return list(bits[valid])

    def _judged(self, index: int, word: np.ndarray, hard_margin: float = -math.inf) -> Choice:
        if hard_margin >= CLEAR:
            return Choice(index, word, hard_margin, hard_margin)
        soft_margin = self._paths.log_odds(index, word) + self._redundancy
        return Choice(index, word, max(soft_margin, hard_margin), hard_margin)

    def _final_confidence(self, chosen: list[Choice]) -> float:
        return float(_confidence(np.array([choice.margin for choice in chosen])))


def _margin(choice: Choice) -> float:
    return choice.margin


def _against_rivals(choice: Choice, found: list[Choice]) -> Choice:
    """With the margin over the other codewords that were found too."""
    rivals = {x.bits.tobytes(): x.margin for x in found if x.index == choice.index}
    del rivals[choice.bits.tobytes()]
    return choice._replace(margin=choice.margin - np.logaddexp.reduce([0.0, *rivals.values()]))


def _confidence(margins: np.ndarray) -> np.ndarray:
    """That all the words are right, from their `margins` [..., words]."""
    return np.asarray(np.exp(-np.logaddexp(0, -margins).sum(-1)))
