"""A place where a frame may start, which gets the effort that its sync word deserves.

Evidence is a log-likelihood over that of random bits. Chance gives evidence E with a probability
below exp(-E), whatever the scale of the LLRs, so a threshold on it bounds the false frames.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.recordings.links.blocks import Block, BlockDecoder, Effort
from pabp_torch.recordings.links.channel import Orientation
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.links.stream import Stream
from pabp_torch.recordings.plausibility import DOUBT, agreement, corrections, surprise
from pabp_torch.recordings.scale import estimate_scales

_SURE_FRAME = 28.0
"""The evidence that a frame needs in all."""
_SHARE_OF_MOST = 0.7
"""Where a link has too few known bits for such a bar, this share of what they can give will do."""
_CLEAR_SHARE = 0.8
"""A sync word with this share of its possible evidence is reported if it leads to no frame."""
_QUICK_SIZES, _FULL_SIZES = 16, 3
_DAMAGED_EDGE = 20.0
_LOOK_BEYOND, _MOST_SURPRISE = 32, 3.0
_SURE_LENGTH = 14.0
"""A length field with this evidence is not damaged. It takes a field with a code of its own."""
_RESTART = 8.0
"""The evidence for a sync word inside a block, beyond what so many places give by chance."""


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


class Reception(NamedTuple):
    """What the candidates of a stream share."""

    link: Link
    stream: Stream
    blocks: BlockDecoder
    scale: float | None
    codewords: bool = False
    """Whether a frame's data includes the parity."""


class Sighting(NamedTuple):
    """A sync word: its evidence, and the arguments of its `Candidate`."""

    evidence: float
    position: int
    orientation: Orientation
    polarity: int


