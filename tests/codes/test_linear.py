"""What every code promises, checked against brute force."""

import copy
import hashlib
import itertools
import json
import pickle

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode

import pabp_torch as pabp

SCATTERED = [[1, 1, 0, 1, 0, 0], [0, 0, 0, 0, 0, 0], [0, 1, 1, 0, 1, 1], [1, 0, 1, 1, 1, 1]]
CODES = [
    pabp.get_code("rs31_25"),
    pabp.get_code("ebch32_21"),
    pabp.LinearCode(SCATTERED),
    pabp.LinearCode.from_generator(SCATTERED),
    pabp.get_code("rs15_11", punctured=[0, -1]),
    pabp.get_code("rs15_11", message_positions=["4:15"]),
]
each_code = pytest.mark.parametrize("code", CODES, ids=repr)


def all_words(length):
    return torch.tensor(list(itertools.product([0, 1], repeat=length)), dtype=torch.uint8)


def as_set(words):
    return set(map(tuple, words.tolist()))


def random_bits(*shape):
    return torch.randint(0, 2, shape, dtype=torch.uint8, generator=torch.Generator().manual_seed(0))


def assert_code_is(code, codewords):
    words, messages = all_words(code.n_bits), all_words(code.k_bits)
    assert len(codewords) == len(messages)
    assert as_set(code.encode(messages)) == codewords
    assert as_set(words[code.is_codeword(words)]) == codewords
    assert as_set(words[(words @ code.H.T % 2 == 0).all(1)]) == codewords
    assert torch.equal(code.message(code.encode(messages)), messages)


@pytest.mark.parametrize("seed", range(20))
def test_random_matrices_give_their_null_space_and_their_span(seed):
    rng = np.random.default_rng(seed)
    matrix = torch.from_numpy(rng.random((rng.integers(3, 8), 9)) < 0.3).to(torch.uint8)
    words = all_words(9)
    code = pabp.LinearCode(matrix)
    assert_code_is(code, as_set(words[(words @ matrix.T % 2 == 0).all(1)]))
    assert torch.equal(code.H, matrix)
    assert len(code.independent_checks) == 9 - code.k_bits
    assert pabp.LinearCode(code.independent_checks).k_bits == code.k_bits
    assert_code_is(
        pabp.LinearCode.from_generator(matrix), as_set(all_words(len(matrix)) @ matrix % 2)
    )


@pytest.mark.parametrize("punctured", [[0], [-1, -2], [1, 5, 9, 14]])
def test_punctured_codes_drop_the_named_bits(punctured):
    mother, code = pabp.BCH(15, 7), pabp.get_code("bch15_7", punctured=punctured)
    sent = np.delete(mother.encode(all_words(7)).numpy(), punctured, axis=1)
    assert np.array_equal(code.encode(all_words(7)), sent)
    assert_code_is(code, as_set(sent))


