"""Tensors of bits: input checks, parity sums, and conversion to and from symbols and bytes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._device import has_tangent, holds_data, resident
from pabp_torch._limits import MAX_FIELD_BITS


def as_words(values: Any, length: int | None = None) -> Tensor:
    """A tensor, array or list as a tensor [..., length]."""
    # The copy lets read-only and reversed arrays through, which torch would refuse.
    words = values if isinstance(values, Tensor) else torch.from_numpy(np.array(values))
    if words.ndim == 0 or length not in (None, words.shape[-1]):
        wanted = "at least one axis" if length is None else f"{length} bits along the last axis"
        raise ValueError(f"Expected {wanted}, but the shape is {list(words.shape)}.")
    return words


def as_bits(values: Any, length: int | None = None) -> Tensor:
    """Zeros and ones of any dtype as uint8 [..., length]."""
    words = as_words(values, length)
    if not _all_below(words, 2):
        raise ValueError(
            "Bits must be 0 or 1. For LLRs pass llr < 0; for symbols, symbols_to_bits; and for "
            "probabilities, p.detach().requires_grad_(), also under no_grad."
        )
    return words.to(torch.uint8)


def is_smooth(values: Any) -> bool:
    """Whether `values` are floats that autograd may follow, also where it is now switched off."""
    return isinstance(values, Tensor) and (values.requires_grad or has_tangent(values))


def as_smooth_bits(values: Any, length: int | None = None) -> Tensor:
    """As `as_bits`, but floats with a gradient stay so, and may be the probabilities of a 1."""
    if not is_smooth(values):
        return as_bits(values, length)
    words = as_words(values, length)
    if words.is_cpu and holds_data(words) and not ((words.detach() - 0.5).abs() <= 0.501).all():
        raise ValueError("Bits with a gradient must be from 0 to 1. For LLRs pass sigmoid(-llr).")
    return words


def parities(bits: Tensor, sums: np.ndarray) -> Tensor:
    """The product modulo 2 of `bits` [..., n] and the lasting float32 matrix `sums` [n, m].

    It is uint8, unless the bits are smooth.
    """
    # Counts are exact in float32, but not in the half precision that autocast would choose.
    with torch.autocast(bits.device.type, enabled=False):
        if is_smooth(bits):
            return _smooth_parities(bits, resident(sums, bits))
        counts = bits.to(torch.float32) @ resident(sums, bits)
    return counts.to(torch.int32).to(torch.uint8) & 1


def _smooth_parities(bits: Tensor, sums: Tensor) -> Tensor:
    """The multilinear extension: the chance of an odd sum, were the bits independent.

    That is (1 - Π(1 - 2 bit)) / 2. The product is a sum of logarithms, with any zero left out.
    """
    factors = 1 - 2 * bits.to(torch.promote_types(bits.dtype, torch.float32))
    sums, is_zero = sums.to(factors.dtype), factors == 0
    signs = 1 - 2 * ((factors < 0).to(sums.dtype) @ sums % 2)
    others = signs * (torch.where(is_zero, 1, factors.abs()).log() @ sums).exp()
    zeros = is_zero.to(sums.dtype) @ sums
    lone_zero = torch.where(zeros == 1, (factors * is_zero) @ sums, 0)
    return ((1 - others * torch.where(zeros == 0, 1, lone_zero)) / 2).to(bits.dtype)


def symbols_to_bits(symbols: Any, symbol_bits: int) -> Tensor:
    """Symbols as bits, the most significant first.

    Args:
        symbols: [..., n] integers from 0 to 2^symbol_bits - 1.
        symbol_bits: The bits of a symbol.

    Returns:
        uint8 [..., n * symbol_bits].

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.symbols_to_bits([1, 6], 3).tolist()
        [0, 0, 1, 1, 1, 0]
    """
    symbol_bits = _checks.integer("symbol_bits", symbol_bits, 1, MAX_FIELD_BITS)
    symbols = as_words(symbols)
    if not _all_below(symbols, 2**symbol_bits):
        raise ValueError(
            f"Symbols of {symbol_bits} bits are integers from 0 to {2**symbol_bits - 1}."
        )
    bits = symbols.to(torch.int32).unsqueeze(-1) >> _shifts(symbol_bits, symbols.device)
    return (bits & 1).to(torch.uint8).flatten(-2)


def bits_to_symbols(bits: Any, symbol_bits: int) -> Tensor:
    """Bits as symbols, the most significant first.

    Args:
        bits: [..., n * symbol_bits] zeros and ones.
        symbol_bits: The bits of a symbol.

    Returns:
        int64 [..., n].

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.bits_to_symbols([0, 0, 1, 1, 1, 0], 3).tolist()
        [1, 6]
    """
    symbol_bits = _checks.integer("symbol_bits", symbol_bits, 1, MAX_FIELD_BITS)
    bits = as_bits(bits)
    count, spare = divmod(bits.shape[-1], symbol_bits)
    if spare:
        raise ValueError(
            f"{bits.shape[-1]} bits are not a whole number of {symbol_bits}-bit symbols."
        )
    return (bits.unflatten(-1, (count, symbol_bits)) << _shifts(symbol_bits, bits.device)).sum(-1)


def bytes_to_bits(data: bytes | bytearray | memoryview) -> Tensor:
    """Bytes as bits, the most significant first.

    Args:
        data: Any bytes.

    Returns:
        uint8 [8 * len(data)].

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.bytes_to_bits(b"A").tolist()
        [0, 1, 0, 0, 0, 0, 0, 1]
    """
    return torch.from_numpy(np.unpackbits(np.frombuffer(data, dtype=np.uint8)))


def bits_to_bytes(bits: Any) -> bytes:
    """Words as bytes, the most significant bit first.

    Args:
        bits: [..., n] zeros and ones.

    Returns:
        The bytes of one word after another. Zeros fill each word's last byte.

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.bits_to_bytes([0, 1, 0, 0, 0, 0, 0, 1])
        b'A'
    """
    return np.packbits(as_bits(bits).cpu().numpy(), axis=-1).tobytes()


def _shifts(symbol_bits: int, device: torch.device) -> Tensor:
    return torch.arange(symbol_bits - 1, -1, -1, dtype=torch.int32, device=device)


def _all_below(values: Tensor, bound: int) -> bool:
    """Whether all values are whole numbers from 0 to bound - 1."""
    # Reading values off an accelerator would stall it, so they are trusted there.
    if (
        not (values.is_cpu and holds_data(values))
        or values.dtype == torch.bool
        or not values.numel()
    ):
        return True
    if values.dtype == torch.uint8:
        return int(values.max()) < bound
    if values.is_floating_point() and not torch.equal(values, values.round()):
        return False
    low, high = torch.aminmax(values.to(torch.int64))
    return int(low) >= 0 and int(high) < bound
