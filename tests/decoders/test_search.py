"""The searches against brute force, a naive OSD, Sionna, and their own confidence."""

import functools
import itertools
import math

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.tensor.search import ordered as tensor_ordered
from tests.frames import reed_muller

SEARCHES = ["osd", "ml", "pabp_osd"]
BACKENDS = ["kernel", "tensor"]
get_code = functools.cache(pabp.get_code)


def random_code(n_bits, k_bits):
    generator = np.random.default_rng(n_bits)
    rows = n_bits - k_bits
    H = np.hstack([generator.integers(2, size=(rows, k_bits)), np.eye(rows, dtype=int)])
    return pabp.LinearCode(H[:, generator.permutation(n_bits)])


# From one check or one message bit up to syndromes of three words.
SMALL_CODES = [(2, 1), (9, 8), (9, 1), (24, 12), (43, 10), (74, 10), (75, 10), (150, 9)]


def transmit(code, ebn0_db, frames, seed=0):
    generator = torch.Generator().manual_seed(seed)
    message = torch.randint(2, (frames, code.k_bits), generator=generator, dtype=torch.uint8)
    sent = code.encode(message)
    return sent, pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator)


def errors(result, sent):
    return (result.bits != sent).any(1)


def cost(bits, llr):
    return torch.where(bits.bool() != (llr < 0), llr.double().abs(), 0).sum(-1)


def brute_force(code, llr):
    """The least cost, that codeword's posterior, and each bit's probability of being 1."""
    messages = torch.tensor(list(itertools.product([0, 1], repeat=code.k_bits)), dtype=torch.uint8)
    words, llr = code.encode(messages).double(), llr.double().clamp(-1e4, 1e4)
    costs = llr.clamp(min=0) @ words.T - llr.clamp(max=0) @ (1 - words).T
    posterior = (-costs).softmax(1)
    return costs.amin(1), posterior.amax(1), posterior @ words


def naive_osd(code, llr, order):
    """The textbook algorithm, on the generator matrix."""
    rows = code.encode(torch.eye(code.k_bits, dtype=torch.uint8)).numpy()
    basis = []
    for column in np.argsort(-np.abs(llr)):
        row = len(basis)
        holders = row + np.flatnonzero(rows[row:, column])
        if len(holders):
            rows[[row, holders[0]]] = rows[[holders[0], row]]
            rows[(rows[:, column] == 1) & (np.arange(len(rows)) != row)] ^= rows[row]
            basis.append(column)
    start = (llr[basis] < 0).astype(int) @ rows % 2
    flips = (itertools.combinations(range(len(rows)), weight) for weight in range(order + 1))
    words = [(start + rows[list(each)].sum(0)) % 2 for each in itertools.chain(*flips)]
    return min(words, key=lambda word: word @ llr.astype(float))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("name", "order"), [("rs15_11", 0), ("rs15_11", 2), ("bch31_16", 3), ("bch127_36", 1)]
)
def test_osd_is_the_textbook_algorithm_at_any_scale(name, order, backend):
    code = get_code(name)
    llr = transmit(code, 0.0, 20)[1]
    expected = np.array([naive_osd(code, frame, order) for frame in llr.numpy()])
    decoder = pabp.get_decoder("osd", code, order=order, backend=backend)
    for scale in (1e-20, 0.1, 1.0, 1e3, 1e20):
        result = decoder(scale * llr)
        assert np.array_equal(result.bits, expected)
        assert result.llr.isfinite().all() and result.confidence.isfinite().all()


def test_osd_agrees_with_sionna():
    linear = pytest.importorskip("sionna.phy.fec.linear")
    code = get_code("bch63_36")
    llr = transmit(code, 1.0, 200)[1].double()
    generator = code.encode(torch.eye(code.k_bits, dtype=torch.uint8)).numpy()
    expected = linear.OSDecoder(generator, t=2, precision="double")(-llr)
    for backend in BACKENDS:
        decoder = pabp.get_decoder("osd", code, order=2, llr_sign="p1/p0", backend=backend)
        assert torch.equal(decoder(-llr).bits.double(), expected)


