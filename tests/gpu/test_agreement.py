"""The GPU kernels decide as the CPU kernels do. `benchmark.py interpreted` is the long form."""

import pytest
import torch

import pabp_torch as pabp
from benchmarks.gpu import FIXED, PRESETS, decided_alike, rough_frames
from pabp_torch.decoders.weights import save_weights
from tests.frames import noisy_frames
from tests.gpu.pairs import DEVICE, decode_both, decode_on_device, kernel_of, shortest_walks

pytest.importorskip("triton")


def assert_agreement(expected, result, share=0.98):
    assert expected.iterations.any(), "the frames are too easy to show anything"
    assert (
        decided_alike(expected, result) & (expected.valid == result.valid)
    ).float().mean() >= share
    # A rounding error may swap two pivots or two steps, and leave the decision as it is.
    assert (expected.work == result.work).all(1).float().mean() >= 0.85
    for field in ("llr", "extrinsic", "history"):
        if (values := getattr(expected, field)) is not None:
            close = torch.isclose(getattr(result, field), values, rtol=1e-3, atol=0.02)
            assert close.flatten(1).all(1).float().mean() >= 0.85, field


def compare(name, code, ebn0_db, count, share=0.98, **options):
    llr = rough_frames(code, ebn0_db, count)
    expected, result = decode_both(name, pabp.get_code(code), llr, **options)
    assert_agreement(expected, result, share)
    return expected


@pytest.mark.parametrize("code", ["rs31_25", "bch127_92", "bch127_57"])
@pytest.mark.parametrize("name", FIXED)
def test_fixed_schedules_with_one_two_and_three_words_of_checks(name, code):
    compare(name, code, 4, 100, max_iterations=3)


@pytest.mark.parametrize("name", ["rs31_25", "bch127_92", "bch127_57"])
def test_the_hybrid_schedule_with_one_two_and_three_words_of_checks(name):
    code, llr = pabp.get_code(name), shortest_walks(name, 3.5, 20)
    assert_agreement(*decode_both("hd_pabp", code, llr, max_iterations=1), share=0.95)


@pytest.mark.parametrize(("name", "ebn0_db"), [("pl_pabp", 6.5), ("hd_pabp", 8)])
def test_the_longest_code_of_the_paper(name, ebn0_db):
    compare(name, "rs255_239", ebn0_db, 3, max_iterations=1)


# With a weight of 1, min-sum has so many equal residuals that rounding chooses the steps.
_MIN_SUM = {"check_rule": "min-sum", "message_weight": 0.43}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("layered_pabp", {"check_rule": "min-sum", "message_weight": 0.77, "rho": 8}),
        ("pabp", {"picks": "lowest", "degree2": True, "message_weight": [2.0, 0.5, 1.0, 0.9]}),
        ("abp", {"local_iterations": 3, "keep_history": True, "damping": [0.1, 0.2, 0.3, 0.4]}),
        ("layered_pabp", {"min_iterations": 2, "keep_history": True, "llr_sign": "p1/p0"}),
        ("pl_pabp", {"early_stop": False, "local_iterations": 2, "check_rule": "min-sum"}),
        ("pl_pabp", {"edge_rule": "weak_checks", "threshold": 1.0, "degree2": True}),
        ("pl_pabp", {"edge_rule": "skip_strong", "threshold": 1.0, "local_iterations": 2}),
        ("eflooding", {}),
        ("bp", {}),
        ("bp", {"schedule": "layered"}),
        ("hd_pabp", {"max_steps": 2, "max_iterations": 3}),
        ("hd_pabp", {"keep_history": True, "local_iterations": 2}),
        ("hd_pabp", {"stop_at": "first", "degree2": True, "message_weight": 0.8}),
        ("hd_pabp", {"min_iterations": 1, **_MIN_SUM, "max_iterations": 2}),
    ],
    ids=str,
)
def test_options(name, options):
    share = 0.95 if name == "hd_pabp" else 0.98
    compare(name, "bch15_7", 0, 200, share, **{"max_iterations": 4} | options)


def test_a_doubtful_codeword_is_kept_and_returned_if_none_is_cheaper():
    code, llr = pabp.get_code("bch15_7"), rough_frames("bch15_7", -2, 300)
    expected, result = decode_both("hd_pabp", code, llr, max_iterations=1)
    hasty = pabp.get_decoder("hd_pabp", code, max_iterations=1, stop_at="first")(llr)
    doubted = (hasty.work != expected.work).any(1)
    assert doubted.sum() > 50
    assert (expected.bits == result.bits).all(1)[doubted].float().mean() >= 0.95
    assert_agreement(expected, result, 0.95)


