"""Exact posteriors, lists and the searches' gradients, against a sum over all codewords."""

import itertools
import math

import pytest
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, cosine_similarity

import pabp_torch as pabp
from pabp_torch.kernels import trellis
from pabp_torch.tensor import trellis as tensor_trellis
from tests.frames import frame_errors, noisy_frames

BACKENDS = ["kernel", "tensor"]
SEARCHES = [("osd", {}), ("osd", {"backend": "tensor"}), ("ml", {}), ("pabp_osd", {})]


def all_words(code):
    return code.encode(torch.tensor(list(itertools.product([0, 1], repeat=code.k_bits))))


def log_masses(code, llr):
    """[batch, 2^k], in which a known bit takes no precision from the others."""
    words, llr = all_words(code).double(), llr.double().clamp(-1e30, 1e30)
    return -(words * llr.clamp(min=0)[:, None] - (1 - words) * llr.clamp(max=0)[:, None]).sum(2)


def posteriors(code, llr):
    words, masses = all_words(code), log_masses(code, llr)[..., None]
    zero, one = (masses.masked_fill(words != bit, -1e200).logsumexp(1) for bit in (0, 1))
    return zero - one


def gradient(function, llr):
    llr = llr.clone().requires_grad_()
    weights = torch.randn(llr.shape, generator=torch.Generator().manual_seed(1))
    return torch.autograd.grad((function(llr) * weights).sum(), llr)[0]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("ebn0_db", [1, 9, 25])
@pytest.mark.parametrize("name", ["bch15_7", "ebch8_4", "rs7_3", "rs3_2", "bch10_6"])
def test_map_equals_brute_force(name, ebn0_db, backend):
    code = pabp.get_code(name)
    llr = noisy_frames(code, ebn0_db, 12)[1].double()
    llr[0, :2] *= -1
    out = pabp.get_decoder("map", code, backend=backend)(llr)
    torch.testing.assert_close(out.llr, posteriors(code, llr), atol=1e-9, rtol=1e-12)
    assert torch.equal(out.valid, code.is_codeword(out.bits))


@pytest.mark.parametrize("ebn0_db", [1, 9])
@pytest.mark.parametrize("recomputed", [False, True])
def test_so_does_its_gradient(ebn0_db, recomputed, monkeypatch):
    if recomputed:
        monkeypatch.setattr(tensor_trellis, "_KEPT_ENTRIES", 1000)
    code = pabp.get_code("bch15_7")
    llr, decoder = noisy_frames(code, ebn0_db, 12)[1].double(), pabp.get_decoder("map", code)
    llr[0, 0] = 0
    expected = gradient(lambda x: posteriors(code, x + 1e-13), llr)
    torch.testing.assert_close(gradient(lambda x: decoder(x).llr, llr), expected)


@pytest.mark.parametrize("backend", BACKENDS)
def test_map_with_known_bits_and_erasures(backend):
    code = pabp.get_code("bch15_7")
    sent, llr = noisy_frames(code, 2, 15)
    llr = torch.where(torch.ones(15, 15).tril() > 0, math.inf * (1 - 2.0 * sent), llr)
    llr[:, -1] = 0
    out, expected = pabp.get_decoder("map", code, backend=backend)(llr), posteriors(code, llr)
    assert out.llr.isfinite().all() and out.extrinsic.isfinite().all()
    torch.testing.assert_close(
        out.llr.clamp(-1e3, 1e3), expected.clamp(-1e3, 1e3).float(), atol=1e-4, rtol=0
    )
    limited = pabp.get_decoder("map", code, backend=backend, extrinsic_limit=20)(llr)
    torch.testing.assert_close(limited.extrinsic, out.extrinsic.clamp(-20, 20))
    assert gradient(lambda x: pabp.get_decoder("map", code)(x).llr.tanh(), llr).isfinite().all()


def test_map_takes_twenty_checks_and_refuses_more_than_it_can_hold():
    code = pabp.get_code("bch31_11")
    llr = noisy_frames(code, 1, 2)[1].double()
    assert trellis.scratch_bytes(20, 11) < 11 * 8 << 21
    torch.testing.assert_close(pabp.get_decoder("map", code)(llr).llr, posteriors(code, llr))
    with pytest.raises(ValueError, match=r"too large for map.*30 checks.*pabp_osd"):
        pabp.get_decoder("map", pabp.get_code("rs31_25"))


@pytest.mark.parametrize(
    ("name", "options"), [("ml", {}), *(("osd", {"order": 11, "backend": x}) for x in BACKENDS)]
)
@pytest.mark.parametrize("ebn0_db", [0, 9])
def test_the_list_is_the_likeliest_codewords(name, options, ebn0_db):
    code = pabp.get_code("ebch16_11")
    llr = noisy_frames(code, ebn0_db, 30)[1]
    out = pabp.get_decoder(name, code, candidates=12, **options)(llr.unflatten(0, (5, 6)))
    likeliest = log_masses(code, llr).log_softmax(1).topk(12)
    assert out.candidates.dtype == torch.uint8 and out.log_probabilities.shape == (5, 6, 12)
    assert torch.equal(out.candidates.flatten(0, 1), all_words(code)[likeliest.indices])
    logs = out.log_probabilities.flatten(0, 1).double()
    torch.testing.assert_close(logs, likeliest.values, atol=0.1 if name == "ml" else 1e-3, rtol=0)