def test_osd_is_the_same_on_both_back_ends_and_in_any_chunks(monkeypatch):
    code = get_code("ebch128_64")
    llr = torch.cat([transmit(code, ebn0_db, 10)[1] for ebn0_db in (1.0, 3.0, 12.0)])
    kernel = pabp.get_decoder("osd", code)(llr)
    monkeypatch.setattr(tensor_ordered, "CHUNK_ELEMENTS", 20_000)
    tensor = pabp.get_decoder("osd", code, backend="tensor")(llr)
    for field in ("bits", "valid", "iterations", "proven"):
        assert torch.equal(getattr(kernel, field), getattr(tensor, field))
    assert set(kernel.iterations.tolist()) == set(kernel.proven.tolist()) == {0, 1}
    assert torch.allclose(kernel.confidence, tensor.confidence, atol=1e-4)
    assert torch.allclose(kernel.llr.sigmoid(), tensor.llr.sigmoid(), atol=1e-4)
    differences = (kernel.llr - tensor.llr).abs()
    assert differences[:20].median() < 1e-3
    # At 12 dB the LLRs are near 150, and the two estimate the unseen mass within a factor of 2.
    assert differences[20:].max() < 0.7


def test_tensor_osd_stays_on_the_device_of_its_input():
    decoder = pabp.get_decoder("osd", get_code("bch15_7"))
    result = decoder(torch.empty(3, 15, device="meta"))
    assert result.bits.is_meta and result.llr.is_meta and result.confidence.is_meta


@pytest.mark.parametrize("shape", SMALL_CODES)
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("osd", {"order": 99}),
        ("osd", {"order": 99, "backend": "tensor"}),
        ("ml", {"margin": 16}),
    ],
)
def test_a_full_list_gives_the_exact_posteriors(name, options, shape):
    code = random_code(*shape)
    llr = transmit(code, -1.0, 60)[1]
    _, confidence, ones = brute_force(code, llr)
    result = pabp.get_decoder(name, code, **options)(llr)
    assert result.proven.all()
    assert torch.allclose(result.confidence.double(), confidence, atol=1e-4)
    # Where a bit's posterior contradicts the best codeword, the output is all but zero.
    expected = torch.where(result.bits == 1, ones.clamp(min=0.5), ones.clamp(max=0.5))
    assert torch.allclose((-result.llr.double()).sigmoid(), expected, atol=1e-4)


@pytest.mark.parametrize("shape", SMALL_CODES)
@pytest.mark.parametrize("name", ["ml", "pabp_osd"])
@pytest.mark.parametrize("damage", ["none", "erased", "known", "rounded", "hard"])
def test_the_result_is_as_likely_as_brute_force_finds(name, shape, damage):
    code = random_code(*shape)
    sent, llr = transmit(code, 0.0, 100)
    chosen = torch.rand(llr.shape, generator=torch.Generator().manual_seed(1)) < 0.3
    llr = {
        "none": llr,
        "erased": llr.masked_fill(chosen, 0),
        "known": torch.where(chosen, math.inf * (1 - 2 * sent.float()), llr),
        "rounded": llr.round(),
        "hard": llr.sign(),
    }[damage]
    options = {"tolerance": 0} if name == "pabp_osd" else {}
    result = pabp.get_decoder(name, code, **options)(llr)
    assert code.is_codeword(result.bits).all()
    assert torch.equal(result.llr < 0, result.bits == 1)
    assert torch.allclose(cost(result.bits, llr), brute_force(code, llr)[0])
    assert name != "ml" or result.proven.all()


@pytest.mark.parametrize("name", ["bch63_30", "bch127_22"])
def test_collisions_find_the_proven_codeword_on_a_very_noisy_channel(name):
    code = get_code(name)
    llr = transmit(code, 0.5, 40)[1]
    exact = pabp.get_decoder("ml", code, max_patterns=10**7)(llr)
    assert exact.proven.all()
    # In this noise, a rare frame has its best codeword beyond the reach of two lists.
    assert errors(pabp.get_decoder("pabp_osd", code, max_iterations=2)(llr), exact.bits).sum() <= 1


def test_ml_claims_a_proof_only_where_it_has_one():
    code = get_code("bch63_36")
    sent, llr = transmit(code, 2.0, 1000)
    exact = pabp.get_decoder("ml", code)(llr)
    assert exact.proven.all()
    for options in ({"max_patterns": 0}, {"max_patterns": 30}, {"tolerance": 0.01}):
        result = pabp.get_decoder("ml", code, **options)(llr)
        assert 0 < result.proven.sum() < 900
        assert not errors(result, exact.bits)[result.proven].any()
    assert errors(result, sent).sum() <= errors(exact, sent).sum() + 5


