"""Building a decoder from its preset, the user's options and trained weights."""

import inspect
from collections.abc import Mapping
from typing import Any

from pabp_torch.codes import Code
from pabp_torch.decoders import catalog
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.options import Preset, for_code
from pabp_torch.decoders.weights import Weights, read_weights

_TRAINED = ("damping", "message_weight", "extrinsic_weight")
_MODULES = ("ranking", "update")


def get_decoder(name: str, code: Code, **options: Any) -> Decoder:
    """Build a preset: a decoder with options that are tuned for the code.

    `list_decoders` gives the names of the presets:

    {presets}

    Args:
        name: The preset.
        code: The code to decode.
        **options: Values in place of the preset's. `help` on the preset's class explains them all,
            and the decoder's `options` holds those in use. A decoder with parameters also takes
            `weights`: a file from `pabp train`, or the `state_dict` of such a decoder, as it is or
            in a file. They are frozen unless `learnable` is given too.

    Returns:
        A `Decoder`, which is a module from LLRs [..., n_bits] to a `DecodeResult`.

    Example:
        >>> import pabp_torch as pabp
        >>> decoder = pabp.get_decoder("hd_pabp", pabp.get_code("rs31_25"), rho=2)
        >>> type(decoder).__name__, decoder.options["schedule"], decoder.options["rho"]
        ('AdaptiveBP', 'hybrid', 2)
        >>> "pabp_osd" in pabp.list_decoders()
        True
    """
    return build(name, code, {}, options)


get_decoder.__doc__ = inspect.cleandoc(get_decoder.__doc__ or "").replace(
    "{presets}",
    "\n".join(
        f'- "{name}" (`{catalog.read(name).get("type")}`): {catalog.summary(name)}'
        for name in catalog.list_decoders()
    ),
)


def build(
    name: str, code: Code, settled: Mapping[str, Any], given: Mapping[str, Any] = {}
) -> Decoder:
    """The preset with the caller's `given` options, and `settled` ones that need no warning."""
    cls, preset = catalog.preset_class(name), catalog.preset(name)
    settled, given = dict(settled), dict(given)
    given |= {key: settled.pop(key) for key in _MODULES if key in settled}
    source = given.pop("weights", settled.pop("weights", None)) if "weights" in preset else None
    if source is None or source == "":
        return cls(code, _preset=Preset(name, settled), **given)
    stored, chosen = read_weights(source, name, code), for_code(settled | given, code)
    if stored.options:  # A bare state_dict needs the options that it was trained with.
        _refuse_trained_options(stored, chosen)
    settled, learnable = stored.options | settled, chosen.get("learnable", False)
    if stored.state_dict.keys() & set(_TRAINED):
        settled["learnable"] = True
        given.pop("learnable", None)
    decoder = cls(code, _preset=Preset(name, settled), **given)
    try:
        decoder.load_state_dict(stored.state_dict)
    except RuntimeError as error:
        changed = [key for key in chosen if chosen[key] != stored.options.get(key, chosen[key])]
        trained = ", ".join(f"{key}={stored.options[key]}" for key in changed)
        reason = f"they were trained with {trained}." if changed else str(error).split("\n\t")[1]
        raise ValueError(f"{stored.title} do not fit this decoder: {reason.strip()}") from None
    return decoder.requires_grad_(learnable)


def changed_options(decoder: Decoder) -> dict[str, Any]:
    """Those of its options that differ from the preset's."""
    defaults = decoder._unchosen_options()
    return {key: value for key, value in decoder.options.items() if value != defaults.get(key)}


def _refuse_trained_options(stored: Weights, chosen: Mapping[str, Any]) -> None:
    for key in _TRAINED:
        # A component's options come as a whole, so there only a change shows what was asked for.
        nested = _component_value(chosen, key), _component_value(stored.options, key)
        if chosen.get(key) is not None or nested[0] not in (None, nested[1]):
            raise ValueError(f"{stored.title} replace {key}; give one or the other.")


def _component_value(options: Mapping[str, Any], key: str) -> Any:
    nested = [options.get("component_options"), options.get("component")]
    return next((each[key] for each in nested if isinstance(each, Mapping) and key in each), None)
