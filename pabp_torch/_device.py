"""Tensors on a device: whether they can be read, how many fit, and constants that stay there."""

import functools

import numpy as np
import torch
from torch import Tensor

# Looking a constant up reads all of it, and the largest are cheap beside the work done on them.
_LARGEST_KEPT = 1 << 21


def holds_data(tensor: Tensor) -> bool:
    """False where values cannot be read: while compiling, in `torch.func`, if fake or meta."""
    if torch.compiler.is_compiling() or is_transforming():
        return False
    return not (tensor.is_meta or isinstance(tensor, torch._subclasses.FakeTensor))


def require_branching(tensor: Tensor) -> None:
    """Refuse where the steps taken cannot depend on the values in `tensor`."""
    if torch.compiler.is_compiling() and not torch.compiler.is_exporting():
        return  # The compiler cuts its graph at such a step.
    levels = torch._C._functorch.get_interpreter_stack() or ()
    mapped = any(level.key() == torch._C._functorch.TransformType.Vmap for level in levels)
    if mapped or torch.compiler.is_exporting() or tensor.is_meta:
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
        return _copy(values.tobytes(), values.dtype, values.shape, like.device, dtype)
    return torch.from_numpy(values).to(like.device, dtype)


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
