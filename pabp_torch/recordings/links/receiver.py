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
        kind, stretch = self.kind, _FIRST_STRETCH
        while (known := kind.searchable(self.reception, self.searched)) > self.searched:
            self.stream.forget_before(self.searched - self.history)
            last = self._last_sure
            if last and last.end == self.searched and (expected := last.successor()):
                stop, candidates = expected.position + 1, iter([expected])
            else:
                stop = min(known, self.searched + stretch)
                candidates = kind.between(self.reception, self.searched, stop)
            frame = self._first_frame(candidates, stop)
            is_through = self.searched == stop
            stretch = min(4 * stretch, _LONGEST_STRETCH) if is_through else _FIRST_STRETCH
            yield frame

    def _first_frame(self, candidates: Iterator[Candidate], stop: int) -> ReceivedFrame | None:
        """Decode those before `stop`, until one tells where the search goes on."""
        self.searched, self.just_missed = stop, []
        for candidate in self._with_hidden(candidates):
            self.reception.blocks.advance(candidate.position)
            if frame := candidate.decode():
                self._last_sure = candidate
                self.sizes_found.add(candidate.size)
            elif candidate.is_clear:
                self.missed += 1
                self.just_missed.append(candidate.sighting)
            if candidate.end > candidate.position:
                self.searched = candidate.end
                return frame
        return None

    def _with_hidden(self, candidates: Iterator[Candidate]) -> Iterator[Candidate]:
        for candidate in candidates:
            if candidate.is_sure:
                if self._last_sure:
                    yield from candidate.hidden_since(self._last_sure)
                self._last_sure = candidate
            yield candidate
