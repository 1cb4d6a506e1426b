"""Whether a file starts some symbols away from a frame.

A cyclic code's word, read a symbol late, is a codeword but for its last symbol. So it decodes as
valid and wrong, and only the place of the corrections gives it away.
"""

import numpy as np

_LEAST_SHARE = 0.3
"""A stray symbol is wrong at least half the time."""
_CHANCE = 0.005


class EdgeCounts:
    """Corrected symbols at the two ends of valid frames, for each of the interleaved ones."""

    def __init__(self, interleave: int) -> None:
        self._edges = np.zeros((2, interleave), np.int64)
        self._frames = np.zeros(interleave, np.int64)
        self._inner = self._inner_symbols = 0

    def add(self, corrected: np.ndarray, valid: np.ndarray) -> None:
        """Count `corrected` [frames, symbols], of whole groups of frames."""
        corrected = corrected & valid[:, None]
        self._edges += corrected[:, [0, -1]].T.reshape(2, -1, len(self._frames)).sum(1)
        self._frames += valid.reshape(-1, len(self._frames)).sum(0)
        self._inner += int(corrected[:, 1:-1].sum())
        self._inner_symbols += corrected[valid, 1:-1].size

    def pile(self) -> tuple[bool, int, int] | None:
        """If an end has far too many: whether it is the last, its count, and out of how many."""
        end, lane = np.unravel_index(self._edges.argmax(), self._edges.shape)
        count, frames = int(self._edges[end, lane]), int(self._frames[lane])
        if count <= _LEAST_SHARE * frames:
            return None
        from scipy.special import bdtrc

        usual = (self._inner + 1) / (self._inner_symbols + 2)
        chance = bdtrc(count - 1, frames, usual) * len(self._frames)
        return (bool(end), count, frames) if chance < _CHANCE else None
