import numpy as np
import pytest
import torch
from scipy import special
from torch._subclasses import FakeTensorMode

import pabp_torch as pabp
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource


def assert_true_llrs(llr, bits, bit_error_rate):
    """The hard decisions err at the given rate, and as often as the LLRs say they do."""
    margin = 4 * np.sqrt(bit_error_rate / llr.size)
    assert np.mean((llr < 0) != bits) == pytest.approx(bit_error_rate, abs=margin)
    assert special.expit(-abs(llr)).mean() == pytest.approx(bit_error_rate, abs=margin)


def test_awgn_llr_has_the_error_rate_of_bpsk():
    generator = torch.Generator().manual_seed(0)
    bits = torch.randint(0, 2, (2000, 500), dtype=torch.uint8, generator=generator)
    llr = pabp.awgn_llr(bits, 3.0, 0.5, generator=generator)
    assert llr.dtype == torch.float32
    assert_true_llrs(llr.numpy(), bits.numpy(), special.ndtr(-np.sqrt(10**0.3)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("shape", "levels", "axis"),
    [
        ((2, 50_000), [[0.0], [10.0]], 0),
        ((2, 50_000), [0.0, 10.0], 0),
        ((3, 2, 20_000), [[0.0, 10.0]] * 3, 1),
        ((50_000, 2), [0.0, 10.0], 1),
    ],
)
def test_awgn_llr_takes_a_level_for_each_frame_or_bit(shape, levels, axis):
    generator = torch.Generator().manual_seed(0)
    llr = pabp.awgn_llr(torch.zeros(shape), torch.tensor(levels), 1.0, generator)
    assert llr.movedim(axis, 0).flatten(1).mean(1).tolist() == pytest.approx([4, 40], rel=0.02)


def test_awgn_llr_warns_where_the_levels_fit_both_ways():
    with pytest.warns(UserWarning, match="taken along the bits"):
        llr = pabp.awgn_llr(torch.zeros(2, 2), torch.tensor([-20.0, 40.0]), 1.0)
    assert (llr > 1000).tolist() == [[False, True]] * 2


def test_awgn_llr_stays_on_the_device():
    with FakeTensorMode():
        assert pabp.awgn_llr(torch.zeros(3, 7, device="cuda"), 3.0, 0.5).is_cuda


@pytest.mark.parametrize(
    ("bits", "level", "rate", "cause"),
    [
        ([0, 1], float("nan"), 0.5, "ebn0_db"),
        ([[0, 1]] * 3, torch.zeros(4), 0.5, "fits neither"),
        ([0, 1], 3, 0, "rate"),
        ([0, 1], 0.5, 3, "rate"),
        ([-1, 1], 3, 0.5, "0 or 1"),
    ],
)
def test_awgn_llr_refuses(bits, level, rate, cause):
    with pytest.raises(ValueError, match=cause):
        pabp.awgn_llr(torch.tensor(bits), level, rate)


@pytest.mark.parametrize("name", ["awgn", "rayleigh"])
def test_frames_have_the_error_rate_of_bpsk(name):
    code = pabp.get_code("rs31_25")
    frames = FrameSource(code, Channel(name=name), 0, 3.0).draw(0, 10_000)
    snr = code.rate * 10**0.3
    rates = {
        "awgn": special.ndtr(-np.sqrt(2 * snr)),
        "rayleigh": (1 - np.sqrt(snr / (1 + snr))) / 2,
    }
    assert_true_llrs(frames.llr, frames.sent, rates[name])


@pytest.mark.parametrize("name", ["bch7_4", "ebch128_64", "rs15_11_product", "ebch64_57_product"])
def test_frames_are_random_codewords_however_they_are_batched(name):
    code = pabp.get_code(name)
    source = FrameSource(code, Channel(name="rayleigh"), 5, -1.0)
    start = 10**12
    whole = source.draw(start, start + 200)
    assert code.is_codeword(torch.from_numpy(whole.sent)).all()
    assert abs(whole.sent.mean(0) - 0.5).max() < 0.2
    parts = [source.draw(start + a, start + b) for a, b in [(0, 1), (1, 78), (78, 200)]]
    assert np.array_equal(np.concatenate([part.llr for part in parts]), whole.llr)


def test_seeds_and_levels_have_independent_frames():
    code = pabp.get_code("rs31_25")
    settings = [(0, 0.0), (1, 0.0), (0, 0.001), (0, -0.001), (2**32, 0.0)]
    llr = [FrameSource(code, Channel(), *each).draw(0, 300).llr.ravel() for each in settings]
    assert abs(np.corrcoef(llr) - np.eye(len(llr))).max() < 0.02


def test_the_sequence_of_frames_is_that_of_state_version_1():
    frames = FrameSource(pabp.get_code("bch7_4"), Channel(), 0, 3.0).draw(1000, 1001)
    assert frames.sent.tolist() == [[1, 0, 0, 1, 1, 1, 0]]
    assert frames.llr[0].tolist() == pytest.approx(
        [-7.8816, 8.9137, 2.5388, -3.5196, 0.4483, -6.2846, 4.1193], abs=1e-4
    )


@pytest.mark.parametrize(
    ("bits", "expected"), [(1, [-4, -4, -4, 4, 4, 4]), (3, [-7, -3, -1, 1, 5, 7])]
)
def test_quantizer(bits, expected):
    llr = np.array([-50, -2.1, -0.1, 0.1, 4.5, 50], np.float32)
    quantized = Channel(llr_bits=bits, llr_limit=8.0).quantize(llr)
    assert (quantized.tolist(), quantized.dtype) == (expected, np.float32)
