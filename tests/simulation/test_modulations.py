import itertools

import numpy as np
import pytest
import torch
from scipy import special, stats

import pabp_torch as pabp
from pabp_torch.simulation.channel import Modulation, get_channel, transmit
from pabp_torch.simulation.source import FrameSource
from pabp_torch.tensor import modulation as modem

CPU = torch.device("cpu")
HIDDEN = {"name": "gilbert_elliott", "burst_share": 0.2}
KNOWN = HIDDEN | {"burst_known": True, "burst_length": 1.1}
CHANNELS = ["awgn", "rayleigh", HIDDEN, KNOWN]


def random_bits(*shape):
    return np.random.default_rng(0).integers(0, 2, shape, np.uint8)


def from_the_kernel(bits, ebn0_db, rate=1.0, *, modulation="bpsk", channel="awgn"):
    return get_channel(channel, modulation).send(bits, ebn0_db, rate, key=1, first=0)


def from_transmit(bits, ebn0_db, rate=1.0, **keys):
    generator = torch.Generator().manual_seed(0)
    return transmit(torch.from_numpy(bits), ebn0_db, rate, generator, **keys).numpy()


SENDERS = pytest.mark.parametrize("send", [from_the_kernel, from_transmit])


def received_by_the_kernel(bits, name, amplitude):
    """[symbols, dimensions] for one frame on AWGN."""
    points = torch.from_numpy(Modulation.named(name).points)
    signal = modem.modulate(torch.from_numpy(bits[0]), points, 1)[:, 0]
    noise = modem._normals(1, 0, (1, len(signal), 2 + signal.shape[1]), CPU)[0, :, 2:]
    return amplitude * signal + noise


@pytest.mark.parametrize("name", ["qpsk", "pam4", "pam8", "qam16", "qam64", "qam256", "psk8"])
@pytest.mark.parametrize("ebn0_db", [0.0, 12.0, 30.0])
def test_llrs_are_those_of_sionnas_demapper(name, ebn0_db):
    mapping = pytest.importorskip("sionna.phy.mapping")
    (_, family, width), bits = Modulation.named(name), random_bits(1, 960)
    density = 1 / (0.5 * width * 10 ** (ebn0_db / 10))
    amplitude = (2 / density) ** 0.5
    received = received_by_the_kernel(bits, name, amplitude) / amplitude
    symbols = received[:, 0] + 1j * received[:, 1:].sum(1)
    if family == "psk":
        points = np.exp(2j * np.pi / 8 * np.array([0, 1, 3, 2, 7, 6, 4, 5]))
        keys = {"constellation": mapping.Constellation("custom", 3, points, precision="double")}
        demapper = mapping.Demapper("app", **keys, precision="double", device="cpu")
    else:
        demapper = mapping.Demapper("app", family, width, precision="double", device="cpu")
    expected = -demapper(symbols, torch.tensor(density)).numpy()
    llr = from_the_kernel(bits, ebn0_db, 0.5, modulation=name)[0]
    np.testing.assert_allclose(llr, expected, rtol=1e-4, atol=1e-4 + 3e-7 * amplitude**2)


@pytest.mark.parametrize("ebn0_db", [-10.0, 3.0, 12.0])
def test_the_likelihood_of_a_tone_is_rician(ebn0_db):
    bits, amplitude = random_bits(1, 900), (2 * 3 * 10 ** (ebn0_db / 10)) ** 0.5
    tones = received_by_the_kernel(bits, "fsk8", amplitude).view(-1, 8, 2).norm(dim=2).numpy()
    expected = np.log(special.i0e(amplitude * tones)) + amplitude * tones - amplitude**2 / 2
    likely = tones > amplitude - 5
    ratio = stats.rice.logpdf(tones, amplitude) - stats.rayleigh.logpdf(tones)
    np.testing.assert_allclose(expected[likely], ratio[likely], atol=1e-8)
    logs = get_channel("awgn", "fsk8", symbol_bits=3).send(bits, ebn0_db, 1.0, key=1, first=0)
    np.testing.assert_allclose(logs[0], expected, rtol=1e-5, atol=3e-5)


def pam4_ber(snr):
    tail = special.ndtr(-np.sqrt(0.8 * snr) * np.array([1, 3, 5]))
    return tail @ [3 / 4, 1 / 2, -1 / 4]


@SENDERS
@pytest.mark.parametrize(
    ("modulation", "channel", "ebn0_db", "ber"),
    [
        ("qpsk", "bsc", 2, special.ndtr(-np.sqrt(2 * 10**0.2))),
        ("bpsk", "rayleigh", 5, (1 - np.sqrt(10**0.5 / (1 + 10**0.5))) / 2),
        ("pam4", "awgn", 5, pam4_ber(10**0.5)),
        ("qam16", "awgn", 5, pam4_ber(10**0.5)),
        ("fsk2", "awgn", 6, np.exp(-(10**0.6) / 2) / 2),
        ("fsk2", "rayleigh", 10, 1 / 12),
        # From aff3ct/error_rate_references.
        ("pam8", "awgn", 11, 0.0169),
        ("qam64", "rayleigh", 12, 0.0544),
        ("psk8", "rayleigh", 14, 0.0159),
    ],
)
def test_uncoded_bit_error_rates(send, modulation, channel, ebn0_db, ber):
    bits = random_bits(25_000, 13)  # The filler of the last symbol takes no energy from the others.
    wrong = (send(bits, ebn0_db, modulation=modulation, channel=channel) < 0) != bits
    assert wrong[:, :12].mean() == pytest.approx(ber, rel=0.05)


