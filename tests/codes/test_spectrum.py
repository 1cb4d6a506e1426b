import itertools
import math

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.codes import spectrum
from tests.frames import reed_muller


def listed(code):
    messages = torch.tensor(list(itertools.product([0, 1], repeat=code.k_bits)))
    return np.bincount(code.encode(messages).sum(1), minlength=code.n_bits + 1)


@pytest.mark.parametrize("name", ["bch15_11", "bch15_5", "ebch16_11", "rs7_5", "bch20_15"])
def test_small_codes_and_small_duals_are_counted_exactly(name):
    code = pabp.get_code(name)
    np.testing.assert_allclose(np.exp(spectrum.log_spectrum(code, 99)), listed(code), rtol=1e-9)


def test_a_long_hamming_code_has_the_closed_form():
    counts = np.exp(spectrum.log_spectrum(pabp.get_code("bch1023_1013"), 4))
    np.testing.assert_allclose(counts, [1, 0, 0, 1023 * 1022 / 6, 1023 * 1022 * 1020 / 24])


def test_the_averaged_image_has_every_word_and_is_close_to_the_real_one(monkeypatch):
    code = pabp.get_code("rs15_11")
    real = spectrum.log_spectrum(code, 60)
    monkeypatch.setattr(spectrum, "MOST_COUNTED", 0)
    assert spectrum.log_spectrum.__wrapped__(code, 60)[5] == pytest.approx(real[5], abs=0.15)
    monkeypatch.setattr(spectrum, "_SHORT_BITS", 0)
    averaged = spectrum.log_spectrum.__wrapped__(code, 60)
    assert np.logaddexp.reduce(averaged) == pytest.approx(44 * math.log(2))
    assert np.isneginf(averaged[1:5]).all()
    np.testing.assert_allclose(averaged[6:50], real[6:50], atol=0.3)


def test_a_long_bch_code_is_close_to_its_published_spectrum():
    # Desaki, Fujiwara and Kasami, IEEE Trans. Inf. Theory, 1997.
    counts = np.exp(spectrum.log_spectrum(pabp.get_code("ebch128_64"), 24))
    np.testing.assert_allclose(counts[20:], [0, 0, 243_840, 0, 6_855_968], rtol=0.35)


def test_the_light_words_of_a_reed_muller_code_are_found():
    counts = np.exp(spectrum.log_spectrum(reed_muller(3, 7), 20))
    assert counts[16] == pytest.approx(94_488, rel=0.25)  # MacWilliams and Sloane's formula.
    assert counts[1:16].sum() + counts[17] < 0.01 * counts[16]
