import itertools
import math

import numpy as np
import pytest
import torch
from scipy import special

import pabp_torch as pabp
from pabp_torch.analysis import poltyrev
from tests.frames import frame_errors, noisy_frames


def spectrum_of(name):
    code = pabp.get_code(name)
    return code, poltyrev.spectrum_by_name(name, code.n_bits, code.k_bits)


def union_bound(levels, spectrum, rate):
    distances = np.sqrt(2 * rate * np.outer(10 ** (levels / 10), np.arange(1, len(spectrum))))
    return np.exp(special.logsumexp(spectrum[1:] + special.log_ndtr(-distances), axis=1))


@pytest.mark.parametrize(
    "name", ["bch7_4", "rs15_11", "ebch128_64", "rs255_239", "rs15_11_product"]
)
def test_the_bound_is_below_the_union_bound_and_joins_it(name):
    code, spectrum = spectrum_of(name)
    levels = np.arange(0.0, 9)
    bound, union = (
        f(levels, spectrum, code.rate) for f in (poltyrev.tangential_sphere, union_bound)
    )
    assert (bound <= np.minimum(1.002 * union, 1 + 1e-9)).all() and (np.diff(bound) < 1e-9).all()
    assert bound[0] < 0.9 * union[0] and bound[-1] > 0.9 * union[-1]


@pytest.mark.parametrize(("name", "ebn0_db"), [("rs15_11", 2), ("bch63_45", 3), ("rs31_25", 3.5)])
def test_it_is_a_little_above_ml_decoding(name, ebn0_db):
    code, spectrum = spectrum_of(name)
    sent, llr = noisy_frames(code, ebn0_db, 20_000)
    measured = frame_errors(pabp.get_decoder("ml", code)(llr), sent) / len(sent)
    assert (
        measured
        < poltyrev.tangential_sphere(np.array([ebn0_db]), spectrum, code.rate)
        < 2.5 * measured
    )


@pytest.mark.parametrize(("name", "radius"), [("bch7_4", 1), ("bch15_11", 1)])
def test_the_hard_bound_is_exact_for_a_perfect_code(name, radius):
    code, spectrum = spectrum_of(name)
    flip = special.ndtr(-math.sqrt(2 * code.rate * 10**0.4))
    bound = poltyrev.hard_sphere(np.array([4.0]), spectrum, code.rate)
    assert bound == pytest.approx(special.bdtrc(radius, code.n_bits, flip))


def test_a_products_lightest_words_are_counted_and_the_others_add_up():
    code, spectrum = spectrum_of("ebch8_4_product")
    messages = torch.tensor(list(itertools.product([0, 1], repeat=16)))
    listed = np.bincount(code.encode(messages).sum(1))
    np.testing.assert_allclose(np.exp(spectrum[:24]), listed[:24], atol=1e-9)
    assert np.exp(spectrum).sum() == pytest.approx(2**16, rel=0.05)
    assert special.logsumexp(spectrum_of("rs15_11_product")[1]) == pytest.approx(484 * math.log(2))


def test_a_plot_has_the_bounds_where_the_spectrum_is_known(caplog):
    code, bounds = pabp.get_code("rs7_3"), ["poltyrev", "poltyrev_hard"]
    for each, known in ((code, True), (pabp.LinearCode(code.H), False)):
        figure = pabp.plot(
            pabp.sweep(each, "ml", [2, 3], 20), metrics=["fer", "ber"], bounds=bounds
        )
        assert [len(axes.lines) for axes in figure.axes] == [3 if known else 1] * 2
    assert "spectrum is not known" in caplog.text
