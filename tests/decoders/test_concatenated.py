"""`viterbi_bm` and `viterbi_osd`, against plain loops and sums over every path."""

import itertools
import math

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.codes.convolutional import InnerCode
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.decoders.paths import Paths
from pabp_torch.decoders.viterbi import HardPath, evidence, viterbi
from pabp_torch.kernels.convolutional import detours
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource
from tests.convolutional import VARIANTS, best_path, shift_register
from tests.frames import frame_errors, noisy_frames

CCSDS = pabp.get_code("ccsds_concatenated")
DECODERS = ["viterbi_bm", "viterbi_osd"]
INNER = [{}, {"polynomials": (121, 91), "inverted": (True, False), "differential": True}]


def softmax(logs):
    return np.exp(logs - np.logaddexp.reduce(logs))


@pytest.mark.parametrize("options", INNER)
def test_viterbi_finds_the_best_path(options):
    llr = np.random.default_rng(0).normal(size=(2, 200)).astype(np.float32)
    expected = [best_path(row.tolist(), **options) for row in llr]
    assert viterbi(InnerCode(**options), llr).tolist() == expected
    assert viterbi(InnerCode(**options), llr * 1e-20).tolist() == expected
    assert viterbi(InnerCode(**options), llr[:, :0]).shape == (2, 0)


@pytest.mark.parametrize("options", INNER)
def test_evidence_is_the_mean_over_all_paths(options):
    llr = np.random.default_rng(0).normal(0, 4, 8)
    every = itertools.product((0, 1), repeat=10)
    paths = np.array([shift_register(x[6:], x[:6], (), **options) for x in every])
    ratios = (2 / (1 + np.exp((2 * paths - 1) * llr))).prod(1)
    assert evidence(InnerCode(**options), llr) == pytest.approx(math.log(ratios.mean()), abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"differential": True, "before": (1, 0), "after": ()}])
def test_posteriors_and_detours_are_those_of_all_paths(options):
    code = pabp.ConcatenatedCode(pabp.get_code("rs3_1"), interleave=2, **options)
    blocks = np.array([*itertools.product((0, 1), repeat=12)], np.uint8)
    llr = np.random.default_rng(1).normal(0, 2, code.n_bits).astype(np.float32)
    logs = -np.array([shift_register(x, **options) for x in blocks.tolist()]) @ llr
    words, chances = code.words(blocks), softmax(logs)
    paths = Paths(HardPath(code, AlgebraicTables(code.outer)))
    paths.start(llr)
    assert np.array_equal(paths.words, words[logs.argmax()])

    # The detours that a path takes add up to its difference from the best one. So the expected
    # number of those that flip a bit is at least the chance that the bit is wrong.
    places, found = np.full(len(code.known), -1), detours.new_detours()
    places[paths.steps[1]] = range(6)
    keys = np.where(places < 0, 0, 1 << places.clip(0)).astype(np.int32)
    count = detours.list_detours(paths.trellis, paths.best, paths.posteriors, keys, 1e-9, found)
    listed, flips = found.listed[:count], np.zeros((1, count), np.uint64)
    units, bits = (1 << np.arange(6)[:, None]).astype(np.uint64), np.zeros(6, np.uint8)
    detours.trace_detours(paths.trellis, paths.best, listed, places, units, flips, bits)
    assert flips[0].tolist() == listed["signature"].tolist()
    assert len(set(flips[0])) == count
    expected_flips = listed["probability"] @ (listed["signature"][:, None] >> np.arange(6) & 1)
    assert (expected_flips >= chances @ (words[:, 1] != paths.words[1]) - 1e-5).all()

    for index, word in enumerate(words[1234]):
        has_it = (words[:, index] == word).all(1)
        odds = chances[has_it].sum() / chances[~has_it].sum()
        assert paths.log_odds(index, word) == pytest.approx(math.log(odds), abs=1e-3)
        paths.pin({index: word})
        chances = chances * has_it
        assert np.array_equal(paths.words, words[chances.argmax()])


def test_viterbi_bm_is_viterbi_and_then_bm():
    code = pabp.ConcatenatedCode(pabp.get_code("rs15_11"), interleave=2, before=None, after=())
    _, llr = noisy_frames(code, 1.5, 20)
    blocks = torch.tensor([best_path(row) for row in llr.tolist()])
    expected = pabp.get_decoder("bm", code.outer)(1 - 2.0 * code.words(blocks))
    out = pabp.get_decoder("viterbi_bm", code)(llr)
    assert torch.equal(code.words(code.block(out.bits)), expected.bits)
    assert torch.equal(out.valid, expected.valid.all(1))
    assert 0 < out.valid.sum() < 20


