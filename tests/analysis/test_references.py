import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import pabp_torch as pabp
from pabp_torch.analysis.koetter_vardy import is_listed


@pytest.mark.parametrize(
    ("name", "expected"), [("rcu", [8.5e-3, 8.7e-5]), ("meta_converse", [4.3e-3, 3.0e-5])]
)
def test_the_bounds_of_a_half_rate_code_are_the_published_ones(name, expected):
    # Read off figure 3.6 of the notes in gdurisi/fbl-notes.
    for modulation in ("bpsk", "qpsk"):
        fer = pabp.bound(name, "ebch128_64", [2, 3], modulation=modulation)
        assert fer == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("channel", "level"), [("awgn", 6), ("awgn", 9), ("rayleigh", 10)])
def test_the_rcu_is_close_to_its_definition(channel, level):
    rng, (n, k), frames = np.random.default_rng(0), (14, 5), 10_000
    snr = k / n * 10 ** (level / 10)
    snr = snr * (rng.exponential(size=(frames, n)) if channel == "rayleigh" else 1)
    llr = rng.normal(4 * snr, np.sqrt(8 * snr), (frames, n))
    flips = np.array(list(itertools.product([0, 1], repeat=n)), np.float32)
    wrong = llr[(llr < 0).any(1)].astype(np.float32)
    # The sent word itself is a rival that wins half of the time.
    rivals = np.array([(flips @ frame < 0).sum() for frame in wrong[:800]]) + 0.5
    share = len(wrong) / frames
    expected = share * np.minimum(1, rivals * 2.0 ** (k - n)).mean() + (1 - share) * 2 ** (
        k - n - 1
    )
    assert pabp.bound("rcu", (n, k), level, channel=channel) == pytest.approx([expected], rel=0.25)


def test_on_hard_decisions_a_perfect_code_meets_the_converse():
    flip = special.ndtr(-math.sqrt(2 * 12 / 23 * 10**0.5))
    golay = stats.binom.sf(3, 23, flip)
    assert pabp.bound("meta_converse", "golay23_12", 5, channel="bsc") == pytest.approx([golay])
    errors = np.arange(24)
    lost = np.minimum(1, 4095 * stats.binom.cdf(errors, 23, 0.5))
    expected = stats.binom.pmf(errors, 23, flip) @ lost
    assert pabp.bound("rcu", "golay23_12", 5, channel="bsc") == pytest.approx([expected])


@pytest.mark.parametrize("channel", ["awgn", "rayleigh", "bsc"])
@pytest.mark.parametrize("size", [(3, 1), (24, 12), (378, 72), (5440, 5140)])
def test_the_bounds_fall_and_keep_their_order(channel, size):
    levels = [-100, -20, *range(-4, 16), 40, 100]
    upper, lower = (pabp.bound(x, size, levels, channel=channel) for x in ("rcu", "meta_converse"))
    assert (lower >= 0).all() and (lower <= upper * 1.0001).all() and (upper <= 1).all()
    assert (upper[1:] <= 1.02 * upper[:-1]).all() and (lower[1:] <= 1.0001 * lower[:-1]).all()


def test_on_fading_both_bounds_fall_at_the_capacity():
    for name in ("rcu", "meta_converse"):
        fer = pabp.bound(name, (4_000_000, 2_000_000), [1.81, 1.85], channel="rayleigh")
        assert fer[0] > 0.9 > 0.1 > fer[1]


@pytest.mark.parametrize("multiplicity", [math.inf, 2.5, 9.99])
def test_the_koetter_vardy_condition_equals_a_count_of_monomials(multiplicity):
    rng, k = np.random.default_rng(1), 3
    sent = rng.integers(0, 2, (200, 7, 3), np.uint8)
    llr = (2 * rng.normal(1 - 2.0 * sent)).astype(np.float32)
    logs = -llr @ np.array(list(itertools.product([0, 1], repeat=3)), np.float32).T
    expected = []
    for table, word in zip(special.softmax(logs, axis=2), sent @ [4, 2, 1], strict=True):
        zeros = np.floor(min(multiplicity, 1e5) * table.astype(float))
        score, cost = int(zeros[range(7), word].sum()), (zeros * (zeros + 1) / 2).sum()
        expected.append(np.arange(score, 0, 1 - k).sum() > cost)
    assert 20 < sum(expected) < 180
    for soft in (llr.reshape(200, -1), logs):
        assert is_listed(soft, sent, k, multiplicity).tolist() == expected


def test_koetter_vardy_is_counted_and_admits_too_few_errors():
    with pytest.warns(UserWarning, match="from 12 dB on, where 60,000 frames had 0 errors"):
        fer, errors, frames = pabp.bound(
            "kv", "rs31_25", [5.5, 13, 12, 5.5], kv_frames=60_000, return_counts=True
        )
    assert fer[0] == fer[3] == errors[0] / frames[0] == pytest.approx(2.8e-3, rel=0.25)
    assert frames.tolist() == [60_000, 0, 60_000, 60_000]


def test_a_punctured_rs_code_has_the_bounds_of_its_size():
    punctured = pabp.get_code("rs15_9", punctured=[0, 1])
    for name in ("hard", "kv"):
        assert pabp.bound(name, punctured, 3) == pabp.bound(name, "rs13_9", 3)


@pytest.mark.parametrize(
    ("name", "code", "options", "cause"),
    [
        ("rcu", "rs15_11", {"modulation": "qam16"}, "for BPSK"),
        ("normal", "rs15_11", {"modulation": "qpsk", "channel": "rayleigh"}, "for BPSK"),
        ("meta_converse", "rs15_11", {"channel": "gilbert_elliott"}, "without memory"),
        ("rcu", "rs15_11", {"channel": pabp.awgn_llr}, "is not known"),
        ("rcu", "rs15_11", {"metric": "ber"}, "for ber"),
        ("rcu", "rs15_11", {"multiplicity": 4}, "are for kv"),
        ("poltyrev", "rs15_11", {"channel": "rayleigh"}, "without fading"),
        ("kv", "bch15_7", {}, "only RS codes"),
        ("kv", "rs7_3_product", {}, "only RS codes"),
        ("kv", "rs7_1", {}, "every codeword"),
        ("poltyrev", "ccsds_concatenated", {}, "spectrum is not known"),
        ("hard", (128, 64), {}, "only RS and BCH"),
        ("ml", "rs15_11", {}, "measured"),
        ("rcu", (64, 128), {}, "k_bits"),
    ],
)
def test_a_bound_that_does_not_apply_says_why(name, code, options, cause):
    with pytest.raises(ValueError, match=cause):
        pabp.bound(name, code, 3, **options)
