"""Decoding one block with a given effort, and judging whether the result was sent."""

import enum
import functools
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.codes import Code
from pabp_torch.decoders import (
    BeliefPropagation,
    BerlekampMassey,
    Decoder,
    SearchingBP,
    get_decoder,
)
from pabp_torch.decoders.catalog import best_preset
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.plausibility import corrections, description_cost, equivocation
from pabp_torch.simulation import trial
from pabp_torch.simulation.identity import is_preset

_CPU = torch.device("cpu")
_QUICK_OPTIONS = {"max_iterations": 1, "list_size": 256}
_USUAL_OPTIONS = {"max_iterations": 16, "list_size": 2**16}
_WHOLE_SEARCH = 12
_SETTLED = 0.9999
"""From this confidence up, a quick search's word needs no second look."""
_HOPELESS = 1.75
"""No search succeeds where the LLRs leave this many times more open than the parity tells."""
_CLEAR_EVIDENCE = 14.0
"""A random word gets this close to a codeword less than once in a million."""
_CRC_CANDIDATES, _MOST_CRC_TRIALS = 16, 64


class Effort(enum.IntEnum):
    HARD = enum.auto()
    QUICK = enum.auto()
    FULL = enum.auto()


class Block(NamedTuple):
    """A decoded block. `evidence` is its log-likelihood over that of random bits."""

    data: bytes
    words: np.ndarray
    """[interleave, bits]: the sent bits of each codeword."""
    evidence: float
    confidence: float | None
    crc: bool | None
    hard: bool
    least_evidence: float
    """That of its weakest word."""


class _Listed(NamedTuple):
    """What a decoder found for one word."""

    codewords: np.ndarray
    """[count, n_bits], likeliest first; none if it failed."""
    probabilities: list[float] | None

    @property
    def confidence(self) -> float:
        return (self.probabilities or [1.0])[0] if len(self.codewords) else 0.0


