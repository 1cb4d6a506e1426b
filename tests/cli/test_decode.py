import csv
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import pabp_torch as pabp
from pabp_torch.cli import app
from pabp_torch.cli.decode import decode
from pabp_torch.recordings import framing
from pabp_torch.recordings.plausibility import looks_like_noise
from pabp_torch.reporting import patience
from tests import sweeps, transmitters

CODE = pabp.get_code("rs15_11", first_root=0)  # Unlike rs15_11, it shows a wrong sign.
MESSAGES = np.random.default_rng(0).integers(0, 2, (12, CODE.k_bits), dtype=np.uint8)
SOFT = 0.3 - 0.6 * CODE.encode(MESSAGES).numpy().astype(np.float32)
SOFT[1, [0, 17]] *= -0.2


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives what it told the user."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(framing, "_BATCH_VALUES", 4 * CODE.n_bits)

    def run(values, *overrides):
        if values is not None:
            np.save("soft.npy", values)
        keys = ["code=rs15_11", "+code.first_root=0", "decoder=bm", "input=soft.npy"]
        monkeypatch.setattr(sys, "argv", ["decode", *keys, "output=out.npy", *overrides])
        app.run(decode, "decode")
        return capsys.readouterr().err

    return run


def test_messages_and_report(run, tmp_path):
    assert "Warning" not in run(SOFT)
    assert np.array_equal(np.load("out.npy"), MESSAGES)
    rows = list(csv.DictReader((tmp_path / "out.report.csv").read_text().splitlines()))
    assert list(rows[0]) == ["frame", "valid", "corrected_bits", "iterations", "confidence"]
    assert [(row["frame"], row["valid"], row["corrected_bits"]) for row in rows] == [
        (str(frame), "1", "2" if frame == 1 else "0") for frame in range(12)
    ]


def test_any_other_name_gets_bytes(run, tmp_path):
    run(SOFT, "output=out.bin")
    assert (tmp_path / "out.bin").read_bytes() == np.packbits(MESSAGES, axis=1).tobytes()


SYMBOLS = SOFT.reshape(12, 15, 4)
INTERLEAVED = [SYMBOLS[first + i, j] for first in (0, 3, 6, 9) for j in range(15) for i in range(3)]


@pytest.mark.parametrize(
    ("values", "option"),
    [
        (-SOFT, "llr_sign=p1/p0"),
        (-SOFT, "decoder.llr_sign=p1/p0"),
        (np.concatenate(INTERLEAVED), "interleave=3"),
        (SYMBOLS[..., ::-1], "bit_order=lsb_first"),
        (SOFT[:, ::-1], "bit_order=reversed"),
    ],
)
def test_a_wrong_convention_is_pointed_out_and_an_option_mends_it(run, values, option):
    assert "probably wrong" in run(values)
    assert "Warning" not in run(values, option)
    assert np.array_equal(np.load("out.npy"), MESSAGES)


def test_llrs_reach_the_decoder_as_they_are(run, monkeypatch):
    seen = []
    forward = pabp.Decoder.forward
    monkeypatch.setattr(
        pabp.Decoder, "forward", lambda self, llr: seen.append(llr) or forward(self, llr)
    )
    run(SOFT, "scale=1")
    assert np.array_equal(np.concatenate(seen), SOFT)


def test_a_partial_frame_is_reported(run, tmp_path):
    (tmp_path / "soft.f32").write_bytes(SOFT.tobytes()[:-9])
    assert "57 of 60 values, and 3 more bytes" in run(None, "input=soft.f32")
    assert np.array_equal(np.load("out.npy"), MESSAGES[:-1])


def test_bits_in_place_of_amplitudes_are_pointed_out(run):
    assert "no value is negative" in run((SOFT < 0).astype(np.uint8))


