"""From whatever the user passes to the clean frames that the algorithms take.

CPU frames for the kernels are handled with NumPy: torch's OpenMP threads would spin against the
kernels' threads, and hang in a forked child.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch._device import holds_data, is_captured
from pabp_torch._warn import warn
from pabp_torch.kernels.jit.threads import for_frames

_NUMPY_FLOATS = (torch.float32, torch.float64)
_WORTH_THREADS = 1 << 20
_VOUCHED_FOR = ContextVar("vouched_for", default=False)
_FROM_BITS = "For bits, give 1 - 2.0 * bits"


def as_llr_tensor(llr: Any, n_bits: int) -> Tensor:
    """`llr` as a real tensor [..., n_bits], sharing its memory where it can."""
    if not isinstance(llr, Tensor):
        array = np.asarray(llr)
        if array.dtype.kind not in "fiubc":
            raise TypeError(f"LLRs must be a tensor or an array of numbers, not {array.dtype}.")
        # torch takes neither foreign byte order, negative strides nor read-only memory.
        llr = torch.from_numpy(np.require(array, array.dtype.newbyteorder("="), ["C", "W"]))
    if llr.is_complex() or not llr.dtype.is_signed:
        raise TypeError(
            f"LLRs must be real numbers with a sign, not {llr.dtype}. {_FROM_BITS}, and for bytes "
            "from 0 (a sure 0) to 255 (a sure 1), 127.5 - values."
        )
    if llr.ndim == 0 or llr.shape[-1] != n_bits:
        raise ValueError(
            f"The code has {n_bits} bits, so LLRs must have shape [..., {n_bits}], "
            f"not {list(llr.shape)}."
        )
    return llr


def inspect_values(llr: Tensor) -> None:
    """Refuse NaN, and warn of values that are no LLRs. On a device this takes one read."""
    if not (holds_data(llr) and llr.numel()) or is_captured(llr.device) or _VOUCHED_FOR.get():
        return
    if llr.is_cpu and llr.dtype in _NUMPY_FLOATS:
        values = llr.detach().numpy()
        high: Any = values.max()  # It carries a NaN along, and needs no array of the input's size.
        low: Any = values.min() if high <= 1 or high == 255 else -high
    else:
        low, high = llr.detach().aminmax()
    # The second case is what 1 - 2 * bits gives in uint8.
    unsigned = (low >= 0) & (low < high) & (high <= 1) | (low == 1) & (high == 255)
    if unsigned | (high != high):
        refuse_nan(llr)
        warn(
            "These values look like bits or probabilities, but as LLRs they all mean 0. "
            f"{_FROM_BITS}, and for the probabilities of a 1, -torch.logit(p)."
        )


@contextlib.contextmanager
def vouched_for() -> Iterator[None]:
    """Within the block the input is known to be LLRs without NaN, and is not inspected."""
    token = _VOUCHED_FOR.set(True)
    try:
        yield
    finally:
        _VOUCHED_FOR.reset(token)


def refuse_nan(llr: Tensor) -> None:
    values = llr.detach()
    at_hand = values.is_cpu and values.dtype in _NUMPY_FLOATS
    if np.isnan(values.numpy().max(initial=0)) if at_hand else values.isnan().any():
        index = llr.isnan().any(-1).nonzero()[0].tolist() or [0]
        frame = index[0] if len(index) == 1 else tuple(index)
        raise ValueError(f"The LLRs of frame {frame} hold NaN; use 0 for an unknown bit.")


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
