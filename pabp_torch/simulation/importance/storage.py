"""A tally as plain values, for state.json."""

import base64
import dataclasses
import zlib
from typing import Any

import numpy as np

from pabp_torch.simulation.importance.tally import Tally


def to_json(tally: Tally) -> dict[str, Any]:
    """Arrays become their little-endian bytes, compressed and in base 64."""
    values = {field.name: getattr(tally, field.name) for field in dataclasses.fields(tally)}
    return {key: _packed(x) if isinstance(x, np.ndarray) else x for key, x in values.items()}


def from_json(values: dict[str, Any], frames: int) -> Tally:
    """The tally of a point of so many `frames`. Anything else raises a ValueError or KeyError."""
    blank = Tally(n_bits=0)
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(Tally):
        like, value = getattr(blank, field.name), values[field.name]
        fields[field.name] = _unpacked(value, like) if isinstance(like, np.ndarray) else value
        if isinstance(like, int) and not (isinstance(value, int) and value > 0):
            raise ValueError(f"{field.name} is {value!r}.")
    tally = Tally(**fields)
    if not tally.drawn.sum() == frames <= min(tally.stage_end, tally.emphasis):
        raise ValueError("The weights are not those of the counts.")
    return tally


def _packed(array: np.ndarray) -> str:
    data = array.astype(array.dtype.newbyteorder("<")).tobytes()
    return base64.b64encode(zlib.compress(data, 1)).decode()


def _unpacked(text: str, like: np.ndarray) -> np.ndarray:
    try:
        data = zlib.decompress(base64.b64decode(text, validate=True))
    except zlib.error as error:
        raise ValueError(str(error)) from error
    return np.frombuffer(data, like.dtype.newbyteorder("<")).reshape(
        like.shape if like.size else -1
    )
