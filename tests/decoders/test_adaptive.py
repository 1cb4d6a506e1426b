"""The adaptive decoders against a naive version, each other, and the error rates to expect."""

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.decoders import adaptive, schedules
from pabp_torch.decoders.perturbation import draw_neighbours, draw_shuffles
from tests import reference
from tests.frames import frame_errors, noisy_frames

FIXED = ["abp", "abp_layered", "abp_shuffled", "pabp", "layered_pabp", "pl_pabp", "eflooding", "bp"]
DYNAMIC = ["hd_pabp", "lrbp", "dp_rbp"]
VARIANTS = [
    *((name, {}) for name in FIXED + DYNAMIC),
    ("layered_pabp", {"picks": "lowest", "damping": 1.0}),
    ("layered_pabp", {"degree2": True, "seed": 3}),
    ("layered_pabp", {"damping": [0.1, 0.5, 0.9], "message_weight": [0.5, 1.0, 1.2]}),
    ("layered_pabp", {"check_rule": "min-sum", "message_weight": 0.7}),
    ("layered_pabp", {"local_iterations": 2, "early_stop": False}),
    ("abp", {"local_iterations": 3, "damping": 1.0, "min_iterations": 1}),
    ("abp_shuffled", {"local_iterations": 2, "degree2": True}),
    ("pl_pabp", {"edge_rule": "weak_checks", "threshold": 2.0}),
    ("pl_pabp", {"edge_rule": "skip_strong", "threshold": 2.0, "local_iterations": 2}),
    ("pl_pabp", {"local_iterations": 3, "degree2": True}),
    ("hd_pabp", {"local_iterations": 2, "early_stop": False, "message_weight": 0.3}),
    ("hd_pabp", {"degree2": True, "message_weight": 0.5}),
    ("hd_pabp", {"stop_at": "first"}),
    ("hd_pabp", {"max_steps": 4}),
    ("lrbp", {"max_steps": 12, "message_weight": 0.43}),
    ("hd_pabp", {"max_steps": 12, "check_rule": "min-sum", "message_weight": 0.43}),
    ("hd_pabp", {"local_iterations": 3, "damping": 0.3}),
    ("bp", {"schedule": "layered"}),
]


def naive(decoder, llr):
    options, code = decoder.options, decoder.code
    limit, rows = options["max_iterations"], code.n_bits - code.k_bits
    shuffles = neighbours = [[]] * limit
    if "rho" in options:
        options = options | {"rho": decoder.rho}
        if options["picks"] == "random":
            shuffles = draw_shuffles(options["seed"], limit, rows, code.n_bits).tolist()
        if options["degree2"]:
            neighbours = draw_neighbours(options["seed"], limit, rows).tolist()
    results = [reference.decode(code.H.numpy(), x, options, shuffles, neighbours) for x in llr]
    return (torch.from_numpy(np.array(column)) for column in zip(*results, strict=True))


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_both_back_ends_follow_the_naive_version(name, options):
    dynamic = name in DYNAMIC
    code = pabp.get_code("bch15_7" if dynamic else "bch31_16")
    _, llr = noisy_frames(code, 0.5, 24)
    kernel, tensor = (
        pabp.get_decoder(name, code, max_iterations=3, backend=backend, **options)
        for backend in ("kernel", "tensor")
    )
    expected, iterations = naive(kernel, llr.numpy())
    assert (iterations > 0).sum() >= 15

    exact = tensor(llr.double())
    fast = kernel(llr)
    # Saturated messages tie, and rounding then decides which one a dynamic schedule sends.
    spared = 2 if dynamic else 0
    assert ((exact.llr - expected).abs().amax(1) > 1e-6).sum() <= spared
    assert (exact.iterations != iterations).sum() <= spared
    assert ((fast.llr - expected).abs().amax(1) > 2e-2).sum() <= spared
    assert (fast.work != exact.work).any(1).sum() <= spared
    assert torch.equal(fast.valid, code.is_codeword(fast.bits))
    assert torch.equal(exact.valid, code.is_codeword(exact.bits))


