"""The product decoders against naive loops, each other, and the error rates to expect."""

import itertools

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch.func import functional_call

import pabp_torch as pabp
from pabp_torch.decoders.chase import ChaseLine
from tests.frames import frame_errors, noisy_frames

TURBO = ["pl_pabp_p", "tab", "turbo_pabp"]
ALL = [*TURBO, "chase_pyndiah"]
BACKENDS = ["kernel", "tensor"]
SMALL = pabp.get_code("bch7_4_product")
UNEQUAL = {
    "rs": pabp.ProductCode(pabp.ReedSolomon(7, 5), pabp.ReedSolomon(6, 2)),
    "bch": pabp.ProductCode(pabp.BCH(16, 11, extended=True), pabp.BCH(13, 5)),
}


def naive_turbo(decoder, channel):
    """One frame, one line at a time, with the lines cut out by their indices."""
    code, options = decoder.code, decoder.options
    cells = torch.arange(code.n_bits).reshape(
        -1, code.rows.n_bits // code.symbol_bits, code.symbol_bits
    )
    llr, told = channel.clone(), torch.zeros_like(channel)
    for half, component in enumerate(decoder.components):
        if code.is_codeword(llr < 0):
            return llr, (half + 1) // 2
        for line in (cells.transpose(0, 1) if half % 2 else cells).flatten(1):
            out = component(channel[line] + told[line])
            llr[line] = out.llr
            if options["exchange"] == "posterior":
                told[line] = out.llr - channel[line] if out.valid else 0
            else:
                weight = options["extrinsic_weight"][half]
                weight *= 1 if out.valid else options["failure_weight"]
                told[line] = weight * (out.llr - channel[line] - told[line])
    return llr, options["max_iterations"]


@pytest.mark.parametrize("code", UNEQUAL.values(), ids=UNEQUAL)
@pytest.mark.parametrize("name", TURBO)
def test_both_back_ends_follow_a_loop_over_lines(name, code):
    options = {} if name == "pl_pabp_p" else {"extrinsic_weight": [0.3, 0.5, 0.7, 0.9]}
    kernel, tensor = (
        pabp.get_decoder(name, code, max_iterations=2, backend=backend, **options)
        for backend in BACKENDS
    )
    _, llr = noisy_frames(code, 2, 12)
    expected, iterations = zip(*(naive_turbo(kernel, frame) for frame in llr), strict=True)
    assert set(iterations) == {1, 2}
    for result in (kernel(llr), tensor(llr)):
        # Rounding can swap two pivots in a rare line.
        assert ((result.llr - torch.stack(expected)).abs().amax(1) > 0.1).sum() <= 1
        assert (result.iterations != torch.tensor(iterations)).sum() <= 1
        assert torch.equal(result.valid, code.is_codeword(result.bits))


