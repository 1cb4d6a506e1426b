"""Modulating and demapping as in kernels/modulation.py, on any device and under autograd."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._device import constant
from pabp_torch.tensor.noise import BLOCK, normal_blocks
from pabp_torch.tensor.streams import shift_right, splitmix64

_CHUNK_ENTRIES = 1 << 23


def transmit(
    sent: Tensor,
    *,
    key: int,
    first: int,
    points: np.ndarray,
    axes: int,
    amplitude: float,
    fading: bool,
    bursts: Any,
    marginals: bool,
) -> Tensor:
    """What the function of this name in kernels/modulation.py gives, up to rounding."""
    n_bits, width, device = sent.shape[1], axes * (len(points).bit_length() - 1), sent.device
    length, table = -(-n_bits // width), constant(points, sent, torch.float32)

    def chunk(words: Tensor, first: int) -> Tensor:
        filler = splitmix64(key + 1, first, len(words), device).unsqueeze(1)
        filler = filler >> torch.arange(-n_bits % width, device=device) & 1
        signal, inside = modulate(torch.cat([words, filler.to(words.dtype)], 1), table, axes), None
        if bursts:
            draws = splitmix64(key + 2, first * length, len(words) * length, device)
            chances = [int(chance * 2**53) for chance in bursts.chances]
            inside = burst_states(shift_right(draws, 11).view(-1, length), chances)
        normals = _normals(key, first, (len(words), length, 2 + axes * signal.shape[3]), device)
        scale = amplitude * gains(normals[..., :2]) if fading else amplitude
        metrics = receive(signal, normals[..., 2:].view_as(signal), scale, table, bursts, inside)
        return demap(metrics, n_bits) if marginals else metrics.squeeze(2)

    size = max(1, _CHUNK_ENTRIES // (length * axes * len(points)))
    return torch.cat([chunk(part, first + i * size) for i, part in enumerate(sent.split(size))])


def modulate(words: Tensor, points: Tensor, axes: int) -> Tensor:
    """The signal [..., symbols, axes, dimensions] of `words` [..., bits]; for floats, its mean.

    A tone of FSK has two dimensions. The noise is circular, so its phase may as well be 0.
    """
    width = len(points).bit_length() - 1
    bits = words.unflatten(-1, (words.shape[-1] // (width * axes), width, axes)).mT
    if points.shape[1] and not bits.is_floating_point():
        shifts = torch.arange(width - 1, -1, -1, device=bits.device)
        return torch.nn.functional.embedding((bits.long() << shifts).sum(-1), points)
    weights = points.new_ones((*bits.shape[:-1], 1))
    for bit in bits.to(points.dtype).split(1, -1):
        weights = _interleaved(weights * (1 - bit), weights * bit)
    if points.shape[1]:
        return (weights.unsqueeze(-1) * points).sum(-2)
    return _interleaved(weights, torch.zeros_like(weights))


def gains(normals: Tensor) -> Tensor:
    """Rayleigh gains of unit mean power, from standard normal values [..., 2]."""
    return (normals.square().sum(-1) / 2).sqrt()


def burst_states(draws: Tensor, chances: Any) -> Tensor:
    """Whether each symbol is in a burst, which it is if its draw is below its chance.

    `chances` are those of the first symbol, after one outside a burst and after one inside. A draw
    that is not between the last two settles the state; any other keeps it, or else always flips it.
    """
    start, enter, stay = chances
    places = torch.arange(draws.shape[-1], device=draws.device)
    below = torch.where(places == 0, draws < start, draws < min(enter, stay))
    settled = torch.where(below | (draws >= max(enter, stay)), places, 0).cummax(-1).values
    inside = below.gather(-1, settled)
    return inside ^ ((places - settled) % 2 == 1) if enter > stay else inside


def receive(
    signal: Tensor,
    noise: Tensor,
    amplitude: Tensor | float,
    points: Tensor,
    bursts: Any,
    inside: Tensor | None,
) -> Tensor:
    """The log-likelihoods [..., symbols, axes, labels] of a `signal` after the channel."""
    amplitude = (signal.new_ones(signal.shape[:-2]) * amplitude)[..., None, None]
    is_hidden = bursts is not None and bursts.log_odds > -math.inf
    if inside is not None:
        spread = torch.where(inside, bursts.deviation, 1.0)[..., None, None]
        noise, amplitude = (noise * spread, amplitude) if is_hidden else (noise, amplitude / spread)
    received = amplitude * signal + noise
    metrics = log_likelihoods(received, amplitude, points)
    if not is_hidden:
        return metrics
    faint = 1 / bursts.deviation
    odds = bursts.log_odds + received.shape[-1] * math.log(faint)
    odds = odds + (1 - faint**2) / 2 * received.square().sum(-1, keepdim=True)
    return metrics.logaddexp(odds + log_likelihoods(faint * received, faint * amplitude, points))


def log_likelihoods(received: Tensor, amplitude: Tensor, points: Tensor) -> Tensor:
    """For each point, the log of the density of `received` over its density without a signal."""
    if points.shape[1]:
        # Not a matrix product, which autocast or a GPU may round to ten bits.
        match = (received.unsqueeze(-2) * points).sum(-1)
        return amplitude * (match - amplitude / 2 * points.square().sum(-1))
    match = amplitude * torch.linalg.vector_norm(received.unflatten(-1, (-1, 2)), dim=-1)
    return match + torch.special.i0e(match).log() - amplitude.square() / 2


def demap(metrics: Tensor, n_bits: int) -> Tensor:
    """The LLRs of the first `n_bits` bits, from what `receive` gives."""
    return bit_llrs(metrics).mT.flatten(-3).narrow(-1, 0, n_bits).contiguous()


def bit_llrs(metrics: Tensor) -> Tensor:
    """The LLRs [..., width] of the bits of symbols with log-likelihoods [..., 2**width]."""
    llrs = []
    while metrics.shape[-1] > 1:
        zero, one = metrics.chunk(2, -1)
        llrs.append(zero.logsumexp(-1) - one.logsumexp(-1))
        metrics = zero.logaddexp(one)
    return torch.stack(llrs, -1)


def _interleaved(even: Tensor, odd: Tensor) -> Tensor:
    return torch.stack([even, odd], -1).flatten(-2)


def _normals(key: int, first: int, shape: tuple[int, int, int], device: torch.device) -> Tensor:
    """[frames, symbols, rows]: a block of symbols takes a block of the stream for each row."""
    frames, length, rows = shape
    block, offset = divmod(first * length, BLOCK)
    blocks = -(-(offset + frames * length) // BLOCK)
    values = normal_blocks(key, block * rows, blocks * rows, device).view(blocks, rows, BLOCK)
    return values.transpose(1, 2).flatten(0, 1).narrow(0, offset, frames * length).reshape(shape)
