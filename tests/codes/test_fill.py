"""Reed-Solomon codes that are shortened with the zeros after the message."""

import galois
import numpy as np
import pytest
import torch

import pabp_torch as pabp

CODE = pabp.ReedSolomon(11, 5, field_poly=0x13, fill="after")


def test_the_fx25_word_that_libfec_gives():
    code = pabp.ReedSolomon(48, 32, field_poly=0x11D, fill="after")
    word = pabp.bits_to_bytes(code.encode(pabp.bytes_to_bits(bytes(range(32)))))
    assert word[32:].hex() == "f7fd0f45c64a20caab86f8551c246904"


def test_a_word_with_its_zeros_vanishes_at_the_roots():
    field = galois.GF(16, irreducible_poly=0x13, compile="python-calculate")
    word = pabp.bits_to_symbols(CODE.encode(pabp.symbols_to_bits([3, 1, 4, 1, 5], 4)), 4).tolist()
    polynomial = galois.Poly(word[:5] + [0] * 4 + word[5:], field)
    assert not polynomial(field.primitive_element ** np.arange(1, 7)).any()


@pytest.mark.parametrize(
    ("name", "options"),
    [("bm", {}), ("bm", {"backend": "tensor"}), ("abp", {"hard_assist": True}), ("pabp_osd", {})],
)
def test_three_whole_symbols_are_corrected(name, options):
    rng = np.random.default_rng(0)
    sent = CODE.encode(rng.integers(0, 2, (40, CODE.k_bits)))
    errors = rng.integers(1, 16, (40, 11)) * (rng.random((40, 11)).argsort(1) < 3)
    llr = 30 - 60.0 * (sent ^ pabp.symbols_to_bits(errors, 4))
    assert torch.equal(pabp.get_decoder(name, CODE, **options)(llr).bits, sent)


def test_a_product():
    code, generator = pabp.ProductCode(CODE, CODE), torch.Generator().manual_seed(0)
    sent = code.encode(torch.randint(0, 2, (4, code.k_bits), generator=generator))
    llr = pabp.awgn_llr(sent, 6.0, code.rate, generator)
    assert torch.equal(pabp.get_decoder("chase_pyndiah", code)(llr).bits, sent)


def test_only_a_code_that_differs_has_another_identity():
    before = pabp.ReedSolomon(11, 5, field_poly=0x13)
    assert "fill" not in before.identity
    assert (CODE.identity, CODE.name) != (before.identity, before.name)
    assert pabp.get_code("rs15_9", fill="after").identity == pabp.get_code("rs15_9").identity