def naive_chase(code, llr, test_bits, beta):
    """The decision and extrinsic LLRs, with bounded-distance decoding by brute force."""
    messages = torch.tensor(list(itertools.product([0, 1], repeat=code.k_bits)))
    words = code.encode(messages).numpy()
    hard, tests = llr < 0, np.abs(llr).argsort()[:test_bits]
    listed = np.zeros(len(words), bool)
    for flips in itertools.product([False, True], repeat=test_bits):
        word = hard.copy()
        word[tests] ^= flips
        wrong_symbols = (words != word).reshape(len(words), -1, code.symbol_bits).any(2).sum(1)
        listed |= 2 * wrong_symbols < code.distance
    if not listed.any():
        return hard, np.zeros_like(llr)
    words = words[listed]
    costs = (words != hard) @ np.abs(llr)
    best = words[costs.argmin()]
    gaps = np.where(words != best, costs[:, None] - costs.min(), np.inf).min(0)
    signs = 1 - 2.0 * best
    return best, np.where(
        gaps < np.inf, signs * gaps - llr, signs * beta * np.abs(llr[tests]).sum()
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", ["ebch16_11", "bch15_7", "bch31_6", "rs7_3"])
def test_chase_is_the_textbook_algorithm(name, backend):
    code = pabp.get_code(name)
    _, llr = noisy_frames(code, 1.5, 40)
    result = ChaseLine(code, test_bits=3, beta=0.6, extrinsic_limit=None, backend=backend)(llr)
    for frame, bits, extrinsic in zip(llr.numpy(), result.bits, result.extrinsic, strict=True):
        expected = naive_chase(code, frame, 3, 0.6)
        assert np.array_equal(bits, expected[0])
        np.testing.assert_allclose(extrinsic, expected[1], atol=1e-4)


@pytest.mark.parametrize("code", UNEQUAL.values(), ids=UNEQUAL)
def test_chase_pyndiah_is_the_same_on_both_back_ends_and_at_any_scale(code):
    _, llr = noisy_frames(code, 2, 60)
    kernel, tensor = (pabp.get_decoder("chase_pyndiah", code, backend=each) for each in BACKENDS)
    bits = kernel(llr).bits
    assert frame_errors(tensor(llr), bits) <= 1
    assert torch.equal(kernel(llr / 64).bits, bits)


def test_chase_pyndiah_meets_a_published_curve():
    # AFF3CT's reference has FER 7.36e-2 at 2 dB and 0.229 at 1.75 dB; 0.1 dB off is 0.116.
    code = pabp.get_code("ebch32_26_product")
    sent, llr = noisy_frames(code, 2, 1500)
    assert frame_errors(pabp.get_decoder("chase_pyndiah", code)(llr), sent) < 0.116 * len(sent)


def test_error_rates_on_rs15_11_squared():
    code = pabp.get_code("rs15_11_product")

    def fer(name, ebn0_db):
        sent, llr = noisy_frames(code, ebn0_db, 1500)
        return frame_errors(pabp.get_decoder(name, code)(llr), sent) / len(sent)

    assert fer("pl_pabp_p", 3) < 1e-2
    assert fer("tab", 2) < 0.12
    assert fer("turbo_pabp", 2) < 4e-2


@pytest.mark.parametrize("component", ["osd", "ml", "pabp_osd", "hd_pabp", "bp"])
def test_any_soft_output_decoder_is_a_component(component):
    code = pabp.get_code("ebch16_11_product")
    sent, llr = noisy_frames(code, 3.5, 100)
    assert ((llr < 0) != sent).any(1).all()
    decoder = pabp.get_decoder("turbo_pabp", code, component=component)
    assert frame_errors(decoder(llr), sent) <= (20 if component == "bp" else 5)


@pytest.mark.parametrize("name", ALL)
def test_the_products_own_matrix_is_never_built(name):
    code = pabp.get_code("bch7_4_product")
    pabp.get_decoder(name, code)(noisy_frames(code, 1, 4)[1])
    assert "H" not in vars(code)


def test_misfits_name_the_decoders_that_fit():
    with pytest.raises(
        ValueError, match="fit are chase_pyndiah, pl_pabp_p, tab, turbo_map, turbo_pabp"
    ):
        pabp.get_decoder("hd_pabp", SMALL)
    with pytest.raises(ValueError, match=r"fit are abp, .*hd_pabp"):
        pabp.get_decoder("tab", SMALL.rows)
    with pytest.raises(ValueError, match="fit are pl_pabp_p, tab, turbo_map, turbo_pabp"):
        pabp.get_decoder(
            "chase_pyndiah", pabp.ProductCode(SMALL.rows, pabp.LinearCode(SMALL.rows.H))
        )
    with pytest.raises(ValueError, match="bm has no soft output"):
        pabp.get_decoder("turbo_pabp", SMALL, component="bm")


@pytest.mark.parametrize("name", TURBO)
def test_gradcheck(name):
    decoder = pabp.get_decoder(name, SMALL, max_iterations=2, local_iterations=2, learnable=True)
    names, weights = zip(*decoder.double().named_parameters(), strict=True)
    llr = noisy_frames(SMALL, 0, 6)[1].double().requires_grad_()
    assert "extrinsic_weight" in names
    assert len(decoder(llr).iterations.unique()) > 1

    def soft_output(llr, *weights):
        return functional_call(decoder, dict(zip(names, weights, strict=True)), llr).llr

    assert torch.autograd.gradcheck(soft_output, (llr, *weights), fast_mode=True)


@pytest.mark.parametrize("name", TURBO)
def test_gradients_stay_finite(name):
    decoder = pabp.get_decoder(name, SMALL, max_iterations=1, learnable=True)
    _, llr = noisy_frames(SMALL, 0, 4)
    llr[0], llr[1], llr[2] = 0, 40 * llr[1].sign(), 1e30 * llr[2].sign()
    with torch.autocast("cpu"):
        decoder(llr.requires_grad_()).llr.tanh().sum().backward()
    assert all(each.grad.isfinite().all() for each in (llr, *decoder.parameters()))
    assert decoder.extrinsic_weight.grad[0] != 0


@pytest.mark.parametrize("name", TURBO)
def test_static_shapes_on_fake_cuda_tensors(name):
    decoder = pabp.get_decoder(name, SMALL, max_iterations=1, early_stop=False, keep_history=True)
    with FakeTensorMode():
        out = decoder(torch.empty(5, 49, device="cuda"))
    assert (out.history.device.type, out.history.shape) == ("cuda", (5, 1, 49))


@pytest.mark.parametrize("backend", BACKENDS)
def test_history_holds_every_global_iteration(backend):
    _, llr = noisy_frames(SMALL, 0, 20)
    out = pabp.get_decoder("tab", SMALL, max_iterations=2, keep_history=True, backend=backend)(llr)
    for limit in (1, 2):
        shorter = pabp.get_decoder("tab", SMALL, max_iterations=limit, backend=backend)(llr)
        torch.testing.assert_close(out.history[:, limit - 1], shorter.llr)


def exact_turbo(code, llr, weight, momentum, halves):
    """Rows and columns in turn, each by a sum over its codewords."""
    told, earlier = torch.zeros_like(llr), []
    for half in range(halves):
        line = (code.rows, code.columns)[half % 2]
        words = line.encode(torch.cartesian_prod(*[torch.arange(2)] * line.k_bits)).double()
        heard = (llr + told).mT if half % 2 else llr + told
        ones = (-heard @ words.T).softmax(-1) @ words
        output, said = -ones.logit(), -ones.logit() - heard
        output, said = (output.mT, said.mT) if half % 2 else (output, said)
        earlier.append(said if half < 2 else (1 - momentum) * said + momentum * earlier[-2])
        told = weight * earlier[-1]
    return output


@pytest.mark.parametrize("backend", ["kernel", "tensor"])
@pytest.mark.parametrize("exact_checks", [11, 0])
def test_turbo_map_follows_a_naive_loop(backend, exact_checks):
    code = pabp.ProductCode(pabp.get_code("bch7_4"), pabp.get_code("ebch8_4"))
    llr = noisy_frames(code, -2, 6)[1]
    options = {"extrinsic_weight": 0.5, "momentum": 0.3, "max_iterations": 2, "early_stop": False}
    decoder = pabp.get_decoder(
        "turbo_map", code, backend=backend, exact_checks=exact_checks, **options
    )
    expected = exact_turbo(code, llr.double().unflatten(1, (8, 7)), 0.5, 0.3, 4).flatten(1)
    # On tensors, the search is of order 2, which leaves out a few of even so few codewords.
    loose = backend == "tensor" and not exact_checks
    torch.testing.assert_close(
        decoder(llr).llr.double(), expected, atol=1.5 if loose else 1e-3, rtol=0
    )


@pytest.mark.parametrize(
    ("name", "ebn0_db"), [("ebch32_21_product", 1.25), ("rs15_11_product", 1.75)]
)
def test_turbo_map_beats_turbo_pabp(name, ebn0_db):
    code = pabp.get_code(name)
    sent, llr = noisy_frames(code, ebn0_db, 400)
    best, other = (
        frame_errors(pabp.get_decoder(x, code)(llr), sent) for x in ("turbo_map", "turbo_pabp")
    )
    assert best < 0.6 * other


@pytest.mark.parametrize("name", ["ebch8_4_product", "rs7_3_product"])
def test_turbo_map_has_gradients_and_takes_saturated_input(name):
    code = pabp.get_code(name)
    sent, llr = noisy_frames(code, 0, 8)
    decoder = pabp.get_decoder(
        "turbo_map", code, learnable=True, max_iterations=2, early_stop=False
    )
    decoder(llr.requires_grad_()).llr.tanh().sum().backward()
    assert llr.grad.isfinite().all() and llr.grad.any() and decoder.extrinsic_weight.grad[:3].all()
    loud = 32767 * (1 - 2.0 * sent)
    loud[:, 5] *= -1
    assert torch.equal(pabp.get_decoder("turbo_map", code)(loud).bits, sent)


def test_defaults_are_derived_for_large_components_and_stay_for_the_tuned_codes():
    for name in ("rs15_11_product", "ebch32_26_product", "ebch64_57_product"):
        tab, chase = (pabp.get_decoder(x, pabp.get_code(name)) for x in ("tab", "chase_pyndiah"))
        assert tab.revision == chase.revision == tab.options["failure_weight"] == 1
        assert (chase.options["test_bits"], chase.options["extrinsic_weight"]) == (5, 0.55)
    code = pabp.get_code("ebch128_113_product")
    sent, llr = noisy_frames(code, 3.0, 12)
    for name, old in (
        ("tab", {"extrinsic_weight": 0.8, "failure_weight": 1}),
        ("chase_pyndiah", {"test_bits": 5, "extrinsic_weight": 0.55}),
    ):
        derived, explicit = pabp.get_decoder(name, code), pabp.get_decoder(name, code, **old)
        assert (derived.revision, explicit.revision) == (2, 1)
        assert frame_errors(derived(llr), sent) == 0 < frame_errors(explicit(llr), sent)
