"""The usual variants of a link: which would decode a stream, and which no code tells apart."""

import collections
import contextlib
import functools
import heapq
import itertools
import math
import shlex
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import torch

from pabp_torch.codes import ReedSolomon
from pabp_torch.recordings.links.blocks import Effort, HardDecoder
from pabp_torch.recordings.links.candidate import Candidate, Sighting
from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.links.receiver import Receiver
from pabp_torch.recordings.links.scramblers import RANDOMIZERS
from pabp_torch.recordings.links.stream import Stream

Variant = dict[str, Any]
"""Keys that replace a link's own, as they are named on the command line."""

_EXCERPTS, _SEARCHED_WORDS, _DEEPEST = 16, 8, 8
_MARGIN = 128
"""Values on either side of an excerpt's frame, for a descrambler or the next sync word."""
_RANDOMIZERS: list[Variant] = [{"link.randomizer": name} for name in (*RANDOMIZERS, None)]


class Scout:
    """Follows a `receiver` that has found no frame, and keeps what comes after clear sync words.

    Some variants change the sync word's symbols, so it searches for theirs itself.
    """

    def __init__(self, receiver: Receiver) -> None:
        self._receiver, link = receiver, receiver.link
        deepest = 1 if _has_fixed_depth(link) else _DEEPEST // link.interleave + 1
        length = deepest * link.span(int(link.sizes[-1])) + _MARGIN
        receiver.history = max(receiver.history, length + _MARGIN)
        self._own, *self._others = (_Clues(receiver, x, length) for x in _sync_variants(link))
        self._searched = 0

    def look(self) -> None:
        """Call it after each of the receiver's steps."""
        receiver = self._receiver
        self._own.add(receiver.just_missed)
        # While its own sync words are there, those of the variants are not.
        start = receiver.searched if self._own.is_near(self._searched) else self._searched
        for clues in self._others:
            found = receiver.kind.between(clues.reception, start, receiver.searched)
            clues.add([each.sighting for each in found if each.is_clear])
        self._searched = receiver.searched

    def working_variants(self) -> list[Variant]:
        """Those with the fewest keys that give a frame. The stream is read no further."""
        self._receiver.stream.close()
        trials = [(x, clues) for clues in (self._own, *self._others) for x in clues.variants()]
        groups = [list(group) for _, group in itertools.groupby(sorted(trials, key=_keys), _keys)]
        rounds = [(Effort.HARD, group) for group in groups]
        # A search takes too long for all combinations.
        rounds.append((Effort.QUICK, [trial for trial in trials if _keys(trial) == 1]))
        for effort, group in rounds:
            if working := [variant for variant, clues in group if clues.decodes(variant, effort)]:
                return working
        return []


