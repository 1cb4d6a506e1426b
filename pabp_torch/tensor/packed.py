"""Rows of bits packed into int64 words: column c is bit c % 64 of word c // 64."""

import torch
from torch import Tensor


def pack(bits: Tensor) -> Tensor:
    """[..., n] bits as [..., words] int64."""
    words = -(-bits.shape[-1] // 64)
    padded = torch.nn.functional.pad(bits.long(), (0, 64 * words - bits.shape[-1]))
    return (padded.unflatten(-1, (words, 64)) << torch.arange(64, device=bits.device)).sum(-1)


def unpack(words: Tensor, n_bits: int) -> Tensor:
    """[..., words] int64 as [..., n_bits] bool."""
    octets = words.contiguous().view(torch.uint8)
    places = torch.arange(8, dtype=torch.uint8, device=words.device)
    return (octets.unsqueeze(-1) >> places & 1).flatten(-2)[..., :n_bits].bool()
