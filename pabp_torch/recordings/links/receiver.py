"""The loop over a stream: find sync words, and spend on each the effort that it deserves.

Evidence is a log-likelihood over that of random bits. Chance gives evidence E with a probability
below exp(-E), whatever the scale of the LLRs, so a threshold on it bounds the false frames.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import torch

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.decoders import Decoder
from pabp_torch.recordings.links.blocks import Block, BlockDecoder, Effort
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.links.stream import Stream
from pabp_torch.recordings.plausibility import DOUBT, agreement, corrections, surprise
from pabp_torch.recordings.scale import estimate_scales, given_scale

_LIKELY_SYNC, _SURE_SYNC, _SURE_FRAME = 5.0, 15.0, 28.0
"""The evidence that earns a quick search, that earns a full one, and that a frame needs in all."""
_SHARE_OF_MOST = 0.7
"""Where a link has too few known bits for those, this share of what they can give will do."""
_CLEAR_SHARE = 0.8
"""A sync word with this share of its possible evidence is reported if it leads to no frame."""
_QUICK_SIZES, _FULL_SIZES = 16, 3
_DAMAGED_EDGE = 20.0
_LOOK_BEYOND, _MOST_SURPRISE = 32, 3.0
_SURE_LENGTH = 14.0
"""A length field with this evidence is not damaged. It takes a field with a code of its own."""
_RESTART = 8.0
"""The evidence for a sync word inside a block, beyond what so many places give by chance."""
_EXCERPTS = 8


@dataclass(frozen=True)
class ReceivedFrame:
    """A frame that was accepted."""

    data: bytes
    """Its bytes, without the code's parity and with any CRC."""
    position: int
    """The index in the stream of its sync word's first value."""
    inverted: bool
    """Whether a positive value meant 1."""
    corrected_bits: int
    confidence: float | None
    """The estimated probability that it is what was sent; None if the decoder gives none."""
    crc: bool | None
    """Whether it ends in a right CRC; None if the link has none."""
    hard: bool
    """Whether a hard decoder, told its place and length, would have decoded it too."""


class Receiver:
    """Iterating over it gives the frames in `chunks`, each as soon as its values have come."""

    def __init__(
        self,
        chunks: Iterable[Any],
        link: Link,
        decoder: Decoder | None,
        *,
        scale: float | str,
        device: torch.device,
        codewords: bool = False,
    ) -> None:
        self.link, self.stream, self.codewords = link, Stream(chunks), codewords
        self._decoder, self._device = decoder, device
        self.blocks = BlockDecoder(link, decoder, device)
        self.scale = given_scale(scale)
        self.missed = 0
        """The clear sync words that led to no frame."""
        self.excerpts: list[tuple[float, np.ndarray]] = []
        """The strongest few of them: their evidence, and their values up to a longest frame."""
        self.sizes_found: set[int] = set()

    def __iter__(self) -> Iterator[ReceivedFrame]:
        return (frame for frame in self.steps() if frame)

    def steps(self) -> Iterator[ReceivedFrame | None]:
        """The frames, and None whenever all that has been read is searched."""
        link, stream, start = self.link, self.stream, 0
        while stream.reaches(start + len(link.sync)):
            stream.forget_before(start - link.descrambler.memory)
            searched = stream.end - len(link.sync) + 1
            for position, polarity in self.sync_words(start, searched):
                if position < start:
                    continue
                self.blocks.advance(position)
                candidate = _Candidate(self, position, polarity)
                if frame := candidate.decode():
                    start = candidate.end
                    yield frame
                elif candidate.is_clear:
                    self._note_miss(position, candidate.evidence)
            start = max(start, searched)
            yield None

    def would_decode(self, link: Link) -> bool:
        """Whether a quick search under another `link` finds a frame in one of the excerpts."""
        trial = Receiver([], link, self._decoder, scale=self.scale or "auto", device=self._device)
        for _, values in self.excerpts:
            trial.stream = Stream(values)
            start = self.link.descrambler.memory
            if any(
                _Candidate(trial, *x).decode_quickly() for x in trial.sync_words(start, start + 1)
            ):
                return True
        return False

    def _note_miss(self, position: int, evidence: float) -> None:
        self.missed += 1
        link = self.link
        stop = position + link.header_bits + int(link.sizes[-1]) + link.parity_bits
        values = self.stream.values(position - link.descrambler.memory, min(stop, self.stream.end))
        self.excerpts = heapq.nlargest(
            _EXCERPTS, [*self.excerpts, (evidence, values)], itemgetter(0)
        )

    def sync_words(self, start: int, stop: int) -> list[tuple[int, int]]:
        """The positions from `start` to `stop` at which one may begin, with its polarity."""
        link = self.link
        values = self.stream.values(start - link.descrambler.memory, stop + len(link.sync) - 1)
        found = link.sync.find(link.descrambler.rough(values))
        return [(start + place, polarity) for place, polarity in found]


