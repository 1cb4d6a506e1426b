"""The usual variants of a link: which would decode a stream, and which no code tells apart."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch

from pabp_torch.recordings.links.link import Link
from pabp_torch.recordings.links.receiver import Receiver
from pabp_torch.recordings.links.scramblers import RANDOMIZERS

Variant = dict[str, Any]
"""Keys that replace a link's own."""


def usual_variants() -> list[Variant]:
    return [{"randomizer": name} for name in (*RANDOMIZERS, None)]


def working_variants(receiver: Receiver) -> list[Variant]:
    """Those that give a frame after one of the clear sync words that `receiver` got none from."""
    return [
        variant
        for variant in usual_variants()
        if receiver.excerpts and receiver.would_decode(receiver.link.varied(**variant))
    ]


def hidden_variants(link: Link, sizes: Sequence[int]) -> Iterator[Variant]:
    """Those that differ from `link` by codewords at all `sizes`, so that both decode alike."""
    for variant in usual_variants():
        other = link.varied(**variant)
        if all(_is_hidden(link, link.sequence(size) ^ other.sequence(size)) for size in sizes):
            yield variant


def as_keys(variant: Variant) -> str:
    """As they are given on the command line."""
    return " ".join(f"link.{key}={'null' if x is None else x}" for key, x in variant.items())


def _is_hidden(link: Link, change: np.ndarray) -> bool:
    words = np.zeros((link.interleave, link.code.n_bits), np.uint8)
    words[:, link.sent_columns(len(change) - link.parity_bits)] = link.words(change)
    return bool(change.any() and link.code.is_codeword(torch.from_numpy(words)).all())
