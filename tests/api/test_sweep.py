import functools
import inspect
import math
import subprocess
import sys
import threading
import time
import typing
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import yaml
from scipy import stats

import pabp_torch as pabp
from pabp_torch._conf import CONF_DIR
from pabp_torch._deadline import check_deadline
from pabp_torch.reporting import patience
from pabp_torch.simulation import fingerprints, monte_carlo
from pabp_torch.simulation.rows import SweepRow
from tests.sweeps import counts_in, read_csv, run, untimed

CODE = pabp.get_code("rs15_11")

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figure")


def hard(llr):
    return llr < 0


def flipping(bits, ebn0_db, rate, generator, chance=0.02):
    return 1 - 2.0 * (bits ^ (torch.rand(bits.shape, generator=generator) < chance))


def flip_chance(ebn0_db):
    return stats.norm.sf(math.sqrt(2 * CODE.rate * 10 ** (ebn0_db / 10)))


def test_importing_the_package_loads_nothing_heavy():
    heavy = "{'tensorboard', 'matplotlib', 'hydra', 'triton'} & sys.modules.keys()"
    script = f"import sys, pabp_torch as p; assert not {heavy}; p.sweep; assert not {heavy}"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=pabp.__path__[0] + "/..")


@pytest.mark.parametrize("channel", ["awgn", "bsc"])
def test_hard_decisions_give_the_closed_form(tmp_path, capsys, channel):
    rows = pabp.sweep(CODE, hard, [2, 5], min_errors=None, max_frames=20_000, channel=channel)
    for row in rows:
        expected = flip_chance(row["ebn0_db"])
        assert row["codeword_ber"] == pytest.approx(expected, rel=0.03)
        assert row["codeword_ber_low"] < row["codeword_ber"] < row["codeword_ber_high"]
        assert row["fer"] == pytest.approx(1 - (1 - expected) ** 60, rel=0.03)
        assert (row["decoder"], row["mean_iterations"]) == ("hard", None)
        assert row["invalid_frames"] == row["frame_errors"]
    assert not list(tmp_path.iterdir())
    assert not capsys.readouterr().out


def test_the_binary_symmetric_channel_gives_its_true_llrs():
    seen = []
    pabp.sweep(CODE, lambda llr: seen.append(llr) or hard(llr), 3, max_frames=9, channel="bsc")
    expected = math.log(1 / flip_chance(3) - 1)
    assert torch.cat(seen).abs().unique().tolist() == pytest.approx([expected])


def test_bm_over_a_users_channel_gives_the_binomial_fer():
    (row,) = pabp.sweep(CODE, "bm", 0, min_errors=5000, channel=flipping)
    assert row["fer"] == pytest.approx(stats.binom.sf(2, 15, 1 - 0.98**4), rel=0.05)
    assert row["channel"] == "flipping"


def forgetful(bits, ebn0_db, rate, *, generator):
    return flipping(bits, ebn0_db, rate, None)


def erasing(bits, ebn0_db, rate, generator):
    known = torch.rand(bits.shape, generator=generator) > 0.1
    return torch.where(known, math.inf * (1 - 2.0 * bits), 0.0).numpy()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("channel", [flipping, forgetful, erasing, pabp.awgn_llr])
def test_a_users_channel_gives_the_same_frames_when_resumed(channel):
    sweep = functools.partial(pabp.sweep, CODE, "bm", 3, min_errors=None, channel=channel)
    before = torch.get_rng_state()
    sweep(max_frames=1234, output_dir="out")
    resumed = sweep(max_frames=3000, output_dir="out")
    assert untimed(resumed) == untimed(sweep(max_frames=3000))
    assert resumed[0]["frame_errors"] > 100
    assert torch.equal(torch.get_rng_state(), before)


def test_every_form_of_a_decoder_gives_the_same_counts():
    ours = pabp.get_decoder("bm", CODE)

    def destructive(llr):
        bits = ours(llr).bits.numpy().astype(float)
        llr.neg_()
        return SimpleNamespace(bits=bits)

    forms = ["bm", ours, pabp.BerlekampMassey(CODE), lambda llr: ours(llr), destructive]
    keys = ("frames", "bit_errors", "codeword_bit_errors", "undetected_errors", "ml_errors")
    rows = [pabp.sweep(CODE, form, 2, min_errors=1500)[0] for form in forms]
    counts = {tuple(row[key] for key in keys) for row in rows}
    assert len(counts) == 1
    assert min(*counts) > 0


