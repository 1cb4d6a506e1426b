"""The densities of noise that a mixture is made of: how to draw them, and how likely a frame is.

A density changes plain noise in up to three ways. A *tilt* replaces each bit's noise, with a small
chance, by a bad value. An *outlier* replaces that of one bit. A *shift* moves the bits of a light
codeword toward the wrong side, a few of them perhaps much further. An outlier then falls on one of
the word's bits.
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
SHIFTED = 1 + len(OUTLIERS)
REGIONS = SHIFTED + 3
"""A failure belongs to the class of its worst outlier. The three kinds of shifted frames have
regions of their own, since their many even weights would hide a few uneven ones."""

_STRENGTHS = 16
_CUTS = (0.0, 0.5, -0.5, -1.0)
_GALLAGER = (0.3, 1.0, 2.0, 4.0)
_HARD, _SOFT = 0, len(_CUTS) + _GALLAGER.index(1.0)
_NARROW = np.outer([-1, 1], np.arange(3.75, 8.5, 0.5)).ravel()
"""The middles of further outliers, half a deviation wide, for a floor that sets in abruptly."""
_SHIFTS = [
    *((shift, 0.0) for shift in (1.0, 0.85, 0.7)),
    *itertools.product((0.35, 0.55, 0.75), (1.35, 1.7)),
]
_BESIDE_OUTLIERS = (0.25, 0.45, 0.65)
_FAR_BITS = 2.0
"""So many of a word's bits, on average, go further."""
_LARGEST_LOG = 400.0


class Recipe(NamedTuple):
    shape: int = 0
    strength: int = 0
    """Of the tilt; 0 for none."""
    outlier: int = 0
    """1 + the index in OUTLIERS, continued by _NARROW; 0 for none."""
    words: int = -1
    """The index of the shifted words among the light ones; -1 for none."""
    shift: float = 0.0
    """As a share of the way to the decision's threshold."""
    far_shift: float = 0.0
    """The same for the bits that go further; 0 if none does."""


