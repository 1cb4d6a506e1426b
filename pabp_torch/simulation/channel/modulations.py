"""Constellations, and their size at a given Eb/N0. The noise has variance 1 in each dimension."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

EBN0_LIMIT_DB = 100.0

_SIZES = {
    "psk": (8, 16, 32),
    "pam": (4, 8, 16),
    "qam": (16, 64, 256, 1024, 4096),
    "fsk": tuple(2**bits for bits in range(1, 11)),
}


class Modulation(NamedTuple):
    """A symbol's *label* is its bits as a number, with the first bit as the highest."""

    name: str = "bpsk"
    family: str = "pam"
    """One of "psk", "pam", "qam" and "fsk"."""
    bits: int = 1
    """Of one symbol."""

    @classmethod
    def named(cls, name: object) -> "Modulation":
        if not isinstance(name, str) or name not in _MODULATIONS:
            known = ", ".join(each for each in _MODULATIONS if not each.startswith("fsk"))
            raise ValueError(
                f"modulation must be one of {known}, or fskN with N a power of 2 up to "
                f"{_SIZES['fsk'][-1]}, not {name!r}."
            )
        return _MODULATIONS[name]

    @property
    def is_bitwise(self) -> bool:
        """Whether each bit meets noise of its own."""
        return self.bits == 1 or self.name == "qpsk"

    @property
    def points(self) -> np.ndarray:
        """[labels, dimensions] with a mean energy of 1. FSK, whose tones need no list, has none."""
        return _points(self.family, self.bits)

    @property
    def axis(self) -> "Modulation":
        """The PAM that a QAM has on each axis, at half the energy; the bits alternate."""
        return Modulation(f"pam{2 ** (self.bits // 2)}", "pam", self.bits // 2)

    def amplitude(self, ebn0_db: Any, rate: float) -> Any:
        """The factor on the points: the root of 2 Es/N0."""
        return llr_deviation(ebn0_db, rate * self.bits) / 2

    def hard_reliability(self, ebn0_db: float | Tensor, rate: float) -> Tensor:
        """The |LLR| of a hard decision on AWGN, if the modulation `is_bitwise`."""
        deviation = llr_deviation(ebn0_db, rate)
        if self.family != "fsk":
            return bsc_reliability(deviation)
        exponent = _as_tensor(deviation) ** 2 / 16  # A bit flips with chance exp(-exponent) / 2.
        return exponent + torch.log1p(-torch.expm1(-exponent))


_MODULATIONS = {"bpsk": Modulation(), "qpsk": Modulation("qpsk", "qam", 2)} | {
    f"{family}{size}": Modulation(f"{family}{size}", family, size.bit_length() - 1)
    for family, sizes in _SIZES.items()
    for size in sizes
}


def llr_deviation(ebn0_db: Any, rate: float) -> Any:
    """The standard deviation of BPSK's LLR on the AWGN channel; its mean is half the square."""
    return (8 * rate * 10 ** (ebn0_db / 10)) ** 0.5


def bsc_reliability(deviation: float | Tensor) -> Tensor:
    """The |LLR| of a hard decision on an AWGN LLR with this standard deviation."""
    margin = _as_tensor(deviation) / 2
    return torch.special.log_ndtr(margin) - torch.special.log_ndtr(-margin)


def axis_labels(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """For each label of a QAM, those of its two PAMs: the bits alternate between them."""
    digits = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    weights = 1 << np.arange(bits // 2)
    return digits[:, 1::2] @ weights, digits[:, ::2] @ weights


def _as_tensor(x: float | Tensor) -> Tensor:
    return x if isinstance(x, Tensor) else torch.tensor(x, dtype=torch.float64, device="cpu")


@functools.cache
def _points(family: str, bits: int) -> np.ndarray:
    """PAM and QAM have the Gray labels of 3GPP TS 38.211, as in Sionna."""
    if family == "fsk":
        return np.zeros((2**bits, 0))
    if family == "psk":
        places = np.arange(2**bits)
        angles = 2 * np.pi / 2**bits * np.argsort(places ^ places >> 1)
        return np.stack([np.cos(angles), np.sin(angles)], axis=1)
    if family == "qam":
        levels = _points("pam", bits // 2) / math.sqrt(2)
        return np.hstack([levels[labels] for labels in axis_labels(bits)])
    levels = np.zeros(1)
    for depth in range(bits):  # The first bit is the sign, and the others fold the magnitudes.
        levels = np.concatenate([2**depth - levels, levels - 2**depth])
    return levels[:, None] / math.sqrt((4**bits - 1) / 3)
