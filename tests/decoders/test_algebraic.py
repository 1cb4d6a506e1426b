import math

import galois
import numpy as np
import pytest
import torch

import pabp_torch as pabp

pytestmark = pytest.mark.parametrize("backend", ["kernel", "tensor"])

CODES = {
    "rs31_25": {},
    "rs15_8": {"first_root": 0, "root_step": 7, "field_poly": 0x19},
    "rs20_19": {},
    "ccsds255_223": {},
    "dvb204_188": {},
    "kp4": {},
    "bch127_92": {},
    "bch50_32": {},
    "ebch128_64": {},
    "ebch28_17": {},
}


def random_codewords(code, count, generator):
    return code.encode(torch.randint(0, 2, (count, code.k_bits), generator=generator))


def as_llr(bits):
    return 1 - 2 * bits.float()


def corrupt(code, words, errors, erasures, generator):
    """LLRs with so many wrong and so many erased symbols in each word."""
    width = code.symbol_bits
    rank = torch.rand(len(words), code.n, generator=generator).argsort(1)
    noise = torch.randint(1, 2**width, rank.shape, generator=generator)
    flips = pabp.symbols_to_bits(noise * (rank < errors + erasures), width)
    llr = as_llr(words ^ flips).unflatten(1, (code.n, width))
    llr[..., -1] *= rank >= erasures
    return llr.flatten(1)