def test_a_late_error_leaves_the_old_output(run, tmp_path):
    (tmp_path / "out.npy").write_text("old")
    values = SOFT.copy()
    values[11, 3] = np.nan
    with pytest.raises(SystemExit, match=r"Frame 11 of soft\.npy holds NaN"):
        run(values)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.npy", "soft.npy"]
    assert (tmp_path / "out.npy").read_text() == "old"


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ("output=./soft.npy", "would replace the input"),
        ("output=link.npy", "would replace the input"),
        ("report=soft.npy", "would replace the input"),
        ("report=out.npy", "different names"),
        ("output=new/", "is a folder"),
        ("input=missing.npy", "No such file"),
        ("mask=96g", "hex digits"),
        ("mask=1000000000000000A", "has 65 bits, but a word has only 60"),
        ("write=parity", "messages, codewords"),
        ("padding=before", "for hard symbols"),
        ("scale=0", "positive number"),
        ("interleave=13", "needs at least 780"),
    ],
)
def test_refusals_change_nothing(run, tmp_path, option, complaint):
    (tmp_path / "link.npy").symlink_to("soft.npy")
    with pytest.raises(SystemExit, match=complaint):
        run(SOFT, option)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.npy", "soft.npy"]
    assert np.array_equal(np.load("soft.npy"), SOFT)


@pytest.mark.parametrize(
    ("code", "options", "name"),
    [
        ("rs15_11", [], "pabp_osd"),
        ("bch7_4_product", [], "turbo_map"),
        ("rs15_11", ["decoder.rho=2"], "hd_pabp"),
        ("rs15_11", ["+decoder.threshold=2"], "hd_pabp"),
    ],
)
def test_the_default_decoder_is_named(in_empty_folder, monkeypatch, capsys, code, options, name):
    used, forward = [], pabp.Decoder.forward
    monkeypatch.setattr(
        pabp.Decoder, "forward", lambda self, llr: used.append(self.name) or forward(self, llr)
    )
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    np.save("soft.npy", np.ones((2, pabp.get_code(code).n_bits)))
    sweeps.run("decode", f"code={code}", "input=soft.npy", "output=out.npy", *options)
    assert used[0] == name
    assert f"Decoding with {name}" in capsys.readouterr().err


def test_a_file_that_will_take_hours_is_pointed_out(run, monkeypatch):
    monkeypatch.setattr(patience, "SILENT_SECONDS", 0.02)
    said, forward = threading.Event(), pabp.Decoder.forward
    monkeypatch.setattr(
        patience._log, "warning", lambda text: (print(text, file=sys.stderr), said.set())
    )
    monkeypatch.setattr(pabp.Decoder, "forward", lambda *both: said.wait(30) and forward(*both))
    assert "this file may take hours. A faster decoder is layered_pabp" in run(SOFT, "decoder=abp")


def test_the_weights_are_an_input_too(run):
    with pytest.raises(SystemExit, match=r"would replace the input w\.pt"):
        run(SOFT, "decoder=abp", "decoder.weights=w.pt", "output=w.pt")


def test_a_missing_code_is_asked_for(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["decode", "input=a", "output=b"])
    with pytest.raises(SystemExit, match=r"Give code=NAME; the choices are .*kp4"):
        app.run(decode, "decode")


def test_the_best_codeword_for_noise_still_looks_like_noise():
    code, rng = pabp.BCH(31, 11), np.random.default_rng(0)
    words = code.encode(pabp.symbols_to_bits(np.arange(2**11)[:, None], 11)).numpy()

    def share_like_noise(bits):
        llr = 2 * (1 - 2.0 * bits + rng.normal(0, 0.7, bits.shape)) / 0.7**2
        best = words[(llr @ words.T).argmin(1)]
        return looks_like_noise(code, llr, best != (llr < 0)).mean()

    assert share_like_noise(rng.integers(0, 2, (300, 31))) > 0.75
    assert share_like_noise(rng.choice(words, 300)) < 0.05


def test_several_jobs_may_not_share_the_output(run, tmp_path):
    with pytest.raises(SystemExit, match="takes no -m"):
        run(SOFT, "-m", "scale=1,2")
    assert not (tmp_path / "out.npy").exists()