def _recipes() -> Iterator[Recipe]:
    yield from (Recipe(outlier=outlier) for outlier in range(1 + len(OUTLIERS) + len(_NARROW)))
    shapes, outliers = range(len(_CUTS) + len(_GALLAGER)), range(np.sum(OUTLIERS < 0) + 1)
    for outlier, shape, strength in itertools.product(outliers, shapes, range(_STRENGTHS)):
        yield Recipe(shape, strength + 1, outlier)
    for words, (shift, far_shift) in itertools.product(range(MOST_WEIGHTS), _SHIFTS):
        yield Recipe(words=words, shift=shift, far_shift=far_shift)
    for words, shift, outlier in itertools.product(
        range(MOST_WEIGHTS // 2), _BESIDE_OUTLIERS, outliers[1:]
    ):
        yield Recipe(outlier=outlier, words=words, shift=shift)


RECIPES = list(_recipes())
"""A stored sweep refers to a density by its index here."""
_SHAPE, _STRENGTH, _OUTLIER, _WORDS, _SHIFT, _FAR_SHIFT = map(np.array, zip(*RECIPES, strict=True))


def _ladders() -> Iterator[list[Recipe]]:
    strengths = range(1, _STRENGTHS + 1)
    for shape in (_HARD, _SOFT):
        yield [Recipe(shape, strength) for strength in strengths]
    for outlier in range(1, np.sum(OUTLIERS < 0) + 1):
        yield [Recipe(_SOFT, strength, outlier) for strength in strengths[1::2]]
    for words in range(MOST_WEIGHTS):
        yield [Recipe(words=words, shift=shift) for shift in (0.7, 1.0)]
    for words in range(MOST_WEIGHTS // 4):
        yield [Recipe(words=words, shift=shift, far_shift=1.7) for shift in (0.35, 0.55)]
        for outlier in range(1, np.sum(OUTLIERS < 0) + 1):
            yield [Recipe(outlier=outlier, words=words, shift=shift) for shift in (0.25, 0.45)]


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
        self._log_tilts = np.log(bulk / self.grid.plain)

        # For a density without words, index -1 finds a single word of weight 0.
        known = np.where(self.usable, _WORDS, -1)
        self._weights = np.array([*(each.weight for each in words), 0])[known]
        self._log_totals = np.log([*(each.total for each in words), 1])[known]
        self._log_shifts = _log_shifts(self.grid, self._weights)
        self._shifted = self.grid.plain * np.exp(self._log_shifts)

        # An outlier takes the place of a bit of the word, or else of any bit.
        usual = np.where(_WORDS[:, None] < 0, bulk, self._shifted.clip(np.exp(-_LARGEST_LOG / 2)))
        lone = np.where(_OUTLIER[:, None] > 0, self._outliers[_OUTLIER - 1], usual)
        self._places = np.where(self._weights > 0, self._weights, n_bits)
        self._lone_ratios = lone / usual / self._places[:, None]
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
        places = random.integers(self.n_bits, size=len(hit))
        noise[hit, places] = self.grid.draw(self._shapes, _SHAPE[chosen[hit]], random)

        targets = np.zeros(noise.shape, np.uint8)
        for index in np.unique(_WORDS[chosen][_WORDS[chosen] >= 0]):
            frames, packed = np.flatnonzero(_WORDS[chosen] == index), self.words[index].packed
            picks = packed[random.integers(len(packed), size=len(frames))]
            targets[frames] = np.unpackbits(picks, axis=1, count=self.n_bits)
        frames, places = np.divmod(np.flatnonzero(targets), self.n_bits)
        used, kinds = np.unique(chosen[frames], return_inverse=True)
        noise[frames, places] = self.grid.draw(self._shifted[used], kinds, random)

        lone = np.flatnonzero(_OUTLIER[chosen])
        spots, aimed = random.integers(self._places[chosen[lone]]), _WORDS[chosen[lone]] >= 0
        spots[aimed] = places[np.searchsorted(frames, lone[aimed]) + spots[aimed]]
        noise[lone, spots] = self.grid.draw(self._outliers, _OUTLIER[chosen[lone]] - 1, random)
        return targets

    def ratios(self, failures: np.ndarray, among: np.ndarray, *, repeatable: bool) -> np.ndarray:
        """How much likelier than plain noise the densities `among` make each of the `failures`.

        A shifted frame counts only if it is decoded to its target. So of all words that it might
        have been shifted toward, only the decoder's has a part in its density.

        If `repeatable`, a frame's sums are rounded alike in any batch, which is slower.
        """
        over_bits = functools.partial(np.einsum, "fb,db->fd", optimize=not repeatable)
        frame, word = (failures[name].astype(float) for name in ("histogram", "word_histogram"))
        weights = self._weights[among]
        blind, aimed = among[weights == 0], among[weights > 0]
        ratios = np.empty((len(failures), len(among)))
        tilts = _exp(over_bits(frame, self._log_tilts[blind]))
        ratios[:, weights == 0] = tilts * over_bits(frame, self._lone_ratios[blind])
        shifts = _exp(over_bits(word, self._log_shifts[aimed]) - self._log_totals[aimed])
        shifts *= over_bits(word, self._lone_ratios[aimed])
        ratios[:, weights > 0] = shifts * (word.sum(axis=1)[:, None] == self._weights[aimed])
        return ratios

    def regions(self, histograms: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The one of REGIONS for each failure of the densities `chosen`."""
        shifted = SHIFTED + (_FAR_SHIFT[chosen] > 0) + 2 * (_OUTLIER[chosen] > 0)
        return np.where(_WORDS[chosen] < 0, self.grid.worst_class(histograms), shifted)

    def doubts(self, chosen: np.ndarray) -> np.ndarray:
        """The relative error that the count of light words gives a frame of each density."""
        return np.array([*(each.doubt for each in self.words), 0])[_WORDS[chosen]]

    def _likeness(self, bulk: np.ndarray) -> np.ndarray:
        overlap = (np.sqrt(bulk) @ np.sqrt(bulk).T).clip(max=1) ** (4 * self.n_bits)
        depths = np.append(0, self._outliers @ self.grid.noise)[_OUTLIER]
        steps = sum(
            abs(x[:, None] - x) for x in (depths, np.log2(2.0 + _WORDS), 5 * _SHIFT, 3 * _FAR_SHIFT)
        )
        return overlap * 0.02**steps + 1e-9

    def _log_reach(self, bulk: np.ndarray) -> np.ndarray:
        tilts = -self.n_bits * (bulk * self._log_tilts).sum(axis=1)
        outliers = self._places * np.append(1, (self._outliers > 0) @ self.grid.plain)[_OUTLIER]
        shifts = self._log_totals - (self._weights - (_OUTLIER > 0)) * (
            self._shifted * self._log_shifts
        ).sum(axis=1)
        return np.minimum(tilts + np.log(outliers.clip(max=1)) + shifts, 0)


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
    """[outliers, BINS]: each nearly even, so that a threshold anywhere in it is often passed."""
    wide = grid.classes & (abs(grid.noise) < OUTLIERS.max() + 2)
    laws = np.vstack([wide, abs(grid.noise - _NARROW[:, None]) <= 0.25]) * grid.plain**0.25
    return laws / laws.sum(axis=1, keepdims=True)


def _log_shifts(grid: Grid, weights: np.ndarray) -> np.ndarray:
    """[RECIPES, BINS]: the log of how much likelier a bin is for a bit of a word of `weights`."""
    tilts = -grid.amplitude * np.array([_SHIFT, _FAR_SHIFT])[..., None] * grid.noise
    near, far = tilts - special.logsumexp(tilts, b=grid.plain, axis=2, keepdims=True)
    chance = np.minimum(_FAR_BITS / weights.clip(1), 0.5)[:, None]
    both = np.logaddexp(np.log1p(-chance) + near, np.log(chance) + far)
    return np.where(_FAR_SHIFT[:, None] > 0, both, near)


def _exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
