"""`pabp_osd` on symbol likelihoods, against sums over all codewords."""

import math

import pytest
import torch

import pabp_torch as pabp
from pabp_torch.decoders.symbols import marginals
from tests.frames import noisy_frames

SMALL = [
    pabp.ReedSolomon(3, 1),
    pabp.ReedSolomon(7, 2),
    pabp.ReedSolomon(7, 3),
    pabp.ReedSolomon(7, 5),
    pabp.ReedSolomon(9, 3, field_poly=0x13),
    pabp.PuncturedCode(pabp.ReedSolomon(7, 4), [2]),
]


def tones(code, count, height, seed=0):
    """Codewords, and the log-likelihoods of coherent orthogonal signals."""
    sent, _ = noisy_frames(code, 0, count, seed)
    noise = torch.randn(count, code.n, 2**code.symbol_bits, generator=torch.manual_seed(seed))
    values = pabp.bits_to_symbols(sent, code.symbol_bits)
    return sent, height * (noise + height * torch.nn.functional.one_hot(values, noise.shape[-1]))


def metric(code, logs, words):
    values = pabp.bits_to_symbols(words, code.symbol_bits).expand(len(logs), -1, -1)
    return logs.double().gather(2, values.mT).sum(1)


def all_words(code):
    return code.encode(pabp.symbols_to_bits(torch.arange(2**code.k_bits)[:, None], code.k_bits))


@pytest.mark.parametrize("code", SMALL, ids=lambda code: code.name)
def test_the_list_its_probabilities_and_the_soft_output_are_those_of_all_words(code):
    _, logs = tones(code, 40, 2.4)
    out = pabp.get_decoder("pabp_osd", code, candidates=4).decode_symbols(logs)
    words = all_words(code)
    posterior = metric(code, logs, words[None]).softmax(1)
    best, order = posterior.topk(4)
    assert torch.equal(out.bits, words[order[:, 0]])
    assert (out.candidates == words[order]).all(2).float().mean() > 0.97
    gaps = metric(code, logs, out.candidates) - metric(code, logs, out.bits[:, None])
    reported = out.log_probabilities - out.confidence.log()[:, None]
    torch.testing.assert_close(reported.double(), gaps, atol=1e-3, rtol=0)
    assert (out.confidence - best[:, 0]).abs().mean() < 0.01
    ones = posterior @ words.double()
    agreeing = (ones > 0.5) == out.bits.bool()
    assert ((-out.llr).sigmoid() - ones)[agreeing].abs().mean() < 0.003


@pytest.mark.parametrize("scale", [0.3, 30, 1e6])
def test_the_decision_is_the_likeliest_word_at_any_scale(scale):
    code = pabp.ReedSolomon(7, 5)
    _, logs = tones(code, 40, 2.4)
    out = pabp.get_decoder("pabp_osd", code, outliers=0).decode_symbols(scale * logs)
    words = all_words(code)
    assert torch.equal(out.bits, words[metric(code, logs, words[None]).argmax(1)])
    assert out.llr.isfinite().all() and out.confidence.isfinite().all()


def test_symbols_beat_their_marginals_and_the_confidence_predicts_the_errors():
    code = pabp.get_code("rs15_9")
    sent, logs = tones(code, 600, 2.6)
    decoder = pabp.get_decoder("pabp_osd", code, list_size=2**14, max_iterations=2)
    out = decoder.decode_symbols(logs)
    wrong = (out.bits != sent).any(1)
    on_marginals = decoder(marginals(logs))
    assert 20 < wrong.sum() < 0.5 * (on_marginals.bits != sent).any(1).sum()
    assert 2 / 3 < (1 - out.confidence).sum() / wrong.sum() < 3 / 2
    assert (metric(code, logs, out.bits[:, None]) >= metric(code, logs, sent[:, None])).all()
    alone = decoder.decode_symbols(logs[wrong].flip(0))
    assert torch.equal(alone.llr, out.llr[wrong].flip(0))


def test_products_of_bit_likelihoods_give_the_words_of_the_bits():
    code = pabp.get_code("rs31_25")
    _, llr = noisy_frames(code, 3.5, 100, 0)
    table = pabp.symbols_to_bits(torch.arange(32)[:, None], 5).float()
    decoder = pabp.get_decoder("pabp_osd", code, max_iterations=1)
    out, expected = decoder.decode_symbols(-llr.view(-1, 31, 5) @ table.T), decoder(llr)
    assert torch.equal(out.bits, expected.bits)
    assert (out.confidence - expected.confidence).abs().mean() < 0.01


@pytest.mark.parametrize(
    ("code", "height"),
    [(pabp.get_code("jt65"), 2.9), (pabp.ReedSolomon(40, 26, field_poly=0x409), 4.0)],
    ids=["jt65", "GF(1024)"],
)
def test_words_far_beyond_the_radius_are_found(code, height):
    sent, logs = tones(code, 6, height)
    out = pabp.get_decoder("pabp_osd", code).decode_symbols(logs)
    assert not pabp.get_decoder("bm", code).decode_symbols(logs).valid.all()
    assert torch.equal(out.bits, sent) and (out.confidence > 0.99).all()


@pytest.mark.parametrize("assisted", [True, False])
def test_erasures_and_impossible_values(assisted):
    code = pabp.get_code("rs15_9")
    sent, logs = tones(code, 4, 2)
    values = pabp.bits_to_symbols(sent, 4)
    logs = torch.full_like(logs, -math.inf).scatter(2, values[..., None], 0.0)
    logs[0, 3:9] = 5.0
    logs[1].scatter_(1, values[1, :, None] ^ 9, 0.1)  # Two values each, and the wrong one leads.
    logs[2, :7] = 0
    logs[3] = 0
    decoder = pabp.get_decoder("pabp_osd", code, hard_assist=assisted, candidates=2)
    out = decoder.decode_symbols(logs)
    assert code.is_codeword(out.bits).all() and out.llr.isfinite().all()
    assert torch.equal(out.bits[0], sent[0]) and out.confidence[0] > 0.999
    assert (metric(code, logs, out.bits[:, None]) >= metric(code, logs, sent[:, None])).all()
    assert 1 / 32 < out.confidence[2] < 1 / 8  # Sixteen words are equally likely.
    assert out.confidence[3] < 1e-9


def test_symbols_that_are_wrong_at_full_confidence_are_corrected_as_by_bm():
    code = pabp.get_code("rs31_25")
    sent, logs = tones(code, 10, 6)
    logs[:, 4:7] = 1e4 * logs[:, 4:7].roll(1, 2)
    assert torch.equal(pabp.get_decoder("pabp_osd", code).decode_symbols(logs).bits, sent)
