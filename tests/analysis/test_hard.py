import itertools

import numpy as np
import pytest
from scipy import special

import pabp_torch as pabp
from pabp_torch.analysis.hard import hard_decision_rates
from pabp_torch.simulation.channel import get_channel


def rates(level, channel, modulation, n_bits, k_bits, symbol_bits, distance):
    sizes = {"n_bits": n_bits, "k_bits": k_bits, "symbol_bits": symbol_bits, "distance": distance}
    fer, ber = hard_decision_rates([level], **sizes, channel=get_channel(channel, modulation))
    return fer[0], ber[0]


@pytest.mark.parametrize(
    ("modulation", "channel", "level"),
    [
        ("qam16", "awgn", 8.0),
        ("qam64", "rayleigh", 18.0),
        ("psk8", "awgn", 7.5),
        ("pam4", {"name": "gilbert_elliott", "burst_share": 0.1}, 10.0),
        ("bpsk", "gilbert_elliott", 5.0),
        ("fsk32", "rayleigh", 11.0),
    ],
)
def test_a_sweep_of_bm_follows_the_curve(modulation, channel, level):
    keys = {"modulation": modulation, "channel": channel, "device": "cpu"}
    (row,) = pabp.sweep("rs31_25", "bm", level, min_errors=1500, **keys)
    fer, _ = rates(level, channel, modulation, 155, 125, 5, 7)
    assert row["fer"] == pytest.approx(fer, rel=0.08)


@pytest.mark.parametrize(("symbol_bits", "distance"), [(1, 5), (3, 3), (3, 1)])
def test_it_is_the_sum_over_all_errors_and_bursts(symbol_bits, distance):
    """Nine bits on 4-PAM, whose levels -3, -1, 1, 3 have the labels 11, 10, 00, 01."""
    states = []
    for deviation in (1, 10**0.5):
        levels = np.array([-3, -1, 1, 3]) * (0.8 * 10**0.6) ** 0.5 / deviation
        edges = np.array([-np.inf, *(levels[1:] + levels[:-1]) / 2, np.inf])
        moves, labels = np.diff(special.ndtr(edges - levels[:, None])), np.array([3, 2, 0, 1])
        states.append(np.bincount((labels ^ labels[:, None]).ravel(), moves.ravel()) / 4)
    chain, fer, ber = np.array([[0.9375, 0.0625], [0.25, 0.75]]), 0, 0
    for errors in itertools.product(range(4), repeat=5):
        weights = np.array([0.8, 0.2])
        for error in errors:
            weights = weights * np.array(states)[:, error] @ chain
        wrong = np.array([divmod(error, 2) for error in errors]).ravel()[:9]
        if wrong.reshape(-1, symbol_bits).any(1).sum() > (distance - 1) // 2:
            fer, ber = fer + weights.sum(), ber + weights.sum() * wrong.mean()
    channel = {"name": "gilbert_elliott", "burst_share": 0.2, "burst_length": 4}
    assert rates(6.0, channel, "pam4", 9, 9, symbol_bits, distance) == pytest.approx((fer, ber))


@pytest.mark.parametrize("level", [-5.0, 8.0, 16.0])
def test_closed_forms_far_into_the_tail(level):
    snr = 10 ** (level / 10)
    tones = sum(
        (-1) ** (i + 1) * special.comb(7, i) / (i + 1) * np.exp(-3 * snr * i / (i + 1))
        for i in range(1, 8)
    )
    assert rates(level, "awgn", "fsk8", 3, 3, 3, 1) == pytest.approx(
        (tones, tones * 4 / 7), abs=0, rel=1e-6
    )
    assert rates(level, "rayleigh", "fsk2", 1, 1, 1, 1)[0] == pytest.approx(1 / (2 + snr))
    bit = special.ndtr(-np.sqrt(2 * snr))
    fer, _ = rates(level, "awgn", "qpsk", 155, 155, 1, 5)
    assert fer == pytest.approx(special.bdtrc(2, 155, bit), abs=0, rel=1e-6)
