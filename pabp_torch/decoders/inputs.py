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


def as_tensor(values: Any, what: str) -> Tensor:
    """A tensor, or an array of numbers as one, sharing its memory where it can."""
    if isinstance(values, Tensor):
        return values
    array = np.asarray(values)
    if array.dtype.kind not in "fiubc":
        raise TypeError(f"{what} must be a tensor or an array of numbers, not {array.dtype}.")
    # torch takes neither long doubles, foreign byte order, negative strides nor read-only memory.
    kind = np.float64 if array.dtype.type is np.longdouble else array.dtype.newbyteorder("=")
    return torch.from_numpy(np.require(array, kind, ["C", "W"]))


def as_array(values: Tensor) -> np.ndarray:
    """As float32 or float64 on the CPU, without a copy if it is so already."""
    values = values.detach().cpu()
    return (values if values.dtype in _NUMPY_FLOATS else values.float()).numpy()


def as_llr_tensor(llr: Any, n_bits: int) -> Tensor:
    """`llr` as a real tensor [..., n_bits]."""
    llr = as_tensor(llr, "LLRs")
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
    if (frame := first_with_nan(llr, 1)) is not None:
        raise ValueError(f"The LLRs of frame {frame} hold NaN; use 0 for an unknown bit.")


def first_with_nan(values: Tensor, frame_axes: int) -> int | tuple[int, ...] | None:
    """The index of the first frame that holds NaN, if any does."""
    values = values.detach()
    at_hand = values.is_cpu and values.dtype in _NUMPY_FLOATS
    if not (np.isnan(values.numpy().max(initial=0)) if at_hand else values.isnan().any()):
        return None
    index = values.isnan().flatten(-frame_axes).any(-1).nonzero()[0].tolist() or [0]
    return index[0] if len(index) == 1 else tuple(index)


def clean_frames(llr: Tensor, dtype: torch.dtype) -> Tensor:
    """A contiguous copy of `llr` in `dtype`, within LLR_LIMIT."""
    return llr.to(dtype).clamp(-LLR_LIMIT, LLR_LIMIT).contiguous()


def clean_kernel_frames(llr: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """The same on the CPU, but without a copy if `llr` is fit for a kernel already."""
    values = as_array(llr)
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