def test_ml_meets_a_published_curve():
    # Helmling, Scholl et al., Database of Channel Codes and ML Simulation Results: 100 errors.
    code, published = get_code("bch63_45"), 2.595e-2
    sent, llr = transmit(code, 3.0, 20_000)
    rate = errors(pabp.get_decoder("ml", code)(llr), sent).float().mean()
    assert 0.75 < rate / published < 1.25


@pytest.mark.parametrize("name", SEARCHES)
def test_confidence_is_calibrated_and_rejects_noise(name):
    code = get_code("rs31_25")
    sent, llr = transmit(code, 3.0, 4000)
    decoder = pabp.get_decoder(name, code, min_confidence=0.99)
    result = decoder(llr)
    wrong = errors(result, sent)
    assert 0.8 < (1 - result.confidence).sum() / wrong.sum() < 1.25
    assert torch.equal(result.valid, result.confidence >= 0.99)
    assert result.valid.float().mean() > 0.5 and wrong[result.valid].float().mean() < 0.01
    doubts = (-result.llr.double().abs()).sigmoid().sum()
    assert 0.7 < doubts / (result.bits != sent).sum() < 1.4

    # Random signs leave the channel's magnitudes, and no codeword.
    signs = torch.randint(2, (200, code.n_bits), generator=torch.Generator().manual_seed(1))
    assert decoder(llr[:200] * (1 - 2 * signs)).valid.float().mean() < 0.05


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("osd", {"order": 0}),
        ("ml", {"max_patterns": 100}),
        ("pabp_osd", {"list_size": 64, "max_iterations": 1}),
    ],
)
def test_confidence_counts_the_codewords_that_a_short_search_misses(name, options):
    code = get_code("ebch128_64")
    sent, llr = transmit(code, 2.0, 2000)
    result = pabp.get_decoder(name, code, **options)(llr)
    assert errors(result, sent).sum() > 100
    assert 0.8 < (1 - result.confidence).sum() / errors(result, sent).sum() < 1.25


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("osd", {"order": 0}),
        ("osd", {"order": 1, "backend": "tensor"}),
        ("ml", {}),
        ("pabp_osd", {}),
    ],
    ids=str,
)
@pytest.mark.parametrize(("code_name", "ebn0_db"), [("ebch32_26", 5), ("rm", 3.75)])
def test_confidence_follows_the_codes_own_spectrum(name, options, code_name, ebn0_db):
    code = reed_muller(3, 6) if code_name == "rm" else get_code(code_name)
    sent, llr = transmit(code, ebn0_db, 20_000)
    result = pabp.get_decoder(name, code, **options)(llr)
    assert errors(result, sent).sum() > 40
    assert 0.7 < (1 - result.confidence).sum() / errors(result, sent).sum() < 1.4


@pytest.mark.parametrize(("name", "options"), [("pabp_osd", {}), ("ml", {"tolerance": 1e-4})])
def test_a_search_does_not_stop_early_on_a_code_with_light_words(name, options):
    code = reed_muller(4, 7)
    sent, llr = transmit(code, 3.8, 10_000)
    result = pabp.get_decoder(name, code, **options)(llr)
    assert errors(result, sent).sum() > 20
    assert (cost(result.bits, llr) > cost(sent, llr) + 1e-6).sum() <= 1


def test_pabp_osd_has_no_floor_where_the_channel_is_clean():
    code = get_code("rs31_25")
    sent, llr = transmit(code, 7.0, 4000)
    # Frames near failure: five errors, in a channel that hardly ever makes so many.
    generator = torch.Generator().manual_seed(2)
    hit = torch.rand(llr.shape, generator=generator).argsort(1) < 5
    llr = torch.where(hit, (2.0 * sent - 1) * 6 * torch.rand(llr.shape, generator=generator), llr)
    result, exact = (
        pabp.get_decoder("pabp_osd", code, outliers=0)(llr),
        pabp.get_decoder("ml", code)(llr),
    )
    assert torch.equal(result.bits, exact.bits)
    assert ((1 - result.confidence) > 10 * (1 - exact.confidence) + 1e-5).sum() <= 4


