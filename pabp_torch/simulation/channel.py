"""BPSK over noisy channels, as LLRs."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._constants import SATURATED
from pabp_torch.codes.bits import as_smooth_bits
from pabp_torch.simulation.foreign import ForeignChannel

EBN0_LIMIT_DB = 100.0
CHANNELS = ("awgn", "rayleigh", "bsc")


@dataclass(frozen=True, kw_only=True)
class Channel:
    """What a sweep sends its frames through.

    Attributes:
        name: "awgn"; "rayleigh" for a known, independent gain on each bit; "bsc" for the hard
            decisions of "awgn"; or the name of `own`.
        own: The user's channel, in place of these.
        llr_bits: The decoder gets LLRs of this many bits; None leaves them as they are.
        llr_limit: The quantizer's range is from -llr_limit to llr_limit.
    """

    name: str = "awgn"
    own: ForeignChannel | None = None
    llr_bits: int | None = None
    llr_limit: float = 10.0

    def __post_init__(self) -> None:
        if self.own is None:
            _checks.choice("channel", self.name, CHANNELS)

    @property
    def identity(self) -> dict[str, Any]:
        limit = None if self.llr_bits is None else self.llr_limit
        return {"channel": self.name, "llr_bits": self.llr_bits, "llr_limit": limit}

    @property
    def kind_of_llrs(self) -> str | None:
        """At any Eb/N0: "saturated", "hard" or neither; see decoders/saturation.py."""
        if self.llr_bits and self.llr_limit * (1 - 2.0**-self.llr_bits) >= SATURATED:
            return "saturated"
        return "hard" if self.llr_bits == 1 or (self.name == "bsc" and not self.own) else None

    def quantize(self, llr: Any) -> Any:
        """Each LLR of an array or tensor as the middle of one of 2^llr_bits equal steps."""
        if self.llr_bits is None:
            return llr
        steps = 2 ** (self.llr_bits - 1)
        step = self.llr_limit / steps
        floor = torch.floor if isinstance(llr, Tensor) else np.floor
        return (floor(llr / step).clip(-steps, steps - 1) + 0.5) * step


def bsc_reliability(deviation: float) -> float:
    """The |LLR| of a hard decision on an AWGN LLR with this standard deviation."""
    from scipy.special import log_ndtr

    return float(log_ndtr(deviation / 2) - log_ndtr(-deviation / 2))


def llr_deviation(ebn0_db: Any, rate: float) -> Any:
    """The standard deviation of an LLR on the AWGN channel; its mean is half the square."""
    return (8 * rate * 10 ** (ebn0_db / 10)) ** 0.5


def awgn_llr(
    bits: Tensor,
    ebn0_db: float | Tensor,
    rate: float,
    generator: torch.Generator | None = None,
) -> Tensor:
    """Send `bits` with BPSK (0 as +1) over AWGN, and return float32 LLRs log P(0)/P(1).

    Args:
        bits: [..., n_bits] zeros and ones, on any device. Floats that require a gradient get it.
        ebn0_db: Eb/N0 per information bit: a number, a tensor [...] with a value for each frame,
            or a tensor that broadcasts against `bits`, such as [batch, 1] or [n_bits].
        rate: Information bits per sent bit, `code.rate`.
        generator: The source of the noise, on the device of `bits`; by default torch's own.
    """
    bits = as_smooth_bits(bits)
    if not 0 < _checks.number("rate", rate) <= 1:
        raise ValueError(f"rate must be above 0 and at most 1, not {rate!r}.")
    if isinstance(ebn0_db, Tensor):
        ebn0_db = _aligned(ebn0_db.to(bits.device), bits.shape)
    else:
        ebn0_db = _checks.number("ebn0_db", ebn0_db, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)
    deviation = llr_deviation(ebn0_db, rate)
    # On the CPU, torch's float32 normal distribution ends at 5.8 standard deviations.
    dtype = torch.float64 if bits.is_cpu else torch.float32
    noise = torch.randn(bits.shape, generator=generator, dtype=dtype, device=bits.device)
    kind = torch.promote_types(bits.dtype, torch.float32)  # Only smooth bits can be float64.
    sent = 1 - 2 * bits.to(kind)
    return (deviation * (deviation / 2 * sent + noise.float())).to(kind)


def _aligned(ebn0_db: Tensor, shape: torch.Size) -> Tensor:
    """`ebn0_db` with the axes that broadcast it, as it was meant, against bits of `shape`."""
    sizes = list(ebn0_db.shape)
    along_bits = all(
        1 in pair or pair[0] == pair[1] for pair in zip(sizes[::-1], shape[::-1], strict=False)
    )
    along_frames = bool(sizes) and sizes == list(shape[-1 - len(sizes) : -1])
    if along_bits and along_frames and sizes[-1] > 1:
        warnings.warn(
            f"ebn0_db of shape {sizes} fits both the frames and the bits of {list(shape)}, and is "
            "taken along the bits. Write ebn0_db[..., None] for one value a frame, or "
            "ebn0_db[None] for one a bit.",
            stacklevel=3,
        )
    if along_bits:
        return ebn0_db
    if along_frames:
        return ebn0_db[..., None]
    raise ValueError(
        f"ebn0_db has the shape {sizes}, which fits neither the frames nor the bits of "
        f"{list(shape)}; give one value, one for each frame, or one for each bit."
    )
