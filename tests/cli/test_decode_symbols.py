"""`pabp decode soft_input=symbols`."""

import csv
import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import torch

import pabp_torch as pabp
from pabp_torch.cli import app
from pabp_torch.cli.decode import decode
from pabp_torch.recordings import framing

CODE = pabp.get_code("rs15_9", first_root=0)
MESSAGES = np.random.default_rng(0).integers(0, 2, (6, CODE.k_bits), dtype=np.uint8)
WORDS = CODE.encode(MESSAGES).numpy()


def likelihoods(words):
    """With an erasure, impossible values, and four weak errors of two bits in each word."""
    sent = pabp.bits_to_symbols(words, 4).numpy()
    logs = 9.0 * np.eye(16)[sent] + 5
    logs[:, 2:6] += 9.5 * np.eye(16)[sent[:, 2:6] ^ 5]
    logs[:, 7], logs[:, 8] = 1, np.where(logs[:, 8] > 5, 0, -np.inf)
    return logs


LOGS = likelihoods(WORDS)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(framing, "_BATCH_VALUES", 500)

    def run(values, *overrides):
        np.save("in.npy", values)
        keys = "code=rs15_9 +code.first_root=0 decoder=chase soft_input=symbols input=in.npy"
        monkeypatch.setattr(sys, "argv", ["decode", *keys.split(), "output=out.npy", *overrides])
        app.run(decode, "decode")
        return capsys.readouterr().err

    return run


SAVERS = {
    "a.npy": lambda name: np.save(name, LOGS.astype(">f2").reshape(2, 3, 15, 16)),
    "b.npy": lambda name: np.save(name, np.asfortranarray(LOGS + 1e12)),
    "a.npz": lambda name: np.savez_compressed(name, log_likelihoods=LOGS, powers=-LOGS),
    "a.mat": lambda name: scipy.io.savemat(name, {"x": LOGS}),
    "b.mat": lambda name: scipy.io.savemat(name, {"x": LOGS.T}),
    "a.pt": lambda name: torch.save(torch.tensor(LOGS).bfloat16(), name),
    "a.f32.gz": lambda name: Path(name).write_bytes(gzip.compress(LOGS.astype("<f4").tobytes())),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_kind_of_file_gives_the_messages_and_their_corrections(run, name):
    SAVERS[name](name)
    assert "Warning" not in run(0, f"input={name}")
    assert np.array_equal(np.load("out.npy"), MESSAGES)
    rows = csv.DictReader(Path("out.report.csv").read_text().splitlines())
    assert [row["corrected_bits"] for row in rows] == ["8"] * 6


def test_the_layout_keys_mean_what_they_do_for_bits(run):
    masked = WORDS ^ np.pad(np.unpackbits(np.uint8([0x96, 0xC1])), (44, 0))
    stream = likelihoods(masked[:, ::-1]).reshape(3, 2, 15, 16).swapaxes(1, 2).reshape(3, 30, 16)
    run(stream, "mask='96C1'", "bit_order=reversed", "interleave=2")
    assert np.array_equal(np.load("out.npy"), MESSAGES)


def test_noise_and_probabilities_get_a_warning(run):
    noise = 3 * np.random.default_rng(0).normal(size=(20, 15, 16))
    assert "look like noise" in run(noise.ravel(), "wrapped=true", "decoder=gmd")
    with pytest.warns(UserWarning, match="probabilities"):
        run(torch.tensor(LOGS).softmax(-1).numpy())


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (LOGS.swapaxes(1, 2), [], r"needs [frames, 15, 16]"),
        (WORDS, [], r"needs [frames, 15, 16]"),
        (LOGS[:0], [], "holds 0 values"),
        (np.where(np.arange(6)[:, None, None] == 4, np.nan, LOGS), [], "Frame 4 of in.npy"),
        (LOGS, ["llr_sign=p1/p0"], "leave llr_sign out"),
        (LOGS, ["format=uint8"], "is for bits"),
        (LOGS, ["link=ccsds"], "without link="),
        (LOGS, ["soft_input=tones"], "soft_input"),
        (LOGS, ["code=rs2000_1998", "code.field_poly=0x1002d"], "too large for symbol"),
    ],
)
def test_what_does_not_fit_is_refused(run, capsys, values, keys, message):
    with pytest.raises(SystemExit) as refusal:
        run(values, *keys)
    assert message in f"{refusal.value}{capsys.readouterr().err}"
    assert not Path("out.npy").exists()
