"""Bins of noise. A density that reweighs whole bins sees only a frame's histogram."""

import numpy as np
from scipy import special

BINS = 92
OUTLIERS = np.array([-4, -5, -6, -7, -8, 4, 5, 6, 7, 8])
"""Where each class of outliers begins. It is one deviation wide, but the last has no end."""

_STEP, _LOWEST = 0.25, -13.0


class Grid:
    """For a signal of `amplitude` deviations. One edge is where a bit's decision changes."""

    def __init__(self, amplitude: float) -> None:
        self.amplitude = amplitude
        self._first = np.floor((amplitude + _LOWEST) / _STEP)
        edges = (self._first + np.arange(BINS + 1)) * _STEP - amplitude
        self.noise = edges[:-1] + _STEP / 2
        """[BINS]: the middle of each bin."""
        edges[[0, -1]] = -np.inf, np.inf
        # Each side is measured from its own tail, where small probabilities keep their digits.
        self._side = np.where(self.noise < 0, 1.0, -1.0)
        tails = special.ndtr(self._side * [edges[:-1], edges[1:]])
        self._tail, self.plain = tails.min(axis=0), np.ptp(tails, axis=0)

        depth = np.minimum(np.floor(abs(self.noise)), OUTLIERS.max())
        self.classes = np.copysign(depth, self.noise) == OUTLIERS[:, None]
        """[OUTLIERS, BINS] bool."""

    def draw(self, laws: np.ndarray, kinds: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """For each of `kinds`, normal noise in a bin drawn from that row of `laws` [:, BINS]."""
        bins = np.searchsorted(laws.cumsum(), kinds + random.random(len(kinds)), side="right")
        bins = (bins - BINS * kinds).clip(0, BINS - 1)
        within = self.plain[bins] * (1 - random.random(len(bins)))
        return self._side[bins] * special.ndtri(self._tail[bins] + within)

    def histograms(self, noise: np.ndarray, where: np.ndarray | None = None) -> np.ndarray:
        """[frames, BINS] from `noise` [frames, n_bits]: of all bits, or only `where` is true."""
        bins = (np.floor((noise + self.amplitude) / _STEP) - self._first).clip(0, BINS - 1)
        places = bins.astype(np.intp) + BINS * np.arange(len(noise))[:, None]
        counted = places.ravel() if where is None else places[where]
        return np.bincount(counted, minlength=BINS * len(noise)).reshape(-1, BINS)

    def worst_bin(self, histograms: np.ndarray) -> np.ndarray:
        """For each frame, the bin of its largest noise on either side."""
        return np.where(histograms > 0, abs(self.noise), 0).argmax(axis=1)

    def worst_class(self, histograms: np.ndarray) -> np.ndarray:
        """For each frame 0, or 1 + the index in OUTLIERS of its largest noise."""
        return (np.arange(1, len(OUTLIERS) + 1) @ self.classes)[self.worst_bin(histograms)]
