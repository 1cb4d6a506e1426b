"""Elementary operations, as single instructions where Triton would emit longer forms."""

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language.extra import libdevice

INTERPRETED = tl.constexpr(triton.knobs.runtime.interpret)


@triton.jit
def reciprocal(values: Block) -> Block:
    """Good to 1 unit in the last place. A denormal may count as 0."""
    if _on_nvidia():
        code: tl.constexpr = "rcp.approx.ftz.f32 $0, $1;"
        result = tl.inline_asm_elementwise(code, "=f,f", [values], tl.float32, True, 1)
    else:
        result = 1.0 / values
    return result


@triton.jit
def masked_xor(a: Block, b: Block, mask: Block) -> Block:
    """If the compiler sees the XOR, it masks `b` first, which is a second instruction."""
    if _on_nvidia():
        both = tl.inline_asm_elementwise("xor.b32 $0, $1, $2;", "=r,r,r", [a, b], tl.int32, True, 1)
    else:
        both = a ^ b
    return tl.where(mask, both, a)


@triton.jit
def count_ones(word: Block) -> Block:
    if _on_nvidia():
        ones = libdevice.popc(word)
    else:
        bits = word.to(tl.uint32, bitcast=True)
        pairs = bits - (bits >> 1 & 0x55555555)
        nibbles = (pairs & 0x33333333) + (pairs >> 2 & 0x33333333)
        octets = (nibbles + (nibbles >> 4)) & 0x0F0F0F0F
        ones = (octets * 0x01010101 >> 24).to(tl.int32, bitcast=True)
    return ones


@triton.jit
def exp(values: Block) -> Block:
    """A denormal result may be 0."""
    return libdevice.fast_expf(values) if _on_nvidia() else tl.exp(values)


@triton.jit
def log(values: Block) -> Block:
    """Good to 4e-7 near 1, and to 3 units in the last place elsewhere."""
    return libdevice.fast_logf(values) if _on_nvidia() else tl.log(values)


@triton.jit
def clamp(values: Block, limit: float) -> Block:
    return tl.minimum(tl.maximum(values, -limit), limit)


@triton.constexpr_function
def _on_nvidia() -> bool:
    return not INTERPRETED and tl.target_info.is_cuda()
