"""A sweep spares a search its soft output, and must count what a plain call would have given."""

import pytest
import torch

import pabp_torch as pabp
from pabp_torch.simulation.trial import launch


def frames(code, ebn0_db):
    generator = torch.Generator().manual_seed(0)
    sent = code.encode(torch.randint(2, (300, code.k_bits), generator=generator))
    llr = pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator)
    llr[:20] = llr[:20].sign()
    llr[20:40, :9] = 0
    llr[40:60, :3] = -20 * llr[40:60, :3].sign()
    return llr


@pytest.mark.parametrize(
    ("name", "code_name", "options"),
    [
        ("pabp_osd", "rs31_25", {"list_size": 4096}),
        ("pabp_osd", "rs15_11", {"llr_sign": "p1/p0", "hard_assist": False}),
        ("pabp_osd", "rs15_11", {"min_confidence": 0.99}),
        ("pabp_osd", "rs15_11", {"candidates": 3}),
        ("pabp_osd", "bch15_7", {}),
        ("pabp_osd", "ebch32_21", {"outliers": 0}),
        ("osd", "bch63_45", {}),
        ("ml", "rs15_11", {"tolerance": 1e-3}),
    ],
)
@pytest.mark.parametrize("ebn0_db", [3, 5])
def test_a_sweep_gets_the_decisions_of_a_plain_call(name, code_name, options, ebn0_db):
    decoder = pabp.get_decoder(name, pabp.get_code(code_name), **options)
    llr = frames(decoder.code, ebn0_db)
    plain, swept = decoder(-llr if "llr_sign" in options else llr), launch(decoder, llr)
    for field in ("bits", "valid", "iterations", *["proven"] * decoder.proves):
        assert torch.equal(getattr(swept, field), getattr(plain, field))
    assert swept.extrinsic is None


@pytest.mark.parametrize("code_name", ["rs7_3", "rs7_5", "ebch16_11", "bch15_11"])
def test_the_quick_proof_passes_only_the_likeliest_codeword(code_name):
    code = pabp.get_code(code_name)
    decoder = pabp.get_decoder("pabp_osd", code, outliers=0, tolerance=0)
    generator = torch.Generator().manual_seed(1)
    sent = code.encode(torch.randint(2, (1000, code.k_bits), generator=generator))
    llr = pabp.awgn_llr(sent, 1.0, code.rate, generator=generator)
    words = code.encode(torch.arange(2**code.k_bits)[:, None] >> torch.arange(code.k_bits) & 1)
    likeliest = words[(llr @ words.T.float()).argmin(1)]
    hard = pabp.get_decoder("bm", code)(llr)
    assert (hard.valid & (hard.bits != likeliest).any(1)).sum() > 10
    assert torch.equal(launch(decoder, llr).bits, likeliest)


@pytest.mark.parametrize("way", ["hook", "global hook", "forward", "_decode_kernel"])
def test_a_users_code_sees_the_whole_result(way):
    code, seen = pabp.get_code("rs15_11"), []
    decoder, llr = pabp.get_decoder("pabp_osd", code), frames(code, 3)
    expected, kind = decoder(llr).confidence, type(decoder)

    def spy(self, llr):
        seen.append(getattr(kind, way)(self, llr))
        return seen[-1]

    if way.endswith("hook"):
        everywhere = torch.nn.modules.module.register_module_forward_hook
        register = decoder.register_forward_hook if way == "hook" else everywhere
        with register(lambda module, inputs, result: seen.append(result)):
            launch(decoder, llr)
    else:
        launch(type("Own", (kind,), {way: spy, "__module__": __name__})(code), llr)
    assert torch.equal(seen[0].confidence, expected)
