"""The stopping rule of the product decoders."""

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, kernel


@kernel
def check_lines(checks: Array, lines: Array, valid: Array) -> None:
    """Clear `valid` [frames] where one of `lines` [frames, lines, n] fails `checks` [M, n]."""
    for frame in range(len(lines)):
        valid[frame] = valid[frame] and _all_satisfy(checks, lines[frame])


@inline
def _all_satisfy(checks: Array, lines: Array) -> bool:
    for line in range(len(lines)):
        for row in range(len(checks)):
            bits, check, parity = lines[line], checks[row], np.uint8(0)
            for i in range(len(bits)):
                parity = np.uint8(parity + (bits[i] & check[i]))
            if parity & 1:
                return False
    return True
