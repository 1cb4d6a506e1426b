"""Bringing hard or saturated input to the scale at which messages can correct it.

`decoders/saturation.py` states the rule. Here it costs an ordinary frame three reductions.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch import _constants
from pabp_torch.gpu.lanes import LAST, any_frame, first_least, greatest, least, magnitude_key, total

_KNOWN = tl.constexpr(_constants.KNOWN_LLR)
_SATURATED = tl.constexpr(_constants.SATURATED)
_LARGEST = tl.constexpr(_constants.LARGEST)


class Saturation(NamedTuple):
    checks: int
    """So many of the least reliable bits that are not erased are weak."""
    level: float
    """The |LLR| that the strongest weak bit of a saturated frame gets."""


@triton.jit
def weak_magnitude(saturation: Saturation | None, llr: Block) -> Block:
    """[F, 1] the |LLR| of the strongest weak bit if the frame is saturated or hard, and else 0."""
    weak = tl.zeros((llr.shape[0], 1), tl.float32)
    if saturation is not None:
        unerased = tl.where(llr == 0, _KNOWN, tl.abs(llr))
        largest = greatest(tl.where(unerased >= _KNOWN, 0.0, unerased))
        hard = least(unerased) == largest
        if any_frame(total((unerased < _SATURATED).to(tl.int32)) < saturation.checks):
            rest = magnitude_key(unerased)
            for _ in range(saturation.checks - 1):
                rest = tl.where(first_least(rest), LAST, rest)
            weak = tl.minimum(least(rest).to(tl.float32, bitcast=True), largest)
        weak = tl.where(hard, largest, tl.where(weak >= _SATURATED, weak, 0.0))
    return weak


@triton.jit
def compress(saturation: Saturation | None, llr: Block, weak: Block) -> Block:
    if saturation is not None:
        scaled = tl.where(weak > 0, llr / weak * saturation.level, llr)
        llr = tl.where(tl.abs(llr) >= _KNOWN, llr, tl.clamp(scaled, -_LARGEST, _LARGEST))
    return llr


@triton.jit
def expand(saturation: Saturation | None, llr: Block, weak: Block, output: Block) -> Block:
    """The soft `output` at the input's scale."""
    if saturation is not None:
        compressed = compress(saturation, llr, weak)
        hard = (weak > 0) & (weak < _SATURATED) & (tl.abs(llr) < _KNOWN)
        kept = (compressed != llr) & ((output < 0) == (llr < 0)) & ~hard
        scaled_back = output / saturation.level * weak
        output = tl.where(hard & (scaled_back != 0), scaled_back, output)
        output = tl.where(kept, output + (llr - compressed), output)
    return output
