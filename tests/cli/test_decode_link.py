import binascii
import csv
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests import sweeps
from tests import transmitters as send

RNG = np.random.default_rng(0)
FRAMES = [b"\xc0\xdb" + RNG.bytes(30), RNG.bytes(70)]
BITS, STARTS = send.with_gaps([send.ax100_asm(frame) for frame in FRAMES], RNG)
VALUES = -send.received(BITS, 7, RNG).astype("<f4")
HEX = "".join(f"{frame.hex()}\n" for frame in FRAMES)


@pytest.fixture
def run(in_empty_folder, monkeypatch, capsys):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    VALUES.tofile("pass.f32")

    def run(*keys):
        sweeps.run("decode", "link=ax100_asm", "input=pass.f32", "output=out", *keys)
        return capsys.readouterr()

    return run


def test_bytes_and_the_report(run):
    assert "A hard decoder would have got 2" in run().err
    assert Path("out").read_bytes() == b"".join(FRAMES)
    rows = list(csv.DictReader(Path("out.report.csv").read_text().splitlines()))
    columns = ("frame", "position", "inverted", "bytes", "crc", "hard")
    assert [[int(row[key]) for key in columns] for row in rows] == [
        [i, STARTS[i], 1, len(FRAMES[i]), 0, 1] for i in range(2)
    ]
    assert all(float(row["confidence"]) > 0.99 for row in rows)


def test_hex_to_standard_output(run):
    assert run("output=-", "output_format=hex").out == HEX
    assert [path.name for path in Path().iterdir()] == ["pass.f32"]


def test_kiss(run):
    run("output_format=kiss")
    packets = [packet for packet in Path("out").read_bytes().split(b"\xc0") if packet]
    assert packets[0].startswith(b"\x00\xdb\xdc\xdb\xdd")
    plain = [x[1:].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for x in packets]
    assert plain == FRAMES


def test_ccsds_with_the_commands_own_keys(run):
    frame = RNG.bytes(446)
    send.received(send.ccsds(frame, 2), 6, RNG).tofile("pass.f64")
    keys = ("link=ccsds", "input=pass.f64", "output=out.npy")
    assert "no frame decodes" in run(*keys, "interleave=2", "code.basis=polynomial").err
    assert "no clear sync word" in run(*keys, "link.sync=12345678").err
    assert "hd_pabp" not in run(*keys, "interleave=2", "decoder.max_iterations=3").err
    assert np.array_equal(np.load("out.npy"), [send.bits_of(frame)])


def test_codewords_with_a_mask_that_looks_like_a_number(run):
    bits = send.ax100_asm(FRAMES[0])
    bits[-9] ^= 1
    (1 - 2 * bits.astype("<f4")).tofile("pass.f32")
    for key in ("mask=000100", "link.mask=0100"):
        assert "; 0 bits corrected" in run(key, "write=codewords").err
        assert Path("out").read_bytes() == send.codeword(FRAMES[0])


def test_the_summary_names_the_randomizer_that_would_work(run):
    frame = RNG.bytes(223)
    send.received(send.ccsds(frame, 1, send.long_randomized), 7, RNG).tofile("pass.f64")
    keys = ("link=ccsds", "input=pass.f64", "decoder=bm")
    assert "some would with link.randomizer=ccsds_long.\n" in run(*keys).err
    assert "Warning" not in run(*keys, "link.randomizer=ccsds_long").err
    assert Path("out").read_bytes() == frame


@pytest.mark.parametrize(
    ("sent", "key", "news"),
    [
        (bytes, "link.randomizer=ccsds", "look randomized.*Give link.randomizer=null"),
        (send.randomized, "link.randomizer=null", "look randomized.*Give link.randomizer=ccsds"),
        (send.randomized, "link.randomizer=ccsds", "nothing checks the randomizer"),
        (send.randomized, "link.crc=crc16_ccitt", None),
    ],
)
def test_a_randomizer_that_the_code_cannot_check(run, sent, key, news):
    body = bytes(range(256)) + bytes(range(188))
    frame = body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)
    np.packbits(send.ccsds(frame, 2, sent)).tofile("cadu")
    said = run("link=ccsds", "input=cadu", "format=bytes", "interleave=2", key).err
    assert re.search(f"Warning: .*{news}", said) if news else "Warning" not in said


