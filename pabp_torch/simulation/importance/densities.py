"""The densities of noise that a mixture is made of: how to draw them, and how likely a frame is.

A density changes plain noise in up to three ways. A *tilt* replaces each bit's noise, with a small
chance, by a bad value. An *outlier* replaces that of one bit. A *shift* moves the bits of a light
codeword toward the wrong side.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from pabp_torch.simulation.importance.grid import BINS, OUTLIERS, Grid
from pabp_torch.simulation.importance.words import MOST_WEIGHTS, LightWords

PLAIN = 0
LONE_OUTLIERS = slice(1, 1 + len(OUTLIERS))
"""The densities that have an outlier in plain noise, in the order of OUTLIERS."""

_STRENGTHS = 16
_CUTS = (0.0, 0.5, -0.5, -1.0)
_GALLAGER = (0.3, 1.0, 2.0, 4.0)
_HARD, _SOFT = 0, len(_CUTS) + _GALLAGER.index(1.0)
_SHIFTS = (1.0, 0.85, 0.7)
_LARGEST_LOG = 400.0


class Recipe(NamedTuple):
    shape: int = 0
    strength: int = 0
    """Of the tilt; 0 for none."""
    outlier: int = 0
    """1 + the index in OUTLIERS; 0 for none."""
    words: int = -1
    """The index of the shifted words among the light ones; -1 for none."""
    shift: float = 0.0
    """As a share of the way to the decision's threshold."""


def _recipes() -> Iterator[Recipe]:
    yield from (Recipe(outlier=outlier) for outlier in range(len(OUTLIERS) + 1))
    shapes, outliers = range(len(_CUTS) + len(_GALLAGER)), range(np.sum(OUTLIERS < 0) + 1)
    for outlier, shape, strength in itertools.product(outliers, shapes, range(_STRENGTHS)):
        yield Recipe(shape, strength + 1, outlier)
    for words, shift in itertools.product(range(MOST_WEIGHTS), _SHIFTS):
        yield Recipe(words=words, shift=shift)


RECIPES = list(_recipes())
"""A stored sweep refers to a density by its index here."""
_SHAPE, _STRENGTH, _OUTLIER, _WORDS, _SHIFT = map(np.array, zip(*RECIPES, strict=True))


def _ladders() -> Iterator[list[Recipe]]:
    strengths = range(1, _STRENGTHS + 1)
    for shape in (_HARD, _SOFT):
        yield [Recipe(shape, strength) for strength in strengths]
    for outlier in range(1, np.sum(OUTLIERS < 0) + 1):
        yield [Recipe(_SOFT, strength, outlier) for strength in strengths[1::2]]
    for words in range(MOST_WEIGHTS):
        yield [Recipe(words=words, shift=shift) for shift in (min(_SHIFTS), max(_SHIFTS))]


LADDERS = [[RECIPES.index(recipe) for recipe in ladder] for ladder in _ladders()]
"""The densities that look for new ways to fail. Each ladder goes from mild to harsh."""


