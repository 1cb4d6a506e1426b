"""The quick look at a batch that spares most batches the compression of decoders/saturation.py."""

from pabp_torch._constants import LARGEST, SATURATED
from pabp_torch.kernels.jit.compiler import Array, float32, kernel


@kernel
def may_rescale(llr: Array, checks: int) -> bool:
    """False if no frame of `llr` [frames, n] is saturated or hard, or has a value to clip."""
    for frame in range(len(llr)):
        values, weak, strong, large, soft = llr[frame], 0, False, False, False
        first = 0
        while first + 1 < len(values) and values[first] == 0:
            first += 1
        for j in range(len(values)):
            magnitude = abs(values[j])
            weak += (magnitude > 0) & (magnitude < float32(SATURATED))
            strong |= magnitude >= float32(SATURATED)
            large |= magnitude > float32(LARGEST)
            soft |= (magnitude > 0) & (magnitude != abs(values[first]))
        if large or not soft or (strong and weak < checks):
            return True
    return False
