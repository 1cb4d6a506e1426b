"""Outliers, bursts and saturated values: frames that Gaussian noise rarely or never makes."""

import math

import pytest
import torch

import pabp_torch as pabp
from tests.frames import frame_errors, noisy_frames, with_bursts, with_one_outlier

ADAPTIVE = ["abp", "abp_layered", "abp_shuffled", "pabp", "layered_pabp", "pl_pabp", "eflooding"]
DYNAMIC = ["hd_pabp", "lrbp", "dp_rbp"]


def errors_of(name, code, sent, llr, **options):
    return frame_errors(pabp.get_decoder(name, code, **options)(llr), sent)


def one_wrong_bit(code, count):
    sent = noisy_frames(code, 0, count)[0]
    signs = 1 - 2.0 * sent
    signs[torch.arange(count), 7 * torch.arange(count) % code.n_bits] *= -1
    return sent, signs


@pytest.mark.parametrize("code_name", ["rs15_11", "bch31_21", "bch63_51"])
def test_one_outlier_does_not_lead_a_dynamic_schedule_astray(code_name):
    code = pabp.get_code(code_name)
    frames = code, *with_one_outlier(code, 7, 3000)
    ml, abp = errors_of("ml", *frames), errors_of("abp", *frames)
    assert errors_of("hd_pabp", *frames) - ml <= 0.6 * (abp - ml)
    for name in DYNAMIC:
        plausible, first = (
            errors_of(name, *frames, message_weight=1.0, stop_at=rule)
            for rule in ("plausible", "first")
        )
        assert plausible < 0.5 * first


@pytest.mark.parametrize(
    ("name", "code_name"),
    [
        *((name, code) for name in ADAPTIVE + DYNAMIC for code in ("rs15_11", "bch63_45")),
        *((name, "ebch16_11_product") for name in ("tab", "turbo_pabp", "pl_pabp_p", "turbo_map")),
    ],
)
def test_hard_decisions_decode_at_any_magnitude(name, code_name):
    code = pabp.get_code(code_name)
    sent, signs = one_wrong_bit(code, 60)
    decoder = pabp.get_decoder(name, code)
    levels = 1e-20 * signs, signs, 15 * signs, (127 * signs).char(), (32767 * signs).short()
    results = [decoder(x) for x in levels]
    for result in results:
        assert torch.equal(result.bits, sent)
        assert torch.equal(result.iterations, results[0].iterations)


@pytest.mark.parametrize("backend", ["kernel", "tensor"])
def test_hard_decisions_keep_their_scale_erasures_and_known_bits(backend):
    code = pabp.get_code("bch31_16")
    sent, signs = one_wrong_bit(code, 4)
    signs[1, 0], signs[2, 1], signs[3] = 0, math.inf * signs[2, 1], 1 - 2.0 * sent[3]
    decoder = pabp.get_decoder("layered_pabp", code, backend=backend, keep_history=True)
    out, doubled = decoder(0.25 * signs), decoder(0.5 * signs)
    assert torch.equal(out.bits, sent)
    assert torch.equal(out.llr[3], 0.25 * signs[3]) and out.llr[2, 1].abs() > 1e29
    torch.testing.assert_close(2 * out.history[:2], doubled.history[:2])


def test_a_receivers_gain_costs_no_errors():
    code = pabp.get_code("rs31_25")
    sent, llr = noisy_frames(code, 3.5, 2000)
    exact = errors_of("layered_pabp", code, sent, llr)
    for values in ((12 * llr).round().clamp(-127, 127), (1000 * llr).round()):
        assert errors_of("layered_pabp", code, sent, values) < 1.2 * exact


@pytest.mark.parametrize("backend", ["kernel", "tensor"])
def test_saturation_spares_known_bits_erasures_and_other_frames(backend):
    code = pabp.get_code("rs15_11")
    sent, signs = one_wrong_bit(code, 4)
    ordinary = noisy_frames(code, 3, 4)[1]
    llr = torch.cat([127 * signs, ordinary])
    llr[0, 0] *= math.inf  # The wrong bit.
    llr[1, 20:24], llr[2, 20:] = 0, math.inf * llr[2, 20:]
    decoder = pabp.get_decoder("layered_pabp", code, backend=backend, keep_history=True)
    out = decoder(llr)
    assert out.bits[0, 0] != sent[0, 0]
    assert torch.equal(out.bits[1:4], sent[1:])
    assert out.extrinsic[3].abs().median() < 60
    assert torch.equal(out.history[:, -1], out.llr)
    torch.testing.assert_close(out.llr[4:], decoder(ordinary).llr)


BURSTS = ["rs15_11", "rs31_25", "rs48_34", "bch63_45", "ebch32_21"]
ASSISTED = [
    ("pabp_osd", {}),
    ("abp", {"hard_assist": True}),
    ("hd_pabp", {"hard_assist": True, "max_iterations": 5}),
]


