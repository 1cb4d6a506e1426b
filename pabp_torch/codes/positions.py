"""Places in a word, as users list them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pabp_torch import _checks

Positions = Iterable[int | str]
"""Symbols counted from 0, or from the end if negative. The entry "8:12" stands for 8 to 11."""


def listed_positions(key: str, listed: Any, length: int) -> list[int]:
    """The `Positions` in a word of `length` symbols, from 0 and in their given order."""
    given = listed.tolist() if hasattr(listed, "tolist") else listed
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(
            f'{key} must be a list of positions such as [0,5] or ["8:12"], not {given!r}.'
        )
    given = [position for entry in given for position in _expanded(entry, length)]
    positions = [_checks.integer(f"A position in {key}", p, -length, length - 1) for p in given]
    from_zero = [position % length for position in positions]
    if not positions or len(set(from_zero)) < len(positions):
        raise ValueError(f"{key} must list one or more positions, each once, not {positions}.")
    return from_zero


def bit_columns(positions: Iterable[int], symbol_bits: int) -> np.ndarray:
    return (np.array([*positions])[:, None] * symbol_bits + np.arange(symbol_bits)).ravel()


def _expanded(entry: Any, length: int) -> Iterable[Any]:
    found = re.fullmatch(r"(\d+):(\d+)", entry) if isinstance(entry, str) else None
    return range(int(found[1]), min(int(found[2]), length + 1)) if found else [entry]
