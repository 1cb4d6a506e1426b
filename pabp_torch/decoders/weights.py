"""Files of trained weights: a decoder's preset, options and parameters, in plain containers."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from pabp_torch._paths import atomic_write, user_path
from pabp_torch._warn import warn
from pabp_torch.codes import Code
from pabp_torch.decoders.base import Decoder

FORMAT_VERSION = 1
MAX_BYTES = 2**26

# How a decoder is used, as opposed to what it computes: these are not stored.
_USE = ("backend", "checkpoint", "early_stop", "keep_history", "learnable", "llr_sign")


class Weights(NamedTuple):
    options: dict[str, Any]
    state_dict: Mapping[str, Tensor]
    title: str
    """For errors."""


def save_weights(decoder: Decoder, path: Path) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "decoder": decoder.name,
        "code": decoder.code.name,
        "code_identity": decoder.code.identity,
        "options": {key: value for key, value in decoder.options.items() if key not in _USE},
        "state_dict": {key: value.cpu() for key, value in decoder.state_dict().items()},
    }
    with atomic_write(path) as file:
        torch.save(content, file)


def read_weights(source: Any, decoder_name: str, code: Code) -> Weights:
    """From a path or a `state_dict`."""
    if not isinstance(source, Mapping):
        return _load(user_path(str(source)), decoder_name, code)
    if not _is_state_dict(source):
        raise ValueError("weights must be a file, or a state_dict: tensors by their names.")
    return Weights({}, source, "The weights")


def _is_state_dict(content: object) -> bool:
    tensors = isinstance(content, Mapping) and content.values()
    return bool(tensors) and all(isinstance(each, Tensor) for each in tensors or ())


def _load(path: Path, decoder_name: str, code: Code) -> Weights:
    """Read a file that was trained for the preset `decoder_name`. Nothing in it is executed.

    Weights that were trained on another code than `code` come with a warning.
    """
    not_ours = f"{path} is not a weights file written by `pabp train`, nor a state_dict."
    if not path.is_file():
        raise ValueError(f"The weights file {path} does not exist.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{not_ours} It is larger than the limit of {MAX_BYTES:,} bytes.")
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, ValueError, OSError):
        raise ValueError(not_ours) from None
    title = f"The weights in {path}"
    if _is_state_dict(content):
        return Weights({}, content, title)
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise ValueError(not_ours)
    if content["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{path} was written by a newer pabp-torch; upgrade to read it.")
    if not all(isinstance(content.get(key), dict) for key in ("options", "state_dict")):
        raise ValueError(not_ours)
    if content.get("decoder") != decoder_name:
        raise ValueError(
            f"{path} holds weights for the decoder {content.get('decoder')}, not {decoder_name}."
        )
    # Older files have only the code's name.
    name, identity = content.get("code"), content.get("code_identity")
    if name != code.name if identity is None else identity != code.identity:
        other = "another code of that name" if name == code.name else name
        warn(f"{title} were trained on {other}, and may not suit {code.name}.")
    return Weights(content["options"], content["state_dict"], title)
