"""Bringing the values of a quantized receiver into the range in which messages can outvote them.

A check's message is at most 10.4, so no damped sum of messages turns a wrong bit at ±127. It is
written once, in what NumPy and torch have in common; inputs.py says why both are needed.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import KNOWN_LLR, LARGEST, SATURATED
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.result import DecodeResult, transform
from pabp_torch.kernels.saturation import may_saturate

Values = Any
"""A tensor or a NumPy array."""


def decode_compressed(
    decoder: Decoder, llr: Values, decode: Callable[[Values], DecodeResult]
) -> DecodeResult:
    """`decode` the compressed `llr` [batch, n], and give its soft output the input's scale."""
    checks = decoder.decoded_code.n_bits - decoder.decoded_code.k_bits
    on_kernels = isinstance(llr, np.ndarray)
    if not decoder.compresses or (on_kernels and not may_saturate(llr, checks)):
        return decode(llr)
    compressed = _compress(llr, checks)

    def expand(output: Tensor) -> Tensor:
        shape = (len(llr), *[1] * (output.ndim - 2), llr.shape[1])
        values = output.numpy() if on_kernels else output
        return torch.as_tensor(_expand(values, compressed.reshape(shape), llr.reshape(shape)))

    return transform(decode(compressed), expand, "llr", "history")


def weak_level(n_bits: int) -> float:
    """The LLR of a channel that makes one error a frame."""
    return max(math.log(n_bits), 4.0)


def _compress(llr: Values, checks: int) -> Values:
    """`llr` [batch, n] with saturated frames scaled down, and finite values clipped at LARGEST.

    The weak bits are the `checks` least reliable that are not erased. The strongest of them gets
    the `weak_level`.
    """
    xp = torch if isinstance(llr, Tensor) else np
    magnitudes = abs(llr)
    known = magnitudes >= KNOWN_LLR
    unerased = xp.where(magnitudes > 0, magnitudes, math.inf)
    if xp is torch:
        weak = unerased.topk(checks, largest=False, sorted=False).values.amax(1)
    else:
        weak = np.partition(unerased, checks - 1)[:, checks - 1]
    weak = xp.minimum(weak, xp.amax(xp.where(known, 0, magnitudes), 1)).reshape(-1, 1)
    level = weak_level(llr.shape[1])
    scaled = xp.where(weak >= SATURATED, llr / weak.clip(min=SATURATED) * level, llr)
    return xp.where(known, llr, scaled.clip(-LARGEST, LARGEST))


def _expand(output: Values, compressed: Values, llr: Values) -> Values:
    """The soft `output` for `compressed`, with what was taken from `llr` given back.

    Only bits that keep their sign get it back.
    """
    xp = torch if isinstance(llr, Tensor) else np
    kept = (compressed != llr) & ((output < 0) == (llr < 0))
    return xp.where(kept, output + (llr - compressed), output)
