"""Finding a sync word by soft correlation."""

import math
import re

import numpy as np

from pabp_torch import _checks

_DEVIATIONS = 3.7
"""Noise of any symmetric distribution gets this far at about one position in 10,000."""
_HIGHEST_DEFAULT = 0.85


class SyncWord:
    """The `symbols` that every frame has, at these `places` of the stream from its start.

    `threshold` is the least correlation.
    """

    def __init__(self, symbols: np.ndarray, places: np.ndarray, threshold: float | None) -> None:
        self.symbols, self.places = symbols, places
        self.span = int(places.max()) + 1
        if threshold is None:
            threshold = min(_DEVIATIONS / math.sqrt(len(symbols)), _HIGHEST_DEFAULT)
        self._threshold = _checks.number("sync_threshold", threshold, 0.1, 1)

    def find(self, values: np.ndarray) -> list[tuple[int, int, int]]:
        """Where a frame may start in `values` [rows, length]: the place, the row and the polarity.

        A polarity is 1, or -1 if inverted. They come by place, and there the best first.
        """
        # Square roots tame impulsive noise, and the signs alone outlast a spike of any size.
        signs, magnitudes, count = np.sign(values), np.abs(values), len(self.symbols)
        energy = self._correlate(magnitudes, np.zeros(count)) * count
        soft = self._correlate(signs * np.sqrt(magnitudes), self.symbols) / np.sqrt(energy + 1e-300)
        hard = self._correlate(signs.astype(np.int16), self.symbols) / count
        best = np.where(np.abs(soft) > np.abs(hard), soft, hard)
        rows, places = np.nonzero(np.abs(best) >= self._threshold)
        fits = best[rows, places]
        order = np.lexsort((-np.abs(fits), places))
        return [(int(places[i]), int(rows[i]), 1 if fits[i] > 0 else -1) for i in order]

    def _correlate(self, values: np.ndarray, bits: np.ndarray) -> np.ndarray:
        # Rows that follow each other in one vector spare NumPy a loop over them.
        flat, sums = values.ravel(), np.zeros_like(values, order="C")
        total = sums.ravel()[: flat.size - self.span + 1]
        for place, bit in zip(self.places.tolist(), bits.tolist(), strict=True):
            (np.subtract if bit else np.add)(total, flat[place : place + len(total)], total)
        return sums[:, : values.shape[1] - self.span + 1]


def parse_word(key: str, word: object) -> np.ndarray:
    """The bits of hex digits, or of binary ones after 0b."""
    word = "0x" + word.hex() if isinstance(word, bytes) else word
    text = re.sub(r"[\s_]", "", word.lower()) if isinstance(word, str) else ""
    if re.fullmatch(r"0b[01]{8,256}", text):
        digits = text[2:]
    elif found := re.fullmatch(r"(?:0x)?([0-9a-f]{2,64})", text):
        digits = f"{int(found[1], 16):0{4 * len(found[1])}b}"
    else:
        # A number has lost its leading zeros, and YAML may have read it in another base.
        raise ValueError(
            f"{key} must be text of 8 to 256 bits, in hex digits or in binary ones after 0b, not "
            f"{word!r}. Put it in quotes: sync: '1ACFFC1D', or \"link.sync='1ACFFC1D'\"."
        )
    return np.array([int(digit) for digit in digits], np.uint8)
