"""`gmd` and `chase` against their definitions, on codes whose words can all be listed."""

import itertools
import math

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from tests.decoders.test_symbols import as_products, peaked
from tests.frames import frame_errors, noisy_frames, with_bursts

CODES = [
    pabp.get_code("rs7_3"),
    pabp.ReedSolomon(6, 3, first_root=0),
    pabp.ReedSolomon(9, 2, field_poly=0x25),
    pabp.PuncturedCode(pabp.get_code("rs7_2"), [1, -1]),
    pabp.get_code("bch15_5"),
    pabp.get_code("ebch16_7"),
    pabp.PuncturedCode(pabp.get_code("bch14_4"), [3]),
]


class Naive:
    """Each trial by a look at every codeword. Frames are costs [n, q]."""

    def __init__(self, code):
        self.punctured, code = getattr(code, "punctured", ()), getattr(code, "mother", code)
        messages = torch.tensor(list(itertools.product([0, 1], repeat=code.k_bits)))
        self.words = pabp.bits_to_symbols(code.encode(messages), code.symbol_bits).numpy()
        self.checks = code.distance - 1 + code.extended

    def decode(self, costs, tests):
        """The likeliest values or the decided word, and whether it is a codeword."""
        for position in self.punctured:
            costs = np.insert(costs, position, 0, 0)
        hard, second = costs.argsort(1, kind="stable").T[:2]
        gaps = np.sort(costs, 1)[:, 1]
        order, best, least = gaps.argsort(kind="stable"), hard, math.inf
        counts = range(self.checks % 2, self.checks + 1, 2) if tests is None else [0]
        for erased in [(gaps == 0).sum(), *counts]:
            tested = order[erased:][: tests or 0]
            for changed in itertools.product([False, True], repeat=len(tested)):
                word = hard.copy()
                word[tested] = np.where(changed, second[tested], hard[tested])
                errors = (self.words != word)[:, order[erased:]].sum(1)
                for found in self.words[2 * errors + erased <= self.checks]:
                    if (cost := costs[range(len(found)), found].sum()) < least:
                        best, least = found, cost
            if tests is None and least < math.inf and self.meets_forney(best != hard, gaps):
                break
        return np.delete(best, self.punctured), least < math.inf

    def meets_forney(self, wrong, gaps):
        return gaps[wrong].sum() < np.sort(gaps[~wrong])[: self.checks + 1 - wrong.sum()].sum()


@pytest.mark.parametrize("code", CODES, ids=lambda code: code.name)
@pytest.mark.parametrize("tests", [None, 0, 4])
def test_they_decide_as_a_naive_loop(code, tests):
    name, options = ("gmd", {}) if tests is None else ("chase", {"test_positions": tests})
    decoder, naive = pabp.get_decoder(name, code, **options), Naive(code)
    llr, logs = noisy_frames(code, 0, 40)[1], peaked(code, 40, 2)[1]
    llr[::4, 1], logs[::4, 2] = 0, 1
    llr[::3, -1] *= math.inf
    logs[::3, 0, 0] = -math.inf
    by_bits = as_products(code, llr.double().clamp(-1e9, 1e9))
    for result, frames in [(decoder(llr), by_bits), (decoder.decode_symbols(logs), logs)]:
        costs = frames.amax(-1, True) - frames
        expected = [naive.decode(x, tests) for x in costs.where(costs < 1e8, math.inf).numpy()]
        words, valid = map(np.array, zip(*expected, strict=True))
        assert np.array_equal(pabp.bits_to_symbols(result.bits, code.symbol_bits), words)
        assert np.array_equal(result.valid, valid)


def test_gmd_corrects_all_that_bm_does_on_hard_input():
    code = pabp.get_code("rs15_9")
    sent, _ = noisy_frames(code, 0, 500)
    llr = with_bursts(code, sent, 1 - 2.0 * sent, 3)
    assert frame_errors(pabp.get_decoder("gmd", code)(llr), sent) == 0


def test_the_error_rates_are_those_of_the_success_conditions():
    """Simulated by those, RS(31,25) at 5 dB has FER 5.6e-2 under GMD."""
    code = pabp.get_code("rs31_25")
    sent, llr = noisy_frames(code, 5, 20_000)
    assert 5e-2 < frame_errors(pabp.get_decoder("gmd", code)(llr), sent) / len(sent) < 6.5e-2
    for positions, most in [(4, 1.2e-2), (8, 2e-3)]:
        result = pabp.get_decoder("chase", code, test_positions=positions)(llr)
        assert frame_errors(result, sent) < most * len(sent)


def test_a_large_field_is_decoded_from_its_symbols():
    code = pabp.ReedSolomon(100, 80, field_poly=0x409)
    sent, logs = peaked(code, 6, 9)
    logs[:, :13, 5] = logs[:, :13].amax(-1) + 0.1
    for name, errors in [("bm", 6), ("gmd", 0), ("chase", 0)]:
        assert frame_errors(pabp.get_decoder(name, code).decode_symbols(logs), sent) == errors


@pytest.mark.parametrize("positions", [-1, 21, 2.5, None])
def test_a_bad_number_of_test_positions_is_refused(positions):
    with pytest.raises((TypeError, ValueError), match="test_positions"):
        pabp.get_decoder("chase", CODES[0], test_positions=positions)
