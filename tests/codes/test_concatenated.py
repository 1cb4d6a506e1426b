"""The concatenated code, against a shift register in plain loops."""

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from tests.convolutional import VARIANTS, shift_register


def test_the_default_is_the_code_of_ccsds():
    """CCSDS 131.0-B: the vectors are 1111001 and 1011011, and the second output is inverted."""
    code = pabp.get_code("ccsds_concatenated", interleave=5)
    frame = np.random.default_rng(0).integers(0, 256, 5 * 223)
    rs = pabp.get_code("ccsds255_223")
    words = [
        pabp.bits_to_symbols(rs.encode(pabp.symbols_to_bits(frame[i::5], 8)), 8) for i in range(5)
    ]
    block = pabp.symbols_to_bits(torch.stack(words, 1).flatten(), 8).numpy()
    first, second = (np.convolve(block, [*map(int, x)]) % 2 for x in ("1111001", "1011011"))
    expected = np.stack([first, 1 - second], 1).ravel()
    assert code.encode(pabp.symbols_to_bits(frame, 8)).tolist() == expected.tolist()


@pytest.mark.parametrize("options", VARIANTS)
def test_encoding_and_its_reverse(options):
    code = pabp.ConcatenatedCode(pabp.get_code("rs7_3"), **options)
    messages = torch.randint(0, 2, (2, 3, code.k_bits), generator=torch.Generator().manual_seed(0))
    words = code.encode(messages)
    block = code.block(words)[1, 2]
    assert code.outer.is_codeword(code.words(block)).all()
    assert words[1, 2].tolist() == shift_register(block.tolist(), **options)
    assert torch.equal(code.message(words), messages.byte())
    assert code.is_codeword(words).all()
    assert not code.is_codeword(words[0, 0] ^ torch.eye(code.n_bits, dtype=torch.uint8)).any()
    block[-1] ^= 1
    assert not code.is_codeword(shift_register(block.tolist(), **options))
    assert code.message(code.encode(messages[:0])).shape == (0, 3, code.k_bits)

    linear = words ^ torch.from_numpy(code.offset)
    assert torch.equal(messages @ code.G.long() % 2, linear.long())
    assert len(code.H) == code.n_bits - code.k_bits
    assert not (linear.long() @ code.H.long().T % 2).any()
    assert torch.equal(code.encode(messages.float().requires_grad_()), words.float())


def test_each_option_changes_the_name_and_the_identity():
    changes = [{}, {"basis": "polynomial"}, {"outer": "ccsds255_239"}, {"frame_bytes": 100}]
    changes += [{"interleave": 2}, {"polynomials": [109, 79]}, {"inverted": [False, False]}]
    changes += [{"differential": True}, {"randomizer": [1] * 2040}, {"after": []}]
    codes = [pabp.get_code("ccsds_concatenated", **each) for each in changes]
    assert len({x.name for x in codes}) == len({str(x.identity) for x in codes}) == len(changes)


def test_shortening_leaves_out_zeros_before_the_frame():
    full = pabp.get_code("ccsds_concatenated", interleave=2)
    short = pabp.get_code("ccsds_concatenated", interleave=2, frame_bytes=4)
    frame = pabp.bytes_to_bits(b"pabp")
    expected = full.encode(pabp.bytes_to_bits(bytes(442) + b"pabp"))
    assert torch.equal(short.encode(frame), expected[442 * 16 :])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interleave": 9}, "interleave must be an integer from 1 to 8"),
        ({"interleave": 4, "frame_bytes": 10}, "multiple of interleave=4"),
        ({"frame_bytes": 224}, "from 1 to 223"),
        ({"polynomials": [171, 133]}, "octal 171 is 79"),
        ({"polynomials": [79]}, "must be a pair"),
        ({"polynomials": [79, 79]}, "share a factor"),
        ({"inverted": True}, "must be a pair"),
        ({"outer": "bch63_45"}, "Reed-Solomon code of bytes"),
        ({"randomizer": [0, 1]}, "at least 2040 zeros and ones"),
        ({"before": "1ACFFC1D"}, "zeros and ones"),
        ({"depth": 4}, "no option depth.*interleave"),
        ({"punctured": [0]}, "rate 1/2"),
    ],
)
def test_bad_options_say_what_would_work(options, message):
    with pytest.raises(ValueError, match=message):
        pabp.get_code("ccsds_concatenated", **options)
