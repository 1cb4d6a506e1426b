"""A decoder's record of options, its revision, and the warnings about what was given."""

import inspect
import json
from pathlib import Path

import pytest
import torch

import pabp_torch as pabp
from pabp_torch._conf import config_names
from pabp_torch.decoders import revisions
from pabp_torch.decoders.catalog import preset
from tests import released
from tests.frames import frame_errors, noisy_frames

CODE, PRODUCT = pabp.get_code("bch15_7"), pabp.get_code("pocsag_product")
DECISIONS = json.loads((Path(__file__).parents[1] / "stored/decisions.json").read_text())

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", config_names("decoder"))
def test_a_preset_decides_as_its_revision_always_has(name):
    """If this fails, add a change to decoders/revisions.py, and the new bytes to the file."""
    decoder, words = released.decisions(name)
    expected = bytes.fromhex(DECISIONS[name][str(decoder.revision)])
    # Rounding alone is no new revision, and it can turn a hard frame.
    assert sum(a != b for a, b in zip(words, expected, strict=True)) <= len(words) // 64, (
        words.hex()
    )


def test_a_change_raises_the_revision_of_every_preset(monkeypatch):
    def all_revisions():
        codes = {name: PRODUCT if "exchange" in preset(name) else CODE for name in DECISIONS}
        codes |= dict.fromkeys(["viterbi_bm", "viterbi_osd"], pabp.get_code("ccsds_concatenated"))
        return [pabp.get_decoder(name, code).revision for name, code in codes.items()]

    before = all_revisions()
    change = revisions.Change((9, 0), "Decoder")
    monkeypatch.setattr(revisions, "CHANGES", [*revisions.CHANGES, change])
    assert all_revisions() == [revision + 1 for revision in before]


@pytest.mark.parametrize(
    "name", ["bp", "bm", "chase", "map", "osd", "ml", "pabp_osd", "chase_pyndiah", "turbo_map"]
)
def test_a_class_has_the_defaults_of_its_preset(name):
    preset = pabp.get_decoder(name, PRODUCT if name in ("chase_pyndiah", "turbo_map") else CODE)
    built = type(preset)(preset.code)
    assert (built.options, repr(built)) == (preset.options, repr(preset))
    assert list(inspect.signature(type(preset)).parameters) == ["code", *preset.options]


def test_the_revision_follows_an_option_that_is_set_later():
    decoder = pabp.get_decoder("osd", CODE)
    assert decoder.revision == 1
    decoder.min_confidence = 0.5
    assert decoder.revision == pabp.get_decoder("osd", CODE, min_confidence=0.5).revision == 2


def test_the_record_has_what_was_given_derived_or_set_later():
    assert pabp.ChasePyndiah(PRODUCT).options["extrinsic_weight"] == 0.6
    decoder = pabp.AdaptiveBP(CODE, schedule="partial", damping=torch.full((50,), 0.25))
    decoder.early_stop = False
    expected = {"schedule": "partial", "damping": [0.25] * 50, "rho": None, "early_stop": False}
    assert expected.items() <= decoder.options.items()
    assert "schedule='partial'" in repr(decoder)
    with pytest.raises(TypeError, match="AdaptiveBP has no option 'roh'"):
        pabp.AdaptiveBP(CODE, roh=1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("abp", {"max_steps": 1}),
        ("abp", {"stop_at": "first"}),
        ("abp", {"picks": "lowest"}),
        ("abp", {"seed": 3}),
        ("abp", {"outliers": 0}),
        ("hd_pabp", {"threshold": 1}),
        ("eflooding", {"edge_rule": "weak_checks"}),
        ("abp", {"min_iterations": 2, "early_stop": False}),
        ("abp", {"damping": 0.5, "update": torch.nn.Identity()}),
        ("bp", {"edge_weights": True}),
        ("pabp_osd", {"hard_assist": True}),
        ("pabp_osd", {"outliers": 0.1}),
        ("pabp_osd", {"perturbation": 0.1, "max_iterations": 2}),
    ],
    ids=str,
)
def test_an_option_without_effect_gets_a_warning_at_the_callers_line(name, options):
    with pytest.warns(UserWarning, match=f"{next(iter(options))}=.* has no effect") as caught:
        pabp.get_decoder(name, pabp.LinearCode(CODE.H), **options)
    assert [each.filename for each in caught] == [__file__]


def test_what_a_preset_sets_gets_no_warning():
    pabp.get_decoder("pabp_osd", pabp.LinearCode(CODE.H))
    pabp.get_decoder("hd_pabp", pabp.get_code("rs31_25"), schedule="layered")
    pabp.get_decoder("abp", CODE, **pabp.get_decoder("abp", CODE).options)
    pabp.get_decoder("abp", CODE, max_iterations=3, learnable=True)
    pabp.get_decoder("abp", CODE, max_iterations=3, damping=0.12)


@pytest.mark.parametrize("name", ["abp", "layered_pabp"])
def test_few_iterations_get_a_warning_that_names_a_damping_which_works(name):
    code = pabp.get_code("bch63_45")
    sent, llr = noisy_frames(code, 3.5, 4000)
    with pytest.warns(UserWarning, match='damping="auto"'):
        pabp.get_decoder(name, code, max_iterations=3)
    auto, *constants = (
        frame_errors(pabp.get_decoder(name, code, max_iterations=3, damping=x)(llr), sent)
        for x in ("auto", 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
    )
    assert auto <= 1.15 * min(constants)
    assert auto < 0.4 * frame_errors(pabp.get_decoder("bm", code)(llr), sent)


def test_map_says_when_its_claim_does_not_cover_the_message(tmp_path):
    (tmp_path / "mixed.txt").write_text("1 1 1 1 0\n0 1 1 0 1\n")
    (tmp_path / "plain.txt").write_text("1 0 1 1 0\n0 1 1 0 1\n")
    pabp.get_decoder("map", pabp.load_code(tmp_path / "plain.txt", generator=True))
    with pytest.warns(UserWarning, match="fewest errors in code bits"):
        pabp.get_decoder("map", pabp.load_code(tmp_path / "mixed.txt", generator=True))


@pytest.mark.parametrize("name", ["abp", "bm", "osd"])
def test_bits_are_not_taken_for_llrs(name):
    decoder, (sent, llr) = pabp.get_decoder(name, CODE), noisy_frames(CODE, 3, 9)
    for unsigned in (sent, 1 - 2 * sent, sent.numpy().astype("u2"), sent.bool()):
        with pytest.raises(TypeError, match=r"1 - 2\.0 \* bits"):
            decoder(unsigned)
    for doubtful in (sent.float(), sent.long(), llr.sigmoid().half(), (1 - 2 * sent).float()):
        with pytest.warns(UserWarning, match="look like bits or probabilities"):
            decoder(doubtful)
    assert torch.equal(decoder(1 - 2.0 * sent).bits, sent)
    assert decoder(torch.ones(2, 15)).valid.all() and decoder(llr.abs()).valid.all()