@pytest.mark.parametrize("name", CODES)
def test_every_mix_of_errors_and_erasures_at_the_limit(name, backend):
    code = pabp.get_code(name, **CODES[name])
    generator = torch.Generator().manual_seed(1)
    limit = code.distance + code.extended - 1
    errors = torch.arange(300)[:, None] % (limit // 2 + 1)
    words = random_codewords(code, len(errors), generator)
    decoder = pabp.get_decoder("bm", code, backend=backend)

    out = decoder(corrupt(code, words, errors, limit - 2 * errors, generator))
    assert torch.equal(out.bits, words)
    assert out.valid.all()
    assert torch.equal(out.llr < 0, out.bits == 1)

    beyond = corrupt(code, words, errors, limit - 2 * errors + 1, generator)
    out = decoder(beyond)
    assert torch.equal(out.valid, code.is_codeword(out.bits))
    assert torch.equal(out.bits[~out.valid] == 1, beyond[~out.valid] < 0)
    assert not out.valid.all()


@pytest.mark.parametrize("name", ["rs7_3", "rs6_3", "bch15_5", "bch13_5", "ebch16_7", "ebch8_4"])
def test_it_is_exactly_bounded_distance_decoding(name, backend):
    code = pabp.get_code(name)
    generator = torch.Generator().manual_seed(2)
    book = code.encode(pabp.symbols_to_bits(torch.arange(2**code.k_bits)[:, None], code.k_bits))
    llr = torch.randn(3000, code.n_bits, generator=generator)
    llr *= torch.rand(llr.shape, generator=generator) > 0.15 / code.symbol_bits
    erased = (llr == 0).unflatten(1, (code.n, -1)).any(2)[:, None]
    differs = ((llr < 0)[:, None] != book).unflatten(2, (code.n, -1)).any(3)
    distance, nearest = (2 * (differs & ~erased).sum(2) + erased.sum(2)).min(1)
    decodable = distance < code.distance + code.extended

    out = pabp.get_decoder("bm", code, backend=backend)(llr)
    assert 100 < decodable.sum() < 2900
    assert torch.equal(out.bits, torch.where(decodable[:, None], book[nearest], llr < 0))
    assert torch.equal(out.valid, decodable | code.is_codeword(llr < 0))
    assert torch.equal(out.iterations == 0, code.is_codeword(llr < 0))


def test_every_word_of_rs7_5(backend):
    code = pabp.get_code("rs7_5")
    decoder = pabp.get_decoder("bm", code, backend=backend)
    # Each message has one word in every coset; the slower back end takes every 64th message.
    messages = torch.arange(0, 8**5, 1 if backend == "kernel" else 64)
    decoded = 0
    for part in messages.split(4096):
        numbers = (part[:, None] * 64 + torch.arange(64)).flatten().numpy().astype(">u4")
        words = torch.from_numpy(np.unpackbits(numbers.view(np.uint8)).reshape(-1, 32)[:, 11:])
        out = decoder(as_llr(words))
        changed = (out.bits != words).unflatten(1, (7, 3)).any(2).sum(1)
        assert (changed <= out.valid).all()
        assert torch.equal(out.valid, code.is_codeword(out.bits))
        decoded += int(out.valid.sum())
    assert decoded == len(messages) * (1 + 7 * 7)


@pytest.mark.parametrize("name", ["rs15_9", "bch15_7"])
@pytest.mark.skipif(galois.__version__ == "0.4.6", reason="Its uncompiled decoder overflows.")
def test_it_agrees_with_galois(name, backend):
    code = pabp.get_code(name)
    field = galois.GF(16, compile="python-calculate")
    if code.symbol_bits > 1:
        oracle = galois.ReedSolomon(15, 9, field=field)
    else:
        bits = galois.GF(2, compile="python-calculate")
        oracle = galois.BCH(15, 7, field=bits, extension_field=field)
    generator = torch.Generator().manual_seed(3)
    errors = torch.arange(60)[:, None] % 6
    llr = corrupt(code, random_codewords(code, 60, generator), errors, 0, generator)
    symbols = pabp.codes.bits_to_symbols(llr < 0, code.symbol_bits).numpy()
    words, counts = oracle.decode(oracle.field(symbols), output="codeword", errors=True)

    out = pabp.get_decoder("bm", code, backend=backend)(llr)
    assert out.valid.tolist() == (counts >= 0).tolist()
    assert pabp.codes.bits_to_symbols(out.bits, code.symbol_bits).tolist() == words.tolist()


@pytest.mark.parametrize(
    ("name", "ebn0_db"), [("rs31_25", 4.6), ("rs255_239", 6.0), ("bch127_92", 4.0)]
)
def test_the_frame_error_rate_is_the_closed_form(name, ebn0_db, backend):
    code, frames = pabp.get_code(name), 3000
    generator = torch.Generator().manual_seed(4)
    words = random_codewords(code, frames, generator)
    llr = pabp.awgn_llr(words, ebn0_db, code.rate, generator=generator)
    measured = (pabp.get_decoder("bm", code, backend=backend)(llr).bits != words).any(1).sum()

    right = (1 - math.erfc(math.sqrt(code.rate * 10 ** (ebn0_db / 10))) / 2) ** code.symbol_bits
    fer = 1 - sum(
        math.comb(code.n, wrong) * (1 - right) ** wrong * right ** (code.n - wrong)
        for wrong in range((code.distance + 1) // 2)
    )
    assert abs(measured - frames * fer) < 3 * math.sqrt(frames * fer * (1 - fer))


def test_codes_over_different_fields_do_not_disturb_each_other(backend):
    codes = [pabp.ReedSolomon(15, 11, field_poly=poly) for poly in (0x13, 0x19, 0x25)]
    decoders = [pabp.get_decoder("bm", code, backend=backend) for code in codes]
    generator = torch.Generator().manual_seed(5)
    for code, decoder in 2 * list(zip(codes, decoders, strict=True)):
        words = random_codewords(code, 20, generator)
        assert torch.equal(decoder(corrupt(code, words, 2, 0, generator)).bits, words)


def test_punctured_symbols_are_erasures_and_a_batch_may_be_empty(backend):
    code = pabp.get_code("rs15_11", punctured=[0, 14])
    words = random_codewords(code, 20, torch.Generator().manual_seed(6))
    llr = as_llr(words)
    llr[:, 8:12] *= -1
    decoder = pabp.get_decoder("bm", code, backend=backend)
    assert torch.equal(decoder(llr).bits, words)
    assert decoder(llr[:0]).bits.shape == (0, code.n_bits)