@pytest.mark.parametrize(("name", "options"), SEARCHES, ids=str)
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_list_starts_with_the_decision_and_has_no_word_twice(name, options, with_gradient):
    code = pabp.get_code("rs15_11", punctured=[2])
    llr = torch.cat([noisy_frames(code, level, 10)[1] for level in (1, 8)])
    llr[:5] = llr[:5].round()
    out = pabp.get_decoder(name, code, candidates=8, **options)(llr.requires_grad_(with_gradient))
    assert torch.equal(out.candidates[:, 0], out.bits) and code.is_codeword(out.candidates).all()
    assert all(len(words.unique(dim=0)) == 8 for words in out.candidates)
    assert (out.log_probabilities.diff() <= 1e-5).all()
    assert (out.log_probabilities.exp().sum(1) <= 1 + 1e-5).all()
    torch.testing.assert_close(out.log_probabilities[:, 0].exp(), out.confidence, atol=1e-2, rtol=0)
    assert out.log_probabilities.requires_grad == with_gradient


@pytest.mark.parametrize(("name", "options"), SEARCHES, ids=str)
def test_places_that_no_codeword_fills(name, options):
    code = pabp.get_code("bch7_4")
    out = pabp.get_decoder(name, code, candidates=20, **options)(noisy_frames(code, 1, 5)[1])
    filled = 11 if name == "osd" else 16
    assert out.log_probabilities[:, :filled].isfinite().all()
    assert (
        out.log_probabilities[:, filled:].isneginf().all() and not out.candidates[:, filled:].any()
    )


def test_the_list_mostly_holds_the_sent_word_of_a_wrong_frame():
    code = pabp.get_code("bch63_45")
    sent, llr = noisy_frames(code, 2, 2000)
    out = pabp.get_decoder("pabp_osd", code, candidates=16)(llr)
    missing = (out.candidates != sent[:, None]).any(2).all(1).sum()
    assert missing < 0.25 * frame_errors(out, sent)
    assert 0.6 < (1 - out.log_probabilities.exp().sum(1)).sum() / missing < 1.6


@pytest.mark.parametrize(("name", "options"), SEARCHES, ids=str)
def test_the_gradient_through_a_search_is_close_to_the_exact_one(name, options):
    code = pabp.get_code("bch15_7")
    llr, decoder = noisy_frames(code, 2, 100)[1], pabp.get_decoder(name, code, **options)
    expected = gradient(lambda x: posteriors(code, x), llr).flatten()
    assert cosine_similarity(gradient(lambda x: decoder(x).llr, llr).flatten(), expected, 0) > 0.97


@pytest.mark.parametrize(("name", "options"), SEARCHES, ids=str)
def test_the_soft_output_is_calibrated_where_the_list_has_no_rival(name, options):
    code = pabp.get_code("bch31_21")
    sent, llr = noisy_frames(code, 4, 500)
    decoder, reference = pabp.get_decoder(name, code, **options), pabp.get_decoder("map", code)
    ours, theirs = decoder(llr).llr, reference(llr).llr
    torch.testing.assert_close(decoder(llr.clone().requires_grad_()).llr, ours, atol=0.01, rtol=0)
    for low, high in ((8, 12), (12, 16), (16, 20)):
        claimed = (low < ours.abs()) & (ours.abs() < high)
        wrong = (-theirs * ours.sign())[claimed].sigmoid().sum()
        assert 0.2 < wrong / (-ours.abs())[claimed].sigmoid().sum() < 5

    def loss(decoder):
        x = llr.clone().requires_grad_()
        value = binary_cross_entropy_with_logits(-decoder(x).llr, sent.float())
        return torch.autograd.grad(value, x)[0].flatten()

    assert cosine_similarity(loss(decoder), loss(reference), 0) > 0.9


@pytest.mark.parametrize(("name", "options"), SEARCHES, ids=str)
def test_gradients_of_a_search_stay_finite(name, options):
    code = pabp.get_code("rs15_11")
    llr = noisy_frames(code, 3, 6)[1]
    llr[0], llr[1], llr[2], llr[3, ::2] = 0, 127 * llr[1].sign(), 1e30 * llr[2].sign(), 0
    llr[4, ::2] *= math.inf
    decoder = pabp.get_decoder(name, code, **options)
    assert gradient(lambda x: decoder(x).llr.tanh(), llr).isfinite().all()
    assert torch.equal(decoder(llr.clone().requires_grad_()).bits, decoder(llr).bits)


@pytest.mark.parametrize("name", ["rs7_3", "ebch16_11", "bch7_4_product"])
def test_the_generator_matrix_encodes(name):
    code = pabp.get_code(name)
    messages = torch.randint(2, (9, code.k_bits), generator=torch.Generator().manual_seed(0))
    assert code.G.dtype == torch.uint8
    assert torch.equal((messages @ code.G.long() % 2).byte(), code.encode(messages))
