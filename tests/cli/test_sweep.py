import errno
import math
import os
import sys

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.analysis.bounds import hard_decision_rates
from pabp_torch.cli.main import main
from pabp_torch.simulation.folder import locked
from tests.sweeps import counts_in, read_csv, read_events, run

SMALL = ("code=rs31_25", "decoder=bm", "ebn0_db=5", "min_errors=20", "device=cpu")

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def sweep(*arguments):
    run("sweep", *SMALL, *arguments)


def test_outputs(tmp_path, capsys):
    sweep("ebn0_db=[4.5,5,12]", "min_errors=500", "max_frames=2e4", "output_dir=out")
    *rows, clean = read_csv(tmp_path / "out/results.csv")
    assert [row["stopped_by"] for row in (*rows, clean)] == ["min_errors"] * 2 + ["max_frames"]
    assert (clean["frames"], clean["fer"]) == ("20000", "0.0")
    assert "<1.84e-04" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out"]

    events = read_events(tmp_path / "out")
    curve = events.Scalars("curve_vs_EbN0_millidB/log10_fer")
    assert [event.step for event in curve] == [4500, 5000]
    assert [e.value for e in curve] == pytest.approx([math.log10(float(r["fer"])) for r in rows])
    assert events.Scalars("rates_vs_EbN0_millidB/fer_upper_bound")[-1].step == 12000
    assert events.Scalars("log10_fer_vs_iteration_limit/5dB")[-1].value == curve[1].value
    assert events.Histograms("Iterations_histogram/12dB")[0].histogram_value.num == 20_000
    assert events.Images("Each_run/fer") and (tmp_path / "out/fer.png").stat().st_size > 1000
    assert b"min_errors: 500" in events.Tensors("config")[0].tensor_proto.string_val[0]


@pytest.mark.parametrize(("channel", "level"), [("awgn", 5.0), ("rayleigh", 13.0)])
def test_hard_decisions_follow_the_closed_form(tmp_path, no_figure, channel, level):
    sweep(
        f"channel={channel}", f"ebn0_db={level}", "llr_bits=1", "min_errors=3000", "output_dir=out"
    )
    fer, _ = hard_decision_rates(
        np.array([level]),
        n_bits=155,
        k_bits=125,
        symbol_bits=5,
        distance=7,
        fading=channel != "awgn",
    )
    assert float(read_csv(tmp_path / "out/results.csv")[0]["fer"]) == pytest.approx(
        fer[0], rel=0.06
    )


def test_extending_equals_one_run_and_doubles_no_point(tmp_path, no_figure):
    sweep("output_dir=parts", "batch_size=7")
    sweep("output_dir=parts", "ebn0_db=[5,4]", "min_errors=60", "max_frames=300")
    sweep("output_dir=parts", "ebn0_db=[4,5]", "min_errors=60")
    sweep("output_dir=whole", "ebn0_db=[4,5]", "min_errors=60")
    assert counts_in(tmp_path / "parts") == counts_in(tmp_path / "whole")
    points = read_events(tmp_path / "parts").Scalars("rates_vs_EbN0_millidB/fer")
    assert [event.step for event in points] == [4000, 5000]