def test_a_users_own_link(run):
    Path("conf/link").mkdir(parents=True)
    Path("conf/link/mine.yaml").write_text(
        "defaults: [ax100_asm, _self_]\nname: mine\ncrc: {required: true}\n"
    )
    assert "0 frames of mine" in run("--config-dir=conf", "link=mine").err


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (["output=out.npy"], "differ in length"),
        (["output_format=json"], "auto, hex, kiss"),
        (["input=-"], "give it as format"),
        (["+link.depth=2"], "no key 'depth'"),
        (["output=pass.f32"], "would replace the input"),
    ],
)
def test_refusals_write_nothing(run, keys, complaint):
    with pytest.raises(SystemExit, match=complaint):
        run(*keys)
    assert [path.name for path in Path().iterdir()] == ["pass.f32"]


def test_a_live_stream_that_fails_before_its_first_frame_leaves_the_old_output(run, monkeypatch):
    Path("out").write_text("old")
    np.float32([1, np.nan]).tofile("bad")
    with Path("bad").open() as bad, pytest.raises(SystemExit, match="NaN"):
        monkeypatch.setattr(sys, "stdin", bad)
        run("input=-", "format=float32")
    assert Path("out").read_text() == "old"
    assert not Path("out.report.csv").exists()


def test_frames_are_written_while_the_pipe_is_open_and_outlast_an_interruption(tmp_path):
    script = Path(__file__).parents[2] / "scripts" / "decode.py"
    keys = ["link=ax100_asm", "input=-", "format=float32", "output_format=hex", "decoder=bm"]
    (tmp_path / "out").write_text("old" * 200)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, script, *keys, f"output={tmp_path}/out", "report=-"]
    with subprocess.Popen(command, **pipes) as process:
        # The first piece ends inside a value.
        for piece in (VALUES.tobytes()[:1001], VALUES.tobytes()[1001:]):
            os.write(process.stdin.fileno(), piece)
        rows = [process.stdout.readline() for _ in range(3)]
        assert rows[2].startswith(f"1,{STARTS[1]},".encode())
        assert (tmp_path / "out").read_text() == HEX
        process.terminate()
        assert b"2 frames of ax100_asm" in process.stderr.read()
    assert (tmp_path / "out").read_text() == HEX


def coded(frames, pair=(79, -109), nrz_m=False, **layout):
    bits = np.concatenate([send.ccsds(frame, **layout) for frame in frames])
    return send.convolved(bits.cumsum() % 2 if nrz_m else bits, pair)


@pytest.mark.parametrize(
    ("link", "size", "transmit", "advice"),
    [
        (
            "link=ccsds_concatenated",
            200,
            lambda frames: coded(frames, nrz_m=True, depth=2, basis="polynomial"),
            "'link.scrambler=[1]' interleave=2 link.frame_bytes=200 code.basis=polynomial",
        ),
        (
            "link=ccsds_concatenated link.modulation=bpsk",
            223,
            lambda frames: coded(frames, (-109, 79), randomized=send.long_randomized),
            "link.modulation=qpsk link.randomizer=ccsds_long",
        ),
        (
            "link=usp",
            48,
            lambda frames: np.concatenate([send.usp(x, pair=(109, -79)) for x in frames]),
            "'link.inner.polynomials=[109,79]'",
        ),
        (
            "link=ccsds decoder=bm",
            446,
            lambda frames: np.concatenate([[0], *(send.ccsds(x, 2) for x in frames)]).cumsum() % 2,
            "'link.scrambler=[1]' interleave=2",
        ),
    ],
)
def test_the_summary_names_keys_that_work(run, link, size, transmit, advice):
    frames = [RNG.bytes(size) for _ in range(2)]
    (30 * send.received(transmit(frames), 8, RNG)).astype(np.int8).tofile("pass.s")
    keys = *link.split(), "input=pass.s"
    assert f"some would with {advice}.\n" in run(*keys).err
    run(*keys, *shlex.split(advice))
    assert Path("out").read_bytes() == b"".join(frames)
