"""The codes by name, against their weight distributions in the textbooks."""

import collections

import numpy as np
import pytest

import pabp_torch as pabp

WEIGHTS = {
    "golay23_12": {7: 253, 8: 506, 11: 1288, 12: 1288, 15: 506, 16: 253, 23: 1},
    "golay24_12": {8: 759, 12: 2576, 16: 759, 24: 1},
    "hamming3_1": {3: 1},
    "hamming7_4": {3: 7, 4: 7, 7: 1},
    "hamming8_4": {4: 14, 8: 1},
    "hamming16_11": {4: 140, 6: 448, 8: 870, 10: 448, 12: 140, 16: 1},
    "rm8_1": {8: 1},
    "rm4_3": {2: 6, 4: 1},
    "rm64_7": {32: 126, 64: 1},
    "rm32_16": {8: 620, 12: 13888, 16: 36518, 20: 13888, 24: 620, 32: 1},
}


def messages_of(code):
    return pabp.symbols_to_bits(np.arange(1, 2**code.k)[:, None], code.k)


@pytest.mark.parametrize("name", WEIGHTS)
def test_weight_distributions(name):
    code = pabp.get_code(name)
    assert collections.Counter(code.encode(messages_of(code)).sum(1).tolist()) == WEIGHTS[name]
    assert code.name == name and name.endswith(f"{code.n}_{code.k}")
    assert pabp.get_code(f"{name}_product").n == code.n**2


@pytest.mark.parametrize(("name", "distance"), [("hamming12_8", 3), ("hamming13_8", 4)])
def test_shortened_hamming_codes(name, distance):
    code = pabp.get_code(name)
    assert code.encode(messages_of(code)).sum(1).min() == distance


def test_a_reed_muller_code_holds_the_monomials_up_to_its_order():
    x = np.arange(64) >> np.arange(6)[:, None] & 1
    code = pabp.get_code("rm64_22")
    assert code.is_codeword(x[:, None] * x).all()
    assert not code.is_codeword(x[0] * x[2] * x[5])


@pytest.mark.parametrize(
    ("name", "powers"), [("golay23_12", [11, 10, 6, 5, 4, 2, 0]), ("ccsds_tc", [7, 6, 2, 0])]
)
def test_the_last_message_bit_gives_the_generator_polynomial(name, powers):
    code = pabp.get_code(name)
    word = code.encode(np.eye(code.k)[-1]).numpy()
    assert (code.n - 1 - np.flatnonzero(word)).tolist() == powers
    assert code.is_codeword([np.roll(word, shift) for shift in range(code.n)]).all()


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("hamming15_12", "hamming17_12"),
        ("hamming0_0", "hamming3_1"),
        ("rm63_22", "power of 2"),
        ("rm64_23", "1, 7, 22, 42, 57, 63"),
        ("rm65536_17", "too large"),
        ("golay22_12", "golay23_12, golay24_12"),
        ("bch23_12", "use golay23_12"),
        ("ebch24_12", "use golay24_12"),
        ("bch63_56", "use ebch63_56.*ccsds_tc"),
        ("bch40_27", "use ebch40_27"),
        ("ebch63_45", "use bch63_45"),
        ("bch32400_32208", r"GF\(2\^16\).*field_poly"),
        ("bch100_84", "field_poly.*0x11d"),
    ],
)
def test_a_size_that_does_not_exist_leads_to_one_that_does(name, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.get_code(name)
