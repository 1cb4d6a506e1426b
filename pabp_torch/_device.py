"""Tensors on a device: whether they can be read, how many fit, and constants that stay there."""

import contextlib
import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch._C._functorch import TransformType
from torch.autograd.forward_ad import unpack_dual

Function = TypeVar("Function", bound=Callable[..., Any])

# Looking a constant up reads all of it, and the largest are cheap beside the work done on them.
_LARGEST_KEPT = 1 << 21
_RESIDENT: dict[tuple[int, torch.device], Tensor] = {}
_CAPTURED: dict[int, Tensor] = {}
"""The constants that a CUDA graph may read for ever."""


def holds_data(tensor: Tensor) -> bool:
    """False where values cannot be read: while compiling, in `torch.func`, if fake or meta."""
    if torch.compiler.is_compiling() or is_transforming():
        return False
    return not (tensor.is_meta or isinstance(tensor, torch._subclasses.FakeTensor))


def require_branching(tensor: Tensor) -> None:
    """Refuse where the steps taken cannot depend on the values in `tensor`."""
    if torch.compiler.is_compiling() and not torch.compiler.is_exporting():
        return  # The compiler cuts its graph at such a step.
    if TransformType.Vmap in _transforms() or torch.compiler.is_exporting() or tensor.is_meta:
        raise RuntimeError(
            "This decoder's steps depend on the LLRs, which vmap, export and meta tensors do not "
            "allow. Use early_stop=False and a fixed schedule; a decoder takes batches by itself."
        )


def device_memory(tensor: Tensor) -> int:
    """The bytes of the GPU that holds `tensor`, or 0 if that is not known."""
    if not holds_data(tensor):
        return 0
    if tensor.is_cuda:
        return torch.cuda.get_device_properties(tensor.device).total_memory
    return torch.mps.recommended_max_memory() if tensor.is_mps else 0


def constant(values: np.ndarray, like: Tensor, dtype: torch.dtype | None = None) -> Tensor:
    """`values` on the device of `like`, not to be modified.

    A copy from the host waits for the stream's work, so each constant is copied once. It is
    found again by its content, which keeps decoders free of state that is tied to a device.
    """
    if holds_data(like) and values.nbytes <= _LARGEST_KEPT:
        kept = _copy(values.tobytes(), values.dtype, values.shape, like.device, dtype)
        return _CAPTURED.setdefault(id(kept), kept) if is_captured(like.device) else kept
    return torch.from_numpy(values).to(like.device, dtype)


def resident(values: np.ndarray, like: Tensor) -> Tensor:
    """The same for an array of any size that never changes. The copy lives as long as it does."""
    if like.is_cpu or not holds_data(like):
        return torch.from_numpy(values).to(like.device)
    key = id(values), like.device
    if key not in _RESIDENT:
        with torch.inference_mode(False):
            _RESIDENT[key] = torch.from_numpy(values).to(like.device)
        weakref.finalize(values, _RESIDENT.pop, key, None)
    return _RESIDENT[key]


def on_the_cpu() -> contextlib.AbstractContextManager[Any]:
    """Within the block, new tensors are the CPU's whatever the default device is."""
    is_default = torch.get_default_device().type == "cpu"
    return contextlib.nullcontext() if is_default else torch.device("cpu")


def is_captured(device: torch.device) -> bool:
    """Whether a CUDA graph is recording, so that nothing may wait for `device`."""
    return device.type == "cuda" and torch.cuda.is_current_stream_capturing()


def is_differentiated(tensor: Tensor) -> bool:
    """Whether autograd follows `tensor`: backward, or forward, which `no_grad` does not stop."""
    return (torch.is_grad_enabled() and tensor.requires_grad) or has_tangent(tensor)


def has_tangent(tensor: Tensor) -> bool:
    return not torch.compiler.is_compiling() and unpack_dual(tensor).tangent is not None


def is_func_differentiating() -> bool:
    """Within `torch.func.grad` or `jvp`. The compiler cannot tell these from other transforms."""
    if torch.compiler.is_dynamo_compiling():
        return torch._C._are_functorch_transforms_active()
    return any(kind in (TransformType.Grad, TransformType.Jvp) for kind in _transforms())


def traced_as_constant(function: Function) -> Function:
    """As `torch.compiler.assume_constant_result`, which would take seconds to import."""
    vars(function)["_dynamo_marked_constant"] = True
    return function


def _transforms() -> list[Any]:
    return [level.key() for level in torch._C._functorch.get_interpreter_stack() or ()]


def is_transforming() -> bool:
    """Within `torch.func`, even a new tensor may be a wrapper that must not outlive the call."""
    return torch._C._functorch.maybe_current_level() is not None


@functools.lru_cache(maxsize=512)
def _copy(
    content: bytes,
    kind: np.dtype,
    shape: tuple[int, ...],
    device: torch.device,
    dtype: torch.dtype | None,
) -> Tensor:
    with torch.inference_mode(False):  # A later call may need it in a backward pass.
        return torch.tensor(np.frombuffer(content, kind).reshape(shape), dtype=dtype, device=device)
