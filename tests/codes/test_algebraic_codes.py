import os
import subprocess
import sys
from pathlib import Path

import galois
import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.codes.field import DEFAULT_POLYS, field_for


@pytest.fixture(scope="module", autouse=True)
def uncompiled_binary_field():
    mode = galois.GF2.ufunc_mode
    galois.GF2.compile("python-calculate")
    yield
    galois.GF2.compile(mode)


def field(poly):
    order = 2 ** (poly.bit_length() - 1)
    return galois.GF(order, irreducible_poly=poly, compile="python-calculate")


def messages(code, count=3):
    return np.random.default_rng(0).integers(0, 2, (count, code.k_bits), dtype=np.uint8)


def to_symbols(bits, width):
    return np.asarray(bits).reshape(len(bits), -1, width) @ (1 << np.arange(width)[::-1])


def test_default_polynomials_are_those_of_galois():
    assert {m: int(galois.matlab_primitive_poly(2, m)) for m in range(2, 17)} == DEFAULT_POLYS


def test_every_small_polynomial_gives_the_field_of_galois_or_is_refused():
    for poly in range(4, 128):
        modulus = galois.Poly.Int(poly)
        if not modulus.is_irreducible():
            with pytest.raises(ValueError, match="has factors"):
                field_for(3, poly)
            continue
        alpha = galois.primitive_element(modulus)
        expected = [int(pow(alpha, i, modulus)) for i in range(2**modulus.degree - 1)]
        assert field_for(3, poly).exp.tolist() == expected


@pytest.mark.parametrize(("n", "k", "poly"), [(7, 3, 0xB), (15, 11, 0x13), (31, 25, 0x25)])
def test_reed_solomon_encodes_as_galois(n, k, poly):
    code = pabp.get_code(f"rs{n}_{k}")
    bits = messages(code, 8)
    expected = galois.ReedSolomon(n, k, field=field(poly)).encode(
        to_symbols(bits, code.symbol_bits)
    )
    assert np.array_equal(to_symbols(code.encode(bits), code.symbol_bits), expected)


@pytest.mark.parametrize(
    ("name", "options", "poly", "first_root", "step"),
    [
        ("rs63_55", {}, 0x43, 1, 1),
        ("rs127_121", {}, 0x89, 1, 1),
        ("rs255_239", {}, 0x11D, 1, 1),
        ("rs64_48", {"field_poly": "0x11D"}, 0x11D, 1, 1),
        ("rs40_32", {"field_poly": 0x11B, "first_root": 5, "root_step": 7}, 0x11B, 5, 7),
        ("ccsds255_223", {"basis": "polynomial"}, 0x187, 112, 11),
        ("ccsds255_239", {"basis": "conventional"}, 0x187, 120, 11),
        ("dvb204_188", {}, 0x11D, 0, 1),
        ("kp4", {}, 0x409, 0, 1),
        ("jt65", {}, 0x43, 3, 1),
    ],
)
def test_parity_is_the_remainder_that_galois_computes(name, options, poly, first_root, step):
    code, gf = pabp.get_code(name, **options), field(poly)
    roots = gf.primitive_element ** (step * (first_root + np.arange(code.n - code.k)))
    bits = messages(code, 1)
    message = to_symbols(bits, gf.degree)[0].tolist()
    remainder = galois.Poly(message + [0] * len(roots), field=gf) % galois.Poly.Roots(roots)
    expected = message + remainder.coefficients(len(roots)).tolist()
    assert to_symbols(code.encode(bits), gf.degree)[0].tolist() == expected


def test_dual_basis_is_that_of_ccsds():
    dual, plain = pabp.get_code("ccsds255_223"), pabp.get_code("ccsds255_223", basis="polynomial")
    # The rows of the transformation matrix in CCSDS 131.0-B.
    assert bytes(dual.from_field[1 << np.arange(8)].tolist()).hex() == "7baf99fa86ecef8d"
    sent = dual.from_field[to_symbols(plain.encode(messages(plain)), 8)]
    words = pabp.symbols_to_bits(sent, 8)
    assert torch.equal(dual.encode(words[:, : dual.k_bits]), words)
    assert (dual.name, plain.name) == ("ccsds255_223", "ccsds255_223_conventional")


@pytest.mark.parametrize(
    ("n", "k", "poly"),
    [(15, 7, 0x13), (63, 45, 0x43), (63, 16, 0x43), (127, 92, 0x89), (127, 64, 0x89)],
)
def test_bch_agrees_with_galois(n, k, poly):
    code = pabp.BCH(n, k)
    oracle = galois.BCH(n, d=code.distance, extension_field=field(poly))
    bits = messages(code)
    words = np.array(oracle.encode(bits))
    assert np.array_equal(code.encode(bits), words)
    assert np.array_equal(code.H, oracle.H)
    assert code.distance == {7: 5, 45: 7, 16: 23, 92: 11, 64: 21}[k]
    extended = pabp.BCH(n + 1, k, extended=True).encode(bits)
    assert np.array_equal(extended, np.column_stack([words, words.sum(1) % 2]))
    shortened = pabp.BCH(n - 3, k - 3).encode(bits[:, 3:])
    assert np.array_equal(shortened, np.array(oracle.encode(bits[:, 3:])))


def test_pocsag_and_p25_have_their_published_words():
    sync_and_idle = pabp.bytes_to_bits(bytes.fromhex("7cd215d87a89c197")).reshape(2, 32)
    assert pabp.get_code("pocsag").is_codeword(sync_and_idle).all()
    generator = [int(digit) for digit in f"{0o6331141367235453:063b}"]
    assert pabp.get_code("p25_nid").encode([0] * 15 + [1]).tolist() == generator


def test_building_a_code_leaves_the_callers_field_alone():
    gf = galois.GF(2**9, irreducible_poly=0x211, compile="jit-calculate")
    pabp.ReedSolomon(300, 298)
    assert gf.ufunc_mode == "jit-calculate"


def test_codes_are_built_where_numba_has_no_folder_to_cache_in():
    # Allowing only NUMBA_CACHE_DIR, and leaving it empty, is like a read-only install and home.
    settings = {"NUMBA_CACHE_DIR": ""}
    program = """
import pytest
from numba.core.caching import CacheImpl
locators = CacheImpl._locator_classes
locators[:] = [each for each in locators if "UserProvided" in each.__name__]
with pytest.raises(RuntimeError, match="cannot cache"):
    import galois
import pabp_torch
assert pabp_torch.get_code("bch15_7").k_bits == 7
"""
    root = Path(pabp.__file__).parents[1]
    subprocess.run([sys.executable, "-c", program], env=os.environ | settings, cwd=root, check=True)


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("bch127_90", {}, "nearest dimensions are 85 and 92"),
        ("bch64_45", {}, "ebch64_45"),
        ("rs31_31", {}, "from 1 to 30"),
        ("rs31", {}, "rsN_K.*kp4"),
        ("rs31_25", {"field_poly": 0x13}, "at most 15"),
        ("rs31_25", {"field_poly": 0x21}, "has factors"),
        ("rs31_25", {"field_poly": "x"}, "such as 0x11D"),
        ("rs15_11", {"root_step": 3}, "no factor with 15"),
        ("rs255_223", {"basis": "dual"}, "0x187"),
        ("bch15_7", {"basis": "dual"}, "no option basis"),
        ("rs65535_65000", {}, "too large"),
        ("bch65535_100", {}, "too large"),
        ("rs1000000000000_5", {}, "65535"),
    ],
)
def test_impossible_codes_say_what_would_work(name, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.get_code(name, **options)
