"""Codes, decoders and channels from their configs."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from pabp_torch import codes
from pabp_torch._paths import user_path
from pabp_torch.cli.app import DEFAULT_ROOT, overrides
from pabp_torch.cli.sources import FROM_PRESET, presets_masked
from pabp_torch.cli.targets import build_target
from pabp_torch.codes.catalog import arranged
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.decoders.catalog import list_decoders, preset
from pabp_torch.simulation.foreign import ForeignChannel, ForeignDecoder


def build_code(config: DictConfig) -> codes.Code:
    """The code that a config of the group conf/code describes."""
    options = _options(config, "code")
    options.pop("ebn0_db", None)
    name = str(options.pop("name"))
    families: dict[str, Callable[..., codes.Code]] = {
        "rs": codes.ReedSolomon,
        "bch": codes.BCH,
        "product": _product,
        "file": _file,
    }
    if name not in families:
        return codes.get_code(name, **options)
    punctured = options.pop("punctured", None)
    # A file's own key, since it also overrules a generator matrix.
    moved = None if name == "file" else options.pop("message_positions", None)
    known = inspect.signature(families[name]).parameters
    if unknown := [key for key in options if key not in known]:
        raise ValueError(f"code={name} has no key {unknown[0]!r}; its keys are {', '.join(known)}.")
    if missing := [
        key for key in known if known[key].default is known[key].empty and key not in options
    ]:
        raise ValueError(f"The code {name} needs the key {missing[0]}; choose it with code={name}.")
    return arranged(families[name](**options), punctured, moved)


def build_decoder(config: Any, code: codes.Code, compose: Callable[[], DictConfig]) -> Decoder:
    """The decoder for `code` that a config of the group conf/decoder describes.

    `compose` makes the whole config again. That shows which options the user gave, and only those
    are passed on, as in a call of `get_decoder`.
    """
    options = _options(config, "decoder")
    name = options.get("name")
    is_plain = name in list_decoders() and options == preset(str(name))
    if is_plain and not any("decoder." in each for each in overrides()):
        return get_decoder(str(name), code)  # Composing takes a third of a second.
    kind = options.pop("type", None)
    with presets_masked():
        given = _options(compose().decoder, "decoder")
    options = {key: x for key, x in options.items() if _is_given(given.get(key, FROM_PRESET))}
    if "_target_" in options:
        name = str(options.pop("name", None) or options["_target_"].rpartition(".")[2])
        return ForeignDecoder(code, build_target(options, code, "decoder"), name, options)
    if name is None:
        raise ValueError("A decoder's config needs a preset's name as name, or a _target_.")
    if kind not in (None, preset(name)["type"]):
        raise ValueError(
            f"decoder.type cannot be changed: {name} is always {preset(name)['type']}. Choose "
            "another preset with decoder=NAME, or your own class with decoder._target_."
        )
    return get_decoder(name, code, **{key: x for key, x in options.items() if key != "name"})


def build_channel(config: Any, code: codes.Code) -> Any:
    """A channel's name, its name and options, or the user's channel that `_target_` describes."""
    if not isinstance(config, DictConfig):
        return config
    if "_target_" not in (options := _options(config, "channel")):
        return options
    options.pop("name", None)
    return ForeignChannel(build_target(options, code, "channel"), channel_name(config), options)


def channel_name(config: DictConfig) -> str:
    return str(config.get("name") or str(config.get("_target_")).rpartition(".")[2])


def file_name(key: str, value: Any) -> Path:
    """A key's value as a path. Hydra reads a name such as 1.10 as a number, which loses digits."""
    if not isinstance(value, str) or not value:
        raise ValueError(f"{key} must be a file name, not {value!r}; write a number as ./NAME.")
    return user_path(value)


def output_root(cfg: DictConfig) -> Path:
    return Path(DEFAULT_ROOT) if cfg.output_dir is None else file_name("output_dir", cfg.output_dir)


def text_or_none(value: Any) -> str | None:
    return None if value is None else str(value)


def _options(config: DictConfig, group: str) -> dict[str, Any]:
    if not isinstance(config, DictConfig):
        raise ValueError(f"Choose a {group} with {group}=NAME; --help lists the names.")
    values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return values


def _is_given(value: Any) -> bool:
    return any(map(_is_given, value.values())) if isinstance(value, dict) else value != FROM_PRESET


def _product(rows: str, columns: str) -> codes.Code:
    return codes.ProductCode(codes.get_code(rows), codes.get_code(columns))


def _file(
    path: Any, generator: bool, transposed: bool, variable: Any, message_positions: Any = None
) -> codes.Code:
    return codes.load_code(
        file_name("code.path", path),
        generator=generator,
        transposed=transposed,
        variable=text_or_none(variable),
        message_positions=message_positions,
    )
