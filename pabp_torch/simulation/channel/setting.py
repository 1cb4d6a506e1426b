"""All that lies between a sweep's encoder and its decoder."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._constants import SATURATED
from pabp_torch.kernels import modulation as kernel_modulation
from pabp_torch.kernels import noise as kernel_noise
from pabp_torch.simulation.channel.bursts import Bursts
from pabp_torch.simulation.channel.modulations import Modulation, llr_deviation
from pabp_torch.simulation.foreign import ForeignChannel
from pabp_torch.tensor import modulation as tensor_modulation
from pabp_torch.tensor import noise as tensor_noise

Values = TypeVar("Values", np.ndarray, Tensor)

CHANNELS = ("awgn", "rayleigh", "bsc", "gilbert_elliott")
LATER_KEYS = {"modulation": "bpsk", "soft_input": "bits"}
"""What results and states mean that lack these keys."""


@dataclass(frozen=True, kw_only=True)
class Channel:
    """What a sweep sends its frames through. `get_channel` makes one from a user's keys.

    Attributes:
        name: "awgn"; "rayleigh" for a known, independent gain on each modulation symbol; "bsc" for
            the hard decisions of "awgn"; "gilbert_elliott" for `bursts`; or the name of `own`.
        own: The user's channel, in place of these.
        symbol_bits: The decoder gets likelihoods of symbols of this many bits; None is bit LLRs.
        llr_bits: The decoder gets LLRs of this many bits; None leaves them as they are.
        llr_limit: The quantizer's range is from -llr_limit to llr_limit.
    """

    name: str = "awgn"
    own: ForeignChannel | None = None
    modulation: Modulation = field(default=Modulation())
    bursts: Bursts | None = None
    symbol_bits: int | None = None
    llr_bits: int | None = None
    llr_limit: float = 10.0

    def __post_init__(self) -> None:
        modulation = self.modulation
        if self.own is None:
            _checks.choice("channel", self.name, CHANNELS)
        elif modulation.name != "bpsk" or self.symbol_bits:
            key = "soft_input=symbols" if self.symbol_bits else f"modulation={modulation.name}"
            raise ValueError(
                f"{key} needs a built-in channel: {self.name} turns bits into LLRs by itself. "
                "It may call pabp.transmit, which takes a modulation."
            )
        if self.is_hard and not modulation.is_bitwise:
            raise ValueError(
                f"channel=bsc flips each bit by itself, as only bpsk, qpsk and fsk2 do. For the "
                f"hard decisions of {modulation.name}, use channel=awgn with llr_bits=1."
            )
        if self.symbol_bits and self.llr_bits:
            raise ValueError("llr_bits quantizes the LLRs of bits, so it needs soft_input=bits.")
        if self.symbol_bits and self.symbol_bits % modulation.bits and not modulation.is_bitwise:
            raise ValueError(
                f"soft_input=symbols needs code symbols of whole modulation symbols, but "
                f"{modulation.name} carries {modulation.bits} bits and a code symbol has "
                f"{self.symbol_bits}. Use soft_input=bits, or another modulation."
            )

    @property
    def soft_input(self) -> str:
        return "symbols" if self.symbol_bits else "bits"

    @property
    def fading(self) -> bool:
        return self.name == "rayleigh" and not self.own

    @property
    def is_hard(self) -> bool:
        return self.name == "bsc" and not self.own

    @property
    def is_plain_bpsk(self) -> bool:
        """Whether its LLRs are drawn directly, without a constellation."""
        return self.modulation.name == "bpsk" and not self.bursts

    @property
    def identity(self) -> dict[str, Any]:
        """As columns of the results, from which `channel_of` restores it."""
        return {
            "channel": self.name,
            "llr_bits": self.llr_bits,
            "llr_limit": None if self.llr_bits is None else self.llr_limit,
            "modulation": self.modulation.name,
            "soft_input": self.soft_input,
            **(self.bursts._asdict() if self.bursts else {}),
        }

    @property
    def kind_of_llrs(self) -> str | None:
        """At any Eb/N0: "saturated", "hard" or neither; see decoders/saturation.py."""
        if self.llr_bits and self.llr_limit * (1 - 2.0**-self.llr_bits) >= SATURATED:
            return "saturated"
        return "hard" if self.llr_bits == 1 or self.is_hard else None

    @property
    def constellation(self) -> tuple[np.ndarray, int]:
        """The fewest points that give exact LLRs, and how many such *axes* a symbol has."""
        # A burst that must be guessed ties a QAM's two axes together.
        if self.modulation.family != "qam" or (self.bursts and self.bursts.log_odds > -math.inf):
            return self.modulation.points, 1
        return self.modulation.axis.points / math.sqrt(2), 2

    def frame_size(self, n_bits: int) -> int:
        """The numbers that the decoder gets for one frame."""
        return n_bits // self.symbol_bits << self.symbol_bits if self.symbol_bits else n_bits

    def send(self, sent: Values, ebn0_db: float, rate: float, *, key: int, first: int) -> Values:
        """The unquantized float32 soft input for the uint8 words `sent` [frames, n_bits].

        It is LLRs of that shape, or log-likelihoods [frames, n, 2**symbol_bits]. The noise depends
        on `key` and on a frame's number, counted from `first`. An array goes to the CPU's kernels,
        and a tensor gets the same values, up to rounding, on its device.
        """
        on_device, modulation = isinstance(sent, Tensor), self.modulation
        place: dict[str, Any] = {"key": key, "first": first, "fading": self.fading}
        if self.is_plain_bpsk:
            noise: Any = tensor_noise if on_device else kernel_noise
            llr = noise.transmit(sent, deviation=llr_deviation(ebn0_db, rate), **place)
            return self.from_llrs(llr, ebn0_db, rate)
        whole = self.symbol_bits and self.symbol_bits % modulation.bits == 0 and not self.is_hard
        modem: Any = tensor_modulation if on_device else kernel_modulation
        points, axes = (modulation.points, 1) if whole else self.constellation
        soft = modem.transmit(
            sent,
            points=points,
            axes=axes,
            amplitude=modulation.amplitude(ebn0_db, rate),
            bursts=self.bursts,
            marginals=not whole,
            **place,
        )
        return self._joined(soft) if whole else self.from_llrs(soft, ebn0_db, rate)

    def from_llrs(self, llr: Any, ebn0_db: float, rate: float) -> Any:
        """The soft input that follows from the LLRs of bits, as an array or a tensor."""
        library: Any = torch if isinstance(llr, Tensor) else np
        if self.is_hard:
            reliability = float(self.modulation.hard_reliability(ebn0_db, rate))
            llr = library.copysign(library.full_like(llr, reliability), llr)
        return self._joined(library.stack([llr, -llr], -1) / 2) if self.symbol_bits else llr

    def quantize(self, llr: Any) -> Any:
        """Each LLR of an array or tensor as the middle of one of 2^llr_bits equal steps."""
        if self.llr_bits is None:
            return llr
        steps = 2 ** (self.llr_bits - 1)
        step = self.llr_limit / steps
        floor = torch.floor if isinstance(llr, Tensor) else np.floor
        return (floor(llr / step).clip(-steps, steps - 1) + 0.5) * step

    def _joined(self, parts: Any) -> Any:
        """Code symbols' log-likelihoods from those of their `parts` [frames, parts, values]."""
        assert self.symbol_bits
        frames, length, values = parts.shape
        each = self.symbol_bits // round(math.log2(values))
        parts = parts.reshape(frames, length // each, each, values)
        joint = parts[:, :, -1]
        for part in reversed(range(each - 1)):
            joint = parts[:, :, part, :, None] + joint[:, :, None]
            joint = joint.reshape(frames, length // each, values ** (each - part))
        return joint


def get_channel(
    channel: Any = "awgn",
    modulation: object = "bpsk",
    soft_input: object = None,
    *,
    symbol_bits: int = 1,
    llr_bits: object = None,
    llr_limit: object = Channel.llr_limit,
) -> Channel:
    """The channel that the keys of `pabp.sweep` describe, for a code with `symbol_bits`."""
    own, options = None, {}
    if callable(channel):
        own = channel if isinstance(channel, ForeignChannel) else ForeignChannel(channel)
    elif isinstance(channel, Mapping):
        options = dict(channel)
        channel = _checks.choice("A channel's name", options.pop("name", None), CHANNELS)
    has_bursts = isinstance(channel, str) and channel == "gilbert_elliott"
    if options and not has_bursts:
        raise ValueError(f"The channel {channel} has no options, but got {next(iter(options))!r}.")
    scheme = Modulation.named(modulation)
    if soft_input is None:
        are_tones = scheme.family == "fsk" and scheme.bits == symbol_bits > 1
        soft_input = "symbols" if are_tones and llr_bits is None and not own else "bits"
    by_symbols = _checks.choice("soft_input", soft_input, ("bits", "symbols")) == "symbols"
    return Channel(
        name=own.name if own else channel,
        own=own,
        modulation=scheme,
        bursts=Bursts.of(options) if has_bursts else None,
        symbol_bits=symbol_bits if by_symbols else None,
        llr_bits=None if llr_bits is None else _checks.integer("llr_bits", llr_bits, 1, 16),
        llr_limit=_checks.number("llr_limit", llr_limit, 1e-3, 1e6),
    )


def channel_of(row: Mapping[str, Any]) -> Channel | None:
    """That of a row of results, without its quantizer; None if it is not a built-in one."""
    row = LATER_KEYS | {key: value for key, value in row.items() if value is not None}
    name = row.get("channel", "awgn")
    options = {key: row.get(key) for key in Bursts._fields if name == "gilbert_elliott"}
    try:
        keys = {"name": name, **options}, row["modulation"], row["soft_input"]
        return get_channel(*keys, symbol_bits=int(row.get("symbol_bits", 1)))
    except ValueError:
        return None
