"""Rows of bits packed into int64 words: column c is bit c % 64 of word c // 64."""

import torch
from torch import Tensor

from pabp_torch._device import is_transforming

_DIAGONAL = 0x8040201008040201 - 2**64
_VMAP_HAS_TYPE_VIEWS = torch.__version__ >= "2.13"


def pack(bits: Tensor) -> Tensor:
    """[..., n] bits as [..., words] int64."""
    words = -(-bits.shape[-1] // 64)
    padded = torch.nn.functional.pad(bits.long(), (0, 64 * words - bits.shape[-1]))
    return (padded.unflatten(-1, (words, 64)) << torch.arange(64, device=bits.device)).sum(-1)


def unpack(words: Tensor, n_bits: int) -> Tensor:
    """[..., words] int64 as [..., n_bits] bool."""
    # Eight copies of each byte, of which the k-th keeps only bit k.
    octets = reinterpret(dense(words), torch.uint8).long()
    spread = octets * 0x0101010101010101 & _DIAGONAL
    return reinterpret(spread, torch.uint8).narrow(-1, 0, n_bits).bool()


def reinterpret(values: Tensor, dtype: torch.dtype) -> Tensor:
    """`values.view(dtype)`, for reading. Older versions of torch can `vmap` only over a copy."""
    if _VMAP_HAS_TYPE_VIEWS or torch.compiler.is_compiling() or not is_transforming():
        return values.view(dtype)
    return torch.view_copy(values, dtype)


def dense(values: Tensor) -> Tensor:
    """A contiguous copy."""
    return values.clone(memory_format=torch.contiguous_format)
