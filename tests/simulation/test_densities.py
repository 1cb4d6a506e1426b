"""The densities of importance sampling, and the light words that some of them aim at."""

import zlib

import numpy as np
import pytest
import torch
from scipy import stats

import pabp_torch as pabp
from pabp_torch.simulation.importance.densities import Densities
from pabp_torch.simulation.importance.grid import BINS, Grid
from pabp_torch.simulation.importance.recipes import RECIPES, Recipe
from pabp_torch.simulation.importance.tally import FAILURE
from pabp_torch.simulation.importance.words import light_words


def test_the_recipes_keep_the_places_by_which_stored_tallies_know_them():
    """The checksum is that of version 0.2. New recipes go to the end, and need a migration."""
    table = np.array(RECIPES, "<f8").round(6)
    assert (len(table), zlib.crc32(table.tobytes())) == (1063, 3029562452)


def test_a_bin_holds_normal_noise_far_into_both_tails():
    grid, random = Grid(3.1), np.random.default_rng(0)
    for number in (10, 40, 88):
        noise = grid.draw(np.eye(BINS), np.full(2000, number), random)
        assert grid.histograms(noise[None])[0, number] == 2000
        edges = grid.noise[number] - 0.125, grid.noise[number] + 0.125
        assert stats.kstest(noise, stats.truncnorm(*edges).cdf).pvalue > 0.01
        inner, outer = sorted(map(abs, edges))
        assert grid.plain[number] / (stats.norm.sf(inner) - stats.norm.sf(outer)) == pytest.approx(
            1
        )


@pytest.mark.parametrize(
    ("recipe", "limit"),
    [(Recipe(0, 4), -2.6), (Recipe(5, 6), -3), (Recipe(outlier=2), -5.5), (Recipe(6, 3, 1), -4.3)],
)
def test_weighted_frames_give_a_known_probability(recipe, limit):
    """The event is that the lowest of 12 noise values lies between `limit` - 0.3 and `limit`."""
    densities, random = Densities(12, 5, 2.1, []), np.random.default_rng(1)
    noise, index = random.normal(size=(40_000, 12)), RECIPES.index(recipe)
    densities.distort(noise, np.full(len(noise), index), random)
    hits = noise[abs(noise.min(axis=1) - limit + 0.15) < 0.15]
    failures = np.zeros(len(hits), FAILURE)
    failures["histogram"] = densities.grid.histograms(hits)
    weights = 1 / densities.ratios(failures, np.array([index]), repeatable=True)
    exact = stats.norm.sf(limit - 0.3) ** 12 - stats.norm.sf(limit) ** 12
    assert weights.sum() / len(noise) / exact == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("shifts", [(1.0, 0.0), (0.55, 1.7)])
def test_weighted_shifts_give_the_chance_that_a_light_word_is_likelier(shifts):
    words, random = light_words(pabp.get_code("bch15_7"), 0), np.random.default_rng(1)
    densities, index = Densities(15, 8, 2.1, words), RECIPES.index(Recipe(0, 0, 0, 0, *shifts))
    noise = random.normal(size=(60_000, 15))
    targets = densities.distort(noise, np.full(len(noise), index), random) > 0
    likelier = ((noise + 2.1) * targets).sum(axis=1) < 0
    failures = np.zeros(likelier.sum(), FAILURE)
    failures["word_histogram"] = densities.grid.histograms(noise[likelier], targets[likelier])
    weights = 1 / densities.ratios(failures, np.array([index]), repeatable=True)
    exact = 18 * stats.norm.sf(2.1 * 5**0.5)
    assert weights.sum() / len(noise) / exact == pytest.approx(1, abs=0.06)


def test_an_outlier_falls_on_a_bit_of_the_shifted_word():
    words, random = light_words(pabp.get_code("bch15_7"), 0), np.random.default_rng(1)
    densities = Densities(15, 8, 2.0, words)
    index = RECIPES.index(Recipe(outlier=1, words=1, shift=0.25))
    noise = random.normal(size=(40_000, 15))
    targets = densities.distort(noise, np.full(len(noise), index), random) > 0
    failures = np.zeros(len(noise), FAILURE)
    failures["word_histogram"] = densities.grid.histograms(noise, targets)
    weights = 1 / densities.ratios(failures, np.array([index]), repeatable=True)
    exact = 30 * 6 * (stats.norm.sf(4) - stats.norm.sf(5))
    assert weights.mean() / exact == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("bch15_7", {5: 18, 6: 30, 7: 15, 8: 15, 9: 30, 10: 18}),
        ("ebch32_26", {4: 1240, 6: 27776}),
        ("ebch64_39", {10: 13888, 12: 172704, 14: 2874816}),
    ],
)
def test_light_words_are_codewords_in_their_known_numbers(name, published):
    code = pabp.get_code(name)
    found = {each.weight: each for each in light_words(code, 0)}
    assert min(found) == min(published)
    for weight, count in published.items():
        words = np.unpackbits(found[weight].packed, axis=1, count=code.n_bits)
        assert len(np.unique(words, axis=0)) == len(words)
        assert set(words.sum(axis=1)) == {weight}
        assert code.is_codeword(torch.from_numpy(words)).all()
        assert found[weight].total == pytest.approx(count, rel=4 * found[weight].doubt + 1e-3)


def test_a_sparse_matrix_with_dependent_rows_and_columns_gives_every_word():
    H = np.random.default_rng(0).random((14, 24)) < 0.12
    code = pabp.LinearCode(np.vstack([H, H[0] ^ H[1]]))
    messages = np.arange(1, 2**code.k_bits)[:, None] >> np.arange(code.k_bits) & 1
    counts = np.bincount(code.encode(torch.from_numpy(messages)).sum(1))
    for each in light_words(code, 0)[:4]:
        assert len(each.packed) == counts[each.weight]