class _Candidate:
    """A place where a frame may start."""

    def __init__(self, receiver: Receiver, position: int, polarity: int) -> None:
        self._receiver, self._link = receiver, receiver.link
        self._position, self._polarity = position, polarity
        link = self._link
        llr = self._llr(int(link.sizes[0]))
        self._scores = link.size_scores(llr[len(link.sync) : link.header_bits])
        self.evidence = float(agreement(llr[: len(link.sync)], link.sync.bits).sum())
        most = len(link.sync) * math.log(2)
        self.is_clear = self.evidence >= _CLEAR_SHARE * most
        self._is_sure = self.evidence >= min(_SURE_SYNC, _SHARE_OF_MOST * most)
        self._is_likely = self.evidence >= min(_LIKELY_SYNC, _SHARE_OF_MOST * most / 2)
        self._is_size_open = False
        """Whether one word has decoded at sizes that only a CRC could choose from."""
        self.end = position
        """Where its frame ends, once that is decoded."""

    def decode(self) -> ReceivedFrame | None:
        for size, effort in self._attempts():
            if frame := self._try(size, effort):
                return frame
        return None

    def decode_quickly(self) -> ReceivedFrame | None:
        return self._try(next(iter(self._scores)), Effort.QUICK)

    def _attempts(self) -> Iterator[tuple[int, Effort]]:
        """Sizes to try, the cheap and likely first."""
        best, *others = self._scores
        if not self._is_sure:
            # A false word with a long length must not hold up a short frame behind it.
            if not (others and self._has_sure_rival(best + self._link.parity_bits)):
                yield best, Effort.QUICK if self._is_likely else Effort.HARD
            return
        # Some transmitters break a frame off and start again, and no search can mend that.
        room = self._room_before_restart(best)
        yield best, Effort.FULL if room is None else Effort.QUICK
        others = [size for size in others if room is None or size <= room]
        if not others or self._scores[best] >= _SURE_LENGTH:
            return
        link, llr = self._link, self._llr(max(others))
        blocks = [link.derandomized(llr, size) for size in others]
        decodable = self._receiver.blocks.hard_decodable(blocks)
        yield from ((size, Effort.HARD) for size in np.array(others)[decodable].tolist())
        gaps = {size: self._scores[best] - self._scores[size] for size in others}
        yield from ((x, Effort.QUICK) for x in others[:_QUICK_SIZES] if gaps[x] < 2 * DOUBT)
        yield from ((x, Effort.FULL) for x in others[:_FULL_SIZES] if gaps[x] < DOUBT / 2)

    def _room_before_restart(self, size: int) -> int | None:
        """How much of a block of this size comes before a further sync word, if it holds one."""
        llr, sync = self._llr(size)[self._link.header_bits :], self._link.sync.bits
        if len(llr) < len(sync):
            return None
        fits = sum(np.correlate(agreement(llr, bit), sync == bit) for bit in (0, 1))
        places = np.flatnonzero(fits >= math.log(len(llr)) + _RESTART)
        return int(places[0]) if len(places) else None

    def _try(self, size: int, effort: Effort) -> ReceivedFrame | None:
        link, llr = self._link, self._derandomized(size)
        block = self._receiver.blocks.decode(llr, effort)
        if block is None:
            return None
        bits = link.block(block.words)
        fit = agreement(llr, bits)
        if not block.crc:
            likeliest, probability = self._without_padding(size, bits, fit)
            self._is_size_open |= bool(probability < link.min_confidence and bits.any())
            if likeliest < size:
                return self._try(likeliest, Effort.FULL)
            if self._is_size_open or self._is_run_of_zeros(size, bits, llr):
                return None
        if not (self._is_proven(block) and (block.crc or self._is_in_place(size, bits, fit))):
            return None
        self._receiver.sizes_found.add(size)
        self.end = self._position + link.header_bits + len(bits)
        return ReceivedFrame(
            data=link.packed(block.words) if self._receiver.codewords else block.data,
            position=self._position,
            inverted=self._polarity < 0,
            corrected_bits=int(corrections(llr, bits).sum()),
            confidence=block.confidence,
            crc=block.crc,
            hard=block.hard,
        )

    def _is_proven(self, block: Block) -> bool:
        link = self._link
        most = _SHARE_OF_MOST * (len(link.sync) + link.parity_bits) * math.log(2)
        enough = max(self.evidence, 0) + block.evidence >= min(_SURE_FRAME, most)
        return enough and self._receiver.blocks.is_trusted(block)

    def _without_padding(self, size: int, bits: np.ndarray, fit: np.ndarray) -> tuple[int, float]:
        """The likeliest size and its probability.

        A codeword with zeros after it is one of a greater size, so a wrong size can decode.
        """
        zeros = len(bits) - len(np.trim_zeros(bits, "b"))
        scores = {
            other: score - fit[len(fit) - padding :].sum() + padding * math.log(2)
            for other, score in self._scores.items()
            if 0 <= (padding := size - other) <= zeros
        }
        best = max(scores, key=scores.__getitem__)
        return best, math.exp(scores[best] - np.logaddexp.reduce([*scores.values()]))

    def _is_run_of_zeros(self, size: int, bits: np.ndarray, llr: np.ndarray) -> bool:
        """Whether the codeword may be only the start of a longer frame that is mostly zeros.

        Zeros are a codeword of any size, and telemetry is full of them. So here the code proves
        nothing, and the length field must: by itself, or with zeros from end to end and no further.
        """
        if bits.any() or len(self._scores) == 1:
            return False
        best, second, *_ = self._scores
        if size != best or not self._is_sure:
            return True
        if self._scores[best] - self._scores[second] > 2 * DOUBT:
            return False
        longer = min(size + _LOOK_BEYOND, max(self._scores))
        goes_on = agreement(self._derandomized(longer)[len(bits) :], 0).sum() > 0
        return bool(goes_on or surprise(llr, bits) > _MOST_SURPRISE)

    def _is_in_place(self, size: int, bits: np.ndarray, fit: np.ndarray) -> bool:
        """Whether no likelier story gives a codeword here.

        A cyclic code also decodes a frame from some symbols too early or too late, with all errors
        at one edge, and it decodes a carrier or an idle pattern. The CCSDS randomizer is itself a
        codeword, and changes neither.
        """
        link = self._link
        sent = bits ^ link.sequence(size)
        if len(sent) > 64 and np.array_equal(sent[8:], sent[:-8]):
            return (
                self._is_sure and size == next(iter(self._scores)) and not link.sequence(size).any()
            )
        head, tail = fit.cumsum(), fit[::-1].cumsum()
        if min(head.min(), tail.min()) > -_DAMAGED_EDGE:
            return True
        return self._is_sure and not self._has_sure_rival(int(head.argmin()))

    def _has_sure_rival(self, span: int) -> bool:
        """Whether a sure sync word starts before the block's first `span` values are over."""
        receiver, length = self._receiver, len(self._link.sync)
        start, stop = self._position + 1, self._position + self._link.header_bits + span
        while start < stop and receiver.stream.reaches(start + length):
            searched = min(stop, receiver.stream.end - length + 1)
            if any(_Candidate(receiver, *x)._is_sure for x in receiver.sync_words(start, searched)):
                return True
            start = searched
        return False

    def _derandomized(self, size: int) -> np.ndarray:
        return self._link.derandomized(self._llr(size), size)

    def _llr(self, size: int) -> np.ndarray:
        """From the sync word to the end of a block of this size, at that stretch's own scale."""
        link, receiver = self._link, self._receiver
        stop = self._position + link.header_bits + size + link.parity_bits
        values = receiver.stream.values(self._position - link.descrambler.memory, stop)
        scale = receiver.scale or estimate_scales(values[None])[0]
        with np.errstate(over="ignore"):
            llr = (values * scale).clip(-2 * KNOWN_LLR, 2 * KNOWN_LLR)
        return self._polarity * link.descrambler.exact(llr)
