"""What a sweep's counts depend on, and whether stored counts belong to it."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from pabp_torch._conf import config_names
from pabp_torch._constants import SATURATED
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.catalog import CLASSES
from pabp_torch.decoders.iterative import IterativeDecoder
from pabp_torch.decoders.presets import default_options
from pabp_torch.simulation.channel import llr_deviation
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.worker import Worker

Identity = dict[str, Any]
"""Values by dotted key, which survive JSON unchanged."""

_COMPONENT = "decoder.component"


def identity_of(worker: Worker, label: str) -> Identity:
    """A preset is known by its name and options, and any other decoder by `label`."""
    decoder, own = worker.decoder, worker.channel.own
    identity = {
        "code": decoder.code.name,
        "code.": decoder.code.identity,
        "decoder": decoder.name if is_preset(decoder) else label,
        "decoder.": _options(decoder),
        "decoder weights": _digest(decoder),
        "revision": revision_of(worker),
        "seed": worker.seed,
        "sampler": worker.sampler,
        **worker.channel.identity,
    }
    if own:
        identity["channel."] = {"own": True, **own.options}
        identity["channel weights"] = own.module and _digest_of_bytes(own.module)
    return _flat(identity)


def is_preset(decoder: Decoder) -> bool:
    return not isinstance(decoder, ForeignDecoder) and decoder.name in config_names("decoder")


def revision_of(worker: Worker) -> int:
    parts = [part for part in worker.decoder.modules() if isinstance(part, Decoder)]
    # Belief propagation once took large LLRs as they came, also the wrong ones of a quantizer.
    saturated = _compresses(worker) and worker.channel.top_level >= SATURATED
    return max(part.revision for part in parts) + saturated


def may_have_saturated(worker: Worker, levels: Iterable[float]) -> bool:
    """Whether true LLRs at these Eb/N0 are so large that version 0.1 decoded them otherwise."""
    mean_llr = llr_deviation(max(levels, default=-math.inf), worker.decoder.code.rate) ** 2 / 2
    return _compresses(worker) and worker.channel.llr_bits is None and mean_llr >= SATURATED


def _compresses(worker: Worker) -> bool:
    return any(isinstance(part, IterativeDecoder) for part in worker.decoder.modules())


def completed(stored: Mapping[str, Any], identity: Identity, decoder: Decoder) -> Identity:
    """An identity from a file, with the keys of `identity` that did not exist when it was saved."""
    old: Identity = {"revision": 1, "sampler": "plain"} | _flat(stored)
    if not is_preset(decoder):
        return old
    if _COMPONENT in old:
        old |= _flat({_COMPONENT: _whole_component(old.pop(_COMPONENT), decoder)})
    defaults = _flat({"decoder.": default_options(decoder.name, decoder.code)})
    inherited = {}
    if name := identity.get(f"{_COMPONENT}.name"):
        inherited = _flat({_COMPONENT: _whole_component(name, decoder)})
    for key in identity.keys() - old.keys():
        choices = [values[key] for values in (defaults, inherited) if key in values]
        if choices:
            old[key] = identity[key] if identity[key] in choices else choices[0]
    return old


def supersedes(new: Identity, old: Identity) -> bool:
    """Whether `new` is the sweep `old` with another revision, whose options may be retuned."""
    others = [key for key in _changed(old, new) if not key.startswith(("decoder.", "decoder "))]
    return others == ["revision"]


def differences(old: Identity, new: Identity) -> str:
    """In words, how the identity `new` differs from `old`; empty if it does not."""
    changed = _changed(old, new)
    # With another code or decoder, that its details differ too goes without saying.
    named = [key for key in changed if key in ("code", "decoder")] or changed
    named += [key for key in changed if key not in (*named, "revision") and key.isidentifier()]
    return "; ".join(f"{key} is {old.get(key)} there and {new.get(key)} here" for key in named)


def _changed(old: Identity, new: Identity) -> list[str]:
    return [key for key in new | old if old.get(key) != new.get(key)]


def _flat(values: Mapping[str, Any], prefix: str = "") -> Identity:
    flat: Identity = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{prefix}{key}".removesuffix(".") + ".")
        else:
            flat[f"{prefix}{key}"] = json.loads(json.dumps(value, default=_plain))
    return flat


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _options(decoder: Decoder) -> dict[str, Any]:
    options = decoder.options
    if is_preset(decoder) and "component" in options:
        return options | {"component": _whole_component(options["component"], decoder)}
    if options or type(decoder) not in CLASSES.values():
        return options
    # Built from its class: its attributes are all that is left of the options.
    public = {key: x for key, x in vars(decoder).items() if key[0] != "_" and key != "training"}
    return {key: x for key, x in public.items() if isinstance(x, int | float | str | np.ndarray)}


def _whole_component(component: str | Mapping[str, Any], decoder: Decoder) -> dict[str, Any]:
    given = {"name": component} if isinstance(component, str) else dict(component)
    return default_options(given["name"], decoder.decoded_code.rows) | given


def _digest(decoder: Decoder) -> str | None:
    if not is_preset(decoder):
        return _digest_of_bytes(decoder)
    digest, weights = hashlib.sha256(), decoder.state_dict()
    for name, values in sorted(weights.items()):
        digest.update(repr((name, values.tolist())).encode())
    return digest.hexdigest()[:16] if weights else None


def _digest_of_bytes(module: nn.Module) -> str | None:
    """For a network with too many weights to print, as `_digest` must for stored sweeps."""
    digest, weights = hashlib.sha256(), module.state_dict()
    for name, values in sorted(weights.items()):
        if isinstance(values, torch.Tensor) and not nn.parameter.is_lazy(values):
            dense = values.dequantize() if values.is_quantized else values.to_dense()
            digest.update(name.encode())
            digest.update(dense.cpu().contiguous().flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()[:16] if weights else None
