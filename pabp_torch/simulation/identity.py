"""What a sweep's counts depend on, as values that can be stored and compared."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.catalog import preset_class
from pabp_torch.decoders.options import Preset, resolve
from pabp_torch.decoders.revisions import changes_of
from pabp_torch.decoders.turbo import TurboDecoder
from pabp_torch.simulation.worker import Worker

Identity = dict[str, Any]
"""Values by dotted key, which survive JSON unchanged."""

COMPONENT = "decoder.component"


def identity_of(worker: Worker, label: str) -> Identity:
    """A decoder is known by its record, and by the name of its preset or else by `label`."""
    decoder, own = worker.decoder, worker.channel.own
    identity = {
        "code": decoder.code.name,
        "code.": decoder.code.identity,
        "decoder": decoder.name if is_preset(decoder) else label,
        "decoder.": decoder.options,
        "decoder class": type(decoder).__name__,
        "decoder modules": [
            x for x in ("ranking", "update") if x in dict(decoder.named_children())
        ],
        "decoder altered": _altered(decoder),
        "decoder weights": _digest(decoder),
        "revision": revision_of(worker),
        "seed": worker.seed,
        "sampler": worker.sampler,
        **worker.channel.identity,
    }
    if isinstance(decoder, TurboDecoder):
        whole = whole_component(decoder.options["component"], decoder)
        identity["decoder."] = decoder.options | {"component": whole}
    if own:
        identity["channel."] = {"own": True, **own.options}
        identity["channel weights"] = own.module and _digest_of_bytes(own.module)
    return flat(identity)


def is_preset(decoder: Decoder) -> bool:
    return decoder._preset.name is not None


def revision_of(worker: Worker) -> int:
    """The decoder's, and one more for each change that shows on this channel's kind of LLRs."""
    decoder, kind = worker.decoder, worker.channel.kind_of_llrs
    shown = {change.release for change in changes_of(decoder) if kind and change.input == kind}
    return max(x.revision for x in decoder.modules() if isinstance(x, Decoder)) + len(shown)


def differences(old: Identity, new: Identity) -> str:
    """In words, how the identity `new` differs from `old`; empty if it does not."""
    changed = changed_keys(old, new)
    # With another code or decoder, that its details differ too goes without saying.
    named = [key for key in changed if key in ("code", "decoder")]
    named = named or [key for key in changed if key != "revision"] or changed
    named += [key for key in changed if key not in (*named, "revision") and key.isidentifier()]
    return "; ".join(f"{key} is {old.get(key)} there and {new.get(key)} here" for key in named)


def changed_keys(old: Identity, new: Identity) -> list[str]:
    return [key for key in new | old if old.get(key) != new.get(key)]


def flat(values: Mapping[str, Any], prefix: str = "") -> Identity:
    identity: Identity = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            identity |= flat(value, f"{prefix}{key}".removesuffix(".") + ".")
        else:
            identity[f"{prefix}{key}"] = json.loads(json.dumps(value, default=_plain))
    return identity


def whole_component(component: str | Mapping[str, Any], decoder: Decoder) -> dict[str, Any]:
    """A turbo decoder's option `component`, with all that it leaves to its preset."""
    given = {"name": component} if isinstance(component, str) else dict(component)
    name, lines = given["name"], decoder.decoded_code.rows
    return resolve(preset_class(name), lines, Preset(name), {}) | given


def _altered(decoder: Decoder) -> dict[str, Any]:
    """What has been done to a decoder behind its record, such as `decoder.damping[0] = 1`."""
    altered = dict(decoder._tampered)
    for name in decoder.options.keys() & vars(decoder).keys():
        if isinstance(factors := vars(decoder)[name], np.ndarray):
            stated = np.atleast_1d(decoder.options[name])[: len(factors)]
            if (np.pad(stated, (0, len(factors) - len(stated)), "edge") != factors).any():
                altered[name] = factors
    return altered


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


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
