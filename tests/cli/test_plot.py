import csv
import re

import pytest

from pabp_torch.analysis.curves import find_curves
from pabp_torch.reporting.comparison import panel
from tests.sweeps import run

HEADER = (
    "code,decoder,label,ebn0_db,frames,frame_errors,ml_errors,ber,mean_iterations,"
    "n_bits,k_bits,symbol_bits,distance"
)


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    """Two curves half a dB apart that fall by a decade per dB, and one that stops early."""
    monkeypatch.chdir(tmp_path)
    curves = {
        "slow": ("abp", "ABP", [(3, 10**4, 100, 1), (5, 10**6, 100, 2)]),
        "fast=1": (
            "hd_pabp",
            "_$\\best$",
            [(2.5, 10**4, 100, 0), (4.5, 10**6, 100, 0), (6, 10**6, 0, 0)],
        ),
        "short": ("abp", "Short", [(2, 1000, 100, 9), (3, 10**4, 100, 30)]),
    }
    for name, (decoder, label, points) in curves.items():
        lines = [
            f"rs31_25,{decoder},{label},{level},{frames},{errors},{ml},"
            f"{errors / frames / 10},2,155,125,5,7"
            for level, frames, errors, ml in points
        ]
        (tmp_path / "outputs" / name).mkdir(parents=True)
        (tmp_path / "outputs" / name / "results.csv").write_text("\n".join([HEADER, *lines]))


def test_gains_and_all_three_formats(tmp_path, capsys):
    run("plot", "baseline=slow")
    table = capsys.readouterr().out
    assert re.search(r"best\$ +3\.50 ± 0\.06 dB +\+0\.50 ± 0\.09 dB", table)
    assert re.search(r"Short .*refusing to extrapolate", table)
    for kind, start in [("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")]:
        assert (tmp_path / f"outputs/comparison.{kind}").read_bytes().startswith(start)
    text = (tmp_path / "outputs/comparison.svg").read_text()
    for label in (
        "_$\\best$",
        "Hard decision",
        "ML lower bound",
        "RCU",
        "Meta-conv",
        "upper bound",
    ):
        assert label in text


def test_folders_need_no_key_and_a_bound_can_be_the_baseline(tmp_path, capsys):
    run("plot", "outputs/fast=1", "metrics=[ber,iterations]", "baseline=hard", "output=a.svg")
    assert re.search(r"BER 0\.001.*\n.*2\.50 ± 0\.00 dB +\+3\.\d\d", capsys.readouterr().out)
    assert "Mean iterations" in (tmp_path / "a.svg").read_text()


def test_the_ml_bound_is_the_best_proven_at_each_level(tmp_path):
    bound = panel(find_curves([tmp_path]), "fer", ["ml"]).lines[-1]
    assert [(s.x, s.y) for s in bound.samples] == [(2, 9e-3), (3, 3e-3), (5, 2e-6)]


def test_the_export_has_every_curve_and_reads_back(tmp_path, capsys):
    (tmp_path / "=Jiang.csv").write_text("Eb/N0;FER\n3;0,1\n6;1e-4\n")
    keys = "bounds=[hard,rcu,kv]", "multiplicity=4.99", "kv_frames=3000", "baseline='=Jiang'"
    run("plot", "outputs", "=Jiang.csv", *keys, "output=[a.csv,a.tex]")
    assert re.search(r"ABP +4\.00 ± 0\.06 dB +\+1\.00", capsys.readouterr().out)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    kinds = {row["label"]: row["kind"] for row in rows}
    assert kinds["'=Jiang"] == "published" and kinds["Koetter-Vardy condition, λ=4.99"] == "kv"
    assert min(int(row["frame_errors"]) for row in rows if row["kind"] == "kv") >= 20
    (rcu,) = (row for row in rows if row["kind"] == "rcu" and row["ebn0_db"] == "4.5")
    assert float(rcu["fer"]) == pytest.approx(7.2e-5, rel=0.02)
    again = {curve.label: curve.samples("fer") for curve in find_curves([tmp_path / "a.csv"])}
    assert len(again) == 7
    assert again["ABP"] == find_curves([tmp_path / "outputs/slow"])[0].samples("fer")

    tex = (tmp_path / "a.tex").read_text("utf-8")
    assert tex.count(r"\addlegendentry") == 8 and tex.count("{") == tex.count("}")
    assert r"\_\$\textbackslash{}best\$" in tex and r"\best" not in tex
    assert re.search(r"\(5,0\.0001\) \+= \(0,2\.16\de-05\) -= \(0,1\.86\d+e-05\)", tex)


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("missing", "missing does not exist"),
        ("baseline=abp", "names 2 curves"),
        ("baseline=other", "names no curves.*ABP"),
        ("metrics=work", "None of these results has work"),
        ("output=a.jpg", "pdf, png, svg"),
        ("output=1.10", "write a number as ./NAME"),
        pytest.param(f"input=[{'missing,' * 40}a]", "missing does not exist", id="long"),
        ("output=outputs/slow/results.csv", "would replace"),
        ("size=[3]", "a width and a height"),
        ("size=[1,0.6]", "leave no room"),
        ("font=Nonesuch", "no font 'Nonesuch'"),
        ("multiplicity=0", "from 1 to"),
        ("target=0", "between 0 and 1"),
    ],
)
def test_bad_input_is_explained(argument, cause):
    with pytest.raises(SystemExit, match=cause):
        run("plot", argument)
