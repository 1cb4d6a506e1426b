"""Files of trained weights: a decoder's preset, options and parameters, in plain containers."""

import pickle
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from pabp_torch._paths import atomic_write
from pabp_torch.decoders.base import Decoder

FORMAT_VERSION = 1
MAX_BYTES = 2**26

# How a decoder is used, as opposed to what it computes: these are not stored.
_USE = ("backend", "checkpoint", "early_stop", "keep_history", "learnable", "llr_sign")


class Weights(NamedTuple):
    options: dict[str, Any]
    state_dict: dict[str, Tensor]


def save_weights(decoder: Decoder, path: Path) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "decoder": decoder.name,
        "code": decoder.code.name,
        "options": {key: value for key, value in decoder.options.items() if key not in _USE},
        "state_dict": {key: value.cpu() for key, value in decoder.state_dict().items()},
    }
    with atomic_write(path) as file:
        torch.save(content, file)


def load_weights(path: Path, decoder_name: str) -> Weights:
    """Read a file that was trained for the preset `decoder_name`. Nothing in it is executed."""
    not_ours = f"{path} is not a weights file written by `pabp train`."
    if not path.is_file():
        raise ValueError(f"The weights file {path} does not exist.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{not_ours} It is larger than the limit of {MAX_BYTES:,} bytes.")
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, ValueError, OSError):
        raise ValueError(not_ours) from None
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise ValueError(not_ours)
    if content["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{path} was written by a newer pabp-torch; upgrade to read it.")
    if not all(isinstance(content.get(key), dict) for key in Weights._fields):
        raise ValueError(not_ours)
    if content.get("decoder") != decoder_name:
        raise ValueError(
            f"{path} holds weights for the decoder {content.get('decoder')}, not {decoder_name}."
        )
    return Weights(content["options"], content["state_dict"])
