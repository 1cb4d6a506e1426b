import numpy as np
import pytest

import pabp_torch as pabp
from pabp_torch.analysis.information import (
    Comparison,
    equivalent_ebn0_db,
    information_from_bits,
    information_from_magnitudes,
)
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource


@pytest.mark.parametrize("information", [0.3, 0.75, 0.82])
def test_both_estimates_recover_the_a_priori_information(information):
    code = pabp.get_code("bch127_92")
    frames = FrameSource(code, Channel(), 0, equivalent_ebn0_db(information, code.rate)).draw(
        0, 5000
    )
    expected = pytest.approx(information, abs=0.004)
    assert information_from_bits(frames.llr, frames.sent).mean() == expected
    assert information_from_magnitudes(frames.llr).mean() == expected


def test_only_the_true_bits_expose_confident_errors():
    llr, bits = np.array([[1e30, -1e30], [0, 0]], np.float32), np.array([[1, 1], [0, 1]])
    assert information_from_magnitudes(llr).tolist() == pytest.approx([1, 0], abs=1e-6)
    assert information_from_bits(llr, bits)[0] < -1e29


def test_pairing_separates_what_single_intervals_cannot():
    rng = np.random.default_rng(0)
    values = rng.normal(size=4000) + rng.normal(size=(3, 4000)) / 20 + [[0.01], [0], [0]]
    comparison = Comparison(3)
    for part in np.split(values, 4, axis=1):
        comparison.add(np.stack([part] * 4))
    np.testing.assert_allclose(comparison.means("fer"), values.mean(1))
    np.testing.assert_allclose(
        comparison.margins("fer"), 1.96 * values.std(1) / 4000**0.5, rtol=1e-3
    )
    assert comparison.contenders("fer") == [1, 2]
    assert comparison.contenders("i_e_true") == [0]
