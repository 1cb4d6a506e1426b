"""A random sample of a code's light words, in which the chance of every word is known.

A trial picks a random window of positions, and finds *all* codewords with at most two ones outside
it, as Lee and Brickell (1988) do for an information set. Whether a word is found thus depends on
its weight alone, and the words found give an unbiased count of all (Horvitz and Thompson, 1952).
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pabp_torch.codes import Code, gf2
from pabp_torch.codes.spectrum import log_binomial

MOST_WEIGHTS = 16
"""So many weights are sampled, from the lightest that is found."""

_MOST_WORDS = 4096
_MOST_TRIALS = 1024
_TRIAL_WORK, _TOTAL_WORK = 1 << 22, 1 << 26
_NO_LIMIT = np.iinfo(np.uint64).max


class LightWords(NamedTuple):
    """Codewords of one weight."""

    weight: int
    packed: np.ndarray
    """[words, bytes] uint8."""
    total: float
    """The estimated number of such words in the code."""
    doubt: float
    """The relative standard deviation of `total`."""


class _Finds(NamedTuple):
    weights: np.ndarray
    tags: np.ndarray
    """A random linear hash. The words with the lowest tags are a fair sample of all."""
    packed: np.ndarray


@functools.lru_cache(maxsize=2)
def light_words(code: Code, seed: int) -> list[LightWords]:
    """By ascending weight. The list is empty for a code too large to search in a second or two."""
    n, k = code.n_bits, code.k_bits
    work = max(k * k // 2 * -(-(n - k) // 64), (n - k) ** 2 * n // 64)
    if work > _TRIAL_WORK:
        return []
    random = np.random.default_rng(seed)
    search = _Search(code.H.numpy(), random)
    finds: list[_Finds] = []
    for trials in range(1, min(_MOST_TRIALS, _TOTAL_WORK // max(work, 1)) + 1):
        finds += search.trial(random.permutation(n))
        if trials.bit_count() == 1:
            finds = [search.thinned(finds)]
            if trials >= 64 and all(each.doubt < 0.02 for each in search.samples(finds[0], trials)):
                break
    return list(search.samples(search.thinned(finds), trials))


class _Search:
    def __init__(self, checks: np.ndarray, random: np.random.Generator) -> None:
        self._checks, n = checks, checks.shape[1]
        self._keys = random.integers(_NO_LIMIT, size=n, dtype=np.uint64)
        self._limits = np.full(n + 1, _NO_LIMIT)
        """For each weight, the highest tag that is still wanted."""
        self._limits[0] = 0
        orders = [random.permutation(n) for _ in range(9)]
        free = [np.flatnonzero(~np.isin(x, gf2.row_reduce(checks, x).pivots)) for x in orders]
        # Each dependent column in the window doubles a trial's work, so it has about one.
        self._window = int(np.median([places[:2][-1] for places in free]))
        # An index past the last generator row stands for no row.
        self._pairs = np.triu_indices(len(free[0]) + 2, 1)

    def trial(self, order: np.ndarray) -> Iterator[_Finds]:
        """The wanted words with at most two ones outside the window at the start of `order`."""
        rows, pivots, _ = gf2.row_reduce(self._checks, order.tolist())
        free, outside = gf2.other_columns(pivots, len(order)), np.argsort(order) >= self._window
        generator = np.zeros((len(free) + 2, len(order)), np.uint8)
        generator[np.arange(len(free)), free], generator[:-2, pivots] = 1, rows[:, free].T
        packed, parities = np.packbits(generator, axis=1), _as_words(generator[:, pivots])
        tags = np.bitwise_xor.reduce(generator * self._keys, axis=1)
        stray = _as_words(outside[None, pivots])

        # A pair has no row from inside the window, and takes a single row with the last index.
        usable = np.append(outside[free], [False, True])
        paired = usable[self._pairs[0]] & usable[self._pairs[1]]
        paired[-1] = True
        first, second = self._pairs[0][paired], self._pairs[1][paired]
        ones = (first < len(free)).astype(np.int32) + (second < len(free))
        pair_parities, pair_tags = parities[first] ^ parities[second], tags[first] ^ tags[second]
        for inner in _subsets(np.flatnonzero(~outside[free])):
            sums = pair_parities ^ np.bitwise_xor.reduce(parities[inner])
            weights = _ones(sums) + ones + len(inner)
            word_tags = pair_tags ^ np.bitwise_xor.reduce(tags[inner])
            kept = np.flatnonzero(word_tags < self._limits[weights])
            kept = kept[_ones(sums[kept] & stray) + ones[kept] <= 2]
            kept = kept[_lowest_tags(weights[kept], word_tags[kept])]
            words = packed[first[kept]] ^ packed[second[kept]]
            yield _Finds(
                weights[kept], word_tags[kept], words ^ np.bitwise_xor.reduce(packed[inner])
            )

    def thinned(self, parts: list[_Finds]) -> _Finds:
        """The words of `parts` that are still wanted, each once. Later trials look for fewer."""
        finds = _Finds(*map(np.concatenate, zip(*parts, strict=True)))
        kept = _lowest_tags(finds.weights, finds.tags)
        finds = _Finds(*(field[kept] for field in finds))
        weights, starts, counts = np.unique(finds.weights, return_index=True, return_counts=True)
        full = counts > _MOST_WORDS
        self._limits[weights[full]] = finds.tags[starts[full] + _MOST_WORDS]
        if len(weights) == MOST_WEIGHTS:
            self._limits[weights[-1] + 1 :] = 0
        return finds

    def samples(self, finds: _Finds, trials: int) -> Iterator[LightWords]:
        n, beyond = self._checks.shape[1], np.arange(3)
        for weight in np.unique(finds.weights).tolist():
            ways = log_binomial(n - self._window, beyond) + log_binomial(
                self._window, weight - beyond
            )
            once = min(np.exp(ways - log_binomial(n, weight)).sum(), 1 - 1e-12)
            chance = -np.expm1(trials * np.log1p(-once)) * (self._limits[weight] / _NO_LIMIT)
            words = finds.packed[finds.weights == weight][:_MOST_WORDS]
            yield LightWords(weight, words, len(words) / chance, ((1 - chance) / len(words)) ** 0.5)


def _lowest_tags(weights: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """The indices of distinct words by weight and tag: of each weight, one more than is kept."""
    order = np.unique(tags, return_index=True)[1]
    order = order[np.argsort(weights[order], kind="stable")]
    _, starts, groups = np.unique(weights[order], return_index=True, return_inverse=True)
    places = np.arange(len(order)) - starts[groups]
    return order[(places <= _MOST_WORDS) & (groups < MOST_WEIGHTS)]


def _subsets(items: np.ndarray) -> Iterator[np.ndarray]:
    for chosen in itertools.product((False, True), repeat=len(items)):
        yield items[np.array(chosen, bool)]


def _as_words(bits: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 64), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1).view(np.uint64)


def _ones(words: np.ndarray) -> np.ndarray:
    return sum((np.bitwise_count(column) for column in words.T), np.zeros(len(words), np.int32))
