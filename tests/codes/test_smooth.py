"""Gradients through the transmitter."""

import pytest
import torch

import pabp_torch as pabp

MIXED = pabp.LinearCode.from_generator([[1, 1, 1, 1, 0, 1], [0, 1, 1, 0, 1, 1], [1, 0, 1, 0, 0, 1]])
CODES = [
    pabp.get_code("rs7_3"),
    pabp.get_code("bch15_7", punctured=[0, 9]),
    pabp.get_code("bch7_4_product"),
    pabp.get_code("rs3_2_product"),
    MIXED,
    pabp.PuncturedCode(MIXED, [0]),
]


@pytest.mark.parametrize("code", CODES, ids=repr)
@pytest.mark.parametrize("method", ["encode", "message"])
def test_it_is_the_multilinear_extension(code, method):
    function, generator = getattr(code, method), torch.Generator().manual_seed(0)
    length = code.k_bits if method == "encode" else code.n_bits
    ones = torch.rand(4, length, generator=generator, dtype=torch.float64)
    ones[0], ones[1, 1], ones[2, :2] = ones[0].round(), 0.5, 0.5
    ones.requires_grad_()
    matrix = function(torch.eye(length, dtype=torch.uint8))
    expected = (1 - (1 - 2 * ones[..., None] * matrix).prod(1)) / 2
    pull = torch.randn(expected.shape, generator=generator, dtype=torch.float64)
    found = function(ones)
    assert torch.equal(found[0], function(ones[0].detach().byte()).double())
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(x, ones, pull) for x in (found, expected)))


def test_a_gradient_passes_the_channel():
    bits = torch.tensor([0.0, 1.0, 1.0], requires_grad=True)
    llr, plain = (
        pabp.awgn_llr(x, 0.0, 0.5, torch.Generator().manual_seed(0)) for x in (bits, bits.detach())
    )
    assert torch.equal(llr, plain)
    assert torch.autograd.grad(llr.sum(), bits)[0].tolist() == [-4, -4, -4]


def test_other_floats_give_bytes_and_llrs_are_refused():
    assert MIXED.encode(torch.ones(3)).dtype == torch.uint8
    with pytest.raises(ValueError, match="from 0 to 1"):
        MIXED.encode(torch.tensor([-2.0, 0.5, 1.0], requires_grad=True))
