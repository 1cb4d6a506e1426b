import math

import numpy as np
import pytest
from scipy import special

from pabp_torch.analysis.bounds import (
    bsc_normal_approximation,
    hard_decision_rates,
    information_moments,
    normal_approximation,
)
from pabp_torch.analysis.gain import Sample, crossing, gain


def test_hard_decision_rates_equal_a_sum_over_error_patterns():
    flip = special.ndtr(-math.sqrt(2 * 9 / 15 * 10**0.4))
    patterns = np.arange(2**15)[:, None] >> np.arange(15) & 1
    weights = patterns.sum(1)
    chances = flip**weights * (1 - flip) ** (15 - weights)
    fails = patterns.reshape(-1, 5, 3).any(2).sum(1) > 1
    fer, ber = hard_decision_rates(
        np.array([4.0]), n_bits=15, k_bits=9, symbol_bits=3, distance=3, fading=False
    )
    assert fer[0] == pytest.approx(chances[fails].sum())
    assert ber[0] == pytest.approx((chances * weights / 15)[fails].sum())


@pytest.mark.parametrize(("fading", "limit_db"), [(False, 0.187), (True, 1.83)])
def test_capacity_is_one_half_at_the_known_limit(fading, limit_db):
    capacity, _ = information_moments(2 * 10 ** (limit_db / 20), fading=fading)
    assert capacity == pytest.approx(0.5, abs=5e-4)


def test_normal_approximation_agrees_with_sampled_information_densities():
    deviation = 2 * 10 ** (2.5 / 20)
    llr = np.random.default_rng(0).normal(deviation**2 / 2, deviation, 2_000_000)
    density = 1 - np.log2(1 + np.exp(-llr))
    expected = special.ndtr((64 - 3.5 - 128 * density.mean()) / np.sqrt(128 * density.var()))
    fer = normal_approximation(np.array([2.5]), n_bits=128, k_bits=64, fading=False)
    assert fer[0] == pytest.approx(expected, rel=0.06)


def decade_per_db(levels, shift=0.0):
    rates = [10 ** (shift - level) for level in levels]
    return [Sample(x, y, y / 1.2, y * 1.2) for x, y in zip(levels, rates, strict=True)]


def test_gain_is_the_shift_between_curves():
    curve, baseline = (
        crossing(decade_per_db([2, 3, 5]), 1e-4),
        crossing(decade_per_db([4, 5], 0.7), 1e-4),
    )
    assert curve == pytest.approx((4, math.log10(1.2) / math.sqrt(2)))
    assert gain(curve, baseline).value == pytest.approx(0.7)


@pytest.mark.parametrize("target", [0.1, 1e-4])
def test_no_extrapolation_not_even_to_a_point_without_errors(target):
    assert crossing([*decade_per_db([2, 3]), Sample(4, 0, 0, 1e-6)], target) is None


def test_the_bsc_approximation_crosses_one_half_at_its_capacity():
    # A binary symmetric channel has capacity 1/2 at 1.77 dB.
    fer = bsc_normal_approximation(np.array([1.75, 1.79]), n_bits=10**7, k_bits=5 * 10**6)
    assert fer[0] > 0.9 > 0.1 > fer[1]
