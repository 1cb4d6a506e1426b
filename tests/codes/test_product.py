import copy
import pickle

import pytest
import torch

from pabp_torch.codes import BCH, LinearCode, ProductCode, ReedSolomon, get_code, gf2

PAIRS = {
    "rs": lambda: (ReedSolomon(7, 5), ReedSolomon(6, 3, first_root=0)),
    "bch": lambda: (BCH(8, 4, extended=True), BCH(12, 8)),
    "message last": lambda: (LinearCode([[1, 1, 0, 0], [0, 1, 1, 0]]), BCH(7, 4)),
    "punctured": lambda: (get_code("rs7_3", punctured=[1]), ReedSolomon(7, 5)),
}


def random_bits(*shape):
    return torch.randint(0, 2, shape, dtype=torch.uint8, generator=torch.Generator().manual_seed(0))


@pytest.fixture(params=PAIRS)
def code(request):
    return ProductCode(*PAIRS[request.param]())


def test_rows_and_columns_are_codewords_and_hold_the_message(code):
    message = random_bits(2, 3, code.k_bits)
    words = code.encode(message)
    array = words.reshape(6, -1, code.rows.n_bits // code.symbol_bits, code.symbol_bits)
    for row in array.unbind(1):
        assert code.rows.is_codeword(row.flatten(1)).all()
    for column in array.unbind(2):
        assert code.columns.is_codeword(column.flatten(1)).all()
    assert torch.equal(code.message(words), message)
    assert code.is_codeword(words).all()
    assert "H" not in vars(code)


def test_the_message_is_the_top_left_corner():
    code = ProductCode(ReedSolomon(7, 5), ReedSolomon(6, 3))
    message = random_bits(code.k_bits)
    assert torch.equal(code.encode(message).reshape(6, 21)[:3, :15].flatten(), message)


def test_the_matrix_defines_the_same_code(code):
    words = code.encode(random_bits(20, code.k_bits))
    assert not (words.long() @ code.H.long().T % 2).any()
    _, pivots, _ = gf2.row_reduce(code.H.numpy(), range(code.n_bits))
    assert len(pivots) == code.n_bits - code.k_bits


def test_valid_rows_alone_or_valid_columns_alone_are_no_codeword():
    code = get_code("bch7_4_product")
    array = torch.zeros(7, 7, dtype=torch.uint8)
    array[2] = 1
    assert not code.is_codeword(torch.stack([array.flatten(), array.T.flatten()])).any()


def test_an_empty_batch(code):
    words = code.encode(random_bits(0, code.k_bits))
    assert code.message(words).shape == (0, code.k_bits)
    assert code.is_codeword(words).shape == (0,)


def test_names_sizes_and_copies():
    code = get_code("rs15_11_product")
    assert (code.name, code.n_bits, code.k_bits) == ("rs15_11_product", 900, 484)
    assert pickle.loads(pickle.dumps(code)).identity == copy.deepcopy(code).identity
    rows, columns = PAIRS["bch"]()
    assert ProductCode(rows, columns).name == "ebch8_4_x_bch12_8"
    assert ProductCode(rows, columns).identity != ProductCode(columns, rows).identity


def test_a_large_product_encodes_but_refuses_its_matrix():
    code = get_code("rs255_239_product")
    assert code.is_codeword(code.encode(random_bits(code.k_bits)))
    with pytest.raises(ValueError, match="too large"):
        _ = code.H


def test_a_product_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="16,769,025 bits"):
        get_code("bch4095_4083_product")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (BCH(15, 11), "symbol size"),
        (ReedSolomon(15, 11, field_poly=0x19), "field_poly"),
        ("rs15_11", "must be a code"),
    ],
)
def test_codes_that_form_no_product_are_refused(columns, cause):
    with pytest.raises(ValueError, match=cause):
        ProductCode(ReedSolomon(15, 11), columns)