@pytest.mark.parametrize(
    ("punctured", "complaint"),
    [(range(5), "same word"), ([15], "-15 to 14"), ([14, -1], "each once"), (3, "a list")],
)
def test_bad_puncturing_is_refused(punctured, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.get_code("rs15_11", punctured=punctured)


@each_code
@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
@pytest.mark.parametrize("dtype", [torch.bool, torch.int64, torch.bfloat16])
def test_any_shape_and_dtype(code, shape, dtype):
    message = random_bits(*shape, code.k_bits)
    word = code.encode(message.to(dtype))
    assert word.dtype == torch.uint8
    assert torch.equal(word, code.encode(message))
    assert torch.equal(code.message(word.to(dtype)), message.to(dtype))
    assert torch.equal(code.is_codeword(word.to(dtype)), torch.ones(shape, dtype=torch.bool))


def test_autocast_does_not_round_parities():
    code = pabp.get_code("rs255_239")
    message = random_bits(4, code.k_bits)
    with torch.autocast("cpu", dtype=torch.bfloat16):
        word = code.encode(message)
        assert code.is_codeword(word).all()
    assert torch.equal(word, code.encode(message))


@each_code
def test_results_stay_on_the_device(code):
    with FakeTensorMode():
        word = code.encode(torch.zeros(2, code.k_bits, dtype=torch.uint8, device="cuda"))
        results = word, code.message(word), code.is_codeword(word)
    assert [result.device.type for result in results] == ["cuda"] * 3


@each_code
def test_copies_are_the_same_code(code):
    message = random_bits(2, code.k_bits)
    for twin in (copy.deepcopy(code), pickle.loads(pickle.dumps(code))):
        assert twin.identity == code.identity
        assert torch.equal(twin.encode(message), code.encode(message))


def test_different_codes_have_different_names_and_identities():
    options = [{}, {"first_root": 0}, {"root_step": 2}, {"field_poly": 0x19}]
    options += [{"punctured": [0]}, {"punctured": [1]}]
    codes = [pabp.get_code("rs15_11", **each) for each in options]
    assert len({code.name for code in codes}) == len(codes)
    codes += [*CODES, pabp.LinearCode(pabp.LinearCode.from_generator(SCATTERED).H)]
    assert len({json.dumps(code.identity) for code in codes}) == len(codes)


@pytest.mark.parametrize(
    ("bits", "complaint"),
    [
        ([0, 1], "4 bits"),
        ([1, -1, 1, 1], "0 or 1"),
        ([0, 0.5, 0, 0], "0 or 1"),
        ([256] * 4, "0 or 1"),
    ],
)
def test_what_is_not_a_message_is_refused(bits, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.BCH(7, 4).encode(bits)


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        ([[1, 2, 0]], "row 1, column 2 holds 2"),
        ([1, 0, 1], "two axes"),
        (np.eye(4, 3), "transposed"),
        (np.broadcast_to(0, (50_000, 50_000)), "too large"),
    ],
)
def test_what_is_not_a_check_matrix_is_refused(matrix, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.LinearCode(matrix)


def test_a_range_of_punctured_positions():
    code = pabp.get_code("rs15_7", punctured=["2:5", 9])
    assert code.identity == pabp.get_code("rs15_7", punctured=[2, 3, 4, 9]).identity


@each_code
def test_n_and_k_count_symbols(code):
    symbols = pabp.bits_to_symbols(code.encode(random_bits(code.k_bits)), code.symbol_bits)
    assert len(symbols) == code.n
    assert len(pabp.bits_to_symbols(random_bits(code.k_bits), code.symbol_bits)) == code.k
    assert (pabp.ProductCode(code, code).n, pabp.ProductCode(code, code).k) == (
        code.n**2,
        code.k**2,
    )


def test_the_message_can_be_at_any_information_set_in_any_order():
    plain, rng = pabp.LinearCode(pabp.BCH(7, 4).H), np.random.default_rng(0)
    words = plain.encode(all_words(4))
    for chosen in itertools.combinations(range(7), 4):
        positions = rng.permutation(chosen)
        if len(as_set(words[:, positions])) < 16:
            with pytest.raises(ValueError, match="cannot hold a message"):
                pabp.LinearCode(plain.H, message_positions=positions)
            continue
        code = pabp.LinearCode(plain.H, message_positions=positions)
        assert_code_is(code, as_set(words))
        assert torch.equal(code.message(words), words[:, positions])


def test_message_positions_count_the_symbols_of_the_unpunctured_word():
    code = pabp.get_code("rs15_11", message_positions=["4:15"], punctured=[0])
    message = random_bits(3, 44)
    assert torch.equal(code.encode(message)[:, 12:], message)


def test_only_a_moved_message_changes_the_identity():
    H = [[1, 1, 0], [0, 1, 1]]
    released = {"family": "linear", "shape": [2, 3], "sha256": hashlib.sha256(b"\xcc").hexdigest()}
    assert pabp.LinearCode(H).identity == released
    assert pabp.LinearCode(H, message_positions=[0]).identity == released
    assert pabp.LinearCode(H, message_positions=[-1]).identity != released


@pytest.mark.parametrize(
    ("name", "positions", "complaint"),
    [
        ("bch7_4", ["3:6"], "lists 3 positions, but a message has 4"),
        ("bch7_4", ["4:8"], "-7 to 6"),
        ("bch7_4", [0, 1, 2, 2], "each once"),
        ("bch7_4", "3:7", "a list"),
        ("bch7_4_product", range(16), "cannot be moved"),
    ],
)
def test_bad_message_positions_are_refused(name, positions, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.get_code(name, message_positions=positions)