@SENDERS
@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("modulation", ["bpsk", "psk8", "qam16", "fsk4"])
def test_llrs_predict_their_own_errors(send, modulation, channel):
    bits = random_bits(10_000, 11)
    llr = send(bits, 3.0, modulation=modulation, channel=channel)
    for group in (abs(llr) < 2, abs(llr) >= 2):
        for place in (slice(0, 8), slice(8, 11)):
            chosen = group[:, place]
            expected = special.expit(-abs(llr[:, place][chosen])).sum()
            errors = ((llr < 0) != bits)[:, place][chosen].sum()
            assert abs(errors - expected) < 5 * expected**0.5


@SENDERS
@pytest.mark.parametrize("length", [1, 6])
def test_bursts_have_their_share_and_length(send, length):
    channel = KNOWN | {"burst_length": length, "burst_db": 60}
    inside = abs(send(random_bits(8000, 20), 30.0, channel=channel)) < 100
    np.testing.assert_allclose(inside.mean(0), 0.2, atol=0.02)
    assert 1 - inside[:, 1:][inside[:, :-1]].mean() == pytest.approx(1 / length, rel=0.05)
    assert abs(np.corrcoef(inside[1:, 0], inside[:-1, -1])[0, 1]) < 0.05


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(
    ("modulation", "soft_input"),
    [*itertools.product(["bpsk", "pam4", "qam64", "fsk8"], ["bits", "symbols"]), ("qam16", "bits")],
)
def test_a_frame_is_the_same_in_any_batch_and_on_a_device(modulation, soft_input, channel):
    code, start = pabp.get_code("rs63_55", punctured=[0, 1]), 10**12 + 7
    source = FrameSource(code, get_channel(channel, modulation, soft_input, symbol_bits=6), 3, 6.0)
    whole = source.draw(start, start + 12)
    parts = [source.draw(start + a, start + b).llr for a, b in [(0, 1), (1, 5), (5, 12)]]
    assert np.array_equal(np.concatenate(parts), whole.llr)
    frames = source._draw_tensors(CPU, start, start + 12)
    assert np.array_equal(frames.sent, whole.sent)
    np.testing.assert_allclose(frames.llr, whole.llr, rtol=1e-4, atol=3e-4)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "psk8", "qam64", "fsk4", "fsk64"])
def test_the_marginals_of_symbols_are_the_llrs_of_bits(modulation):
    bits = random_bits(3, 60)
    llr = from_the_kernel(bits, 8.0, modulation=modulation, channel="rayleigh")
    channel = get_channel("rayleigh", modulation, "symbols", symbol_bits=6)
    logs = channel.send(bits, 8.0, 1.0, key=1, first=0).astype(float)
    digits = pabp.symbols_to_bits(torch.arange(64)[:, None], 6).numpy().T
    sides = [[special.logsumexp(logs[..., x == bit], -1) for x in digits] for bit in (0, 1)]
    np.testing.assert_allclose(np.stack(np.subtract(*sides), -1).reshape(3, 60), llr, atol=1e-3)


def test_transmit_is_awgn_llr_by_default():
    bits = random_bits(2, 3, 9)
    expected = pabp.awgn_llr(torch.from_numpy(bits), 2.0, 0.5, torch.Generator().manual_seed(0))
    assert np.array_equal(from_transmit(bits, 2.0, 0.5), expected)


@pytest.mark.parametrize(
    ("modulation", "channel"),
    [("bpsk", "rayleigh"), ("qam16", HIDDEN), ("psk8", KNOWN), ("fsk4", "awgn"), ("fsk2", "bsc")],
)
def test_transmit_has_gradients(modulation, channel):
    def send(bits, ebn0_db):
        generator = torch.Generator().manual_seed(0)
        return transmit(bits, ebn0_db, 0.5, generator, modulation=modulation, channel=channel)

    bits, levels = torch.from_numpy(random_bits(2, 5)), torch.tensor([1.0, 4.0]).double()
    smooth = bits.double().requires_grad_()
    assert torch.allclose(send(smooth, levels).float(), send(bits, levels), atol=1e-4)
    assert torch.autograd.gradcheck(send, (smooth, levels.requires_grad_()))


@pytest.mark.parametrize("modulation", ["bpsk", "qam256", "fsk16"])
@pytest.mark.parametrize("channel", CHANNELS)
@SENDERS
def test_extreme_input(send, modulation, channel):
    bits, keys = random_bits(3, 9), {"modulation": modulation, "channel": channel}
    assert abs(send(bits, -100, **keys)).max() < 1e-2
    clean = send(bits, 100, **keys)
    assert np.isfinite(clean).all() and np.array_equal(clean < 0, bits)
    assert send(bits[:0], 3, **keys).shape == (0, 9)


def test_a_symbol_has_one_ebn0():
    with pytest.raises(ValueError, match="one for each frame"):
        transmit(torch.zeros(3, 8), torch.zeros(8), 0.5, modulation="qam16")


def test_bits_in_half_precision_give_float32():
    bits = torch.from_numpy(random_bits(2, 7)).bfloat16().requires_grad_()
    with torch.autocast("cpu"):
        llr = transmit(bits, 30.0, 0.5, modulation="qam16")
    assert llr.dtype == torch.float32 and torch.equal(llr < 0, bits > 0)
