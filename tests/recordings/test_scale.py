import numpy as np
import pytest

from pabp_torch.recordings.scale import estimate_scales


def received(amplitude, deviation, frames=400):
    rng = np.random.default_rng(0)
    return rng.choice([-amplitude, amplitude], (frames, 155)) + rng.normal(
        0, deviation, (frames, 155)
    )


@pytest.mark.parametrize("amplitude", [1e-6, 1.0, 40.0])
@pytest.mark.parametrize("snr", [1.4, 2.0, 3.0])
def test_the_scale_is_that_of_the_true_llr(amplitude, snr):
    scales = estimate_scales(received(amplitude, amplitude / snr))
    assert scales.mean() == pytest.approx(2 * snr**2 / amplitude, rel=0.03)


def test_erasures_known_bits_and_spikes_are_left_out():
    values = received(1.0, 0.5)
    values[:, :4] = 0, np.inf, -1e30, 500
    assert estimate_scales(values).mean() == pytest.approx(8, rel=0.03)


def test_the_scale_follows_a_fade():
    scales = estimate_scales(np.vstack([received(1.0, 0.5), received(0.1, 0.05)]))
    assert np.median(scales[:400]) == pytest.approx(8, rel=0.05)
    assert np.median(scales[400:]) == pytest.approx(80, rel=0.05)


@pytest.mark.parametrize("value", [0.0, 1.0, np.inf])
def test_noiseless_values_get_a_finite_scale(value):
    assert 0 < estimate_scales(np.full((1, 7), value))[0] < 100
