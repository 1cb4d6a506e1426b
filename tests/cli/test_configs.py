"""Users' own configs, modules and paths."""

import shutil
import sys
from pathlib import Path

import pytest

import pabp_torch as pabp
from pabp_torch._conf import CONF_DIR
from tests.sweeps import read_csv, run

MODULE = """
import torch

def shifted(llr, by=0.0):
    return llr + by < 0

class Shifted(torch.nn.Module):
    def __init__(self, code, by):
        super().__init__()
        self.register_buffer("by", torch.full([code.n_bits], by))

    def forward(self, llr):
        return shifted(llr, self.by)

def make(code):
    return Shifted(code, 0.5)

def broken(llr):
    return {}["key"]

def flipping(bits, ebn0_db, rate, generator, chance):
    return 1 - 2.0 * (bits ^ (torch.rand(bits.shape, generator=generator) < chance))
"""
SMALL = ("code=rs15_11", "ebn0_db=5", "max_frames=200", "output_dir=out")

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figure")


@pytest.fixture(autouse=True)
def own_module(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "mine.py").write_text(MODULE)
    yield
    sys.modules.pop("mine", None)


def write(name, text, encoding="utf-8"):
    path = Path("conf", f"{name}.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))


def sweep(*arguments):
    Path("conf").mkdir(exist_ok=True)
    run("sweep", "--config-dir", "conf", *arguments)
    return [row for path in sorted(Path().rglob("results.csv")) for row in read_csv(path)]


@pytest.mark.parametrize(
    "arguments",
    [
        ["decoder=module"],
        ["decoder=function", "decoder.by=0.5"],
        ["decoder=function", "+decoder._partial_=true", "decoder.by=0.5"],
        ["+decoder._target_=mine.make"],
        ["curves=[{decoder:module}]"],
    ],
)
def test_a_users_decoder(arguments):
    write("decoder/module", "_target_: mine.Shifted\nby: 0.5\n")
    write("decoder/function", "_target_: mine.shifted\nby: 0\n")
    (row,) = sweep(*SMALL, *arguments)
    (expected,) = pabp.sweep("rs15_11", lambda llr: llr + 0.5 < 0, 5, max_frames=200)
    assert float(row["codeword_ber"]) == expected["codeword_ber"]


@pytest.mark.parametrize(
    "argument",
    [
        "channel=wire",
        "+channel=wire",
        "channel={_target_:mine.flipping,chance:0.25}",
        "curves=[{channel:wire}]",
    ],
)
def test_a_users_channel(argument):
    write("channel/wire", "_target_: mine.flipping\nchance: 0.25\n")
    (row,) = sweep(*SMALL, "+decoder._target_=mine.shifted", argument)
    assert float(row["codeword_ber"]) == pytest.approx(0.25, abs=0.02)


def test_a_users_channel_needs_no_file():
    keys = ("+channel._target_=mine.flipping", "+channel.chance=0.0")
    assert sweep(*SMALL, "decoder=bm", "ebn0_db=-9", *keys)[0]["frame_errors"] == "0"


def test_a_changed_config_of_a_users_decoder_is_another_sweep():
    write("decoder/function", "_target_: mine.shifted\nby: 0\n")
    sweep(*SMALL, "decoder=function")
    write("decoder/function", "_target_: mine.shifted\nby: 1\n")
    with pytest.raises(SystemExit, match=r"decoder\.by is 0 there and 1 here"):
        sweep(*SMALL, "decoder=function")


def test_a_users_exception_names_its_line():
    with pytest.raises(SystemExit, match=r"Your decoder broken raised KeyError.*mine\.py, line 19"):
        sweep(*SMALL, "+decoder._target_=mine.broken")


def test_the_command_line_overrides_an_experiments_channel():
    write("experiment/faded", "channel: rayleigh\n")
    assert sweep(*SMALL, "decoder=bm", "experiment=faded", "channel=bsc")[0]["channel"] == "bsc"


def test_every_name_of_get_code_is_a_choice_unless_the_user_has_a_file_for_it():
    write("code/rs7_3", "name: rs7_3\nfirst_root: 0\n")
    write("experiment/many", "curves: [{code: bch15_7}, {code: rs7_3}]")
    keys = ("decoder=bm", "ebn0_db=3", "max_frames=5")
    sweep(*keys, "experiment=many")
    sweep(*keys, "-m", "code=rs63_51,ebch16_11")
    rows = sweep(*keys, "code=bch7_4_product", "decoder=chase_pyndiah")
    names = {"bch15_7", "rs7_3_root0", "rs63_51", "ebch16_11", "bch7_4_product"}
    assert {row["code"] for row in rows} == names


@pytest.mark.parametrize(
    ("head", "newline", "encoding"),
    [
        ("# @package _global_\n", "\r\n", "utf-8-sig"),
        ("# Mine, für später\n\n# @package _global_\n", "\n", "utf-8"),
        ("# @package _global_\n", "\r\n", "utf-16"),
        ("", "\n", "utf-8"),
    ],
)
def test_an_experiment_reads_the_same_however_it_was_saved(head, newline, encoding):
    text = f"{head}seed: 7\nlabel: ρ\nebn0_db: 2:1:3\n"
    write("experiment/mine", text.replace("\n", newline), encoding)
    rows = sweep("decoder=bm", "max_frames=5", "experiment=mine")
    assert [(row["seed"], row["label"], row["ebn0_db"]) for row in rows] == [
        ("7", "ρ", "2.0"),
        ("7", "ρ", "3.0"),
    ]


@pytest.mark.parametrize("levels", ["3:0.5:4", "range(3,4.5,0.5)"])
def test_a_range_of_levels(levels):
    rows = sweep(*SMALL, "decoder=bm", f"ebn0_db={levels}")
    assert [row["ebn0_db"] for row in rows] == ["3.0", "3.5", "4.0"]


def test_a_users_own_primary_config():
    write("study", "defaults: [sweep, _self_]\nseed: 3\ncurves: [{decoder: bm}]\n")
    assert sweep("--config-name", "study", *SMALL)[0]["seed"] == "3"
    run("sweep", "--config-path=conf", "--config-name=study", *SMALL, "output_dir=path")
    assert Path("path/rs15_11-bm/results.csv").exists()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write("decoder/function", "_target_: mine.shifted\n")
    run("sweep", "--config-dir=~/conf", "-m", *SMALL, "decoder=function", "output_dir=~/runs")
    run("plot", "input=[~/runs]", "output=~/curves.svg")
    assert {path.name for path in tmp_path.iterdir()} - {"__pycache__"} == {
        "conf",
        "mine.py",
        "runs",
        "curves.svg",
    }


def test_a_key_without_effect_is_pointed_out():
    with pytest.warns(UserWarning, match="llr_limit has no effect"):
        sweep(*SMALL, "decoder=bm", "llr_limit=4")


@pytest.mark.parametrize("place", ["command line", "own folder", "our folder"])
def test_a_multirun_can_be_asked_for_by_hydras_key(place, monkeypatch, tmp_path):
    write("experiment/many", "hydra: {mode: MULTIRUN}\n", "utf-16")
    arguments = {
        "command line": ["hydra.mode=MULTIRUN"],
        "own folder": ["experiment=many", "--config-dir", "conf"],
        "our folder": ["experiment=many"],
    }[place]
    if place == "our folder":
        shutil.copytree(CONF_DIR, "conf", dirs_exist_ok=True)
        monkeypatch.setattr("pabp_torch.cli.app.CONF_DIR", tmp_path / "conf")
    run("sweep", *SMALL, "decoder=bm", "seed=1,2", *arguments)
    assert len(list(Path("out").rglob("results.csv"))) == 2
