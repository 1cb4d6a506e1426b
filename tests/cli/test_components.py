import shutil
from pathlib import Path

import pytest
from omegaconf import OmegaConf

import pabp_torch as pabp
from pabp_torch._conf import CONF_DIR, config_names
from pabp_torch.cli.components import build_code
from pabp_torch.decoders import catalog
from tests.sweeps import run

GENERIC = {"rs", "bch", "file", "product"}


def config(name, *overrides):
    stored = OmegaConf.load(CONF_DIR / "code" / f"{name}.yaml")
    return OmegaConf.merge(stored, OmegaConf.from_dotlist(list(overrides)))


@pytest.mark.parametrize("name", sorted(set(config_names("code")) - GENERIC))
def test_a_named_config_is_the_code_of_that_name(name):
    code = build_code(config(name))
    assert (code.name, code.identity) == (name, pabp.get_code(name).identity)


def test_generic_configs(tmp_path):
    (tmp_path / "H.txt").write_text("1 1 0\n0 1 1\n")
    pairs = [
        (config("rs", "n=204", "k=188", "field_poly='0x11D'", "first_root=0"), "dvb204_188", {}),
        (config("bch", "n=32", "k=21", "extended=true"), "pocsag", {}),
        (config("rs", "n=15", "k=11", "punctured=[14]"), "rs15_11", {"punctured": [-1]}),
        (config("product", "rows=bch7_4"), "bch7_4_product", {}),
    ]
    for given, name, options in pairs:
        assert build_code(given).identity == pabp.get_code(name, **options).identity
    assert build_code(config("product", "rows=bch7_4", "columns=bch15_7")).k_bits == 28
    assert build_code(config("file", f"path={tmp_path}/H.txt")).k_bits == 1
    assert build_code(config("file", f"path={tmp_path}/H.txt", "generator=true")).k_bits == 2


def test_an_unknown_key_is_refused():
    with pytest.raises(ValueError, match="no key 'extended'"):
        build_code(config("rs", "n=15", "k=11", "extended=true"))


@pytest.mark.parametrize(("name", "message"), [("rs", "needs the key n"), ("[1]", r"\[1\]")])
def test_a_renamed_config_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        build_code(config("rs15_11", f"name={name}"))


def test_a_tilde_before_no_users_name_is_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~draft.txt").write_text("1 1 0\n0 1 1\n")
    assert build_code(config("file", "path=~draft.txt")).k_bits == 1


def test_a_users_configs_among_the_presets_are_taken_as_written(
    in_empty_folder, no_figure, monkeypatch
):
    folder = shutil.copytree(CONF_DIR, Path("checkout").resolve())
    for module in ("_conf", "decoders.catalog", "cli.sources", "cli.app"):
        monkeypatch.setattr(f"pabp_torch.{module}.CONF_DIR", folder)
    monkeypatch.setattr(catalog, "_preset_names", catalog._preset_names.__wrapped__)
    copy = (folder / "decoder/abp_layered.yaml").read_text().replace("damping: 0.2", "damping: 0.3")
    (folder / "decoder/mine.yaml").write_text(copy)
    (folder / "decoder/net.yaml").write_text("name: net\n_target_: tests.sweeps.Guesser\n")
    assert {"mine", "net"}.isdisjoint(pabp.list_decoders(pabp.get_code("rs15_11")))
    for name, expected in (("mine", 'damping": 0.3'), ("net", "Guesser")):
        keys = "code=rs15_11", "ebn0_db=4", "max_frames=8", f"output_dir={name}"
        run("sweep", f"decoder={name}", *keys)
        assert expected in Path(name, "state.json").read_text()
