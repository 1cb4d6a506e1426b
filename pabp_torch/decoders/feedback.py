"""Soft decoding of a concatenated frame, one outer word at a time.

A codeword's *margin* is the logarithm of its odds against all other codewords. The inner code gives
a word its probability, and any other word is a codeword with the chance 2^-checks. A word with a
clear margin is *pinned*: its bits are then known to the inner decoder, which helps the other words.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pabp_torch.codes import ConcatenatedCode
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.decoders.paths import Paths, calibrated
from pabp_torch.decoders.viterbi import HardPath
from pabp_torch.kernels import retrials

CLEAR = 14.0
"""Chance gives a wrong codeword this margin less than once in a million."""
_REACH, _INTERLEAVED_REACH = 26, 12
"""A word is hopeless if it has so many more wrong symbols to expect than parity symbols. Among
other open words the reach is less, since a burst then spoils just one of its symbols."""
_MISFIT = 4.0
"""The log-odds against LLRs so wrong, as under interference, that only the hard errors tell."""
_MOST_ERASED = 0.75
"""Of the parity symbols. With more, GMD finds little but wrong words."""
_NO_COSTS = np.zeros((1, 0, 0), np.float32)

Search = Callable[[Paths, int], list[np.ndarray]]


class Choice(NamedTuple):
    """A codeword for the word of this `number` in the block."""

    number: int
    bits: np.ndarray
    margin: float
    is_hard: bool
    """Whether the hard decoder has found it."""


class Feedback(HardPath):
    """The stages of `ViterbiOSD`, with the scratch of one thread."""

    def __init__(
        self,
        code: ConcatenatedCode,
        tables: AlgebraicTables,
        halt: np.ndarray,
        search: Search | None,
    ) -> None:
        super().__init__(code, tables)
        self._tables, self._halt, self._search, self._searches = tables, halt, search, 0
        outer = code.outer
        self._redundancy = (outer.n_bits - outer.k_bits) * math.log(2)
        wrong = np.arange(1, (outer.n - outer.k) // 2 + 1)
        ways = np.log((outer.n + 1 - wrong) / wrong * (2**outer.symbol_bits - 1)).cumsum()
        self._hard_margins = self._redundancy - _MISFIT - np.logaddexp.accumulate([0, *ways])
        erasures = np.arange(2, _MOST_ERASED * (outer.n - outer.k) + 1, 2).astype(np.int64)
        self._plan = retrials.Plan(erasures, tests=0, by_gaps=True)
        self._retrials = retrials.new_retrials(self.corrector, self._plan)

    @functools.cached_property
    def _paths(self) -> Paths:
        # Given `self`, its megabytes would wait for the collector of cycles.
        return Paths(HardPath(self.code, self._tables))

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        states = self.best_paths(llr, self.pins)
        words = self.words_of(states)
        margins = self._margins_of(self.correct(words), llr)
        iterations = np.ones(len(llr), np.int64)
        for frame in np.flatnonzero(margins.min(1) < CLEAR):
            hard_words = words[frame].copy() if margins[frame].min() > -math.inf else None
            self._paths.start(calibrated(llr[frame], self.symbols_of(states[frame])))
            self._searches = 0
            words[frame], margins[frame] = self._decode_softly()
            if hard_words is None or (hard_words != words[frame]).any():
                iterations[frame] = 2 + self._searches
        confidence = np.exp(-np.logaddexp(0, -margins).sum(1))
        valid = margins.min(1) > -math.inf
        return words, {"valid": valid, "iterations": iterations, "confidence": confidence}

    def _margins_of(self, errors: np.ndarray, llr: np.ndarray) -> np.ndarray:
        """Those [..., words] that follow from the hard decoder's `errors`, however the LLRs fit.

        They take a wrong path for random. But where a pair is erased, a tie has chosen the bit.
        """
        ties = ((llr[..., ::2] == 0) & (llr[..., 1::2] == 0)).sum(-1, keepdims=True)
        return np.where(errors < 0, -np.inf, self._hard_margins[errors] - ties * math.log(2))

    def _decode_softly(self) -> tuple[np.ndarray, np.ndarray]:
        """The words, and their margins: -inf for one that is not found."""
        paths = self._paths
        margins = np.full(len(paths.words), -math.inf)
        while paths.open and not self._halt[0] and (chosen := self._choose()):
            margins[[x.number for x in chosen]] = [x.margin for x in chosen]
            paths.pin({x.number: x.bits for x in chosen})
        return paths.words, margins

    def _choose(self) -> list[Choice]:
        """The words to pin next: the clear ones of the cheapest stage that has any.

        Failing that, the best one will do unless it is clearly wrong, and the hard one in any case.
        """
        found: list[Choice] = []
        for choices in self._stages():
            found += choices
            if any(choice.margin >= CLEAR for choice in choices):
                break
        found.sort(key=lambda choice: choice.margin)
        clear = {choice.number: choice for choice in found if choice.margin >= CLEAR}
        fair = [choice for choice in found if choice.margin > -CLEAR or choice.is_hard]
        return [_against_rivals(choice, found) for choice in clear.values() or fair[-1:]]

    def _stages(self) -> Iterator[list[Choice]]:
        """Codewords for the open words, from ever dearer decoders."""
        paths = self._paths
        words = paths.words[paths.open]
        margins = self._margins_of(self.correct(words), paths.llr).tolist()
        yield [
            self._judged(index, word, margin)
            for index, word, margin in zip(paths.open, words, margins, strict=True)
            if margin > -math.inf
        ]
        doubts = paths.symbol_doubts()
        wrong, outer = doubts.sum(1), self.code.outer
        most = outer.n - outer.k + (_REACH if len(paths.open) == 1 else _INTERLEAVED_REACH)
        hopeful = sorted((i for i in paths.open if wrong[i] <= most), key=lambda i: wrong[i])
        yield [self._judged(i, word) for i in hopeful for word in self._gmd(i, doubts[i])]
        for index in hopeful:
            if self._search is None or self._halt[0]:
                return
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
        margin = hard_margin
        if margin < CLEAR:
            margin = max(margin, self._paths.log_odds(index, word) + self._redundancy)
        return Choice(index, word, margin, is_hard=hard_margin > -math.inf)


def _against_rivals(choice: Choice, found: list[Choice]) -> Choice:
    """With the margin over the other codewords that were found too."""
    rivals = {x.bits.tobytes(): x.margin for x in found if x.number == choice.number}
    del rivals[choice.bits.tobytes()]
    return choice._replace(margin=choice.margin - np.logaddexp.reduce([0.0, *rivals.values()]))