def test_jt65_in_the_order_of_wsjt(run, tmp_path):
    parity = [16, 49, 5, 5, 50, 44, 27, 31, 12, 55, 38, 25, 27, 24, 57, 50, 49, 15, 46, 53, 35, 18]
    parity += [40, 0, 4, 38, 31, 57, 48, 0, 50, 18, 27, 52, 51, 57, 62, 47, 58, 18, 8, 30, 44, 34]
    parity += [27, 56, 0, 7, 33, 62, 42]
    (tmp_path / "word").write_bytes(bytes([*parity, 60, *range(2, 13)]))
    keys = ("code=jt65", "++code.first_root=3", "input=word", "format=bytes")
    run(None, *keys, "symbol_order=reversed")
    assert pabp.bits_to_symbols(np.load("out.npy"), 6).tolist() == [list(range(1, 13))]


def test_hex_output_can_be_asked_for(run, tmp_path):
    run(SOFT, "output=out.txt", "output_format=hex")
    lines = (tmp_path / "out.txt").read_text().splitlines()
    assert lines == [np.packbits(message).tobytes().hex() for message in MESSAGES]


@pytest.mark.parametrize(("shift", "news"), [(4, "or more late"), (-4, "or more early")])
def test_a_file_that_is_a_symbol_off_is_pointed_out(run, shift, news):
    assert news in run(np.roll(SOFT, -shift))
    assert news in run(np.roll(np.concatenate(INTERLEAVED), -shift), "interleave=3")


def test_a_ccsds_code_says_what_it_assumes(run):
    said = run(np.ones(2040), "code=ccsds255_223", "++code.first_root=112")
    assert "derandomized" in said
    assert "link=ccsds" in said
    assert "link=" not in run(SOFT)


def test_a_long_sparse_code_gets_bp_and_a_notice_against_the_others(
    in_empty_folder, monkeypatch, capsys, caplog
):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    diagonal = np.eye(300, dtype=np.uint8)
    np.save("H.npy", np.hstack([diagonal + np.roll(diagonal, 7, 1), diagonal]))
    np.save("soft.npy", np.ones(600))
    keys = ("code=file", "code.path=H.npy", "input=soft.npy", "output=out.npy")
    sweeps.run("decode", *keys)
    said = capsys.readouterr().err
    assert "Decoding with bp" in said
    assert "LDPC" not in said
    sweeps.run("decode", *keys, "decoder=layered_pabp")
    assert "Use decoder=bp" in capsys.readouterr().err
    caplog.clear()
    pabp.sweep(pabp.load_code("H.npy"), "layered_pabp", 15, max_frames=1)
    assert "Use decoder=bp" in caplog.text


