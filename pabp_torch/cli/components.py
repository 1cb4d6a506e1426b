"""Codes and decoders from their configs."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from pabp_torch import codes
from pabp_torch._paths import user_path
from pabp_torch.cli.app import DEFAULT_ROOT
from pabp_torch.codes.catalog import puncture
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.decoders.presets import changed_options


def build_code(config: DictConfig) -> codes.Code:
    """The code that a config of the group conf/code describes."""
    options = _options(config, "code", without="ebn0_db")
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
    known = inspect.signature(families[name]).parameters
    if unknown := [key for key in options if key not in known]:
        raise ValueError(f"code={name} has no key {unknown[0]!r}; its keys are {', '.join(known)}.")
    if missing := [
        key for key in known if known[key].default is known[key].empty and key not in options
    ]:
        raise ValueError(f"The code {name} needs the key {missing[0]}; choose it with code={name}.")
    return puncture(families[name](**options), punctured)


def build_decoder(config: DictConfig, code: codes.Code) -> Decoder:
    """The decoder for `code` that a config of the group conf/decoder describes."""
    options = _options(config, "decoder", without="type")
    name = options.pop("name")
    if options.get("weights"):
        # A config holds every option, and the preset's must give way to those of the weights.
        options = changed_options(name, code, options)
    return get_decoder(name, code, **options)


def file_name(key: str, value: Any) -> Path:
    """A key's value as a path. Hydra reads a name such as 1.10 as a number, which loses digits."""
    if not isinstance(value, str) or not value:
        raise ValueError(f"{key} must be a file name, not {value!r}; write a number as ./NAME.")
    return user_path(value)


def output_root(cfg: DictConfig) -> Path:
    return Path(DEFAULT_ROOT) if cfg.output_dir is None else file_name("output_dir", cfg.output_dir)


def text_or_none(value: Any) -> str | None:
    return None if value is None else str(value)


def _options(config: DictConfig, group: str, *, without: str) -> dict[str, Any]:
    if not isinstance(config, DictConfig):
        raise ValueError(f"Choose a {group} with {group}=NAME; --help lists the names.")
    values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return {key: value for key, value in values.items() if key != without}


def _product(rows: str, columns: str) -> codes.Code:
    return codes.ProductCode(codes.get_code(rows), codes.get_code(columns))


def _file(path: Any, generator: bool, transposed: bool, variable: Any) -> codes.Code:
    file, name = file_name("code.path", path), text_or_none(variable)
    return codes.load_code(file, generator=generator, transposed=transposed, variable=name)
