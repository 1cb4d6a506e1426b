"""Sweeps with sampler="importance", against rates that are known."""

import functools
import json
import math
import re

import pytest
import torch
from scipy import stats

import pabp_torch as pabp
from pabp_torch.api.plan import plan_sweep
from pabp_torch.simulation.importance.storage import to_json
from pabp_torch.simulation.monte_carlo import Point, simulate
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.results import read_results
from tests.sweeps import RanksInOneProcess, counts_in, read_events, run, untimed

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figure")

CODE = pabp.get_code("bch31_21")
sweep = functools.partial(pabp.sweep, sampler="importance")


def amplitude(code, ebn0_db):
    return math.sqrt(2 * code.rate * 10 ** (ebn0_db / 10))


def beyond_radius(code, ebn0_db):
    bit = stats.norm.sf(amplitude(code, ebn0_db))
    symbol = -math.expm1(code.symbol_bits * math.log1p(-bit))
    return stats.binom.sf((code.distance - 1) // 2, code.n, symbol)


def assert_finds(row, truth, name="fer"):
    assert row["reliable"] is True
    assert row[name] / truth == pytest.approx(1, abs=0.2)
    assert truth / 2 < row[f"{name}_low"] < row[name] < row[f"{name}_high"] < 2 * truth


@pytest.mark.parametrize(("name", "levels"), [("bch31_21", [0, 13]), ("rs15_9", [9, 12])])
def test_bm_has_its_closed_form(name, levels):
    code = pabp.get_code(name)
    for row in sweep(code, "bm", levels):
        assert_finds(row, beyond_radius(code, row["ebn0_db"]))
        assert row["stopped_by"] == "min_errors"
        assert 250 <= row["effective_sample_size"] <= row["frame_errors"]
        assert row["mean_iterations"] is None
    assert row["fer"] < 1e-13


def test_a_function_that_decides_bit_by_bit_has_the_channels_bit_error_rate():
    (row,) = sweep(CODE, lambda llr: llr < 0, 15)
    for name in ("ber", "codeword_ber"):
        assert_finds(row, stats.norm.sf(amplitude(CODE, 15)), name)
    assert row["undetected_fer"] < 1e-30


def test_ml_meets_the_union_bound():
    """Tilted bits would hit the five bits of a lightest word once in a thousand times."""
    (row,) = sweep(CODE, "ml", 10)
    terms = [n * stats.norm.sf(w**0.5 * amplitude(CODE, 10)) for w, n in [(5, 186), (6, 806)]]
    for name in ("fer", "ml_fer", "undetected_fer"):
        assert_finds(row, sum(terms), name)


def test_it_agrees_with_plain_simulation_behind_a_quantizer(tmp_path):
    keys = ("code=bch31_21", "decoder=abp", "ebn0_db=5", "llr_bits=3", "min_errors=500")
    run("sweep", "-m", *keys, "sampler=plain,importance", f"output_dir={tmp_path}")
    weighted, plain = (read_results(path)[0] for path in sorted(tmp_path.glob("*/results.csv")))
    assert_finds(weighted, plain["fer"])
    assert_finds(weighted, plain["ber"], "ber")


def with_floor(side, ebn0_db):
    """`bm`, which also fails on one in 200 of the frames with noise beyond 5.5 deviations."""
    bm, mean = pabp.get_decoder("bm", CODE), amplitude(CODE, ebn0_db)

    def decode(llr):
        bits = bm(llr).bits
        noise = llr * (1 - 2.0 * bits) / (2 * mean) - mean
        unlucky = llr.view(torch.int32).sum(1) % 200 == 0
        return bits ^ ((side * noise > 5.5).any(1) & unlucky)[:, None]

    return decode


@pytest.mark.parametrize("side", [-1, 1])
def test_a_planted_floor_is_found(side):
    floor = 31 * stats.norm.sf(5.5) / 200
    assert floor > 1000 * beyond_radius(CODE, 12.5)
    (row,) = sweep(CODE, with_floor(side, 12.5), 12.5, min_errors=150)
    assert_finds(row, floor)


@pytest.mark.parametrize(
    ("decoder", "level", "frames", "cause"),
    [
        ("bm", 12, 600, "few weights dominate"),
        ("bm", 12, 8000, "outliers are little explored"),
        ("bm", 60, 1500, "no errors"),
        ("bm", 18, 5000, "errors are too rare to weigh"),
    ],
)
def test_a_short_run_says_what_it_lacks(capsys, decoder, level, frames, cause):
    (row,) = sweep(CODE, decoder, level, max_frames=frames)
    assert (row["reliable"], row["unreliable_because"]) == (False, cause)
    assert (row["frames"], row["stopped_by"]) == (frames, "max_frames")
    assert f"NO: {cause}" in capsys.readouterr().err
    assert row["fer_high"] > row["fer"]


def plan(**changes):
    keys = {"ebn0_db": 7, "min_errors": 100, "max_frames": None, "max_seconds": None, "seed": 0}
    keys |= {"channel": "awgn", "sampler": "importance", "output_dir": None, "label": None}
    keys |= {"modulation": "bpsk", "soft_input": None, "llr_bits": None, "llr_limit": 10}
    keys |= {"keep_failures": 0, "device": "cpu", "batch_size": None}
    return plan_sweep(changes.pop("code", CODE), changes.pop("decoder", "bm"), **keys | changes)


def test_weights_depend_on_neither_batches_nor_ranks():
    outcomes = []
    for batch_size, size in [(None, 1), (301, 1), (None, 3)]:
        own = plan(batch_size=batch_size)
        ranks = RanksInOneProcess(size, own.worker) if size > 1 else Ranks()
        *_, point = simulate(Point(7.0), own.limits, own.worker, ranks)
        outcomes.append((point.counts, to_json(point.tally)))
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_a_resumed_sweep_ends_like_a_whole_one(tmp_path):
    whole = sweep(CODE, "bm", 7, output_dir=tmp_path / "whole")
    for frames in (100, 2048, 3333, None):
        rows = sweep(CODE, "bm", 7, max_frames=frames, output_dir=tmp_path / "parts")
    assert untimed(rows) == untimed(whole)
    assert counts_in(tmp_path / "parts") == counts_in(tmp_path / "whole")
    (event,) = read_events(tmp_path / "parts").Scalars("curve_vs_EbN0_millidB/log10_fer")
    assert event.value == pytest.approx(math.log10(rows[0]["fer"]))


@pytest.mark.parametrize("samplers", [("plain", "importance"), ("importance", "plain")])
def test_the_two_kinds_of_counts_never_mix(tmp_path, samplers):
    first, second = samplers
    pabp.sweep(CODE, "bm", 7, max_frames=99, sampler=first, output_dir=tmp_path)
    with pytest.raises(ValueError, match=f"sampler is {first} there and {second} here"):
        pabp.sweep(CODE, "bm", 7, sampler=second, output_dir=tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        lambda point: point.pop("tally"),
        lambda point: point["tally"].pop("moments"),
        lambda point: point["tally"].update(stage_end="512"),
        lambda point: point["tally"].update(drawn=point["tally"]["failed"]),
        lambda point: point["tally"].update(shares=point["tally"]["moments"]),
        lambda point: point["tally"].update(examples=point["tally"]["examples"][:-8]),
    ],
)
def test_damaged_weights_are_refused(tmp_path, change):
    sweep(CODE, "bm", 7, max_frames=99, output_dir=tmp_path)
    state = json.loads((tmp_path / "state.json").read_text())
    change(state["points"][0])
    (tmp_path / "state.json").write_text(json.dumps(state))
    with pytest.raises(ValueError, match="damaged"):
        sweep(CODE, "bm", 7, output_dir=tmp_path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channel": "rayleigh"}, "sampler=plain for rayleigh"),
        ({"channel": pabp.awgn_llr}, "sampler=plain for awgn_llr"),
        ({"code": "rs15_11_product", "decoder": "tab"}, "product codes"),
        ({"keep_failures": 1}, "keep_failures"),
    ],
)
def test_what_it_cannot_do_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        plan(**changes)


