"""The channel noise of kernels/noise.py, up to rounding, on any device and without float64."""

import math

import torch
from torch import Tensor

from pabp_torch.tensor.streams import shift_right, splitmix64

_PAIRS = 256
BLOCK = 2 * _PAIRS
"""A block holds the first normal value of each of its words, and then the second of each."""


def transmit(sent: Tensor, *, key: int, first: int, deviation: float, fading: bool) -> Tensor:
    """The float32 LLRs [frames, n_bits] of the words `sent`, which are frames `first` onwards.

    `deviation` is the LLRs' standard deviation at unit gain. With `fading`, each bit has its own
    Rayleigh gain of unit mean power, known to the receiver.
    """
    block, offset = divmod(first * sent.shape[1], BLOCK)
    blocks = -(-(offset + sent.numel()) // BLOCK)

    def normals(stream: int) -> Tensor:
        values = normal_blocks(key + stream, block, blocks, sent.device)
        return values.flatten().narrow(0, offset, sent.numel()).view(sent.shape)

    spread: Tensor | float = deviation
    if fading:
        spread = deviation * ((normals(1).square() + normals(2).square()) / 2).sqrt()
    return spread * (spread * (0.5 - sent.float()) + normals(0))


def normal_blocks(key: int, first: int, count: int, device: torch.device) -> Tensor:
    """Standard normal values [count, BLOCK]: the blocks `first` onwards of the stream `key`."""
    words = splitmix64(key, first * _PAIRS, count * _PAIRS, device)
    return torch.cat(box_muller(words.view(count, _PAIRS)), dim=1)


def box_muller(words: Tensor) -> tuple[Tensor, Tensor]:
    """Two independent standard normal values from each word: 40 bits of radius, 24 of angle."""
    coarse, fine = shift_right(words, 40).float(), (words >> 24 & 0xFFFF).float()
    radius = (-2 * ((coarse + (fine + 0.5) * 2**-16) * 2**-24).log()).sqrt()
    angle = (((words & 0xFFFFFF) - 2**22).float() + 0.5) * (math.pi / 2**23)
    return radius * angle.sin(), radius * angle.cos()