class _Clues:
    """The clearest sync words under a `variant`, each with `length` values."""

    def __init__(self, receiver: Receiver, variant: Variant, length: int) -> None:
        self._receiver, self._variant, self._length = receiver, variant, length
        self.reception = receiver.reception._replace(link=varied(receiver.link, variant))
        self._excerpts: dict[Sighting, np.ndarray | None] = {}
        """The values from `_MARGIN` before each. None until they have all come."""
        self._distances: collections.Counter[int] = collections.Counter()
        self._last = -length
        self._bare, self._hard = functools.cache(self._bare_blocks), functools.cache(HardDecoder)

    def add(self, sightings: list[Sighting]) -> None:
        for sighting in sightings:
            if (distance := sighting.position - self._last) < self._length:
                self._distances[distance] += 1
            self._last = sighting.position
        clearest = heapq.nlargest(_EXCERPTS, [*self._excerpts, *sightings], itemgetter(0))
        self._excerpts = {each: self._excerpts.get(each) for each in clearest}
        self._cut(self._receiver.stream.end)

    def is_near(self, position: int) -> bool:
        return position - self._last < self._length

    def _cut(self, end: float) -> None:
        for sighting, values in self._excerpts.items():
            if values is None and (stop := sighting.position + self._length) <= end:
                start = sighting.position - _MARGIN
                self._excerpts[sighting] = self._receiver.stream.values(start, stop)

    def variants(self) -> Iterator[Variant]:
        self._cut(math.inf)
        link = self.reception.link
        choices = _layouts(link, self._distances), _bases(link), _pairs(link), _randomizers(link)
        if self._excerpts:
            for parts in itertools.product(*([{}, *each] for each in choices)):
                if variant := self._variant | {k: x for part in parts for k, x in part.items()}:
                    yield variant

    def decodes(self, variant: Variant, effort: Effort) -> bool:
        try:
            link = varied(self._receiver.link, variant)
        except ValueError:  # Such as a depth that does not divide frame_bytes.
            return False
        if effort == Effort.HARD:
            chosen = self._hard_decodable(link)
        else:
            chosen = np.arange(len(self._excerpts)) < max(_SEARCHED_WORDS // link.interleave, 2)
        frames = (each.decode_once(effort) for each in self._candidates(link, chosen))
        # Zeros are a codeword in every variant, and telemetry is full of them.
        return any(frame and any(frame.data) for frame in frames)

    def _hard_decodable(self, link: Link) -> np.ndarray:
        """For each excerpt. Most variants share the work that comes before the outer code."""
        inner = link.inner and (link.inner.code.polynomials, link.inner.code.inverted)
        longest = int(link.sizes[-1]) + link.parity_bits
        blocks = [bare[:longest] for bare in self._bare(inner)]
        blocks = [np.where(link.sequence(len(x) - link.parity_bits), -x, x) for x in blocks]
        return self._hard(link.code).decodable(link, blocks)

    def _bare_blocks(self, inner: tuple[Any, Any] | None) -> list[np.ndarray]:
        """The LLRs of each excerpt's longest block, with the randomizer still on it."""
        link = self.reception.link
        variant: Variant = {"link.randomizer": None, "link.mask": None}
        if not _has_fixed_depth(link):
            variant |= {"interleave": max(_DEEPEST, link.interleave), "link.frame_bytes": None}
        if inner:
            variant |= {"link.inner.polynomials": inner[0], "link.inner.inverted": inner[1]}
        return [each.likeliest_block() for each in self._candidates(varied(link, variant))]

    def _candidates(self, link: Link, chosen: Any = True) -> Iterator[Candidate]:
        given = self._receiver
        if not np.any(chosen):
            return
        trial = Receiver([], link, given.decoder, scale="auto", device=given.device)
        excerpts = itertools.compress(self._excerpts.items(), np.resize(chosen, _EXCERPTS))
        for (_, position, orientation, polarity), values in excerpts:
            # An orientation tells odd positions from even ones.
            stream = Stream([np.zeros(position % 2), values])
            reception = trial.reception._replace(stream=stream, scale=given.reception.scale)
            yield trial.kind(reception, _MARGIN + position % 2, orientation, polarity)


def varied(link: Link, variant: Variant) -> Link:
    parts = {key.removeprefix("link."): value for key, value in variant.items()}
    if basis := parts.pop("code.basis", None):
        parts["code"] = _in_basis(link.code, basis)
    if inner := {key[6:]: parts.pop(key) for key in list(parts) if key.startswith("inner.")}:
        parts["inner"] = {**link.config["inner"], **inner}
    return link.varied(**parts)


def hidden_variants(link: Link, sizes: Sequence[int]) -> Iterator[Variant]:
    """Those that differ from `link` by codewords at all `sizes`, so that both decode alike."""
    for variant in _RANDOMIZERS:
        other = varied(link, variant)
        if all(_is_hidden(link, link.sequence(size) ^ other.sequence(size)) for size in sizes):
            yield variant


def as_keys(variant: Variant) -> str:
    """As they are given on the command line."""
    words = (f"{key}={'null' if x is None else x}" for key, x in variant.items())
    return " ".join(shlex.quote(word.replace(" ", "").lower()) for word in words)


def _sync_variants(link: Link) -> list[Variant]:
    """The link itself, and the variants that have other symbols for the sync word."""
    scramblers: list[Variant] = [{}]
    if link.config.get("scrambler") in ([1], (1,)):
        scramblers.append({"link.scrambler": None})
    elif link.config.get("scrambler") is None and (not link.inner or link.inner.is_transparent):
        scramblers.append({"link.scrambler": [1]})
    if link.inner and link.inner.holds_sync and len(link.orientations) == 1:
        return scramblers + [each | {"link.modulation": "qpsk"} for each in scramblers]
    return scramblers


def _has_fixed_depth(link: Link) -> bool:
    return bool(link.length_field or link.interleaver)


def _layouts(link: Link, distances: collections.Counter[int]) -> Iterator[Variant]:
    """Other depths, and the lengths that would fill the usual distance between sync words."""
    if _has_fixed_depth(link):
        return
    given = link.config.get("frame_bytes")
    blocks = [
        (x - link.header_values) // link.values_per_bit // 8 for x, _ in distances.most_common(2)
    ]
    for depth in range(1, _DEEPEST + 1):
        deeper = {} if depth == link.interleave else {"interleave": depth}
        parity, full = (
            depth * link.parity_bits // link.interleave // 8,
            depth * link.code.k_bits // 8,
        )
        lengths = [x - parity for x in blocks if 0 < x - parity < full and x % depth == 0]
        for length in dict.fromkeys([given, None, *lengths]):
            if layout := deeper | ({} if length == given else {"link.frame_bytes": length}):
                yield layout


def _randomizers(link: Link) -> Iterator[Variant]:
    size = int(link.sizes[-1])
    return (
        x for x in _RANDOMIZERS if (varied(link, x).sequence(size) != link.sequence(size)).any()
    )


def _bases(link: Link) -> Iterator[Variant]:
    if isinstance(link.code, ReedSolomon):
        basis = "dual" if link.code.basis == "polynomial" else "polynomial"
        with contextlib.suppress(ValueError):  # Only the field of CCSDS has a dual basis.
            _in_basis(link.code, basis)
            yield {"code.basis": basis}


def _pairs(link: Link) -> Iterator[Variant]:
    """Behind a sync word that is outside the inner code, and so does not show them."""
    if link.inner and not link.inner.holds_sync:
        own = link.inner.code
        for step, *inverted in itertools.product((1, -1), (False, True), (False, True)):
            order = {"link.inner.polynomials": list(own.polynomials[::step])} if step < 0 else {}
            signs = {"link.inner.inverted": inverted} if tuple(inverted) != own.inverted else {}
            if order or signs:
                yield order | signs


@functools.lru_cache(4)
def _in_basis(code: Any, basis: str) -> ReedSolomon:
    keys = {key: getattr(code, key) for key in ("field_poly", "first_root", "root_step", "fill")}
    return ReedSolomon(code.n, code.k, basis=basis, **keys)


def _keys(trial: tuple[Variant, _Clues]) -> int:
    return len(trial[0])


def _is_hidden(link: Link, change: np.ndarray) -> bool:
    words = np.zeros((link.interleave, link.code.n_bits), np.uint8)
    words[:, link.sent_columns(len(change) - link.parity_bits)] = link.words(change)
    return bool(change.any() and link.code.is_codeword(torch.from_numpy(words)).all())
