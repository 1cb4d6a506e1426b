import numba
import numpy as np
from scipy import special

from pabp_torch.kernels.noise import box_muller, transmit


def test_box_muller_matches_double_precision_into_the_far_tail():
    rng = np.random.default_rng(0)
    radius_bits = rng.integers(0, 2**40, 20_000, np.uint64) >> rng.integers(
        0, 41, 20_000, np.uint64
    )
    angle_bits = rng.integers(0, 2**24, 20_000, np.uint64)
    left, right = np.empty((2, 20_000), np.float32)
    numba.njit(lambda *arrays: box_muller(*arrays))(radius_bits << 24 | angle_bits, left, right)
    radius = np.sqrt(-2 * np.log((radius_bits + 0.5) / 2**40))
    angle = 2 * np.pi * (angle_bits + 0.5) / 2**24 - np.pi / 2
    assert radius.max() > 7.5
    np.testing.assert_allclose(left, radius * np.sin(angle), atol=1e-5)
    np.testing.assert_allclose(right, radius * np.cos(angle), atol=1e-5)


def test_noise_is_normal_and_uncorrelated():
    sent = np.zeros((20_000, 200), np.uint8)
    noise = (transmit(sent, key=1, first=0, deviation=2.0, fading=False).ravel() - 2) / 2
    edges = np.arange(-4.5, 4.6, 0.25)
    expected = len(noise) * np.diff(special.ndtr(edges))
    deviations = (np.histogram(noise, edges)[0] - expected) / np.sqrt(expected)
    assert np.square(deviations).sum() < special.chdtri(len(expected), 1e-3)
    power = noise**2 - 1
    for lag in (1, 2, 200, 256, 512):
        assert abs(np.mean(noise[lag:] * noise[:-lag])) < 4 / np.sqrt(len(noise))
        assert abs(np.mean(power[lag:] * power[:-lag])) < 8 / np.sqrt(len(noise))
