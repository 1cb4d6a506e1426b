"""The densities of noise that a mixture can be made of.

A density changes plain noise in up to three ways. A *tilt* replaces each bit's noise, with a small
chance, by a bad value. An *outlier* replaces that of one bit. A *shift* moves the bits of a light
codeword toward the wrong side, a few of them perhaps much further. An outlier then falls on one of
the word's bits.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from pabp_torch.simulation.importance.grid import BINS, OUTLIERS, Grid
from pabp_torch.simulation.importance.words import MOST_WEIGHTS

PLAIN = 0
LONE_OUTLIERS = slice(1, 1 + len(OUTLIERS))
"""The densities that have an outlier in plain noise, in the order of OUTLIERS."""

_STRENGTHS = 16
_CUTS = (0.0, 0.5, -0.5, -1.0)
"""Received values, in deviations, below which a tilt of the first kind puts its bits."""
_GALLAGER = (0.3, 1.0, 2.0, 4.0)
_HARD, _SOFT = 0, len(_CUTS) + _GALLAGER.index(1.0)
_NARROW = np.outer([-1, 1], np.arange(3.75, 8.5, 0.5)).ravel()
"""The middles of further outliers, half a deviation wide, for a floor that sets in abruptly."""
_SHIFTS = [
    *((shift, 0.0) for shift in (1.0, 0.85, 0.7)),
    *itertools.product((0.35, 0.55, 0.75), (1.35, 1.7)),
]
"""Pairs of `shift` and `far_shift`."""
_BESIDE_OUTLIERS = (0.25, 0.45, 0.65)
"""The shifts of a word that also has an outlier."""
_FAR_BITS = 2.0
"""So many of a word's bits, on average, go further."""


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
    lightest = range(MOST_WEIGHTS // 2)
    for words, shift, outlier in itertools.product(lightest, _BESIDE_OUTLIERS, outliers[1:]):
        yield Recipe(outlier=outlier, words=words, shift=shift)


RECIPES = list(_recipes())
"""A stored sweep refers to a density by its index here."""
SHAPE, STRENGTH, OUTLIER, WORDS, SHIFT, FAR_SHIFT = map(np.array, zip(*RECIPES, strict=True))
"""[RECIPES]: the fields of all recipes."""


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


def mean_hits(checks: int) -> np.ndarray:
    """[RECIPES]: how many bad values a tilt puts into a frame of a code with so many `checks`."""
    # A Poisson count's root has a fixed spread, so neighbouring strengths overlap alike.
    return max(checks, _STRENGTHS) * (STRENGTH / _STRENGTHS) ** 2


def bad_values(grid: Grid) -> np.ndarray:
    """[shapes, BINS]: the laws of a bad value."""
    received = grid.noise + grid.amplitude
    # Noise beyond a threshold, which defeats decoders of hard decisions and erasures.
    logs = [np.where((received < cut) | (np.arange(BINS) == 0), 0, -np.inf) for cut in _CUTS]
    # What Gallager's (1965) tilt (1 + exp(-LLR / (1 + r)))^r adds, which defeats any decoder.
    for r in _GALLAGER:
        tilt = r * np.logaddexp(0, -2 * grid.amplitude * received / (1 + r)).clip(1e-300)
        logs.append(tilt + np.log(-np.expm1(-tilt)))
    return special.softmax(np.log(grid.plain) + logs, axis=1)


def outlier_values(grid: Grid) -> np.ndarray:
    """[outliers, BINS]: each nearly even, so that a threshold anywhere in it is often passed."""
    wide = grid.classes & (abs(grid.noise) < OUTLIERS.max() + 2)
    laws = np.vstack([wide, abs(grid.noise - _NARROW[:, None]) <= 0.25]) * grid.plain**0.25
    return laws / laws.sum(axis=1, keepdims=True)


def log_shifts(grid: Grid, weights: np.ndarray) -> np.ndarray:
    """[RECIPES, BINS]: the log of how much likelier a bin is for a bit of a word of `weights`."""
    tilts = -grid.amplitude * np.array([SHIFT, FAR_SHIFT])[..., None] * grid.noise
    near, far = tilts - special.logsumexp(tilts, b=grid.plain, axis=2, keepdims=True)
    chance = np.minimum(_FAR_BITS / weights.clip(1), 0.5)[:, None]
    both = np.logaddexp(np.log1p(-chance) + near, np.log(chance) + far)
    return np.where(FAR_SHIFT[:, None] > 0, both, near)