@pytest.mark.parametrize(("name", "options"), ASSISTED, ids=str)
@pytest.mark.parametrize("code_name", BURSTS)
@pytest.mark.parametrize("hard", [False, True])
def test_bursts_that_bm_corrects_are_corrected_at_once(name, options, code_name, hard):
    code = pabp.get_code(code_name)
    sent, llr = noisy_frames(code, 10, 200)
    llr = with_bursts(code, sent, 4 - 8.0 * sent if hard else llr, code.distance // 2)
    right = (pabp.get_decoder("bm", code)(llr).bits == sent).all(1)
    result = pabp.get_decoder(name, code, **options)(llr[right])
    assert right.sum() > 180
    assert frame_errors(result, sent[right]) <= 2
    assert result.iterations.float().mean() < 1.5


@pytest.mark.parametrize(("name", "options"), ASSISTED, ids=str)
def test_assistance_uses_erasures_as_bm_does(name, options):
    code = pabp.get_code("rs31_25", punctured=[3, 9])
    sent = noisy_frames(code, 0, 50)[0]
    llr = noisy_frames(code, 10, 50)[1]
    llr[:, 50:60] = -40 * (1 - 2.0 * sent[:, 50:60])
    assert errors_of("bm", code, sent, llr) == errors_of(name, code, sent, llr, **options) == 0


@pytest.mark.parametrize("name", ["abp", "hd_pabp"])
def test_back_ends_agree_on_bursts_and_outliers(name):
    code = pabp.get_code("rs7_3")
    sent, llr = with_one_outlier(code, 7, 30)
    erased = llr.index_fill(1, torch.arange(3), 0)
    frames = [
        with_bursts(code, sent, x, count) for x in (llr, erased, llr.sign()) for count in (0, 1)
    ]

    def decode(backend, weight=1.0):
        options = {"max_iterations": 3, "message_weight": weight, "backend": backend}
        return pabp.get_decoder(name, code, hard_assist=True, **options)(torch.cat(frames))

    kernel, tensor = decode("kernel"), decode("tensor")
    # A burst saturates messages, and rounding then decides which one a dynamic schedule sends.
    # Such a frame shows itself when the weight changes in its last digits.
    nudged = [decode("kernel", 1 + step * 1e-6).bits for step in range(-12, 13)]
    firm = (torch.stack(nudged) == kernel.bits).all(2).all(0)
    assert firm.sum() >= 160
    assert (kernel.bits != tensor.bits).any(1)[firm].sum() <= 1
    assert (kernel.iterations != tensor.iterations).sum() <= 5


def test_a_burst_on_a_long_code_is_trusted():
    code = pabp.ReedSolomon(189, 157, field_poly=0x187, first_root=112, root_step=11)
    sent, llr = noisy_frames(code, 9, 5)
    result = pabp.get_decoder("pabp_osd", code)(with_bursts(code, sent, llr, 15))
    assert torch.equal(result.bits, sent)
    assert result.confidence.min() > 0.99 and result.iterations.max() == 1


def test_ml_and_a_search_without_outliers_take_the_llrs_at_their_word():
    code = pabp.get_code("rs15_11")
    sent, llr = noisy_frames(code, 10, 100)
    llr = with_bursts(code, sent, llr, 2)
    ml, plain = (
        pabp.get_decoder("ml", code)(llr),
        pabp.get_decoder("pabp_osd", code, outliers=0)(llr),
    )
    assert ml.proven.all() and frame_errors(ml, sent) > 50
    assert frame_errors(plain, ml.bits) <= 5


def test_an_outlier_is_never_a_known_bit():
    code = pabp.get_code("rs15_11")
    sent, llr = noisy_frames(code, 10, 20)
    llr[:, 0] *= -math.inf
    assert (pabp.get_decoder("pabp_osd", code)(llr).bits[:, 0] != sent[:, 0]).all()


@pytest.mark.parametrize(("name", "options"), [("pabp_osd", {}), ("ml", {"tolerance": 1e-4})])
@pytest.mark.parametrize("level", [50, 127, 32767])
def test_a_search_corrects_saturated_input_without_an_algebraic_decoder(name, options, level):
    code = pabp.LinearCode(pabp.get_code("bch63_45").H)
    sent, signs = one_wrong_bit(code, 30)
    signs[:, 1] *= -1
    assert errors_of(name, code, sent, level * signs, **options) == 0


@pytest.mark.parametrize(
    ("name", "options"), [*ASSISTED[:2], ("abp", ASSISTED[1][1] | {"backend": "tensor"})], ids=str
)
def test_no_algebraic_word_overrules_known_bits(name, options):
    code = pabp.get_code("rs15_11")
    sent = noisy_frames(code, 0, 40)[0]
    llr = 4 - 8.0 * sent
    llr[:, :32] *= math.inf
    for start in (32, 41, 50):
        llr[torch.arange(40), start + torch.arange(40) * start % 8] *= -1
    assert (pabp.get_decoder("bm", code)(llr).bits != sent)[:, :32].any(1).sum() > 3
    assert torch.equal(pabp.get_decoder(name, code, **options)(llr).bits[:, :32], sent[:, :32])


def test_a_miscorrection_of_hard_decisions_is_not_called_certain():
    code = pabp.get_code("rs31_25")
    sent = noisy_frames(code, 0, 200)[0]
    llr = with_bursts(code, sent, 30 - 60.0 * sent, 4)
    miscorrected = pabp.get_decoder("bm", code)(llr).valid
    assert miscorrected.sum() > 10
    assert pabp.get_decoder("pabp_osd", code)(llr[miscorrected]).confidence.median() < 0.9
    listed = pabp.get_decoder("pabp_osd", code, candidates=4)(llr[miscorrected][:2])
    assert listed.log_probabilities.isfinite().all()


def test_a_revision_marks_the_decoders_whose_decisions_differ_from_the_first_release():
    code = pabp.get_code("rs15_11")

    def revision(name, **options):
        return pabp.get_decoder(name, code, **options).revision

    assert revision("abp") == revision("bm") == 1
    assert revision("lrbp") == revision("hd_pabp") == revision("abp", hard_assist=True) == 2
    assert revision("ml") == revision("osd") == 1
    assert (
        revision("pabp_osd")
        == revision("ml", tolerance=0.1)
        == revision("osd", min_confidence=0.5)
        == 2
    )
    product = pabp.get_code("ebch8_4_product")
    assert [pabp.get_decoder("tab", product, component=x).revision for x in ("abp", "osd")] == [
        1,
        2,
    ]