def test_pabp_osd_is_nearly_ml_and_leaves_easy_frames_early():
    code = get_code("ebch128_64")
    sent, llr = transmit(code, 2.25, 3000)
    result = pabp.get_decoder("pabp_osd", code)(llr)
    assert (cost(result.bits, llr) > cost(sent, llr) + 1e-6).sum() <= 1
    assert result.iterations.float().mean() < 1.2


def test_restarts_and_longer_lists_both_help_on_a_long_code():
    code = get_code("rs255_239")
    sent, llr = transmit(code, 4.9, 200)

    def failures(**options):
        return errors(pabp.get_decoder("pabp_osd", code, **options)(llr), sent).sum()

    short = failures(list_size=2048, max_iterations=1)
    assert failures(list_size=2048) < 0.7 * short
    assert failures(max_iterations=1) < 0.2 * short


def test_pabp_osd_recovers_most_of_what_bm_loses():
    code = get_code("ccsds255_223")
    sent, llr = transmit(code, 5.1, 40)
    assert errors(pabp.get_decoder("bm", code)(llr), sent).sum() >= 20
    assert not errors(pabp.get_decoder("pabp_osd", code)(llr), sent).any()


def test_the_algebraic_decoder_corrects_what_no_search_reaches():
    code = get_code("rs255_239")
    sent = transmit(code, 0.0, 3)[0]
    llr = 5 - 10 * sent.float()
    llr[:, 1000:1400:50] *= -1.5
    for assisted in (True, False):
        decoder = pabp.get_decoder("pabp_osd", code, hard_assist=assisted, list_size=64)
        result = decoder(llr)
        assert errors(result, sent).any() != assisted
        assert (result.iterations > 0).all()


def test_one_confidently_wrong_bit_is_found():
    code = get_code("rs63_55")
    sent, llr = transmit(code, 5.0, 20)
    llr[:, 7] = -25 * (1 - 2 * sent[:, 7].float())
    result = pabp.get_decoder("pabp_osd", code, hard_assist=False, max_iterations=1)(llr)
    assert (cost(result.bits, llr) <= cost(sent, llr) + 1e-6).all()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_frame_depends_on_nothing_else_in_the_batch(name):
    code = get_code("bch63_36")
    llr = transmit(code, 0.0, 100)[1]
    decoder = pabp.get_decoder(name, code, **({"list_size": 32} if name == "pabp_osd" else {}))
    forward, backward = decoder(llr), decoder(llr.flip(0))
    for field in ("llr", "confidence", "iterations"):
        assert torch.equal(getattr(forward, field), getattr(backward, field).flip(0))


@pytest.mark.parametrize(
    ("name", "backend"), [*((name, "kernel") for name in SEARCHES), ("osd", "tensor")]
)
def test_extreme_frames(name, backend):
    code = get_code("rs15_11")
    decoder = pabp.get_decoder(name, code, backend=backend)
    assert decoder(torch.empty(2, 0, 60)).confidence.shape == (2, 0)

    sent = transmit(code, 0.0, 1)[0][0]
    known = math.inf * (1 - 2 * sent.float())
    erased, contradictory, loud = known.clone(), known.clone(), 1000 * known.sign()
    erased[:16], contradictory[3], loud[3] = 0, -known[3], -loud[3]
    result = decoder(torch.stack([known, erased, loud, torch.zeros(60), contradictory]))
    assert code.is_codeword(result.bits).all()
    assert result.llr.isfinite().all() and torch.equal(result.llr < 0, result.bits == 1)
    assert (result.bits[:3] == sent).all()
    assert result.iterations[0] == 0 and result.iterations[2] > 0
    assert result.confidence[[0, 2]].min() > 0.99 and result.confidence[3] < 1e-9
    assert result.llr[0].abs().min() > 1e29 and result.extrinsic[0].abs().max() < 100
    assert result.confidence[1] > 0.99


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("osd", {"order": 10**9}, "Use an order up to 3"),
        ("osd", {"order": -1}, "order must be"),
        ("osd", {"min_confidence": 2}, "min_confidence must be"),
        ("ml", {"backend": "tensor"}, "backend must be one of auto, kernel"),
        ("ml", {"tolerance": -1}, "tolerance must be"),
        ("pabp_osd", {"backend": "tensor"}, "backend must be one of auto, kernel"),
        ("pabp_osd", {"list_size": 10**12}, "list_size must be"),
        ("pabp_osd", {"rho": 129}, "rho must be"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        pabp.get_decoder(name, get_code("rs255_239"), **options)