@pytest.mark.parametrize("name", ["abp", "abp_shuffled", "layered_pabp", "pl_pabp", "eflooding"])
@pytest.mark.parametrize(("code_name", "ebn0_db"), [("rs63_55", 4), ("ebch128_64", 6)])
def test_back_ends_agree_on_rows_of_several_words(name, code_name, ebn0_db):
    code = pabp.get_code(code_name)
    _, llr = noisy_frames(code, ebn0_db, 16)
    kernel, tensor = (
        pabp.get_decoder(name, code, max_iterations=1, backend=backend)(llr)
        for backend in ("kernel", "tensor")
    )
    torch.testing.assert_close(kernel.llr, tensor.llr, atol=5e-3, rtol=1e-4)
    assert torch.equal(kernel.work, tensor.work)


@pytest.mark.parametrize(
    ("name", "code_name", "erased", "options"),
    [
        ("hd_pabp", "rs31_25", 0, {}),
        ("hd_pabp", "rs63_55", 0, {"message_weight": 1.4}),
        ("hd_pabp", "bch63_45", 17, {"min_residual": 0.01}),
        ("hd_pabp", "bch63_45", 0, {"check_rule": "min-sum", "message_weight": 0.5}),
        ("hd_pabp", "bch63_45", 0, {"local_iterations": 2, "max_iterations": 2, "max_steps": 60}),
        ("lrbp", "bch63_45", 0, {"min_residual": 0.2}),
        ("dp_rbp", "bch63_45", 0, {"min_residual": 0.2}),
    ],
    ids=str,
)
def test_the_kernel_skips_only_checks_that_a_full_search_would_not_choose(
    name, code_name, erased, options
):
    code = pabp.get_code(code_name)
    _, llr = noisy_frames(code, 0.5, 16)  # Reliable bits would have nearly equal residuals.
    llr = (64 * llr).round() / 64  # Min-sum is then exact, and so are its many ties.
    llr[:, :erased] = 0
    options = {"max_iterations": 1, "early_stop": False, "max_steps": 150} | options
    kernel = pabp.get_decoder(name, code, backend="kernel", **options)(llr)
    searched = pabp.get_decoder(name, code, backend="tensor", **options)(llr.double())
    # One other choice would change all later ones. Rounding may decide a near tie in a frame.
    assert searched.work[:, 2].min() > 1000
    assert (kernel.work != searched.work).any(1).sum() <= 1
    assert ((kernel.llr - searched.llr).abs().amax(1) > 2e-2).sum() <= 1


@pytest.mark.parametrize("check_rule", ["sum-product", "min-sum"])
def test_a_dynamic_schedule_follows_a_weight_that_training_made_negative(check_rule):
    code = pabp.get_code("rs15_11")
    llr = (64 * noisy_frames(code, 2, 16)[1]).round() / 64
    options = {"max_iterations": 1, "max_steps": 30, "learnable": True, "check_rule": check_rule}
    results = []
    for backend in ("kernel", "tensor"):
        decoder = pabp.get_decoder("hd_pabp", code, backend=backend, **options)
        decoder.requires_grad_(False).message_weight.fill_(-0.5)
        results.append(decoder(llr).llr)
    torch.testing.assert_close(*results, atol=1e-3, rtol=0)


@pytest.mark.parametrize("options", [{}, {"hard_assist": True}], ids=str)
def test_back_ends_reach_the_same_decisions(options):
    code = pabp.get_code("rs15_11")
    _, llr = noisy_frames(code, 2.5, 600)
    kernel, tensor = (
        pabp.get_decoder("layered_pabp", code, max_iterations=10, backend=backend, **options)(llr)
        for backend in ("kernel", "tensor")
    )
    assert (kernel.bits != tensor.bits).any(1).sum() <= 3
    assert (kernel.iterations != tensor.iterations).sum() <= 3


def test_equal_llrs_are_ranked_alike_on_both_back_ends():
    code = pabp.get_code("rs31_25")
    llr = noisy_frames(code, 3, 100)[1].round().clamp(-3, 3)
    kernel, tensor = (
        pabp.get_decoder("pabp", code, max_iterations=1, backend=backend)(llr)
        for backend in ("kernel", "tensor")
    )
    torch.testing.assert_close(kernel.llr, tensor.llr, atol=1e-4, rtol=0)


