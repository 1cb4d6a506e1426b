"""A folder never takes counts from two decoders or two channels."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from tests.sweeps import run

CODE = pabp.get_code("rs15_11")
sweep = functools.partial(pabp.sweep, CODE, ebn0_db=3, max_frames=20, output_dir="out")

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figure")


def test_an_option_that_brings_another_revision_is_still_another_option():
    keys = "sweep", "code=rs15_11", "decoder=abp", "ebn0_db=3", "max_frames=20", "output_dir=out"
    run(*keys)
    with pytest.raises(SystemExit, match="hard_assist is False there and True here"):
        run(*keys, "decoder.hard_assist=true")
    assert not list(Path("out").glob("*/"))


class Scaled(torch.nn.Module):
    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def forward(self, llr, extrinsic, iteration):
        return llr + self.factor * extrinsic


class Biased(pabp.BerlekampMassey):
    def __init__(self, code, bias):
        super().__init__(code)
        self.bias = bias

    def forward(self, llr):
        return super().forward(llr + self.bias)


def closure(bias):
    def decode(llr):
        return llr + bias < 0

    return decode


def channel(gain, noise=0.0):
    def send(bits, ebn0_db, rate, generator):
        extra = noise * np.random.default_rng().standard_normal(bits.shape)
        return gain * pabp.awgn_llr(bits, ebn0_db, rate, generator) + torch.from_numpy(extra)

    return send


def changed(name, value):
    decoder = pabp.get_decoder("abp", CODE)
    setattr(decoder, name, value)
    return decoder


def changed_in_place(first):
    decoder = pabp.get_decoder("abp", CODE)
    decoder.damping[0] = first
    return decoder


class Signs(pabp.Decoder):
    def __init__(self, bias):
        super().__init__(CODE)
        self.bias = bias

    def forward(self, llr):
        bits = (llr + self.bias < 0).byte()
        return pabp.DecodeResult(bits, llr, CODE.is_codeword(bits), bits.sum(1))


def guess(llr):
    return llr.numpy() + np.random.default_rng().standard_normal(llr.shape) < 0


def adaptive(**options):
    return pabp.AdaptiveBP(CODE, **options)


@pytest.mark.parametrize(
    ("make", "one", "other", "cause"),
    [
        (lambda x: adaptive(schedule=x), "layered", "flooding", "schedule is layered there"),
        (lambda x: adaptive(check_rule=x), "sum-product", "min-sum", "check_rule"),
        (lambda x: pabp.SearchingBP(CODE, list_size=x), 64, 65, "list_size"),
        (lambda x: changed("early_stop", x), True, False, "early_stop"),
        (lambda x: changed("damping", np.full(50, x)), 0.2, 0.3, "damping"),
        (lambda x: changed("max_iterations", x), 50, 1, "altered.max_iterations"),
        (changed_in_place, 0.12, 0.5, "altered.damping"),
        (Signs, 0, 0.1, "other output"),
        (lambda x: (lambda llr: guess(llr)) if x else (lambda llr: llr < 0), 0, 1, "other output"),
        (lambda x: adaptive(update=x and Scaled(x)), None, 0.12, "decoder modules"),
        (lambda x: adaptive(update=Scaled(x), max_iterations=2), 0.3, 0.4, "other output"),
        (lambda x: Biased(CODE, x), 0, 0.1, "other output"),
        (closure, 0, 0.01, "the decoder has the same name, but gives other output"),
    ],
)
@pytest.mark.filterwarnings("ignore:Setting max_iterations has no effect")
def test_two_decoders_of_one_name(make, one, other, cause):
    sweep(make(one))
    with pytest.raises(ValueError, match=cause):
        sweep(make(other))
    assert sweep(make(one), max_frames=30)[0]["frames"] == 30


def test_a_derived_default_is_an_option_like_any_other():
    code = pabp.get_code("bch15_7_product")
    tab = functools.partial(pabp.get_decoder, "tab", code)
    again = functools.partial(pabp.sweep, code, ebn0_db=3, max_frames=2, output_dir="out")
    again(tab())
    state = Path("out/state.json")
    state.write_text(state.read_text().replace('"revision": 2', '"revision": 1'))
    assert again(tab(**tab().options))[0]["revision"] == 2
    with pytest.raises(ValueError, match=r"extrinsic_weight is 0\.7 there"):
        again(tab(extrinsic_weight=0.3, failure_weight=0.9))
    assert not list(Path("out").glob("*/"))


def test_two_channels_of_one_name_but_not_rounding():
    sweep("bm", channel=channel(1))
    with pytest.raises(ValueError, match="the channel has the same name, but gives other output"):
        sweep("bm", channel=channel(1.01), ebn0_db=4)
    assert sweep("bm", channel=channel(1 + 2e-7), max_frames=30)[0]["frames"] == 30


def test_what_is_not_repeatable_resumes():
    for frames in (20, 30, 40):
        assert sweep(guess, channel=channel(1, noise=1), max_frames=frames)[0]["frames"] == frames
    assert json.loads(Path("out/state.json").read_text())["fingerprints"] == {
        "decoder": {},
        "channel": {},
    }


def test_a_decoder_that_draws_from_torch_is_told_apart_all_the_same():
    def noisy(deviation):
        return lambda llr: llr + deviation * torch.randn(llr.shape) < 0

    sweep(noisy(1))
    sweep(noisy(1), max_frames=30)
    with pytest.raises(ValueError, match="other output"):
        sweep(noisy(2))
