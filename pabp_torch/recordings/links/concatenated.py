"""Receiving a link with an inner code. Viterbi's bits take the place of the stream's values."""

import functools
import math
from collections.abc import Iterator
from typing import Self

import numpy as np
import torch

from pabp_torch.codes import ConcatenatedCode
from pabp_torch.decoders import BerlekampMassey, Decoder, get_decoder
from pabp_torch.decoders.presets import changed_options
from pabp_torch.recordings.links.blocks import Block, BlockDecoder, Effort
from pabp_torch.recordings.links.candidate import Candidate, ReceivedFrame
from pabp_torch.recordings.links.inner import CONTEXT, TAIL, Inner, Symbols
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.plausibility import DOUBT
from pabp_torch.recordings.scale import WINDOW_VALUES, local_scales
from pabp_torch.simulation import trial
from pabp_torch.simulation.identity import is_preset

_CPU = torch.device("cpu")
_KEPT_DECODERS = 32
_LIST_SIZE = 2**18
"""At depth 1. A deeper frame takes more searches, and belongs to a faster link."""
_LEAST_DOUBT = 1e-12
"""For a confidence of 1. Nearly all odds that float32 cannot hold are far beyond this."""
_SAMPLE = 1024
"""The values that tell a weak signal from noise."""
_MOST_HIDDEN, _MOST_SPARE = 3, 128
"""The frames in a row whose place follows from their neighbours', and the values between two."""
_POSSIBLE_SLIP = 1.5 * DOUBT