@pytest.fixture
def command(in_empty_folder, monkeypatch, capsys):
    """Decodes hard words or an array; gives the bits written, the report and what was said."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(content, *keys):
        name = "in.hex" if isinstance(content, str) else "in.npy"
        Path(name).write_text(content) if isinstance(content, str) else np.save(name, content)
        sweeps.run("decode", f"input={name}", "output=out.npy", *keys)
        report = np.genfromtxt("out.report.csv", delimiter=",", names=True, ndmin=1)
        return np.load("out.npy"), report, capsys.readouterr().err

    return command


def random_words(code, count):
    messages = np.random.default_rng(0).integers(0, 2, (count, code.k_bits), dtype=np.uint8)
    return messages, code.encode(messages).numpy()


def as_numbers(words):
    return [int("".join(map(str, word)), 2) for word in words]


@pytest.mark.parametrize("mask", ["969696", "000100", "1E10", "0x7f"])
def test_a_mask_is_hex_whatever_it_looks_like(command, mask):
    messages, words = random_words(pabp.ReedSolomon(12, 9, field_poly=0x11D), 4)
    text = "".join(f"{number ^ int(mask, 16):024x}\n" for number in as_numbers(words))
    keys = ("code=rs12_9", "code.field_poly=0x11D", "decoder=bm", f"mask={mask}")
    written, report, said = command(text, *keys)
    assert np.array_equal(written, messages)
    assert not report["corrected_bits"].any()
    assert "Warning" not in said


def test_codewords_are_written_corrected_and_without_the_mask(run):
    values = SOFT.copy()
    values[:, -3:] *= -1
    interleaved = values.reshape(4, 3, 15, 4).swapaxes(1, 2).ravel()
    assert "Codewords: out.npy" in run(interleaved, "interleave=3", "mask='7'", "write=codewords")
    assert np.array_equal(np.load("out.npy"), CODE.encode(MESSAGES))


@pytest.mark.parametrize("generator", [False, True])
def test_a_message_that_is_sent_last(command, generator):
    messages, _ = random_words(pabp.BCH(15, 7), 5)
    parity = pabp.BCH(15, 7).G.numpy()[:, 7:]
    G, H = np.hstack([parity, np.eye(7)]), np.hstack([np.eye(8), parity.T])
    np.savetxt("matrix.txt", G[::-1] if generator else H)
    keys = ("code=file", "code.path=matrix.txt", f"code.generator={generator}")
    values = 1 - 2 * (messages @ G % 2)
    assert np.array_equal(command(values, *keys, 'code.message_positions=["8:15"]')[0], messages)


def test_words_that_are_written_as_numbers(command):
    messages, words = random_words(pabp.BCH(31, 21), 8)
    keys = ("code=bch31_21", "decoder=bm")
    written, _, said = command("".join(f"0x{x:08X}\n" for x in as_numbers(words)), *keys)
    assert np.array_equal(written, messages)
    assert "Warning" not in said
    # These also have a zero in front of each word, but only their first 31 bits are codewords.
    messages[:, 0] = 0
    extended = pabp.get_code("pocsag").encode(messages).numpy()
    written, _, _ = command("".join(f"{x:08X}\n" for x in as_numbers(extended)), *keys)
    assert np.array_equal(written, messages)


def test_hard_bits_get_the_confidence_of_their_error_rate(command):
    code, rng = pabp.BCH(15, 7), np.random.default_rng(1)
    words = random_words(code, 2000)[1]
    received = words ^ (rng.random(words.shape) < 0.05)
    auto, true = (
        command(1 - 2.0 * received, "code=bch15_7", f"scale={scale}")[1]
        for scale in ("auto", np.log(0.95 / 0.05))
    )
    within = auto["corrected_bits"] <= 2
    assert auto["confidence"][within] == pytest.approx(true["confidence"][within], abs=0.005)
    assert true["confidence"][within].min() < 0.95


def test_hard_bits_beyond_the_radius_are_trusted_also_among_clean_words(command):
    messages, words = random_words(pabp.ReedSolomon(18, 8, field_poly=0x12D), 200)
    words[0, [0, 9, 18, 27, 70, 75, 90, 100, 120, 140]] ^= 1
    text = "".join(f"{number:036x}\n" for number in as_numbers(words))
    written, report, _ = command(text, "code=rs18_8", "code.field_poly=0x12D")
    assert np.array_equal(written, messages)
    assert report["confidence"].min() > 0.999


@pytest.mark.parametrize(("erased", "wrong"), [(8, 0), (6, 1), (2, 3)])
def test_erasures_are_neither_corrections_nor_noise(command, erased, wrong):
    messages, words = random_words(pabp.ReedSolomon(15, 7), 6)
    values = 1 - 2.0 * words
    values[:, 4 : 4 + 4 * erased] = 0
    values[:, 40 : 40 + 4 * wrong] *= -1
    written, report, said = command(values, "code=rs15_7", "decoder=bm")
    assert np.array_equal(written, messages)
    assert report["corrected_bits"].tolist() == [4 * wrong] * 6
    assert "Warning" not in said


def test_erasures_among_right_bits_are_filled_with_confidence(command):
    values = 1 - 2.0 * random_words(pabp.ReedSolomon(15, 7), 3)[1]
    values[:, :32] = 0
    assert command(values, "code=rs15_7")[1]["confidence"].min() > 0.999


def test_more_erasures_than_parity_are_pointed_out(command):
    values = 1 - 2.0 * random_words(pabp.ReedSolomon(15, 7), 3)[1]
    values[:, :36] = 0
    assert "look like noise" in command(values, "code=rs15_7")[2]


def test_ccsds_words_that_are_still_randomized_are_pointed_out(command):
    word = transmitters.codeword(b"Housekeeping".ljust(223), "dual")
    for data, is_randomized in [(word, False), (transmitters.randomized(word), True)]:
        said = command(data.hex(), "code=ccsds255_223", "decoder=bm")[2]
        assert ("look randomized" in said) == is_randomized
