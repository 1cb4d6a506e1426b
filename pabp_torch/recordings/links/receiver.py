"""The loop over a stream: find sync words, and spend on each the effort that it deserves.

Evidence is a log-likelihood over that of random bits. Chance gives evidence E with a probability
below exp(-E), whatever the scale of the LLRs, so a threshold on it bounds the false frames.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.decoders import Decoder
from pabp_torch.recordings.links.blocks import Block, BlockDecoder, Effort
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.links.stream import Stream
from pabp_torch.recordings.plausibility import DOUBT, agreement
from pabp_torch.recordings.scale import estimate_scales, given_scale

_LIKELY_SYNC, _SURE_SYNC, _SURE_FRAME = 5.0, 15.0, 28.0
"""The evidence that earns a quick search, that earns a full one, and that a frame needs in all."""
_SHARE_OF_MOST = 0.7
"""Where a link has too few known bits for those, this share of what they can give will do."""
_CLEAR_SHARE = 0.8
"""A sync word with this share of its possible evidence is reported if it leads to no frame."""
_QUICK_SIZES, _FULL_SIZES = 16, 3
_DAMAGED_EDGE = 20.0


@dataclass(frozen=True)
class Frame:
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
        decoder: Decoder,
        *,
        scale: float | str,
        device: torch.device,
    ) -> None:
        self.link, self.stream = link, Stream(chunks)
        self.blocks = BlockDecoder(link, decoder, device)
        self.scale = given_scale(scale)
        self.missed = 0
        """The clear sync words that led to no frame."""

    def __iter__(self) -> Iterator[Frame]:
        return (frame for frame in self.steps() if frame)

    def steps(self) -> Iterator[Frame | None]:
        """The frames, and None whenever all that has been read is searched."""
        link, stream, start = self.link, self.stream, 0
        while stream.reaches(start + len(link.sync)):
            stream.forget_before(start - link.descrambler.memory)
            searched = stream.end - len(link.sync) + 1
            for position, polarity in self.sync_words(start, searched):
                if position < start:
                    continue
                candidate = _Candidate(self, position, polarity)
                if frame := candidate.decode():
                    start = candidate.end
                    yield frame
                else:
                    self.missed += candidate.is_clear
            start = max(start, searched)
            yield None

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
        self._evidence = float(agreement(llr[: len(link.sync)], link.sync.bits).sum())
        most = len(link.sync) * math.log(2)
        self.is_clear = self._evidence >= _CLEAR_SHARE * most
        self._is_sure = self._evidence >= min(_SURE_SYNC, _SHARE_OF_MOST * most)
        self._is_likely = self._evidence >= min(_LIKELY_SYNC, _SHARE_OF_MOST * most / 2)
        self.end = position
        """Where its frame ends, once that is decoded."""

    def decode(self) -> Frame | None:
        for size, effort in self._attempts():
            if frame := self._try(size, effort):
                return frame
        return None

    def _attempts(self) -> Iterator[tuple[int, Effort]]:
        """Sizes to try, the cheap and likely first."""
        best, *others = self._scores
        if not self._is_sure:
            # A false word with a long length must not hold up a short frame behind it.
            if not (others and self._has_sure_rival(best + self._link.parity_bits)):
                yield best, Effort.QUICK if self._is_likely else Effort.HARD
            return
        yield best, Effort.FULL
        if not others:
            return
        llr = self._derandomized(max(others))
        blocks = [llr[: size + self._link.parity_bits] for size in others]
        decodable = self._receiver.blocks.hard_decodable(blocks)
        yield from ((size, Effort.HARD) for size in np.array(others)[decodable].tolist())
        gaps = {size: self._scores[best] - self._scores[size] for size in others}
        yield from ((x, Effort.QUICK) for x in others[:_QUICK_SIZES] if gaps[x] < 2 * DOUBT)
        yield from ((x, Effort.FULL) for x in others[:_FULL_SIZES] if gaps[x] < DOUBT / 2)

    def _try(self, size: int, effort: Effort) -> Frame | None:
        link, llr = self._link, self._derandomized(size)
        block = self._receiver.blocks.decode(llr, effort)
        if block is None:
            return None
        bits = link.block(block.words)
        fit = agreement(llr, bits)
        if not block.crc and (shorter := self._without_padding(size, bits, fit)) < size:
            return self._try(shorter, Effort.FULL)
        if not (self._is_proven(block) and (block.crc or self._is_in_place(size, bits, fit))):
            return None
        self.end = self._position + link.header_bits + len(bits)
        return Frame(
            data=block.data,
            position=self._position,
            inverted=self._polarity < 0,
            corrected_bits=int(np.count_nonzero(bits != (llr < 0))),
            confidence=block.confidence,
            crc=block.crc,
            hard=block.hard,
        )

    def _is_proven(self, block: Block) -> bool:
        link = self._link
        most = _SHARE_OF_MOST * (len(link.sync) + link.parity_bits) * math.log(2)
        enough = max(self._evidence, 0) + block.evidence >= min(_SURE_FRAME, most)
        return enough and self._receiver.blocks.is_trusted(block)

    def _without_padding(self, size: int, bits: np.ndarray, fit: np.ndarray) -> int:
        """A codeword with zeros after it is one of a greater size, so a wrong size can decode."""
        zeros = len(bits) - len(np.trim_zeros(bits, "b"))

        def score(other: int) -> float:
            padding = size - other
            return self._scores[other] - fit[len(fit) - padding :].sum() + padding * math.log(2)

        return max((other for other in self._scores if size - zeros <= other <= size), key=score)

    def _is_in_place(self, size: int, bits: np.ndarray, fit: np.ndarray) -> bool:
        """Whether no likelier story gives a codeword here.

        A cyclic code also decodes a frame from some symbols too early or too late, with all errors
        at one edge, and it decodes a carrier or an idle pattern. The CCSDS randomizer is itself a
        codeword, and changes neither.
        """
        link = self._link
        sent = bits ^ link.sequence[: len(bits)]
        if len(sent) > 64 and np.array_equal(sent[8:], sent[:-8]):
            return self._is_sure and size == next(iter(self._scores)) and not link.sequence.any()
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
        block = self._llr(size)[self._link.header_bits :]
        return np.where(self._link.sequence[: len(block)], -block, block)

    def _llr(self, size: int) -> np.ndarray:
        """From the sync word to the end of a block of this size, at that stretch's own scale."""
        link, receiver = self._link, self._receiver
        stop = self._position + link.header_bits + size + link.parity_bits
        values = receiver.stream.values(self._position - link.descrambler.memory, stop)
        scale = receiver.scale or estimate_scales(values[None])[0]
        with np.errstate(over="ignore"):
            llr = (values * scale).clip(-2 * KNOWN_LLR, 2 * KNOWN_LLR)
        return self._polarity * link.descrambler.exact(llr)
