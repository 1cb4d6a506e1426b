"""Decoders by name: the presets in conf/decoder, shared by the library and the command line.

A preset gives `name`, the class as `type`, and every option. An option that was tuned per code
is a mapping from code names to values, with a `default` for all other codes. `defaults` lists
files of shared options, as Hydra reads it.
"""

import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from pabp_torch import decoders
from pabp_torch._conf import CONF_DIR, config_names
from pabp_torch.codes import Code
from pabp_torch.decoders.base import Decoder


def get_decoder(name: str, code: Code, **options: Any) -> Decoder:
    """Build the preset `name` for `code`, with `options` replacing the preset's."""
    names = config_names("decoder")
    if name not in names:
        raise ValueError(f"There is no decoder {name!r}; the decoders are {', '.join(names)}.")
    cls = _decoder_class(name)
    if not cls.fits(code):
        raise ValueError(misfit_message(name, code))
    preset = {key: value for key, value in _read(name).items() if key not in ("name", "type")}
    known = sorted({*preset, *_option_names(cls)})
    for key in options:
        if key not in known:
            raise ValueError(f"{name} has no option {key!r}; its options are {', '.join(known)}.")
    resolved = {key: _for_code(value, code) for key, value in {**preset, **options}.items()}
    decoder = cls(code, **resolved)
    decoder.name, decoder.options = name, resolved
    return decoder


def misfit_message(name: str, code: object) -> str:
    """Why `name` cannot be built for `code`, and what can."""
    if not isinstance(code, Code):
        return f"{name} needs a code, such as get_code('rs31_25'), not {code!r}."
    fitting = [other for other in config_names("decoder") if _decoder_class(other).fits(code)]
    return f"{name} cannot decode {code.name}; the decoders that fit are {', '.join(fitting)}."


@functools.cache
def _read(name: str) -> dict[str, Any]:
    own = yaml.safe_load((CONF_DIR / "decoder" / f"{name}.yaml").read_text(encoding="utf-8"))
    preset: dict[str, Any] = {}
    for entry in own.pop("defaults", []):
        if entry != "_self_":
            preset |= _read(entry.removesuffix("@_here_"))
    return preset | own


def _decoder_class(name: str) -> type[Decoder]:
    return getattr(decoders, _read(name)["type"])


def _option_names(cls: type[Decoder]) -> list[str]:
    parameters = inspect.signature(cls).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _for_code(value: Any, code: Code) -> Any:
    """`value` in plain containers of its own, with per-code mappings resolved."""
    if isinstance(value, Mapping):
        if "default" in value:
            return _for_code(value.get(code.name, value["default"]), code)
        return {key: _for_code(item, code) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_for_code(item, code) for item in value]
    return value
