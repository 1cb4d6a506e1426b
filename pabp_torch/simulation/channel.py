"""BPSK over noisy channels, as LLRs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch.codes.bits import as_bits

EBN0_LIMIT_DB = 100.0
CHANNELS = ("awgn", "rayleigh")


@dataclass(frozen=True, kw_only=True)
class Channel:
    """What a sweep sends its frames through.

    Attributes:
        name: "awgn", or "rayleigh" for a known, independent gain on each bit.
        llr_bits: The decoder gets LLRs of this many bits; None leaves them as they are.
        llr_limit: The quantizer's range is from -llr_limit to llr_limit.
    """

    name: str = "awgn"
    llr_bits: int | None = None
    llr_limit: float = 10.0

    def __post_init__(self) -> None:
        _checks.choice("channel", self.name, CHANNELS)

    @property
    def identity(self) -> dict[str, Any]:
        limit = None if self.llr_bits is None else self.llr_limit
        return {"channel": self.name, "llr_bits": self.llr_bits, "llr_limit": limit}

    def quantize(self, llr: np.ndarray) -> np.ndarray:
        """Each LLR as the middle of one of 2^llr_bits equal steps; one bit is a hard decision."""
        if self.llr_bits is None:
            return llr
        steps = 2 ** (self.llr_bits - 1)
        step = self.llr_limit / steps
        return (np.floor(llr / step).clip(-steps, steps - 1) + 0.5) * step


def llr_deviation(ebn0_db: Any, rate: float) -> Any:
    """The standard deviation of an LLR on the AWGN channel; its mean is half the square."""
    return (8 * rate * 10 ** (ebn0_db / 10)) ** 0.5


def awgn_llr(
    bits: Tensor,
    ebn0_db: float | Tensor,
    rate: float,
    *,
    generator: torch.Generator | None = None,
) -> Tensor:
    """Send `bits` with BPSK (0 as +1) over AWGN, and return float32 LLRs log P(0)/P(1).

    Args:
        bits: [..., n_bits] zeros and ones, on any device.
        ebn0_db: Eb/N0 per information bit: a number, or a tensor that broadcasts against `bits`,
            such as [batch, 1] for one value a frame.
        rate: Information bits per sent bit, `code.rate`.
        generator: The source of the noise, on the device of `bits`; by default torch's own.
    """
    bits = as_bits(bits)
    if not 0 < _checks.number("rate", rate) <= 1:
        raise ValueError(f"rate must be above 0 and at most 1, not {rate!r}.")
    if isinstance(ebn0_db, Tensor):
        ebn0_db = ebn0_db.to(bits.device)
    else:
        ebn0_db = _checks.number("ebn0_db", ebn0_db, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)
    deviation = llr_deviation(ebn0_db, rate)
    # On the CPU, torch's float32 normal distribution ends at 5.8 standard deviations.
    dtype = torch.float64 if bits.is_cpu else torch.float32
    noise = torch.randn(bits.shape, generator=generator, dtype=dtype, device=bits.device)
    sent = 1 - 2 * bits.to(torch.float32)
    return (deviation * (deviation / 2 * sent + noise.float())).float()