class Candidate:
    """A frame that may start at `position`, if the stream is read in this way."""

    _LIKELY_SYNC, _SURE_SYNC = 5.0, 15.0
    """The evidence that earns a quick search, and that earns a full one."""
    _lookahead = 0
    """How many values after a frame are read with it."""

    def __init__(
        self, reception: Reception, position: int, orientation: Orientation, polarity: int
    ) -> None:
        self._reception, self._link = reception, reception.link
        self.position, self.orientation, self.polarity = position, orientation, polarity
        self._llrs: dict[int, np.ndarray] = {}
        self.evidence = self._sync_evidence()
        most = len(self._link.sync_bits) * math.log(2)
        self.is_clear = self.evidence >= _CLEAR_SHARE * most
        self.is_sure = self.evidence >= min(self._SURE_SYNC, _SHARE_OF_MOST * most)
        self._is_likely = self.evidence >= min(self._LIKELY_SYNC, _SHARE_OF_MOST * most / 2)
        self._is_size_open = False
        """Whether one word has decoded at sizes that only a CRC could choose from."""
        self.size, self.end = 0, position
        """After `decode`: the size of its frame, and the first position where another may start."""

    @classmethod
    def between(cls, reception: Reception, start: int, stop: int) -> Iterator[Self]:
        """Those from `start` to `stop`, in order. It reads no further ahead than it must."""
        link, stream = reception.link, reception.stream
        while start < stop and (searched := min(stop, cls.searchable(reception, start))) > start:
            first, last = start - link.descrambler.memory, searched + link.sync.span - 1
            rows = [link.descrambler.rough(x.read(stream, first, last)) for x in link.orientations]
            for place, row, polarity in link.sync.find(np.stack(rows)):
                yield cls(reception, start + place, link.orientations[row], polarity)
            start = searched

    @staticmethod
    def searchable(reception: Reception, start: int) -> int:
        """Wait for a sync word's values at `start`. Gives the first position that lacks some."""
        link, stream = reception.link, reception.stream
        span = link.sync.span + (len(link.orientations) > 1)  # A swap reads one value more.
        stream.reaches(start + span)
        return stream.end - span + 1

    @staticmethod
    def history(link: Link) -> int:
        """How far before a position the stream is still needed."""
        return link.descrambler.memory + 1

    @property
    def sighting(self) -> Sighting:
        return Sighting(self.evidence, self.position, self.orientation, self.polarity)

    @property
    def is_inverted(self) -> bool:
        return self.polarity < 0

    def successor(self) -> Self | None:
        """After `decode`: a sure sync word just where the frame ends, which spares a search."""
        return None

    def hidden_since(self, earlier: Self) -> Iterator[Self]:
        """The frames between two sure sync words that their own would not have given away."""
        return iter(())

    def decode(self) -> ReceivedFrame | None:
        for size, effort in self._attempts():
            if frame := self._try(size, effort):
                return frame
        return None

    def decode_once(self, effort: Effort) -> ReceivedFrame | None:
        return self._try(next(iter(self._scores)), effort)

    def likeliest_block(self) -> np.ndarray:
        """The derandomized LLRs at the likeliest size."""
        return self._derandomized(next(iter(self._scores)))

    def _sync_evidence(self) -> float:
        link = self._link
        llr = self._llr(int(link.sizes[0]))
        return float(agreement(llr[: link.sync_values], link.sync_bits).sum())

    @functools.cached_property
    def _scores(self) -> dict[int, float]:
        link = self._link
        return link.size_scores(
            self._llr(int(link.sizes[0]))[link.sync_values : link.header_values]
        )

    def _attempts(self) -> Iterator[tuple[int, Effort]]:
        """Sizes to try, the cheap and likely first."""
        best, *others = self._scores
        if not self.is_sure:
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
        decodable = self._reception.blocks.hard.decodable(link, blocks)
        yield from ((size, Effort.HARD) for size in np.array(others)[decodable].tolist())
        gaps = {size: self._scores[best] - self._scores[size] for size in others}
        yield from ((x, Effort.QUICK) for x in others[:_QUICK_SIZES] if gaps[x] < 2 * DOUBT)
        yield from ((x, Effort.FULL) for x in others[:_FULL_SIZES] if gaps[x] < DOUBT / 2)

    def _room_before_restart(self, size: int) -> int | None:
        """How much of a block of this size comes before a further sync word, if it holds one."""
        llr, sync = self._llr(size)[self._link.header_values :], self._link.sync_bits
        if len(llr) < len(sync):
            return None
        fits = sum(np.correlate(agreement(llr, bit), sync == bit) for bit in (0, 1))
        places = np.flatnonzero(fits >= math.log(len(llr)) + _RESTART)
        return int(places[0]) if len(places) else None

    def _try(self, size: int, effort: Effort) -> ReceivedFrame | None:
        link, llr = self._link, self._derandomized(size)
        block = self._block(size, llr, effort)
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
        self.size, self.end = size, self.position + link.span(size) - self._overlap(fit)
        return ReceivedFrame(
            data=link.packed(block.words) if self._reception.codewords else block.data,
            position=self.position,
            inverted=self.is_inverted,
            corrected_bits=int(corrections(llr, bits).sum()),
            confidence=block.confidence,
            crc=block.crc,
            hard=block.hard,
        )

    def _block(self, size: int, llr: np.ndarray, effort: Effort) -> Block | None:
        return self._reception.blocks.decode(llr, effort)

    def _overlap(self, fit: np.ndarray) -> int:
        """How many of a decoded frame's last values may belong to the next."""
        return 0

    def _is_proven(self, block: Block) -> bool:
        link = self._link
        most = _SHARE_OF_MOST * (len(link.sync_bits) + link.parity_bits) * math.log(2)
        enough = max(self.evidence, 0) + block.evidence >= min(_SURE_FRAME, most)
        return enough and self._reception.blocks.is_trusted(block)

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
        if size != best or not self.is_sure:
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
                self.is_sure and size == next(iter(self._scores)) and not link.sequence(size).any()
            )
        head, tail = fit.cumsum(), fit[::-1].cumsum()
        if min(head.min(), tail.min()) > -_DAMAGED_EDGE:
            return True
        return self._is_best_sync(int(head.argmin()))

    def _is_best_sync(self, bits: int) -> bool:
        """Whether its sync word tells the place of a block whose first `bits` are damaged."""
        return self.is_sure and not self._has_sure_rival(bits)

    def _has_sure_rival(self, bits: int) -> bool:
        """Whether a sure sync word starts before the block's first `bits` are over."""
        stop = self.position + self._link.header_values + self._link.values_per_bit * bits
        return any(x.is_sure for x in self.between(self._reception, self.position + 1, stop))

    def _derandomized(self, size: int) -> np.ndarray:
        return self._link.derandomized(self._llr(size), size)

    def _llr(self, size: int) -> np.ndarray:
        """From the sync word to the end of a block of this size, at that stretch's own scale."""
        if size not in self._llrs:
            values = self._values(size)
            scale = self._reception.scale or self._scale(values)
            self._llrs[size] = self._scaled(values, scale)
        return self._llrs[size]

    def _values(self, size: int) -> np.ndarray:
        link, stream = self._link, self._reception.stream
        start, stop = self.position - link.descrambler.memory, self.position + link.span(size)
        return self.orientation.read(stream, start, stop + self._lookahead)

    def _scale(self, values: np.ndarray) -> float:
        return float(estimate_scales(values[None])[0])

    def _scaled(self, values: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            llr = (values * scale).clip(-2 * KNOWN_LLR, 2 * KNOWN_LLR)
        return self.polarity * self._link.in_order(self._link.descrambler.exact(llr))
