"""Bringing hard or saturated input to the scale at which messages can correct it.

A check's message is at most 10.4, so no damped sum of messages turns a wrong bit at ±127. And
at ±1 a check of many bits has nothing to say. It is written once, in what NumPy and torch have in
common; inputs.py says why both are needed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import KNOWN_LLR, LARGEST, SATURATED
from pabp_torch._device import holds_data
from pabp_torch.codes import Code
from pabp_torch.decoders.result import DecodeResult, transform
from pabp_torch.kernels.saturation import may_rescale

Values = Any
"""A tensor or a NumPy array."""


class _Scaling(NamedTuple):
    llr: Values
    compressed: Values
    hard: Values
    """Bool, for each bit that is not known: its frame is hard decisions, but not saturated."""
    unit: Values
    """The magnitude of those decisions."""


def decode_rescaled(
    code: Code, llr: Values, decode: Callable[[Values], DecodeResult]
) -> DecodeResult:
    """`decode` the rescaled `llr` [batch, n], and give its soft output the input's scale."""
    checks = code.n_bits - code.k_bits
    if _is_ordinary(llr, checks):
        return decode(llr)
    scaling = _compress(llr, checks)

    def expand(output: Tensor) -> Tensor:
        own = scaling
        if output.ndim == 3:  # The history.
            own = _Scaling(*(x.reshape(x.shape[0], 1, x.shape[1]) for x in scaling))
        if isinstance(llr, Tensor):
            return _expand(output, own)
        return torch.from_numpy(_expand(output.numpy(), own))

    return transform(decode(scaling.compressed), expand, "llr", "history")


def weak_level(n_bits: int) -> float:
    """The LLR of a channel that makes one error a frame."""
    return max(math.log(n_bits), 4.0)


def _is_ordinary(llr: Values, checks: int) -> bool:
    """Whether a quick look shows that no frame needs it."""
    if not isinstance(llr, Tensor):
        return not may_rescale(llr, checks)
    at_hand = holds_data(llr) and llr.is_cpu and llr.dtype == torch.float32
    return at_hand and _is_ordinary(llr.detach().contiguous().numpy(), checks)


def _compress(llr: Values, checks: int) -> _Scaling:
    """Scale saturated and hard frames of `llr` [batch, n], and clip finite values at LARGEST.

    The weak bits are the `checks` least reliable that are not erased. The strongest of them gets
    the `weak_level`.
    """
    xp: Any = torch if isinstance(llr, Tensor) else np
    magnitudes = abs(llr.detach() if xp is torch else llr)
    finite = magnitudes < KNOWN_LLR
    unerased = xp.where(magnitudes > 0, magnitudes, math.inf)
    if xp is torch:
        weakest = unerased.topk(checks, largest=False, sorted=False).values
    else:
        weakest = np.partition(unerased, checks - 1)[:, :checks]
    largest = xp.amax(magnitudes * finite, 1, keepdims=True)
    weak = xp.minimum(xp.amax(weakest, 1, keepdims=True), largest)
    saturated = weak >= SATURATED
    hard = (xp.amin(weakest, 1, keepdims=True) == largest) & (weak < SATURATED)
    # The least change makes a hard frame a soft one, so only a saturated scale has a derivative.
    unit = xp.where(hard, weak, 1)
    if xp is np:
        divisor = np.where(saturated, weak, unit)
    else:
        source = llr.gather(1, (magnitudes == weak).max(1, keepdim=True).indices)
        divisor = torch.where(saturated, source.abs(), unit)
    scaled = llr * finite / divisor * weak_level(llr.shape[1])
    scaled = xp.where(hard | saturated, scaled, llr).clip(-LARGEST, LARGEST)
    return _Scaling(llr, xp.where(finite, scaled, llr), hard & finite, unit)


def _expand(output: Values, scaling: _Scaling) -> Values:
    """The soft `output` at the input's scale.

    A hard frame is scaled back. Elsewhere a bit that keeps its sign gets back what it has lost.
    """
    xp = torch if isinstance(output, Tensor) else np
    llr, compressed, hard, unit = scaling
    kept = ((output < 0) == (llr < 0)) & xp.logical_not(hard)
    scaled_back = output / weak_level(llr.shape[-1]) * unit
    output = xp.where(hard & (scaled_back != 0), scaled_back, output)  # Underflow loses the sign.
    return output + (llr - compressed) * kept
