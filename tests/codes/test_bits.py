import numpy as np
import pytest
import torch

import pabp_torch as pabp


def test_the_most_significant_bit_comes_first():
    assert pabp.symbols_to_bits([[6, 1]], 3).tolist() == [[1, 1, 0, 0, 0, 1]]
    assert pabp.bits_to_symbols([[1, 1, 0, 0, 0, 1]], 3).tolist() == [[6, 1]]
    assert pabp.bytes_to_bits(b"\xc1").tolist() == [1, 1, 0, 0, 0, 0, 0, 1]


def test_each_word_fills_its_own_last_byte():
    assert pabp.bits_to_bytes([[1] * 9, [0] * 8 + [1]]) == b"\xff\x80\x00\x80"


@pytest.mark.parametrize("width", [1, 5, 8, 10, 16])
def test_symbols_survive_the_round_trip(width):
    symbols = np.random.default_rng(width).integers(0, 2**width, (2, 3, 50), dtype=np.uint16)
    bits = pabp.symbols_to_bits(symbols, width)
    assert torch.equal(pabp.bits_to_symbols(bits, width), torch.from_numpy(symbols).long())


def test_values_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="0 to 31"):
        pabp.symbols_to_bits([32], 5)
    with pytest.raises(ValueError, match="whole number of 5-bit"):
        pabp.bits_to_symbols([0] * 7, 5)