def test_unreliable_points_are_marked_and_give_no_gain(tmp_path, capsys):
    rows = sweep(CODE, "bm", [8, 9], output_dir=tmp_path)
    rows += sweep(CODE, "bm", 10, max_frames=3000, output_dir=tmp_path)
    for source in (rows, tmp_path):
        figure = pabp.plot(source, bounds=[])
        curve, crosses, _ = figure.axes[0].lines
        assert list(curve.get_ydata()[:2]) == [row["fer"] for row in rows[:2]]
        assert math.isnan(curve.get_ydata()[2]) and list(crosses.get_xdata()) == [10]
        assert figure.legends[0].get_texts()[-1].get_text().startswith("Not reliable")

    def gain_at(ebn0_db):
        target = f"target={beyond_radius(CODE, ebn0_db)}"
        run("plot", tmp_path, target, "baseline=hard", "output=figure.svg")
        return capsys.readouterr().out

    assert abs(float(re.search(r"([+-][\d.]+) ±", gain_at(8.5))[1])) < 0.06
    assert "not reliably measured" in gain_at(9.5)


def test_joined_results_of_both_samplers_are_two_curves(tmp_path):
    for sampler in ("plain", "importance"):
        pabp.sweep(CODE, "bm", 4, sampler=sampler, output_dir=tmp_path / sampler)
    joined = b"".join(path.read_bytes() for path in sorted(tmp_path.glob("*/results.csv")))
    (tmp_path / "both.csv").write_bytes(joined.replace(b"True", b"TRUE"))
    legend = pabp.plot(tmp_path / "both.csv", bounds=[]).legends[0]
    names = [text.get_text() for text in legend.get_texts()]
    assert names == ["Berlekamp-Massey, importance sampling", "Berlekamp-Massey"]