class ConcatenatedDecoder(BlockDecoder):
    """`decode` is the hard decoder after Viterbi's algorithm. `search` starts from the symbols."""

    _is_hard_only = True

    def __init__(self, link: Link, decoder: Decoder | None, device: torch.device) -> None:
        super().__init__(link, BerlekampMassey(link.code), _CPU)
        if decoder is not None and not is_preset(decoder):
            raise ValueError("A link with an inner code takes viterbi_osd or viterbi_bm.")
        self._name = decoder.name if decoder else "viterbi_osd"
        usual = {"list_size": _LIST_SIZE // link.interleave**2}
        self._options = changed_options(decoder) if decoder else usual
        self._searcher = functools.lru_cache(_KEPT_DECODERS)(self._new_searcher)

    def decode(self, block: np.ndarray, effort: Effort) -> Block | None:
        found = super().decode(block, Effort.HARD)
        if found is None or self._name == "viterbi_bm":
            return found
        return found._replace(confidence=1 / (1 + math.exp(-found.least_evidence)))

    def searches(self, effort: Effort) -> bool:
        return effort > Effort.HARD and self._name != "viterbi_bm"

    def search(self, symbols: Symbols, size: int, effort: Effort) -> Block | None:
        link, decoder = self._link, self._searcher(size, effort)
        llr = np.concatenate([symbols.block, symbols.tail], dtype=np.float32)
        result = trial.decode(decoder, llr[None], _CPU)
        if not result.valid or result.confidence is None:
            return None
        assert isinstance(decoder.code, ConcatenatedCode)
        words = decoder.code.words(decoder.code.block(result.bits[0])).numpy()
        data = link.packed(words[:, : size // link.interleave])
        confidence = float(result.confidence)
        crc = link.crc.is_right(data) if link.crc else None
        odds = max(confidence, _LEAST_DOUBT) / max(1 - confidence, _LEAST_DOUBT)
        if link.crc and crc:
            odds /= link.crc.luck
            confidence = odds / (1 + odds)
        if (evidence := math.log(odds)) < self._least_evidence:
            return None
        return Block(data, words, evidence, confidence, crc, hard=False, least_evidence=evidence)

    def _new_searcher(self, size: int, effort: Effort) -> Decoder:
        options = self._options | ({"list_size": 0} if effort == Effort.QUICK else {})
        return get_decoder(self._name, self._link.decoded_code(size), **options)


class CodedCandidate(Candidate):
    """A candidate on a link with an inner code."""

    _LIKELY_SYNC, _SURE_SYNC = 3.0, 13.0
    """Lower, since the signal is weaker, and the inner code rules out most false sync words."""
    _is_vouched_for = False
    """Whether the sync words before and after it give its place and its polarity."""

    @functools.cached_property
    def _symbols(self) -> dict[int, Symbols]:
        """Those that each size was last decoded from."""
        return {}

    @staticmethod
    def history(link: Link) -> int:
        return (_MOST_HIDDEN + 1) * (link.span(int(link.sizes[-1])) + _MOST_SPARE)

    def successor(self) -> Self | None:
        if not self._inner.holds_sync:
            return None
        position = self.position + self._link.span(self.size)
        for polarity in (self.polarity, -self.polarity)[: 1 + self._is_polarity_a_level]:
            following = type(self)(self._reception, position, self.orientation, polarity)
            if following.is_sure:
                return following
        return None

    def hidden_since(self, earlier: Self) -> Iterator[Self]:
        link, distance = self._link, self.position - earlier.position
        span = link.span(int(link.sizes[0]))
        count = max(distance // span, 1)
        period, rest = divmod(distance, count)
        is_regular = len(link.sizes) == 1 and not rest and period <= span + _MOST_SPARE
        if not (is_regular and count <= _MOST_HIDDEN + 1 and self._is_read_like(earlier)):
            return
        for position in range(earlier.position + period, self.position, period):
            hidden = type(self)(self._reception, position, self.orientation, self.polarity)
            hidden.is_sure = hidden._is_vouched_for = True
            hidden.evidence, hidden.is_clear = self.evidence, False
            yield hidden

    @property
    def is_inverted(self) -> bool:
        return self.polarity < 0 and not self._is_polarity_a_level

    @property
    def _inner(self) -> Inner:
        assert self._link.inner
        return self._link.inner

    @property
    def _is_polarity_a_level(self) -> bool:
        """Under NRZ-M, the sync word's polarity only tells the level that the encoder had."""
        return self._inner.holds_sync and self._inner.code.differential

    def _is_read_like(self, other: Self) -> bool:
        return (self.orientation, self.is_inverted) == (other.orientation, other.is_inverted)

    def _sync_evidence(self) -> float:
        link = self._link
        if not self._inner.holds_sync:
            return super()._sync_evidence()
        first, stop = link.sync_values - len(link.sync.symbols), link.sync_values + CONTEXT
        return self._inner.sync_evidence(self._stretch(first, stop), link.sync.symbols)

    def _attempts(self) -> Iterator[tuple[int, Effort]]:
        link = self._link
        if self.is_sure and not link.interleaver:
            # A strong frame does not wait for what follows it.
            yield next(iter(self._scores)), Effort.HARD
        self._look_ahead()
        if self.is_sure:
            yield from super()._attempts()
        elif self._is_likely and self._is_coded():
            yield from ((size, Effort.FULL) for size, _ in super()._attempts())
        elif not self._inner.holds_sync:
            yield from ((size, Effort.HARD) for size, _ in super()._attempts())

    def _is_coded(self) -> bool:
        """Whether the block starts as the inner code's symbols would."""
        link = self._link
        stop = min(link.header_values + _SAMPLE, link.span(int(link.sizes[0])))
        return self._inner.is_present(self._stretch(link.header_values, stop))

    def _stretch(self, start: int, stop: int) -> np.ndarray:
        """Some of the frame's values, without waiting for the others."""
        link = self._link
        end = self.position + (link.span(0) if link.interleaver else stop)
        values = self.orientation.read(self._reception.stream, self.position, end)
        return self.polarity * link.in_order(values)[start:stop]

    def decode(self) -> ReceivedFrame | None:
        frame, sizes = super().decode(), self._link.sizes
        if not frame and self.is_sure and len(sizes) == 1 and not self._is_vouched_for:
            self.size = int(sizes[0])
            # No frame starts between two sync words that are just one frame apart.
            self.end = following.position if (following := self.successor()) else self.position
        return frame

    def decode_once(self, effort: Effort) -> ReceivedFrame | None:
        self._look_ahead()
        return super().decode_once(effort)

    def _look_ahead(self) -> None:
        self._lookahead, self._llrs = 0 if self._link.interleaver else CONTEXT, {}

    def _scale(self, values: np.ndarray) -> float:
        """From a sample, since Viterbi's algorithm hardly depends on it."""
        return super()._scale(values[:: len(values) // WINDOW_VALUES | 1])

    def _derandomized(self, size: int) -> np.ndarray:
        self._symbols[size] = self._link.symbols(self._llr(size), size)
        return self._inner.heard(self._symbols[size])

    def _room_before_restart(self, size: int) -> int | None:
        """The search itself gives up early on a frame that was broken off."""
        return None

    def _block(self, size: int, llr: np.ndarray, effort: Effort) -> Block | None:
        blocks = self._reception.blocks
        assert isinstance(blocks, ConcatenatedDecoder)
        hard = blocks.decode(llr, effort)
        if (hard and blocks.is_trusted(hard)) or not blocks.searches(effort):
            return hard
        values = self._values(size)
        scales = self._reception.scale or local_scales(values)
        for sign in (1, -1)[: 1 + (self._is_vouched_for and self._is_polarity_a_level)]:
            symbols = self._link.symbols(self._scaled(values, sign * scales), size)
            if found := blocks.search(symbols, size, effort):
                return found._replace(hard=hard is not None and hard.data == found.data)
        return None

    def _is_in_place(self, size: int, bits: np.ndarray, fit: np.ndarray) -> bool:
        """Also that the demodulator has not slipped just after the sync word.

        Values that it drops there shift the frame, and a jump of 180° inverts it.
        """
        link, head = self._link, slice(self._link.parity_bits)
        if not super()._is_in_place(size, bits, fit):
            return False
        if self._is_vouched_for or size < link.interleave * link.code.k_bits:
            return True
        if fit[head].cumsum().min() < -DOUBT and self._is_followed(size, -link.parity_bits, -TAIL):
            return False
        return (
            not link.opposites_decode
            or self._inner.slip_evidence(self._symbols[size], bits[head]) < _POSSIBLE_SLIP
            or self._is_followed(size, 0, _MOST_SPARE)
        )

    def _is_best_sync(self, bits: int) -> bool:
        """Noise that weakens a sync word also spoils the bits behind it, so it need not be sure."""
        if self.is_sure or not self._is_likely:
            return super()._is_best_sync(bits)
        reach = self._link.header_values + 2 * self._link.parity_bits
        rivals = self.between(self._reception, self.position - reach, self.position + reach)
        return all(each.evidence <= self.evidence for each in rivals)

    def _is_followed(self, size: int, first: int, last: int) -> bool:
        """Whether a sure sync word starts from `first` to `last` values after such a frame."""
        end = self.position + self._link.span(size)
        following = self.between(self._reception, end + first, end + last + 1)
        return any(each.is_sure and self._is_read_like(each) for each in following)

    def _overlap(self, fit: np.ndarray) -> int:
        """A demodulator that drops values brings the next frame forward."""
        damaged = int(np.append(0, fit[::-1].cumsum()).argmin())
        return min(2 * damaged + TAIL, len(fit))