def test_another_sweep_in_the_folder_is_refused_by_name(tmp_path, no_figure):
    sweep("output_dir=out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    for change, cause in [
        ("seed=1", "seed is 0 there and 1 here"),
        ("code=rs15_11", ": code is rs31_25 there and rs15_11 here. "),
        ("decoder.backend=tensor", "decoder.backend is auto there"),
        ("llr_bits=4", "llr_bits"),
    ]:
        with pytest.raises(SystemExit, match=cause):
            sweep("output_dir=out", change)
    with locked(tmp_path / "out"), pytest.raises(SystemExit, match="Another run"):
        sweep("output_dir=out")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_full_disk_leaves_the_last_good_state(tmp_path, no_figure, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sweep("output_dir=out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SystemExit, match=r"state\.json: No space"):
        sweep("output_dir=out", "min_errors=40")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_kept_frames_fail_again(tmp_path, no_figure):
    sweep("output_dir=out", "keep_failures=8")
    llr, sent = (np.load(tmp_path / f"out/failed_5dB{suffix}.npy") for suffix in ("", "_sent"))
    assert (llr.shape, llr.dtype) == ((8, 155), np.float32)
    code = pabp.get_code("rs31_25")
    assert code.is_codeword(torch.from_numpy(sent)).all()
    assert (pabp.get_decoder("bm", code)(llr).bits.numpy() != sent).any(axis=1).all()
    assert ((llr < 0) == sent).mean() > 0.9


def test_a_multirun_has_a_named_folder_for_each_job(tmp_path, no_figure):
    sweep("-m", "output_dir=out", "decoder.backend=kernel", "seed=0,1", "min_errors=5,6")
    assert sorted(path.parent.name for path in tmp_path.glob("out/*/results.csv")) == [
        f"rs31_25-bm-backend_kernel-min_errors_{errors}-seed_{seed}"
        for errors in (5, 6)
        for seed in (0, 1)
    ]


def test_a_generic_code_gets_a_range_and_a_folder(tmp_path, no_figure):
    run("sweep", "code=rs", "code.n=31", "code.k=27", "decoder=bm", "max_frames=10")
    rows = read_csv(tmp_path / "outputs/rs31_27-bm/results.csv")
    assert [float(row["ebn0_db"]) for row in rows] == [3.5, 4, 4.5, 5, 5.5, 6]


def test_a_code_without_a_known_distance_gets_its_figure(tmp_path):
    sweep("code.punctured=[0,1]", "ebn0_db=20", "max_frames=1", "output_dir=out")
    assert read_csv(tmp_path / "out/results.csv")[0]["distance"] == ""
    assert (tmp_path / "out/fer.png").stat().st_size > 1000


def test_an_experiment_runs_its_curves(tmp_path, no_figure):
    (tmp_path / "conf/experiment").mkdir(parents=True)
    (tmp_path / "conf/experiment/mine.yaml").write_text(
        "# @package _global_\n"
        "max_frames: 50\n"
        "curves:\n"
        "  - {code: rs15_11, decoder: bm, label: 'BM (short), $1', ebn0_db: [1], max_frames: 9}\n"
        "  - {decoder: bm, options: {llr_sign: p1/p0}, ebn0_db: 2, seed: 3}\n"
    )
    run("sweep", "--config-dir=conf", "experiment=mine", "seed=4")
    short, long = (
        read_csv(path)[0] for path in sorted(tmp_path.glob("outputs/mine/*/results.csv"))
    )
    assert (short["code"], short["label"], short["frames"]) == ("rs15_11", "BM (short), $1", "9")
    assert (long["label"], long["frames"]) == ("bm (llr_sign=p1/p0, seed=4)", "50")
    run("sweep", "experiment=mine", "--config-dir", "conf", "curve=0", "output_dir=one")
    assert [path.name for path in tmp_path.glob("one/*/")] == ["rs15_11-bm"]


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("# @package experiment\nseed: 1\n", "utf-8", "must name _global_"),
        ("label: é\n", "cp1252", r"mine\.yaml is not UTF-8"),
        ("# @package _global_\nseed: 1: 2\n", "utf-8", r'mine\.yaml", line 2'),
    ],
)
def test_an_experiment_that_cannot_be_read_is_not_ignored(tmp_path, text, encoding, cause):
    (tmp_path / "conf/experiment").mkdir(parents=True)
    (tmp_path / "conf/experiment/mine.yaml").write_text(text, encoding=encoding)
    with pytest.raises(SystemExit, match=cause):
        sweep("--config-dir=conf", "experiment=mine")


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("decoder=nothing", "no decoder 'nothing'; the choices are .*bm"),
        ("min_error=5", "no key 'min_error'; the keys are .*min_errors"),
        ("+frames=5", "no key 'frames'"),
        ("min_errors=0", "min_errors must be an integer of at least 1"),
        ("ebn0_db=[]", "ebn0_db is empty"),
        ("ebn0_db=[3,nan]", "ebn0_db must be a finite number"),
        ("batch_size=1e12", "batch_size must be an integer from 1 to"),
        ("device=tpu", "device must be one of"),
        ("label=a (b)", "inner quotes"),
        ("code=rs", "code.n"),
        ("code=ebch64_44", "44"),
        ("code=golay", "no code 'golay'; the choices are .*any rsN_K"),
        ("channel=wire", "no channel 'wire'; the choices are awgn, bsc, gilbert_elliott, rayleigh"),
        ("sampler=other", "sampler must be one of plain"),
        ("ebn0_db=3:5:0.5", "first:step:last"),
        ("decoder.type=AdaptiveBP", "decoder.type cannot be changed: bm is always Berlekamp"),
        ("+decoder._target_=nowhere.Net", "your decoder nowhere.Net .*No module named 'nowhere'"),
        ("output_dir=1.10", "write a number as ./NAME"),
        ("curves=[{options:3}]", "options look like"),
        ("curves=[{output_dir:a}]", "cannot set 'output_dir'"),
        ("curves=[{1:2}]", "no key '1'"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(tmp_path, argument, cause):
    with pytest.raises(SystemExit, match=cause):
        sweep(argument)
    assert not list(tmp_path.iterdir())


def test_help(capsys, monkeypatch):
    run("sweep", "--help")
    text = capsys.readouterr().out
    assert all(word in text for word in ("min_errors", "rs31_25", "bm"))
    monkeypatch.setattr(sys, "argv", ["pabp", "swep"])
    with pytest.raises(SystemExit, match=r"(?s)no command 'swep'.*choose-rho"):
        main()


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_a_gpu_counts_the_same_frames(tmp_path):
    sweep("output_dir=cpu")
    sweep("output_dir=gpu", "device=cuda")
    assert counts_in(tmp_path / "gpu") == counts_in(tmp_path / "cpu")