def test_equal_llrs_break_their_ties_alike():
    llr = rough_frames("rs15_11", 3, 100).round()
    llr[::5] = 127 * llr[::5].sign()
    expected, result = decode_both("layered_pabp", pabp.get_code("rs15_11"), llr, max_iterations=1)
    assert_agreement(expected, result)


def test_a_punctured_code():
    code = pabp.PuncturedCode(pabp.get_code("rs15_9"), [-1, 3])
    llr = noisy_frames(code, 3, 100)[1]
    assert_agreement(*decode_both("layered_pabp", code, llr, max_iterations=4, keep_history=True))


def test_trained_weights_count_and_so_does_a_change_to_them(tmp_path):
    code, llr = pabp.get_code("bch15_7"), rough_frames("bch15_7", 1, 100)
    decoder = pabp.get_decoder("abp", code, max_iterations=2, learnable=True, backend="triton")
    with torch.no_grad():
        untrained = decoder.to(DEVICE)(llr.to(DEVICE))
        decoder.damping.mul_(3), decoder.message_weight.mul_(0.8)
        trained = decoder(llr.to(DEVICE))
    save_weights(decoder, tmp_path / "weights.pt")
    expected, result = decode_both("abp", code, llr, weights=tmp_path / "weights.pt")
    assert_agreement(expected, result)
    assert torch.equal(trained.llr.cpu(), result.llr)
    assert not torch.equal(trained.llr, untrained.llr)


@pytest.mark.parametrize("name", ["turbo_pabp", "tab", "pl_pabp_p"])
def test_product_decoders(name):
    compare(name, "ebch16_11_product", 1.5, 50, max_iterations=2)


@pytest.mark.parametrize("name", PRESETS)
def test_extreme_llrs_give_finite_consistent_results(name):
    code = pabp.get_code("bch15_7")
    llr = noisy_frames(code, 0, 8)[1].double()
    llr[0], llr[1], llr[2], llr[3] = 0, llr[1] * torch.inf, llr[2] * 1e300, llr[3] * 1e-30
    llr[4, ::2], llr[5, 4:] = llr[4, ::2] * torch.inf, 0
    before = llr.clone()
    out = decode_on_device(name, code, llr, max_iterations=2)
    assert torch.equal(llr, before)
    assert out.llr.dtype == torch.float64 and out.llr.isfinite().all()
    assert torch.equal(out.bits, (out.llr < 0).to(torch.uint8))
    assert torch.equal(out.valid, code.is_codeword(out.bits))
    assert decode_on_device(name, code, llr[:0]).bits.shape == (0, 15)


@pytest.mark.parametrize(("name", "iteration"), [("layered_pabp", 2 * 8), ("pl_pabp", 3 * 8)])
def test_a_budget_gives_up_the_frames_that_exceed_it_and_leaves_the_others(name, iteration):
    code, llr = pabp.get_code("bch15_7"), rough_frames("bch15_7", -1, 100)
    expected = pabp.get_decoder(name, code, max_iterations=3)(llr)
    result = decode_within(2 * iteration, name, code, llr, max_iterations=3)
    assert set(expected.iterations.tolist()) == {0, 1, 2, 3}
    within = expected.iterations <= 2
    assert torch.equal(result.iterations.cpu(), expected.iterations.where(within, -1))
    assert torch.equal(result.bits.cpu()[within], expected.bits[within])


def test_a_budget_ends_a_walk_before_its_iteration_is_over():
    code, llr = pabp.get_code("rs15_11"), rough_frames("rs15_11", 2, 100)
    options = {"max_iterations": 1, "stop_at": "first"}
    expected = pabp.get_decoder("hd_pabp", code, **options)(llr)
    result = decode_within(200, "hd_pabp", code, llr, **options)
    sends, given_up = expected.work[:, 0], result.iterations.cpu() == -1
    assert given_up[sends > 70].all() and (sends > 70).sum() > 10
    assert not given_up[sends <= 20].any() and ((sends > 16) & ~given_up).any()
    assert torch.equal(result.bits.cpu()[~given_up], expected.bits[~given_up])
    assert (result.work.cpu()[:, 2] < expected.work[:, 2])[sends > 70].all()


def decode_within(budget, name, code, llr, **options):
    from pabp_torch.gpu import launch

    kernel = kernel_of(name, code, saturate=True, **options)
    kernel = kernel._replace(plan=kernel.plan._replace(budget=budget))
    return launch.decode(llr.clamp(-1e30, 1e30).to(DEVICE), kernel)
