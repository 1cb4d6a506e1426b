"""From whatever the user passes to the clean frames that the algorithms take.

CPU frames for the kernels are handled with NumPy: torch's OpenMP threads would spin against the
kernels' threads, and hang in a forked child.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from pabp_torch._constants import LLR_LIMIT
from pabp_torch._device import holds_data
from pabp_torch.kernels.jit.threads import for_frames

_NUMPY_FLOATS = (torch.float32, torch.float64)
_WORTH_THREADS = 1 << 20


def is_differentiated(tensor: Tensor) -> bool:
    """Whether autograd follows `tensor`: backward, or forward, which `no_grad` does not stop."""
    return (torch.is_grad_enabled() and tensor.requires_grad) or has_tangent(tensor)


def has_tangent(tensor: Tensor) -> bool:
    return not torch.compiler.is_compiling() and unpack_dual(tensor).tangent is not None


def as_llr_tensor(llr: Any, n_bits: int) -> Tensor:
    """`llr` as a real tensor [..., n_bits], sharing its memory where it can."""
    if not isinstance(llr, Tensor):
        array = np.asarray(llr)
        if array.dtype.kind not in "fiubc":
            raise TypeError(f"LLRs must be a tensor or an array of numbers, not {array.dtype}.")
        # torch takes neither foreign byte order, negative strides nor read-only memory.
        llr = torch.from_numpy(np.require(array, array.dtype.newbyteorder("="), ["C", "W"]))
    if llr.is_complex() or llr.dtype == torch.bool:
        raise TypeError(f"LLRs must be real numbers, not {llr.dtype}; for hard bits, 1 - 2 * bits.")
    if llr.ndim == 0 or llr.shape[-1] != n_bits:
        raise ValueError(
            f"The code has {n_bits} bits, so LLRs must have shape [..., {n_bits}], "
            f"not {list(llr.shape)}."
        )
    return llr


def refuse_nan(llr: Tensor) -> None:
    if llr.is_floating_point() and llr.numel() and holds_data(llr) and _has_nan(llr.detach()):
        index = llr.isnan().any(-1).nonzero()[0].tolist() or [0]
        frame = index[0] if len(index) == 1 else tuple(index)
        raise ValueError(f"The LLRs of frame {frame} hold NaN; use 0 for an unknown bit.")


def _has_nan(llr: Tensor) -> bool:
    # The maximum carries a NaN along, and needs no array of the input's size.
    if llr.is_cpu and llr.dtype in _NUMPY_FLOATS:
        return bool(np.isnan(llr.numpy().max()))
    return bool(llr.max().isnan())


def clean_frames(llr: Tensor, dtype: torch.dtype) -> Tensor:
    """A contiguous copy of `llr` in `dtype`, within LLR_LIMIT."""
    return llr.to(dtype).clamp(-LLR_LIMIT, LLR_LIMIT).contiguous()


def clean_kernel_frames(llr: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """The same on the CPU, but without a copy if `llr` is fit for a kernel already."""
    llr = llr.detach().cpu()
    values = (llr if llr.dtype in _NUMPY_FLOATS else llr.float()).numpy()
    kind = np.float64 if dtype == torch.float64 else np.float32
    fit = values.dtype == kind and values.flags.carray
    if fit and max(values.max(initial=0), -values.min(initial=0)) <= LLR_LIMIT:
        return torch.from_numpy(values)
    frames = np.empty(values.shape, kind)
    return torch.from_numpy(values.clip(-LLR_LIMIT, LLR_LIMIT, out=frames))


def kernel_difference(minuend: Tensor, subtrahend: Tensor) -> Tensor:
    """The difference of two CPU tensors [batch, n], on the kernels' threads if it is large."""
    a, b = minuend.numpy(), subtrahend.numpy()
    difference = np.empty_like(a)

    def subtract(start: int, stop: int) -> None:
        np.subtract(a[start:stop], b[start:stop], out=difference[start:stop])

    if a.size < _WORTH_THREADS:
        subtract(0, len(a))
    else:
        for_frames(len(a), lambda: subtract)
    return torch.from_numpy(difference)
