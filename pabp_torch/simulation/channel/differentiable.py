"""The channels as functions of tensors, with torch's random numbers and with gradients."""

import warnings
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._device import constant
from pabp_torch.codes.bits import as_smooth_bits
from pabp_torch.simulation.channel.modulations import EBN0_LIMIT_DB, llr_deviation
from pabp_torch.simulation.channel.setting import CHANNELS, Channel, get_channel
from pabp_torch.tensor import modulation as modem


def awgn_llr(
    bits: Tensor,
    ebn0_db: float | Tensor,
    rate: float,
    generator: torch.Generator | None = None,
) -> Tensor:
    """Send `bits` with BPSK (0 as +1) over AWGN, and return their LLRs log P(0)/P(1).

    Args:
        bits: [..., n_bits] zeros and ones, on any device. Floats that require a gradient get it.
        ebn0_db: Eb/N0 per information bit: a number, a tensor [...] with a value for each frame,
            or a tensor that broadcasts against `bits`, such as [batch, 1] or [n_bits].
        rate: Information bits per sent bit, `code.rate`.
        generator: The source of the noise, on the device of `bits`; by default torch's own.

    Returns:
        float32 LLRs [..., n_bits].

    Example:
        >>> import torch, pabp_torch as pabp
        >>> generator = torch.Generator().manual_seed(0)
        >>> llr = pabp.awgn_llr(torch.tensor([0, 1, 1, 0]), 15, rate=0.5, generator=generator)
        >>> (llr < 0).int().tolist()
        [0, 1, 1, 0]
    """
    bits, ebn0_db = _checked(bits, ebn0_db, rate)
    return _bpsk_llr(bits, llr_deviation(ebn0_db, rate), generator)


def transmit(
    bits: Tensor,
    ebn0_db: float | Tensor,
    rate: float,
    generator: torch.Generator | None = None,
    modulation: str = "bpsk",
    channel: str | Mapping[str, Any] = "awgn",
) -> Tensor:
    """Modulate `bits`, send them through a channel, and return their exact LLRs log P(0)/P(1).

    With the defaults it is `awgn_llr`. Gradients reach `bits` and `ebn0_db`; bits between 0 and 1
    send the mean of the symbols that they may be. See docs/guide/channels.md.

    Args:
        bits: [..., n_bits] zeros and ones, on any device. Random bits fill the last symbol.
        ebn0_db: Eb/N0 per information bit: a number, or a tensor with a value for each frame.
            Where a symbol is one bit, it may have one for each bit, as in `awgn_llr`.
        rate: Information bits per sent bit, `code.rate`.
        generator: The source of the noise, on the device of `bits`; by default torch's own.
        modulation: "bpsk", "qpsk", or a name such as "psk8", "pam4", "qam16" or "fsk64".
        channel: "awgn", "rayleigh", "bsc", "gilbert_elliott", or a dict of a name and options.

    Returns:
        float32 LLRs [..., n_bits].

    Example:
        >>> import torch, pabp_torch as pabp
        >>> bits, generator = torch.tensor([0, 1, 1, 0, 1]), torch.Generator().manual_seed(0)
        >>> (pabp.transmit(bits, 30, 1.0, generator, modulation="qam16") < 0).int().tolist()
        [0, 1, 1, 0, 1]
    """
    if callable(channel):
        _checks.choice("channel", channel, CHANNELS)
    setting = get_channel(channel, modulation)
    bits, ebn0_db = _checked(bits, ebn0_db, rate)
    if not setting.is_hard:
        return _soft_llr(bits, setting, ebn0_db, rate, generator)
    flips = _soft_llr(torch.zeros_like(bits), setting, ebn0_db, rate, generator) < 0
    signs = (1 - 2 * bits.to(_float_of(bits))) * (1 - 2 * flips)
    return (setting.modulation.hard_reliability(ebn0_db, rate) * signs).to(signs.dtype)


def _checked(bits: Tensor, ebn0_db: float | Tensor, rate: float) -> tuple[Tensor, float | Tensor]:
    bits = as_smooth_bits(bits)
    if not 0 < _checks.number("rate", rate) <= 1:
        raise ValueError(f"rate must be above 0 and at most 1, not {rate!r}.")
    if isinstance(ebn0_db, Tensor):
        return bits, _aligned(ebn0_db.to(bits.device), bits.shape)
    return bits, _checks.number("ebn0_db", ebn0_db, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)


def _bpsk_llr(bits: Tensor, deviation: Any, generator: torch.Generator | None) -> Tensor:
    sent = 1 - 2 * bits.to(_float_of(bits))
    noise = _normals(bits, generator, *bits.shape)
    return (deviation * (deviation / 2 * sent + noise)).to(sent.dtype)


def _soft_llr(
    bits: Tensor, channel: Channel, ebn0_db: Any, rate: float, generator: torch.Generator | None
) -> Tensor:
    if channel.is_plain_bpsk:
        deviation = llr_deviation(ebn0_db, rate)
        if channel.fading:
            deviation = deviation * modem.gains(_normals(bits, generator, *bits.shape, 2))
        return _bpsk_llr(bits, deviation, generator)
    modulation, kind, n_bits = channel.modulation, _float_of(bits), bits.shape[-1]
    amplitude = modulation.amplitude(ebn0_db, rate)
    if isinstance(amplitude, Tensor):
        if modulation.bits > 1 and amplitude.ndim and amplitude.shape[-1] > 1:
            raise ValueError(
                f"The bits of a {modulation.name} symbol share their Eb/N0, so ebn0_db cannot have "
                "a value for each bit. Give one for each frame, as ebn0_db[..., None]."
            )
        amplitude = amplitude.to(kind)
    filler = _normals(bits, generator, *bits.shape[:-1], -n_bits % modulation.bits) < 0
    table, axes = channel.constellation
    points = constant(table, bits, kind)
    signal = modem.modulate(torch.cat([bits, filler.to(bits.dtype)], -1), points, axes)
    symbols, inside = signal.shape[:-2], None
    if channel.bursts:
        draws = torch.rand(symbols, generator=generator, device=bits.device)
        inside = modem.burst_states(draws, channel.bursts.chances)
    if channel.fading:
        amplitude = amplitude * modem.gains(_normals(bits, generator, *symbols, 2))
    noise = _normals(bits, generator, *signal.shape).to(kind)
    metrics = modem.receive(signal, noise, amplitude, points, channel.bursts, inside)
    return modem.demap(metrics, n_bits)


def _float_of(bits: Tensor) -> torch.dtype:
    return torch.promote_types(bits.dtype, torch.float32)  # Only smooth bits can be float64.


def _normals(like: Tensor, generator: torch.Generator | None, *shape: int) -> Tensor:
    # On the CPU, torch's float32 normal distribution ends at 5.8 standard deviations.
    dtype = torch.float64 if like.is_cpu else torch.float32
    return torch.randn(shape, generator=generator, dtype=dtype, device=like.device).float()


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
            stacklevel=4,
        )
    if along_bits:
        return ebn0_db
    if along_frames:
        return ebn0_db[..., None]
    raise ValueError(
        f"ebn0_db has the shape {sizes}, which fits neither the frames nor the bits of "
        f"{list(shape)}; give one value, one for each frame, or one for each bit."
    )
