"""What released versions have stored; tests/released.py says how it was made."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
import yaml
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer

import pabp_torch as pabp
from pabp_torch.decoders import revisions
from pabp_torch.decoders.weights import save_weights
from pabp_torch.reporting.events import Events
from tests import released
from tests.sweeps import counts_in, read_csv, run

ARCHIVE = "superseded-revision-1"

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figure")


@pytest.fixture(autouse=True)
def version(request, tmp_path):
    """Its files are in the working folder. Unless a test names another, it is 0.1."""
    version = getattr(request, "param", "0.1")
    shutil.copytree(Path(__file__).parents[1] / "stored" / version, tmp_path, dirs_exist_ok=True)
    return version


def stored(*names):
    return pytest.mark.parametrize(
        ("version", "name"), [name.split("/") for name in names], indirect=["version"]
    )


def again(name, *changes, version="0.1"):
    if f"{version}/{name}" in released.CALLS:
        keys = {key: yaml.safe_load(x) for key, x in (change.split("=") for change in changes)}
        released.sweep(f"{version}/{name}", **{"output_dir": name} | keys)
    else:
        command = released.COMMANDS[f"{version}/{name}"]
        run("sweep", *command.split(), f"output_dir={name}", *changes)
    return read_csv(Path(name, "results.csv"))


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def legend_of(results):
    return [text.get_text() for text in pabp.plot(results, bounds=[]).legends[0].get_texts()]


@stored(
    *(f"0.1/{name}" for name in ("bm", "turbo_pabp", "trained")),
    *(f"0.2/{name}" for name in ("plain", "importance", "product", "retuned", "trained")),
    *(f"0.2/{name}" for name in ("added_key", "quantized", "foreign", "class")),
)
@pytest.mark.filterwarnings("ignore:max_steps=1 has no effect")
def test_a_stored_sweep_opens_whole_and_goes_on(version, name):
    before = read_csv(Path(name, "results.csv"))
    lines = pabp.plot(name, bounds=[]).axes[0].lines
    assert any(float(before[0]["fer"]) in list(line.get_ydata()) for line in lines)
    for old, new in zip(before, again(name, version=version), strict=True):
        # The last digits of an interval depend on the version of SciPy.
        for key in [key for key in old if key.endswith(("_low", "_high")) and old[key]]:
            assert float(new[key]) == pytest.approx(float(old.pop(key)), rel=1e-12)
        assert old.items() <= new.items()
    more = {"importance": "max_frames=900", "product": "min_errors=3"}.get(name, "min_errors=20")
    more = "min_errors=30" if name == "bm" else more
    assert int(again(name, more, version=version)[0]["frames"]) > int(before[0]["frames"])
    again(name, more, "output_dir=fresh", version=version)
    for resumed, fresh in zip(counts_in(Path(name)), counts_in(Path("fresh")), strict=True):
        unknown = [key for key in fresh if key.startswith("codeword_") and version == "0.1"]
        assert float(fresh["codeword_ber"]) > 0
        if name == "importance":  # The last digits of a stored weight depend on NumPy's exp.
            for key in [key for key in fresh if re.match(r"\d+\.\d{9}", fresh[key] or "")]:
                assert float(resumed.pop(key)) == pytest.approx(float(fresh.pop(key)), rel=1e-12)
        assert resumed == fresh | dict.fromkeys(unknown, "")


@stored("0.1/hd_pabp", "0.1/saturated", "0.2/bsc", "0.2/coarse", "0.2/chase_class")
def test_a_stored_sweep_whose_decoder_has_changed_starts_afresh_once(version, name):
    before = files_in(name)
    for _ in range(2):
        rows = again(name, version=version)
    assert [path.name for path in Path(name).glob("*/")] == [ARCHIVE]
    assert files_in(Path(name, ARCHIVE)) == before
    assert rows[0]["revision"] == ("1" if name == "coarse" else "2")


@stored("0.2/class")
def test_what_was_stored_of_a_class_still_counts(version, name):
    with pytest.raises(ValueError, match="max_iterations is 50 there and 40 here"):
        other = pabp.AdaptiveBP(released.CODE, schedule="flooding", max_iterations=40)
        released.sweep("0.2/class", decoder=other, output_dir=name)


def test_a_retuned_default_is_excused_but_not_a_choice():
    state = Path("hd_pabp/state.json")
    state.write_text(state.read_text().replace('min_residual": 0.2', 'min_residual": 0.3'))
    for choice in ("decoder.min_residual=0.2", "decoder.rho=1"):
        with pytest.raises(SystemExit, match="a different sweep"):
            again("hd_pabp", choice)
    again("hd_pabp")
    assert Path("hd_pabp", ARCHIVE).exists()


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("trained", "decoder.degree2"),
        ("turbo_pabp", "decoder.exchange"),
        ("turbo_pabp", "decoder.component.local_iterations"),
        ("turbo_pabp", "+decoder.component.degree2"),
    ],
)
def test_an_option_that_a_stored_sweep_lacks_is_at_its_default(name, key):
    path, option = Path(name, "state.json"), key.rpartition(".")[2]
    state = json.loads(path.read_text())
    state["identity"].pop(key, None)
    state["identity"].get("decoder.component", {}).pop(option, None)
    path.write_text(json.dumps(state))
    other = {"degree2": "true", "exchange": "posterior", "local_iterations": "2"}[option]
    with pytest.raises(SystemExit, match=f"{option} is .* there"):
        again(name, f"{key}={other}")
    again(name)
    assert not Path(name, ARCHIVE).exists()


@pytest.fixture
def revised(monkeypatch):
    change = revisions.Change((9, 0), "BerlekampMassey")
    monkeypatch.setattr(revisions, "CHANGES", [*revisions.CHANGES, change])


def test_another_revision_starts_afresh_beside_the_old_files(revised, capsys):
    events = Events("pabp-sweep")
    events.scalar("old", 4000, 1.0)
    events.write(Path("bm"))
    Path("bm/failed_4dB.npy").write_text("frames")
    before = files_in("bm")
    rows = again("bm", "ebn0_db=3")
    assert "starts afresh" in capsys.readouterr().err
    assert [(row["ebn0_db"], row["revision"]) for row in rows] == [("3.0", "2")]
    assert sorted(files_in(f"bm/{ARCHIVE}").values()) == sorted(before.values())
    runs = EventMultiplexer().AddRunsFromDirectory("bm").Reload().Runs()
    assert list(runs) == ["."] and "old" not in runs["."]["scalars"]

    assert len(legend_of("bm")) == 1
    assert legend_of(f"bm/{ARCHIVE}") == ["Berlekamp-Massey, superseded revision 1"]
    assert legend_of(["bm", f"bm/{ARCHIVE}"])[0].endswith("revision 2")


def test_a_legend_does_not_compare_the_revisions_of_different_options():
    for assisted in ("false", "true"):
        options = "decoder=abp", f"decoder.hard_assist={assisted}", f"output_dir=abp/{assisted}"
        run("sweep", "code=rs15_11", "ebn0_db=3", "min_errors=2", *options)
    assert ["revision" in label for label in legend_of("abp")] == [False, False]


def test_another_revision_of_another_sweep_is_refused(revised):
    for change in (
        "seed=1",
        "decoder=abp",
        "channel=bsc",
        "+code.first_root=0",
        "decoder.backend=tensor",
    ):
        with pytest.raises(SystemExit, match="a different sweep"):
            again("bm", change)
    assert not Path("bm", ARCHIVE).exists()


def test_an_archive_is_never_overwritten(monkeypatch):
    before = files_in("bm")
    for revision in (2, 1, 2):
        monkeypatch.setattr(pabp.BerlekampMassey, "revision", revision)
        again("bm")
    assert len(list(Path("bm").glob("superseded-*/results.csv"))) == 3
    assert files_in(f"bm/{ARCHIVE}") == before


@pytest.mark.parametrize("step", ["replace", "rename", "unlink"])
def test_a_crash_while_setting_aside_loses_nothing(revised, monkeypatch, step):
    def crash(*_, **__):
        raise OSError("the power is off")

    before = files_in("bm")
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="power"):
        patch.setattr(os, step, crash)
        again("bm")
    assert again("bm")[0]["revision"] == "2"
    assert [path.name for path in Path("bm").glob("*/")] == [ARCHIVE]
    assert files_in(f"bm/{ARCHIVE}") == before


@pytest.mark.filterwarnings("ignore:llr_limit")
def test_only_bp_behind_a_wide_quantizer_has_a_higher_revision():
    for number, change in enumerate(["llr_limit=20", "llr_bits=null", "decoder=bm"]):
        again("saturated", change, f"output_dir=out{number}")
        assert read_csv(Path(f"out{number}/results.csv"))[0]["revision"] == "1"


def test_an_old_sweep_at_a_very_high_snr_starts_afresh():
    state = Path("turbo_pabp/state.json")
    stored = json.loads(state.read_text())
    stored["points"][0]["ebn0_db"] = 13.0
    state.write_text(json.dumps(stored))
    again("turbo_pabp")
    assert Path("turbo_pabp", ARCHIVE).exists()


def options_with_weights(*changes):
    again("trained", "output_dir=out", *changes)
    return json.loads(Path("out/state.json").read_text())["identity"]


@pytest.mark.parametrize(
    ("changes", "rho"),
    [
        ([], 1),
        (["decoder.rho=0"], 0),
        (["--config-dir=conf", "experiment=plain"], 0),
        (["--config-dir=conf", "decoder=plain"], 0),
    ],
)
def test_an_option_beside_weights_counts_although_it_is_the_default(changes, rho):
    for group, text in [
        ("experiment", "decoder: {rho: 0}"),
        ("decoder", "{defaults: [abp], rho: 0}"),
    ]:
        Path("conf", group).mkdir(parents=True)
        Path("conf", group, "plain.yaml").write_text(text)
    assert options_with_weights(*changes)["decoder.rho"] == rho


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("decoder.max_iterations=50", "trained with max_iterations=3"),
        ("curves=[{options:{max_iterations:50}}]", "trained with max_iterations=3"),
        ("decoder.message_weight=1.0", "replace message_weight"),
    ],
)
def test_a_default_that_the_weights_cannot_follow_is_refused(change, cause):
    with pytest.raises(SystemExit, match=cause):
        options_with_weights(change)


@pytest.mark.filterwarnings("error")
def test_weights_from_another_code_come_with_a_warning():
    pabp.get_decoder("abp", pabp.get_code("bch63_45"), weights="weights.pt")
    with pytest.warns(UserWarning, match="trained on bch63_45, and may not suit rs15_11"):
        pabp.get_decoder("abp", pabp.get_code("rs15_11"), weights="weights.pt")
    one, other = pabp.LinearCode([[1, 1, 0], [0, 1, 1]]), pabp.LinearCode([[1, 1, 0], [0, 0, 1]])
    save_weights(pabp.get_decoder("abp", one, learnable=True), Path("new.pt"))
    pabp.get_decoder("abp", one, weights="new.pt")
    with pytest.warns(UserWarning, match="another code of that name"):
        pabp.get_decoder("abp", other, weights="new.pt")
