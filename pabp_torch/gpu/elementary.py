"""Division and the logarithm, as single instructions where Triton would emit longer forms."""

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language.extra import libdevice

INTERPRETED = tl.constexpr(triton.knobs.runtime.interpret)


@triton.jit
def divide(a: Block, b: Block) -> Block:
    """Good to 2 units in the last place; `b` must not be denormal."""
    return libdevice.fast_dividef(a, b) if _on_nvidia() else a / b


@triton.jit
def log(values: Block) -> Block:
    """Good to 4e-7 near 1, and to 3 units in the last place elsewhere."""
    return libdevice.fast_logf(values) if _on_nvidia() else tl.log(values)


@triton.constexpr_function
def _on_nvidia() -> bool:
    return not INTERPRETED and tl.target_info.is_cuda()
