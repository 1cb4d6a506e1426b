"""Drawing noise from the densities of recipes.py, and how likely each of them makes a frame."""

import functools

import numpy as np

from pabp_torch.simulation.importance import recipes
from pabp_torch.simulation.importance.grid import OUTLIERS, Grid
from pabp_torch.simulation.importance.recipes import FAR_SHIFT, OUTLIER, SHAPE, SHIFT, WORDS
from pabp_torch.simulation.importance.words import LightWords

SHIFTED = 1 + len(OUTLIERS)
REGIONS = SHIFTED + 3
"""A failure belongs to the class of its worst outlier. The three kinds of shifted frames have
regions of their own, since their many even weights would hide a few uneven ones."""

_LARGEST_LOG = 400.0


class Densities:
    """The RECIPES for one code and Eb/N0."""

    def __init__(self, n_bits: int, checks: int, amplitude: float, words: list[LightWords]) -> None:
        self.n_bits, self.grid, self.words = n_bits, Grid(amplitude), words
        self.usable = len(words) > WORDS
        self._hits = recipes.mean_hits(checks)
        self._shapes = recipes.bad_values(self.grid)
        self._outliers = recipes.outlier_values(self.grid)
        chance = -np.expm1(-self._hits / n_bits)[:, None]
        bulk = (1 - chance) * self.grid.plain + chance * self._shapes[SHAPE]
        self._log_tilts = np.log(bulk / self.grid.plain)

        # For a density without words, index -1 finds a single word of weight 0.
        known = np.where(self.usable, WORDS, -1)
        self._weights = np.array([*(each.weight for each in words), 0])[known]
        self._log_totals = np.log([*(each.total for each in words), 1])[known]
        self._log_shifts = recipes.log_shifts(self.grid, self._weights)
        self._shifted = self.grid.plain * np.exp(self._log_shifts)

        # An outlier takes the place of a bit of the word, or else of any bit.
        usual = np.where(WORDS[:, None] < 0, bulk, self._shifted.clip(np.exp(-_LARGEST_LOG / 2)))
        lone = np.where(OUTLIER[:, None] > 0, self._outliers[OUTLIER - 1], usual)
        self._places = np.where(self._weights > 0, self._weights, n_bits)
        self._lone_ratios = lone / usual / self._places[:, None]
        self.log_reach = self._log_reach(bulk)
        """About the log of the probability, in plain noise, of frames like each density's."""
        self.likeness = self._likeness(bulk)
        """[RECIPES, RECIPES], from 0 to 1: a rough guide to which densities cost alike."""

    def distort(
        self, noise: np.ndarray, chosen: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Turn plain `noise` [frames, n_bits] into that of the densities `chosen` [frames].

        Returns the codeword that each frame was shifted toward, as bits, or zeros.
        """
        # A Poisson number of hits at any places leaves the bits independent of each other.
        hit = np.repeat(np.arange(len(noise)), random.poisson(self._hits[chosen]))
        places = random.integers(self.n_bits, size=len(hit))
        noise[hit, places] = self.grid.draw(self._shapes, SHAPE[chosen[hit]], random)

        targets = np.zeros(noise.shape, np.uint8)
        for index in np.unique(WORDS[chosen][WORDS[chosen] >= 0]):
            frames, packed = np.flatnonzero(WORDS[chosen] == index), self.words[index].packed
            picks = packed[random.integers(len(packed), size=len(frames))]
            targets[frames] = np.unpackbits(picks, axis=1, count=self.n_bits)
        frames, places = np.divmod(np.flatnonzero(targets), self.n_bits)
        used, kinds = np.unique(chosen[frames], return_inverse=True)
        noise[frames, places] = self.grid.draw(self._shifted[used], kinds, random)

        lone = np.flatnonzero(OUTLIER[chosen])
        spots, aimed = random.integers(self._places[chosen[lone]]), WORDS[chosen[lone]] >= 0
        spots[aimed] = places[np.searchsorted(frames, lone[aimed]) + spots[aimed]]
        noise[lone, spots] = self.grid.draw(self._outliers, OUTLIER[chosen[lone]] - 1, random)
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
        shifted = SHIFTED + (FAR_SHIFT[chosen] > 0) + 2 * (OUTLIER[chosen] > 0)
        return np.where(WORDS[chosen] < 0, self.grid.worst_class(histograms), shifted)

    def doubts(self, chosen: np.ndarray) -> np.ndarray:
        """The relative error that the count of light words gives a frame of each density."""
        return np.array([*(each.doubt for each in self.words), 0])[WORDS[chosen]]

    def _likeness(self, bulk: np.ndarray) -> np.ndarray:
        overlap = (np.sqrt(bulk) @ np.sqrt(bulk).T).clip(max=1) ** (4 * self.n_bits)
        depths = np.append(0, self._outliers @ self.grid.noise)[OUTLIER]
        traits = depths, np.log2(2.0 + WORDS), 5 * SHIFT, 3 * FAR_SHIFT
        steps = sum(abs(trait[:, None] - trait) for trait in traits)
        return overlap * 0.02**steps + 1e-9

    def _log_reach(self, bulk: np.ndarray) -> np.ndarray:
        tilts = -self.n_bits * (bulk * self._log_tilts).sum(axis=1)
        outliers = self._places * np.append(1, (self._outliers > 0) @ self.grid.plain)[OUTLIER]
        per_bit = (self._shifted * self._log_shifts).sum(axis=1)
        shifts = self._log_totals - (self._weights - (OUTLIER > 0)) * per_bit
        return np.minimum(tilts + np.log(outliers.clip(max=1)) + shifts, 0)


def _exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
