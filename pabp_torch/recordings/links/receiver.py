"""The loop over a stream: find sync words, and decode what follows them."""

from collections.abc import Iterable, Iterator
from typing import Any

import torch

from pabp_torch.decoders import Decoder
from pabp_torch.recordings.links.blocks import BlockDecoder
from pabp_torch.recordings.links.candidate import Candidate, ReceivedFrame, Reception, Sighting
from pabp_torch.recordings.links.concatenated import CodedCandidate, ConcatenatedDecoder
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.links.stream import Stream
from pabp_torch.recordings.scale import given_scale

_FIRST_STRETCH, _LONGEST_STRETCH = 2**8, 2**13
"""The positions that are searched at once. A frame often follows another, so few at first."""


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
        self.link, self.stream = link, Stream(chunks)
        self.decoder, self.device = decoder, device
        self.kind = CodedCandidate if link.inner else Candidate
        blocks = (ConcatenatedDecoder if link.inner else BlockDecoder)(link, decoder, device)
        self.reception = Reception(link, self.stream, blocks, given_scale(scale), codewords)
        self.history = self.kind.history(link)
        """How many values are kept from before `searched`."""
        self.missed = 0
        """The clear sync words that led to no frame."""
        self.searched = 0
        """The position that the search has reached."""
        self.just_missed: list[Sighting] = []
        """The clear sync words of the last step that led to no frame."""
        self.sizes_found: set[int] = set()
        self._last_sure: Candidate | None = None

    def __iter__(self) -> Iterator[ReceivedFrame]:
        return (frame for frame in self.steps() if frame)

    def steps(self) -> Iterator[ReceivedFrame | None]:
        """The frames, and None after each stretch without one."""
        stretch = _FIRST_STRETCH
        while (known := self.kind.searchable(self.reception, self.searched)) > self.searched:
            self.stream.forget_before(self.searched - self.history)
            stop = min(known, self.searched + stretch)
            frame = self._first_frame(stop)
            stretch = (
                min(4 * stretch, _LONGEST_STRETCH) if self.searched == stop else _FIRST_STRETCH
            )
            yield frame

    def _first_frame(self, stop: int) -> ReceivedFrame | None:
        self.just_missed = []
        for candidate in self._candidates(self.searched, stop):
            self.reception.blocks.advance(candidate.position)
            if frame := candidate.decode():
                self.searched, self._last_sure = candidate.end, candidate
                self.sizes_found.add(candidate.size)
                return frame
            if candidate.is_clear:
                self.missed += 1
                self.just_missed.append(candidate.sighting)
            if candidate.end > candidate.position:
                stop = candidate.end
                break
        self.searched = stop
        return None

    def _candidates(self, start: int, stop: int) -> Iterator[Candidate]:
        for candidate in self.kind.between(self.reception, start, stop):
            if candidate.is_sure:
                if self._last_sure:
                    yield from candidate.hidden_since(self._last_sure)
                self._last_sure = candidate
            yield candidate
