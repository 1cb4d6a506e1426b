"""The quick look at a batch that spares most batches the compression of decoders/saturation.py."""

from pabp_torch._constants import LARGEST, SATURATED
from pabp_torch.kernels.jit.compiler import Array, float32, kernel


@kernel
def may_saturate(llr: Array, checks: int) -> bool:
    """False if no frame of `llr` [frames, n] is saturated or has a value to clip."""
    for frame in range(len(llr)):
        values, weak, strong, large = llr[frame], 0, False, False
        for j in range(len(values)):
            magnitude = abs(values[j])
            weak += (magnitude > 0) & (magnitude < float32(SATURATED))
            strong |= magnitude >= float32(SATURATED)
            large |= magnitude > float32(LARGEST)
        if large or (strong and weak < checks):
            return True
    return False