class _Allowance:
    """The longest searches, rationed by the stream's length, since one that fails takes seconds.

    The unit is an iteration with the preset's full list. Only failures are charged.
    """

    _VALUES_FOR_ONE = 2**14
    _AT_FIRST, _KEPT, _MOST = 2, 4, 64

    def __init__(self, code: Code, options: dict[str, int]) -> None:
        self._decoder = functools.cache(
            lambda iterations: get_decoder("pabp_osd", code, max_iterations=iterations, **options)
        )
        self._left, self._position = self._AT_FIRST * self._VALUES_FOR_ONE, 0

    def advance(self, position: int) -> None:
        self._left = min(self._left + position - self._position, self._MOST * self._VALUES_FOR_ONE)
        self._position = position

    def search(self, llr: np.ndarray, enough: float) -> _Listed | None:
        """For one word [1, n_bits]; None unless its confidence is `enough`."""
        if self._left < self._VALUES_FOR_ONE:
            return None
        # The first iteration finds the most, so some are kept for the frames to come.
        iterations = min(max(self._left // self._VALUES_FOR_ONE - self._KEPT, 1), _WHOLE_SEARCH)
        (listed,) = _lists(self._decoder(iterations), llr, _CPU)
        if listed.confidence >= enough:
            return listed
        self._left -= iterations * self._VALUES_FOR_ONE
        return None


class HardDecoder:
    """Berlekamp-Massey where the code has it, and otherwise the parity checks alone."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._decoder = BerlekampMassey(code) if BerlekampMassey.fits(code) else None

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bits of whole words [words, n_bits], and whether each is a codeword."""
        if self._decoder is None:
            return llr < 0, self._code.is_codeword(torch.from_numpy(llr < 0)).numpy()
        result = trial.decode(self._decoder, llr, _CPU)
        bits = result.bits.numpy()
        return bits, result.valid.numpy() & ~_denies_known_zeros(bits, llr)

    def decodable(self, link: Link, blocks: list[np.ndarray]) -> np.ndarray:
        """For each of the derandomized `blocks` of LLRs, whether its signs give more than zeros."""
        llr = np.concatenate([_whole_words(link, block) for block in blocks])
        bits, valid = (x.reshape(len(blocks), -1) for x in self.decode(llr))
        return np.asarray(valid.all(1) & bits.any(1))


class BlockDecoder:
    """Decodes with `decoder`, whose weights are on `device`, after cheaper decoders' screening.

    Without a `decoder` it takes the best for the code. It then limits a search's effort if the
    link has a length field, for which a lost frame is searched at several sizes.
    """

    _is_hard_only = False

    def __init__(self, link: Link, decoder: Decoder | None, device: torch.device) -> None:
        code, listing = link.code, {"candidates": _CRC_CANDIDATES} if link.crc else {}
        self._allowance = None
        if decoder is None and link.length_field and best_preset(code) == "pabp_osd":
            decoder = get_decoder("pabp_osd", code, **_USUAL_OPTIONS, **listing)
            self._allowance = _Allowance(code, listing)
        elif decoder is None:
            decoder = get_decoder(best_preset(code), code).to(device)
        if listing and is_preset(decoder) and decoder.options.get("candidates") == 0:
            decoder = decoder._with(**listing)
        self._link, self._decoder, self._device = link, decoder, device
        self.hard = HardDecoder(code)
        searches = isinstance(decoder, SearchingBP)
        self._quick = get_decoder("pabp_osd", code, **_QUICK_OPTIONS) if searches else None
        self._redundancy = (code.n_bits - code.k_bits) * math.log(2)
        # A short code cannot give clear evidence, and must lean on the sync word.
        self._least_evidence = min(_CLEAR_EVIDENCE, self._redundancy / 10)

    def advance(self, position: int) -> None:
        """Say how far the stream has come."""
        if self._allowance:
            self._allowance.advance(position)

    def decode(self, block: np.ndarray, effort: Effort) -> Block | None:
        """The likeliest content of a derandomized block of LLRs, unless chance could explain it."""
        llr = _whole_words(self._link, block)
        hard_bits, hard_valid = self.hard.decode(llr)
        if hard_valid.all():
            effort = Effort.FULL
        elif effort == Effort.HARD or self._is_hopeless(llr[~hard_valid]):
            return None
        found = None
        for lists in self._searches(llr, effort, hard_bits):
            found = self._choose(block, lists, hard_bits if hard_valid.all() else None)
            settled = all(listed.confidence >= _SETTLED for listed in lists)
            if found and (found.crc or (settled and self.is_trusted(found))):
                break
        return found

    def is_trusted(self, block: Block) -> bool:
        link = self._link
        if link.crc and link.crc.required and not block.crc:
            return False
        return block.confidence is None or block.confidence >= link.min_confidence

    def _is_hopeless(self, llr: np.ndarray) -> bool:
        return bool(equivocation(llr).max() > _HOPELESS * self._redundancy)

    def _searches(
        self, llr: np.ndarray, effort: Effort, hard_bits: np.ndarray
    ) -> Iterator[list[_Listed]]:
        """Ever better lists for each word."""
        if self._is_hard_only:
            yield [_Listed(bits[None], None) for bits in hard_bits]
            return
        if self._quick is None:
            if effort == Effort.FULL or isinstance(self._decoder, BeliefPropagation):
                yield _lists(self._decoder, llr, self._device)
            return
        yield (lists := _lists(self._quick, llr, _CPU))
        if effort == Effort.FULL:
            # If all are settled and the caller still asks, the CRC has spoken against them.
            doubtful = [i for i, listed in enumerate(lists) if listed.confidence < _SETTLED]
            for i in doubtful or range(len(lists)):
                lists[i] = self._full_search(llr[i : i + 1])
                if not self._link.crc and lists[i].confidence < self._link.min_confidence:
                    return
            yield lists

    def _full_search(self, llr: np.ndarray) -> _Listed:
        """For one word [1, n_bits]."""
        (listed,), enough = _lists(self._decoder, llr, self._device), self._link.min_confidence
        if self._allowance and listed.confidence < enough:
            return self._allowance.search(llr, enough) or listed
        return listed

    def _choose(
        self, block: np.ndarray, lists: list[_Listed], hard_bits: np.ndarray | None
    ) -> Block | None:
        """The likeliest choice of codewords with a right CRC, or else the likeliest of all."""
        if not all(len(listed.codewords) for listed in lists):
            return None
        link, size = self._link, len(block) - self._link.parity_bits
        choices = _choices(lists, _MOST_CRC_TRIALS if link.crc else 1)
        (confidence, codewords), crc, crc_evidence = choices[0], None, 0.0
        if link.crc:
            right = [choice for choice in choices if link.crc.is_right(link.frame(choice[1], size))]
            if crc := bool(right):
                luck = link.crc.luck
                untried = max(1 - sum(probability for probability, _ in choices), 0)
                total = sum(probability for probability, _ in right) + untried * luck
                confidence, codewords = right[0][0] / total, right[0][1]
                crc_evidence = max(-math.log(luck * len(choices)), 0)

        words, llr = codewords[:, link.sent_columns(size)], link.words(block)
        each = self._redundancy - description_cost(
            llr, corrections(llr, words), link.code.symbol_bits
        )
        if each.min() + crc_evidence < self._least_evidence:
            return None
        return Block(
            data=link.frame(codewords, size),
            words=words,
            evidence=float(each.sum()) + crc_evidence,
            confidence=None if lists[0].probabilities is None else confidence,
            crc=crc,
            hard=hard_bits is not None and np.array_equal(hard_bits, codewords),
            least_evidence=float(each.min()) + crc_evidence,
        )


def _whole_words(link: Link, block: np.ndarray) -> np.ndarray:
    """Shortening's zeros come back as known bits, so that one decoder serves all sizes."""
    llr = np.full((link.interleave, link.code.n_bits), LLR_LIMIT, np.float32)
    llr[:, link.sent_columns(len(block) - link.parity_bits)] = link.words(block)
    return llr


def _lists(decoder: Decoder, llr: np.ndarray, device: torch.device) -> list[_Listed]:
    result = trial.decode(decoder, llr, device)
    codewords, probabilities = result.bits.numpy()[:, None], None
    if result.candidates is not None and result.log_probabilities is not None:
        codewords = result.candidates.numpy()
        probabilities = np.exp(result.log_probabilities.numpy().astype(np.float64))
    elif result.confidence is not None:
        probabilities = result.confidence.numpy()[:, None]
    kept = result.valid.numpy()[:, None] & ~_denies_known_zeros(codewords, llr[:, None])
    if probabilities is None:
        return [_Listed(codewords[i, kept[i]], None) for i in range(len(llr))]
    kept &= probabilities > 0
    return [
        _Listed(codewords[i, kept[i]], probabilities[i, kept[i]].tolist()) for i in range(len(llr))
    ]


def _denies_known_zeros(bits: np.ndarray, llr: np.ndarray) -> np.ndarray:
    return np.any((bits == 1) & (llr >= np.float32(LLR_LIMIT)), axis=-1)


def _choices(lists: list[_Listed], count: int) -> list[tuple[float, np.ndarray]]:
    """The `count` likeliest ways to take a codeword from each list, with their probabilities."""
    best: list[tuple[float, list[np.ndarray]]] = [(1.0, [])]
    for listed in lists:
        options = zip(listed.probabilities or [1.0], listed.codewords, strict=True)
        longer = (
            (so_far * probability, [*words, word])
            for (so_far, words), (probability, word) in itertools.product(best, options)
        )
        best = heapq.nlargest(count, longer, key=lambda choice: choice[0])
    return [(max(probability, 1e-300), np.stack(words)) for probability, words in best]