def test_error_rates_and_iterations_on_rs31_25():
    code = pabp.get_code("rs31_25")
    sent, llr = noisy_frames(code, 4, 12_000)
    results = {name: pabp.get_decoder(name, code)(llr) for name in [*FIXED[:-1], "hd_pabp"]}
    fer = {name: frame_errors(result, sent) / len(sent) for name, result in results.items()}
    assert fer["abp"] < 1.6e-2
    assert fer["pl_pabp"] < 1.3e-2
    assert fer["layered_pabp"] < 9e-3
    assert fer["hd_pabp"] < 7e-3
    assert max(fer.values()) < 1.3 * fer["abp"]
    of_abp = (results["abp"].bits != sent)[:4000].any(1).sum()
    for name in ("lrbp", "dp_rbp"):  # They take twenty times as long.
        assert frame_errors(pabp.get_decoder(name, code)(llr[:4000]), sent[:4000]) < 1.3 * of_abp

    abp, partial, hybrid = (
        pabp.get_decoder(name, code, damping=0.12)(llr[:4000]).iterations.float().mean()
        for name in ("abp", "pl_pabp", "hd_pabp")
    )
    assert partial < 0.77 * abp
    assert 0.36 * abp < hybrid < 0.4 * abp  # It is 0.38, with the test of plausibility.


def test_work_counts_the_edges_of_the_reduced_matrix():
    code = pabp.get_code("rs15_11")
    _, llr = noisy_frames(code, 0, 20)
    work = pabp.get_decoder("abp", code, max_iterations=1, early_stop=False)(llr).work
    edges = [reference.eliminate(code.H.numpy(), x.abs().argsort().tolist())[0].sum() for x in llr]
    assert work.tolist() == [[count, count, 0, 0] for count in edges]


@pytest.mark.parametrize(("code_name", "ebn0_db"), [("rs15_11", 3), ("rs63_55", 4.2)])
def test_assistance_only_ever_gives_a_likelier_codeword(code_name, ebn0_db):
    code = pabp.get_code(code_name)
    sent, llr = noisy_frames(code, ebn0_db, 1500)
    plain, assisted = (
        pabp.get_decoder("abp", code, max_iterations=8, hard_assist=assist, outliers=0)(llr)
        for assist in (False, True)
    )
    gain = ((plain.bits.double() - assisted.bits.double()) * llr).sum(1)
    assert assisted.valid[plain.valid].all()
    assert (gain[plain.valid] >= 0).all()
    assert (assisted.iterations <= plain.iterations).all()
    assert torch.equal(assisted.valid, code.is_codeword(assisted.bits))
    assert frame_errors(assisted, sent) < frame_errors(plain, sent)


@pytest.mark.parametrize("backend", ["kernel", "tensor"])
def test_bp_is_exact_on_a_tree(backend):
    H = torch.tensor([[1, 1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1, 1]])
    code = pabp.LinearCode(H)
    _, llr = noisy_frames(code, 0, 10)
    words = code.encode(torch.cartesian_prod(*[torch.arange(2)] * code.k_bits)).float()
    ones = (-llr @ words.T).softmax(1) @ words
    result = pabp.get_decoder("bp", code, max_iterations=3, early_stop=False, backend=backend)(llr)
    torch.testing.assert_close(result.llr, -ones.logit(), atol=1e-3, rtol=0)


def test_a_schedule_without_kernels_runs_on_tensors(monkeypatch):
    layered = schedules.schedule_forms("layered", {})
    bare = schedules.ScheduleForms("layered", None, layered.tensor)
    code, llr = pabp.get_code("rs7_3"), torch.linspace(-1, 5, 21)
    expected = pabp.get_decoder("abp_layered", code, backend="tensor")(llr)
    monkeypatch.setattr(adaptive, "schedule_forms", lambda *_: bare)
    assert torch.equal(pabp.get_decoder("abp_layered", code)(llr).llr, expected.llr)
    with pytest.raises(ValueError, match="no CPU kernel"):
        pabp.get_decoder("abp_layered", code, backend="kernel")