class Densities:
    """The RECIPES for one code and Eb/N0."""

    def __init__(self, n_bits: int, checks: int, amplitude: float, words: list[LightWords]) -> None:
        self.n_bits, self.grid, self.words = n_bits, Grid(amplitude), words
        self.usable = len(words) > _WORDS
        # A Poisson count's root has a fixed spread, so neighbouring strengths overlap alike.
        self._hits = max(checks, _STRENGTHS) * (_STRENGTH / _STRENGTHS) ** 2
        self._shapes, self._outliers = _shapes(self.grid), _outliers(self.grid)
        chance = -np.expm1(-self._hits / n_bits)[:, None]
        bulk = (1 - chance) * self.grid.plain + chance * self._shapes[_SHAPE]
        lone = np.where(_OUTLIER[:, None] > 0, self._outliers[_OUTLIER - 1], bulk)
        self._log_tilts, self._lone_ratios = np.log(bulk / self.grid.plain), lone / bulk / n_bits

        # For a density without words, index -1 finds a single word of weight 0.
        known = np.where(self.usable, _WORDS, -1)
        self._weights = np.array([*(each.weight for each in words), 0])[known]
        self._log_totals = np.log([*(each.total for each in words), 1])[known]
        self._shifts = amplitude * _SHIFT
        self.log_reach = self._log_reach(bulk)
        """About the log of the probability, in plain noise, of frames like each density's."""
        self.likeness = self._likeness(bulk)
        """[RECIPES, RECIPES]: from 0 to 1, how much the frames of two densities are alike."""

    def distort(
        self, noise: np.ndarray, chosen: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Turn plain `noise` [frames, n_bits] into that of the densities `chosen` [frames].

        Returns the codeword that each frame was shifted toward, as bits, or zeros.
        """
        # A Poisson number of hits at any places leaves the bits independent of each other.
        hit = np.repeat(np.arange(len(noise)), random.poisson(self._hits[chosen]))
        lone = np.flatnonzero(_OUTLIER[chosen])
        for frames, laws, kinds in (
            (hit, self._shapes, _SHAPE[chosen[hit]]),
            (lone, self._outliers, _OUTLIER[chosen[lone]] - 1),
        ):
            places = random.integers(self.n_bits, size=len(frames))
            noise[frames, places] = self.grid.draw(_choose(laws, kinds, random), random)

        targets = np.zeros(noise.shape, np.uint8)
        for index in np.unique(_WORDS[chosen][_WORDS[chosen] >= 0]):
            frames, packed = np.flatnonzero(_WORDS[chosen] == index), self.words[index].packed
            picks = packed[random.integers(len(packed), size=len(frames))]
            targets[frames] = np.unpackbits(picks, axis=1, count=self.n_bits)
            noise[frames] -= self._shifts[chosen[frames], None] * targets[frames]
        return targets

    def ratios(self, failures: np.ndarray, among: np.ndarray, *, repeatable: bool) -> np.ndarray:
        """How much likelier than plain noise the densities `among` make each of the `failures`.

        A shifted frame counts only if it is decoded to its target. So of all words that it might
        have been shifted toward, only the decoder's has a part in its density.

        If `repeatable`, a frame's sums are rounded alike in any batch, which is slower.
        """
        histograms = failures["histogram"].astype(float)
        over_bits = functools.partial(np.einsum, "fb,db->fd", histograms, optimize=not repeatable)
        logs = over_bits(self._log_tilts[among])
        shifts, weights = self._shifts[among], self._weights[among]
        logs -= shifts * (failures["word_noise"][:, None] + weights * shifts / 2)
        logs -= self._log_totals[among]
        possible = (weights == 0) | (weights == failures["word_weight"][:, None])
        lone = over_bits(self._lone_ratios[among])
        return np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG)) * lone * possible

    def doubts(self, chosen: np.ndarray) -> np.ndarray:
        """The relative error that the count of light words gives a frame of each density."""
        return np.array([*(each.doubt for each in self.words), 0])[_WORDS[chosen]]

    def _likeness(self, bulk: np.ndarray) -> np.ndarray:
        overlap = (np.sqrt(bulk) @ np.sqrt(bulk).T).clip(max=1) ** (4 * self.n_bits)
        steps = sum(abs(x[:, None] - x) for x in (_OUTLIER, np.log2(2.0 + _WORDS), 10 * _SHIFT))
        return overlap * 0.02**steps + 1e-9

    def _log_reach(self, bulk: np.ndarray) -> np.ndarray:
        tilts = -self.n_bits * (bulk * self._log_tilts).sum(axis=1)
        outliers = np.append(1, self.n_bits * self.grid.classes @ self.grid.plain).clip(max=1)
        shifts = self._log_totals - self._weights * self._shifts**2 / 2
        return np.minimum(tilts + np.log(outliers[_OUTLIER]) + shifts, 0)


def _shapes(grid: Grid) -> np.ndarray:
    """[shapes, BINS]: the laws of a bad value."""
    received = grid.noise + grid.amplitude
    # Noise beyond a threshold, which defeats decoders of hard decisions and erasures.
    logs = [np.where((received < cut) | (np.arange(BINS) == 0), 0, -np.inf) for cut in _CUTS]
    # What Gallager's (1965) tilt (1 + exp(-LLR / (1 + r)))^r adds, which defeats any decoder.
    for r in _GALLAGER:
        tilt = r * np.logaddexp(0, -2 * grid.amplitude * received / (1 + r)).clip(1e-300)
        logs.append(tilt + np.log(-np.expm1(-tilt)))
    return special.softmax(np.log(grid.plain) + logs, axis=1)


def _outliers(grid: Grid) -> np.ndarray:
    """[OUTLIERS, BINS]: even over a class, so that a threshold anywhere in it is often passed."""
    near = grid.classes & (abs(grid.noise) < OUTLIERS.max() + 2)
    return near / near.sum(axis=1, keepdims=True)


def _choose(laws: np.ndarray, kinds: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A bin from each of `laws[kinds]`."""
    bins = np.searchsorted(laws.cumsum(), kinds + random.random(len(kinds)), side="right")
    return (bins - BINS * kinds).clip(0, BINS - 1)
