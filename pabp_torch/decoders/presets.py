"""Building a decoder from its preset, the user's options and trained weights."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from torch import nn

from pabp_torch._paths import user_path
from pabp_torch.codes import Code
from pabp_torch.decoders import catalog, tuning
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.weights import load_weights

_LEARNABLE = {"learnable": True, "weights": None}
_TRAINED = ("damping", "message_weight", "extrinsic_weight")


def get_decoder(name: str, code: Code, **options: Any) -> Decoder:
    """Build the preset `name` for `code`, with `options` replacing the preset's."""
    cls = catalog.preset_class(name)
    if not cls.fits(code):
        raise ValueError(catalog.misfit_message(name, code))
    defaults = default_options(name, code)
    known = sorted({*defaults, *_option_names(cls)})
    for key in options:
        if key not in known:
            raise ValueError(f"{name} has no option {key!r}; its options are {', '.join(known)}.")
    chosen = _for_code(options, code)
    if path := chosen.get("weights"):
        return _trained(name, code, user_path(str(path)), chosen)
    given = _preset_options(name, code) | chosen
    derived = tuning.derive(name, code, given)
    resolved = {key: value for key, value in (given | derived).items() if key != "weights"}
    decoder = cls(code, **resolved)
    decoder.revision = max(decoder.revision, tuning.revision(name, derived))
    decoder.name = name
    decoder.options = {key: x for key, x in resolved.items() if not isinstance(x, nn.Module)}
    return decoder


def default_options(name: str, code: Code) -> dict[str, Any]:
    """The options of the preset `name`, as it has them for `code`."""
    options = _preset_options(name, code)
    return options | tuning.derive(name, code, options)


def _preset_options(name: str, code: Code) -> dict[str, Any]:
    options = _for_code(catalog.preset(name), code)
    return {key: value for key, value in options.items() if key not in ("name", "type")}


def changed_options(name: str, code: Code, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `options` that differ from the preset's."""
    defaults = _preset_options(name, code)
    return {key: x for key, x in _for_code(options, code).items() if x != defaults.get(key)}


def _trained(name: str, code: Code, path: Path, chosen: dict[str, Any]) -> Decoder:
    """The decoder with the options and weights in `path`; frozen, unless `learnable` is chosen."""
    stored = load_weights(path, name, code)
    for key in _TRAINED:
        # A component's options come as a whole, so there only a change shows what was asked for.
        nested = _component_value(chosen, key), _component_value(stored.options, key)
        if chosen.get(key) is not None or nested[0] not in (None, nested[1]):
            raise ValueError(f"The weights in {path} replace {key}; give one or the other.")
    decoder = get_decoder(name, code, **stored.options | chosen | _LEARNABLE)
    try:
        decoder.load_state_dict(stored.state_dict)
    except RuntimeError:
        changed = [key for key in chosen if chosen[key] != stored.options.get(key, chosen[key])]
        trained = ", ".join(f"{key}={stored.options[key]}" for key in changed)
        reason = f"they were trained with {trained}" if changed else "they have other shapes"
        raise ValueError(f"The weights in {path} do not fit this decoder: {reason}.") from None
    return decoder.requires_grad_(chosen.get("learnable", False))


def _component_value(options: Mapping[str, Any], key: str) -> Any:
    nested = [options.get("component_options"), options.get("component")]
    return next((each[key] for each in nested if isinstance(each, Mapping) and key in each), None)


def _option_names(cls: type[Decoder]) -> list[str]:
    """The keyword options of `cls`, and of its base if it passes `**options` on."""
    parameters = inspect.signature(cls).parameters.values()
    names = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters)
    return names + (_option_names(cls.__bases__[0]) if passes_on else [])


def _for_code(value: Any, code: Code) -> Any:
    """`value` in plain containers of its own, with per-code mappings resolved."""
    if isinstance(value, Mapping):
        if "default" in value:
            return _for_code(value.get(code.name, value["default"]), code)
        return {key: _for_code(item, code) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_for_code(item, code) for item in value]
    return value