@pytest.mark.parametrize("options", VARIANTS)
def test_a_tiny_code_is_decoded_nearly_as_by_brute_force(options):
    code = pabp.ConcatenatedCode(pabp.get_code("rs7_3"), **options | {"interleave": 1})
    every = code.encode([*itertools.product((0, 1), repeat=9)])
    sent, llr = noisy_frames(code, 3, 150)
    posteriors = (-llr @ every.float().T).softmax(1)
    best = (every[posteriors.argmax(1)] != sent).any(1).sum()
    hard = frame_errors(pabp.get_decoder("viterbi_bm", code)(llr), sent)
    out = pabp.get_decoder("viterbi_osd", code, list_size=1024)(llr)
    assert frame_errors(out, sent) - best <= (hard - best) / 8
    exact = (posteriors * (out.bits[:, None] == every).all(2)).sum(1)
    assert (out.confidence > 0.99).sum() > 30
    assert exact[out.confidence > 0.99].mean() > 0.99


@pytest.mark.parametrize(
    ("options", "ebn0_db", "count"),
    [
        ({}, 1.7, 40),
        ({"interleave": 3, "basis": "polynomial", "differential": True, "before": None}, 1.7, 12),
        ({"outer": "ccsds255_239", "frame_bytes": 100, "after": ()}, 1.9, 40),
    ],
)
def test_each_stage_adds_frames(options, ebn0_db, count):
    code = pabp.get_code("ccsds_concatenated", **options)
    sent, llr = noisy_frames(code, ebn0_db, count)
    hard = pabp.get_decoder("viterbi_bm", code)(llr)
    gmd = pabp.get_decoder("viterbi_osd", code, list_size=0)(llr)
    full = pabp.get_decoder("viterbi_osd", code)(llr)
    assert frame_errors(hard, sent) > frame_errors(gmd, sent) > frame_errors(full, sent)
    assert frame_errors(full, sent) <= frame_errors(hard, sent) / 5
    assert torch.equal(full.valid & (full.iterations <= 1), hard.valid)
    assert torch.equal(full.confidence > 0.99, (full.bits == sent).all(1))


@pytest.mark.parametrize("scale", [1e-20, 0.3, 40])
def test_a_wrong_scale_is_corrected(scale):
    sent, llr = noisy_frames(CCSDS, 1.9, 12)
    out = pabp.get_decoder("viterbi_osd", CCSDS)(llr * scale)
    assert (out.iterations > 2).any()
    assert frame_errors(out, sent) == 0


def test_interference_that_the_hard_path_corrects_is_trusted():
    sent, llr = noisy_frames(CCSDS, 5, 3)
    llr[:, 800:940] = 30 * noisy_frames(CCSDS, 5, 3, seed=1)[1][:, 800:940]
    out = pabp.get_decoder("viterbi_osd", CCSDS, min_confidence=0.999)(llr)
    assert out.valid.all()
    assert frame_errors(out, sent) == 0


@pytest.mark.filterwarnings("error")
def test_noise_and_silence_get_no_search_and_no_confidence():
    llr = torch.randn(6, CCSDS.n_bits, generator=torch.Generator().manual_seed(0))
    llr[0], llr[1, 100:], llr[2], llr[3] = 0, 0, llr[2].sign() * torch.inf, llr[3] * 100
    out = pabp.get_decoder("viterbi_osd", CCSDS, min_confidence=0.01)(llr)
    assert not out.valid.any()
    assert out.iterations.max() <= 2


def test_a_sweep_counts_the_errors_of_an_affine_code():
    code = pabp.ConcatenatedCode(pabp.get_code("rs15_13"), randomizer=[1, 0, 0] * 20)
    (row,) = pabp.sweep(code, "viterbi_bm", ebn0_db=[1], min_errors=None, max_frames=200, seed=0)
    sent, _, llr = FrameSource(code, Channel(), 0, 1.0).draw(0, 200)
    out = pabp.get_decoder("viterbi_bm", code)(llr)
    assert code.is_codeword(sent).all()
    assert row["bit_errors"] == (code.message(out.bits) != code.message(sent)).sum() > 0


@pytest.mark.parametrize("name", DECODERS)
def test_other_codes_and_decoders_are_refused(name):
    with pytest.raises(ValueError, match="cannot decode ccsds255_223"):
        pabp.get_decoder(name, CCSDS.outer)
    with pytest.raises(ValueError, match="that fit are viterbi_bm, viterbi_osd"):
        pabp.get_decoder("pabp_osd", CCSDS)