def test_the_library_and_the_command_count_alike_and_resume_each_other(tmp_path, monkeypatch):
    keys = ("code=rs15_11", "decoder=bm", "ebn0_db=[3,4]", "min_errors=300")
    run("sweep", *keys, "output_dir=command")
    forward, calls = pabp.Decoder.forward, iter(range(3))

    def interrupted(self, llr):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return forward(self, llr)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pabp.Decoder, "forward", interrupted)
        pabp.sweep(CODE, "bm", [3, 4], min_errors=300, output_dir="both")
    assert read_csv(tmp_path / "both/results.csv")[0]["stopped_by"] == ""
    run("sweep", *keys, "min_errors=200", "output_dir=both")
    rows = pabp.sweep(CODE, "bm", [3, 4], min_errors=300, output_dir="both")
    assert counts_in(tmp_path / "both") == counts_in(tmp_path / "command")
    assert list(rows[0]) == list(counts_in(tmp_path / "command")[0])


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.bias, self.dropout = torch.nn.Parameter(torch.zeros(())), torch.nn.Dropout()

    def forward(self, llr):
        assert not torch.is_grad_enabled()
        return self.dropout(llr) + self.bias < 0


def test_a_module_is_known_by_its_label_and_weights():
    network = Network()
    sweep = functools.partial(pabp.sweep, CODE, ebn0_db=6, max_frames=200, label="net")
    assert untimed(sweep(network, output_dir="out")) == untimed(sweep(hard))
    assert network.dropout.training
    assert sweep(Network(), output_dir="out", max_frames=300)[0]["frames"] == 300
    with pytest.raises(ValueError, match="decoder is net there and other here"):
        sweep(network, output_dir="out", label="other")
    network.bias.data += 1e-6
    for decoder in (network, network.forward):
        with pytest.raises(ValueError, match="decoder weights is"):
            sweep(decoder, output_dir="out")


def test_other_options_of_a_class_or_a_channel_are_another_sweep():
    sweep = functools.partial(pabp.sweep, CODE, ebn0_db=6, max_frames=20, output_dir="out")
    sweep(pabp.OrderedStatistics(CODE, order=0), channel=flipping)
    with pytest.raises(ValueError, match="order is 0 there and 1 here"):
        sweep(pabp.OrderedStatistics(CODE, order=1), channel=flipping)
    with pytest.raises(ValueError, match=r"channel\.chance"):
        sweep(pabp.OrderedStatistics(CODE, order=0), channel=functools.partial(flipping, chance=1))


