"""What every code promises, checked against brute force."""

import copy
import itertools
import json
import pickle

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode

import pabp_torch as pabp
from pabp_torch.codes.generated import GeneratedCode

SCATTERED = [[1, 1, 0, 1, 0, 0], [0, 0, 0, 0, 0, 0], [0, 1, 1, 0, 1, 1], [1, 0, 1, 1, 1, 1]]
CODES = [
    pabp.get_code("rs31_25"),
    pabp.get_code("ebch32_21"),
    pabp.LinearCode(SCATTERED),
    GeneratedCode(SCATTERED),
    pabp.get_code("rs15_11", punctured=[0, -1]),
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
    assert_code_is(GeneratedCode(matrix), as_set(all_words(len(matrix)) @ matrix % 2))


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
    codes += [*CODES, pabp.LinearCode(GeneratedCode(SCATTERED).H)]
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
