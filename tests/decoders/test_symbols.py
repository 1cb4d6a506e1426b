"""`decode_symbols`: its input, the marginals, and the decoders that take symbols as they are."""

import math

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.decoders import symbols
from tests.frames import noisy_frames

RS = pabp.get_code("rs15_11")
CODES = [
    RS,
    pabp.ReedSolomon(20, 14, field_poly=0x187, first_root=112, root_step=11, basis="dual"),
    pabp.PuncturedCode(pabp.ReedSolomon(15, 7), [0, 3, 4, -1]),
    pabp.get_code("ebch16_7"),
]


def bit_table(width):
    return pabp.symbols_to_bits(torch.arange(2**width)[:, None], width)


def as_products(code, llr):
    """The log-likelihoods of independent bits."""
    return -llr.unflatten(-1, (code.n, -1)) @ bit_table(code.symbol_bits).T.to(llr.dtype)


def peaked(code, count, height, seed=0):
    """Codewords, and Gaussian log-likelihoods with the sent values raised by `height`."""
    sent, _ = noisy_frames(code, 0, count, seed)
    logs = torch.randn(count, code.n, 2**code.symbol_bits, generator=torch.manual_seed(seed))
    values = pabp.bits_to_symbols(sent, code.symbol_bits)
    return sent, logs + height * torch.nn.functional.one_hot(values, logs.shape[-1])


@pytest.mark.parametrize("scale", [1, 300])
def test_both_forms_of_the_marginals_are_sums_over_the_values(scale):
    logs = scale * peaked(RS, 5, 2)[1].double() + 1e9
    logs[0, 0], logs[0, 1], logs[0, 2, 8:] = 7, -math.inf, -math.inf
    logs[0, 3, 5] = math.inf
    shifted = logs - 1e9
    sums = [
        shifted[..., mask].logsumexp(-1) for bit in bit_table(4).T for mask in (bit < 1, bit > 0)
    ]
    expected = (torch.stack(sums[::2], -1) - torch.stack(sums[1::2], -1)).clamp(-1e30, 1e30)
    expected[0, :2] = 0
    costs, llr = symbols.costs_and_marginals(logs)
    for found in (torch.from_numpy(llr).double(), symbols.marginals(logs)):
        torch.testing.assert_close(found, expected.flatten(1), rtol=1e-5, atol=1e-5)
        assert not found[0, :8].any()
    np.testing.assert_allclose(costs[1:], (logs.amax(-1, True) - logs)[1:], rtol=1e-6)
    assert not costs[0, :2].any()


@pytest.mark.parametrize("code", CODES, ids=lambda code: code.name)
@pytest.mark.parametrize("name", ["bm", "gmd", "chase", "layered_pabp"])
@pytest.mark.parametrize("sign", [1, -1])
def test_products_of_bit_likelihoods_decode_as_the_bits(code, name, sign, monkeypatch):
    monkeypatch.setattr(symbols, "CHUNK_ELEMENTS", 2000)
    llr = noisy_frames(code, 5, 24)[1].double().unflatten(0, (2, 12))
    decoder = pabp.get_decoder(name, code, llr_sign="p0/p1" if sign > 0 else "p1/p0")
    found, expected = decoder.decode_symbols(as_products(code, llr).numpy()), decoder(sign * llr)
    for ours, theirs in zip(found, expected, strict=True):
        torch.testing.assert_close(ours, theirs, rtol=1e-3, atol=1e-3)
    assert decoder.decode_symbols(as_products(code, llr[0, :0])).bits.shape == (0, code.n_bits)
    assert decoder.decode_symbols(as_products(code, llr[0, 0]).bfloat16()).valid.shape == ()


def test_bm_takes_the_likeliest_values_where_the_marginals_mislead():
    sent, logs = peaked(RS, 8, 0)
    values = pabp.bits_to_symbols(sent, 4)[..., None]
    logs = torch.full_like(logs, -math.inf).scatter(2, values, 0.1)
    logs = logs.scatter(2, values ^ torch.tensor([1, 3]), 0.0)
    logs[:, :4] = 3
    assert torch.equal(pabp.get_decoder("bm", RS).decode_symbols(logs).bits, sent)


def test_gradients_pass_through_the_marginals_or_are_refused():
    logs = peaked(RS, 2, 3)[1].double()
    logs[0, 0, 1:], logs[0, 1], logs[0, 2, 3] = -math.inf, -math.inf, math.inf
    logs.requires_grad_()
    pabp.get_decoder("layered_pabp", RS).decode_symbols(logs).llr.tanh().sum().backward()
    assert logs.grad.isfinite().all()
    assert logs.grad.any()
    assert torch.autograd.gradcheck(symbols.marginals, logs[1:, :2])
    with pytest.raises(RuntimeError, match="no gradients for symbol"):
        pabp.get_decoder("bm", RS).decode_symbols(logs)


@pytest.mark.parametrize("name", ["bm", "layered_pabp"])
def test_bad_input_is_named(name):
    decode, logs = pabp.get_decoder(name, RS).decode_symbols, peaked(RS, 3, 9)[1]
    with pytest.warns(UserWarning, match="probabilities"):
        decode(logs.softmax(-1))
    with pytest.raises(ValueError, match=r"\[..., 15, 16\].*Swap"):
        decode(logs.mT)
    with pytest.raises(ValueError, match="call the decoder itself"):
        decode(torch.zeros(3, 60))
    with pytest.raises(TypeError, match="real numbers"):
        decode(logs * 1j)
    logs[2, 4, 1] = math.nan
    with pytest.raises(ValueError, match="frame 2 hold NaN"):
        decode(logs)