@pytest.mark.parametrize("folder", [None, "out"])
def test_an_exception_is_reported_as_the_users_and_keeps_the_counts(tmp_path, monkeypatch, folder):
    sizes = []

    def fragile(llr):
        sizes.append(len(llr))
        return hard(llr) * (1 // (len(sizes) < 4))

    monkeypatch.setattr(fingerprints, "_decoder_blocks", lambda worker: {})  # They count as calls.

    cause = r"Your decoder fragile raised ZeroDivisionError.*test_sweep\.py, line"
    with pytest.raises(ValueError, match=cause) as caught:
        pabp.sweep(CODE, fragile, 3, min_errors=None, output_dir=folder)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.rows[0]["frames"] == sum(sizes[:3])
    if folder:
        assert int(read_csv(tmp_path / "out/results.csv")[0]["frames"]) == sum(sizes[:3])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"decoder": lambda llr: llr[:, :44] < 0}, r"Your decoder .* \[\d+, 44\].*\[\d+, 60\]"),
        ({"decoder": lambda llr: llr}, "other than 0 and 1"),
        ({"decoder": lambda llr: hard(llr).byte() * 2}, "other than 0 and 1"),
        ({"decoder": lambda llr: None}, "returned NoneType"),
        ({"decoder": Network}, "decoder must be"),
        ({"decoder": pabp.get_decoder("bm", pabp.get_code("rs15_9"))}, "built for rs15_9"),
        ({"channel": lambda bits, *_: bits}, "Your channel .* bits, not LLRs"),
        ({"channel": lambda bits, *_: bits * math.nan}, "Your channel .* NaN"),
        ({"channel": lambda bits, *_: 1.0 * bits[0]}, "Your channel .* shape"),
        ({"channel": lambda bits: bits}, "Your channel .* TypeError"),
        ({"channel": "wire"}, "awgn, rayleigh, bsc"),
        ({"sampler": "other"}, "sampler must be"),
        ({"ebn0_db": "0:0.000001:50"}, "10,000 points"),
        ({"ebn0_db": "3:0:5"}, "first:step:last"),
        ({"code": 7}, "code must be"),
    ],
)
def test_bad_arguments_are_explained(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pabp.sweep(**{"code": CODE, "decoder": hard, "ebn0_db": 3} | arguments)


@pytest.mark.parametrize(
    ("given", "levels"),
    [
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("2:-0.75:0", [2, 1.25, 0.5]),
        ("range(3,4.5,0.5)", [3, 3.5, 4]),
        (range(2), [0, 1]),
        (np.arange(1, 2, 0.5), [1, 1.5]),
        (torch.tensor([0.1, 0.1]), [0.1]),
    ],
)
def test_levels(given, levels):
    assert [row["ebn0_db"] for row in pabp.sweep(CODE, hard, given, max_frames=1)] == levels


def test_the_function_takes_every_key_of_the_command(tmp_path):
    keys = yaml.safe_load((CONF_DIR / "sweep.yaml").read_text())
    parameters = inspect.signature(pabp.sweep).parameters
    for key in keys.keys() - {"defaults", "curves", "curve", "ebn0_db"}:
        assert parameters[key].default == keys[key]
    options = {"llr_bits": 1, "llr_limit": 3, "keep_failures": 2, "batch_size": 7}
    pabp.sweep(
        CODE, hard, 0, max_frames=20, output_dir="out", device=torch.device("cpu"), **options
    )
    assert abs(np.load(tmp_path / "out/failed_0dB.npy")).tolist() == [[1.5] * 60] * 2


@pytest.mark.parametrize("sampler", ["plain", "importance"])
def test_the_rows_are_dicts_of_their_type(sampler):
    (row,) = pabp.sweep("bch7_4", "bm", 3, max_frames=300, sampler=sampler)
    types = typing.get_type_hints(SweepRow)
    assert type(row) is dict
    assert row.keys() == (SweepRow.__required_keys__ if sampler == "plain" else types.keys())
    assert [key for key, value in row.items() if not isinstance(value, types[key])] == []


def test_a_notebook_shows_progress(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    pabp.sweep(CODE, hard, 3)
    assert "\r3 dB: " in capsys.readouterr().err


def stalling(monkeypatch, stalls):
    """Our decoders finish no batch for which `stalls(llr)` holds."""
    forward = pabp.Decoder.forward

    def slow(self, llr):
        while stalls(llr):
            check_deadline()
            time.sleep(0.01)
        return forward(self, llr)

    monkeypatch.setattr(pabp.Decoder, "forward", slow)


def test_a_point_without_a_finished_frame_is_explained_and_skipped(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(monte_carlo, "GRACE_SECONDS", 0.5)
    stalling(monkeypatch, lambda llr: llr.abs().mean() < 10)
    rows = pabp.sweep(CODE, "abp", [0, 12], max_frames=5, max_seconds=0.2, output_dir="out")
    assert [row["ebn0_db"] for row in rows] == [12]
    assert len(read_csv(tmp_path / "out/results.csv")) == 1
    assert "At 0 dB no frame finished" in caplog.text
    assert "layered_pabp" in caplog.text
    assert pabp.sweep(CODE, "abp", 0, max_seconds=0.01, output_dir="empty") == []


def test_a_silent_decoder_is_pointed_out_while_it_works(monkeypatch, caplog):
    monkeypatch.setattr(patience, "SILENT_SECONDS", 0.05)
    given_up = threading.Event()
    timer = threading.Timer(30, given_up.set)
    timer.start()
    stalling(monkeypatch, lambda _: not (caplog.text or given_up.is_set()))
    pabp.sweep(CODE, "abp", 3, max_frames=1)
    timer.cancel()
    assert "may take hours. A faster decoder is layered_pabp" in caplog.text


@pytest.mark.parametrize(("limits", "warnings"), [({}, 1), ({"max_seconds": 60}, 0)])
def test_a_point_that_will_take_hours_is_pointed_out_once(monkeypatch, caplog, limits, warnings):
    monkeypatch.setattr(patience, "TIMED_SECONDS", 0)
    calls = iter(range(4))
    with pytest.raises(ValueError, match="StopIteration"):
        pabp.sweep(CODE, lambda x: hard(x + 0 * next(calls)), 20, max_frames=10**15, **limits)
    assert caplog.text.count("At this speed the point at 20 dB may take") == warnings
