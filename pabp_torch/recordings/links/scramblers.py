"""Undoing additive and self-synchronizing scramblers on soft values."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pabp_torch import _checks

_LONGEST_DELAY = 64
RANDOMIZERS: dict[str, dict[str, Any]] = {
    "ccsds": {"taps": [1, 3, 5, 8]},
    "ccsds_long": {"taps": [3, 17], "seed": 0x38E3},
    "pn9": {"taps": [4, 9]},
    "pn9_lsb_first": {"taps": [4, 9], "bit_order": "lsb_first"},
}


class Randomizer:
    """An additive scrambler: a sequence that starts anew in each frame is XORed onto it.

    Each bit of the sequence is the XOR of those `taps` places before it. `seed` holds the first
    max(taps) bits, the earliest as its highest; None is all ones. With `bit_order` "lsb_first",
    each byte of the sequence is reversed.
    """

    def __init__(
        self, taps: Sequence[int], seed: int | None = None, bit_order: str = "msb_first"
    ) -> None:
        orders = ["msb_first", "lsb_first"]
        self._is_reversed = _checks.choice("randomizer.bit_order", bit_order, orders) == "lsb_first"
        self._taps = _delays("randomizer.taps", taps)
        ones = 2 ** max(self._taps) - 1
        self._seed = ones if seed is None else _checks.integer("randomizer.seed", seed, 1, ones)

    def sequence(self, length: int) -> np.ndarray:
        memory = max(self._taps)
        bits = np.array([int(digit) for digit in f"{self._seed:0{memory}b}"], np.uint8)
        while len(bits) < length + 8:
            # The rule also holds with all taps doubled, which gives more bits in one step.
            stride = 1 << (len(bits) // memory).bit_length() - 1
            terms = [bits[-tap * stride :][: min(self._taps) * stride] for tap in self._taps]
            bits = np.append(bits, np.bitwise_xor.reduce(terms))
        return bits[np.arange(length) ^ 7 * self._is_reversed]


class Descrambler:
    """For a self-synchronizing scrambler: a bit is the XOR of a channel bit and earlier ones.

    `taps` says how much earlier. Results are shorter than their input by `memory`.
    """

    def __init__(self, taps: Sequence[int] | None) -> None:
        self._taps = [] if taps is None else _delays("scrambler", taps)
        self.memory = max(self._taps, default=0)

    def exact(self, llr: np.ndarray) -> np.ndarray:
        return functools.reduce(_xor, self._terms(llr))

    def rough(self, values: np.ndarray) -> np.ndarray:
        """The min-sum form, which needs no scale."""
        return functools.reduce(_rough_xor, self._terms(values))

    def _terms(self, values: np.ndarray) -> list[np.ndarray]:
        return [values[self.memory - tap : len(values) - tap] for tap in (0, *self._taps)]


def _rough_xor(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.copysign(np.minimum(np.abs(a), np.abs(b)), a * np.sign(b))


def _xor(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _rough_xor(a, b) + np.log1p(np.exp(-np.abs(a + b))) - np.log1p(np.exp(-np.abs(a - b)))


def _delays(name: str, taps: Sequence[int]) -> list[int]:
    if isinstance(taps, Sequence) and not isinstance(taps, str):
        delays = [_checks.integer(f"A delay in {name}", tap, 1, _LONGEST_DELAY) for tap in taps]
        if 0 < len(delays) == len(set(delays)):
            return delays
    raise ValueError(f"{name} must list different delays, such as [12, 17], not {taps!r}.")
