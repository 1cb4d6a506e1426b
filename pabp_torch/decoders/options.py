"""How a decoder's record of options comes about. Every default stands in conf/decoder.

A value comes from the caller, or else from a preset, or else from the class's file there. A
mapping with the key `default` gives a value for each code, and tuning.py computes those that are
left as `derived` or `auto`.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from pabp_torch.codes import Code
from pabp_torch.decoders import catalog, tuning

Options = dict[str, Any]

_NOT_OPTIONS = ("name", "type", "weights")


class Preset(NamedTuple):
    """What a decoder starts from, as opposed to what its caller has chosen."""

    name: str | None = None
    changes: Mapping[str, Any] = {}
    """Values in place of the file's, such as those stored with weights."""


class UnknownOption(TypeError, ValueError):
    """A class is expected to raise the first, and `get_decoder` the second."""


def resolve(cls: Any, code: Code, preset: Preset, given: Mapping[str, Any]) -> Options:
    """All options of a decoder of the class `cls`, as plain values."""
    file = preset.name or cls._defaults
    options = _stated(cls._defaults, code) | _stated(file, code)
    for key in (*given, *preset.changes):
        if key not in options:
            raise UnknownOption(
                f"{preset.name or cls.__name__} has no option {key!r}; its options are "
                f"{', '.join(sorted(options))}."
            )
    options |= for_code({**preset.changes, **given}, code)
    return options | tuning.derive(file, code, options)


def for_code(value: Any, code: Code | None) -> Any:
    """`value` in plain containers of its own, with per-code mappings resolved."""
    if isinstance(value, Mapping):
        if "default" in value:
            return for_code(value.get(code and code.name, value["default"]), code)
        return {key: for_code(item, code) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [for_code(item, code) for item in value]
    return value.tolist() if isinstance(value, Tensor | np.ndarray | np.generic) else value


class OptionsSignature:
    """Shows `help` and `inspect` each option of one of our classes, with its default."""

    def __get__(self, decoder: object, cls: Any) -> inspect.Signature | None:
        if decoder is not None or not cls.__module__.startswith(f"{__package__}."):
            return None
        _, *named, _ = inspect.signature(cls.__init__).parameters.values()
        options = [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=value)
            for key, value in _stated(cls._defaults, None).items()
        ]
        return inspect.Signature([*(each for each in named if each.name[0] != "_"), *options])


def _stated(file: str, code: Code | None) -> Options:
    values = for_code(catalog.read(file), code)
    return {key: value for key, value in values.items() if key not in _NOT_OPTIONS}
