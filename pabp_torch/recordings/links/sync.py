"""Finding a sync word by soft correlation."""

import math
import re

import numpy as np

from pabp_torch import _checks

_DEVIATIONS = 3.7
"""Noise of any symmetric distribution gets this far at about one position in 10,000."""
_HIGHEST_DEFAULT = 0.85


class SyncWord:
    """`word` is hex digits, or binary ones after 0b. `threshold` is the least correlation."""

    def __init__(self, word: object, threshold: float | None) -> None:
        self.bits = _parse(word)
        self._signs = 1.0 - 2.0 * self.bits
        if threshold is None:
            threshold = min(_DEVIATIONS / math.sqrt(len(self)), _HIGHEST_DEFAULT)
        self._threshold = _checks.number("sync_threshold", threshold, 0.1, 1)

    def __len__(self) -> int:
        return len(self.bits)

    def find(self, values: np.ndarray) -> list[tuple[int, int]]:
        """Where in `values` the word may start, each with its polarity: 1, or -1 if inverted."""
        # Square roots tame impulsive noise, and the signs alone outlast a spike of any size.
        signs, magnitudes = np.sign(values), np.abs(values)
        energy = np.correlate(magnitudes, np.ones(len(self))) * len(self)
        soft = np.correlate(signs * np.sqrt(magnitudes), self._signs) / np.sqrt(energy + 1e-300)
        hard = np.correlate(signs, self._signs) / len(self)
        best = np.where(np.abs(soft) > np.abs(hard), soft, hard)
        found = np.flatnonzero(np.abs(best) >= self._threshold)
        return [(int(place), 1 if best[place] > 0 else -1) for place in found]


def _parse(word: object) -> np.ndarray:
    word = "0x" + word.hex() if isinstance(word, bytes) else word
    text = re.sub(r"[\s_]", "", word.lower()) if isinstance(word, str) else ""
    if re.fullmatch(r"0b[01]{8,256}", text):
        digits = text[2:]
    elif found := re.fullmatch(r"(?:0x)?([0-9a-f]{2,64})", text):
        digits = f"{int(found[1], 16):0{4 * len(found[1])}b}"
    else:
        # A number has lost its leading zeros, and YAML may have read it in another base.
        raise ValueError(
            "sync must be text of 8 to 256 bits, in hex digits or in binary ones after 0b, not "
            f"{word!r}. Put it in quotes: sync: '1ACFFC1D', or \"link.sync='1ACFFC1D'\"."
        )
    return np.array([int(digit) for digit in digits], np.uint8)
