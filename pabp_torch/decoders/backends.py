"""The back ends, and the choice among them.

A back end has no state. The three here call a decoder's method of their name, and a decoder that
needs more has subclasses of its own.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from pabp_torch._device import (
    device_memory,
    has_tangent,
    holds_data,
    is_differentiated,
    is_func_differentiating,
)
from pabp_torch.decoders import inputs, triton_setup
from pabp_torch.decoders.result import DecodeResult

CHUNK_ELEMENTS = 1 << 22
"""The most LLRs that a CPU kernel is given at once."""
# The tensor back end takes about 70 bytes for an element, so this fills a quarter of a GPU.
_MEMORY_PER_ELEMENT = 280
_LEAST_BATCH = 64


class Call(NamedTuple):
    """What a call asks of a back end."""

    device: torch.device
    gradients: bool = False
    beyond_backward: bool = False
    """It is in forward mode or under `torch.func.grad`, for which no kernel is written."""
    traced: bool = False
    """The values cannot be read; see `holds_data`."""
    float64: bool = False
    one_pass: bool = False
    """It is for single iterations of belief propagation."""
    decisions_only: bool = False
    """The soft output will not be read, so `llr` and `confidence` may hold anything."""

    @classmethod
    def on(cls, llr: Tensor, weights: Sequence[Tensor] = ()) -> "Call":
        sources = [llr, *weights]
        gradients = any(is_differentiated(x) for x in sources)
        forward = gradients and any(has_tangent(x) for x in sources)
        return cls(
            llr.device,
            gradients,
            forward or is_func_differentiating(),
            not holds_data(llr),
            llr.dtype == torch.float64,
        )

    @property
    def is_plain(self) -> bool:
        """Whether torch need not know of the steps from the input to the result."""
        return not (self.gradients or self.traced)

    @property
    def fits_operator(self) -> bool:
        """Whether a kernel's operator can serve it: that has only a backward pass, in float32."""
        return not (self.float64 or self.beyond_backward)

    @property
    def dtype(self) -> torch.dtype:
        return torch.float64 if self.float64 else torch.float32


class Backend:
    name: str
    call_seconds = 0.5
    """A caller that paces itself should let a call take at least so long."""

    def least_batch(self) -> int:
        """Fewer frames would take about as long."""
        return torch.get_num_threads()

    def require(self, decoder: Any) -> None:
        """Raise if `decoder` cannot be built with this back end."""

    def require_device(self, device: torch.device) -> None:
        """Raise if it cannot take LLRs from `device`."""

    def differentiates(self, decoder: Any, call: Call) -> bool:
        return False

    def suits(self, decoder: Any, call: Call) -> bool:
        """Whether "auto" takes it for a call that it can serve."""
        return True

    def prepare(self, llr: Tensor, call: Call) -> Tensor:
        """`llr` [batch, n] as contiguous, finite frames."""
        return inputs.clean_frames(llr, call.dtype)

    def chunk_size(self, decoder: Any, frames: Tensor, call: Call) -> int | None:
        """The most frames for one `run`; None for any number."""
        return None

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        raise NotImplementedError

    def hands_over(self, decoder: Any, call: Call) -> bool:
        """Whether `run` may leave frames to the CPU; see handover.py."""
        return False

    def on_arrays(self, call: Call) -> bool:
        """Whether the frames and the result are handled with NumPy; inputs.py says why."""
        return False


class CpuKernels(Backend):
    """Numba. LLRs from another device go to the CPU, and the result goes back."""

    name = "kernel"

    def suits(self, decoder: Any, call: Call) -> bool:
        return call.is_plain

    def prepare(self, llr: Tensor, call: Call) -> Tensor:
        return inputs.clean_kernel_frames(llr) if call.is_plain else super().prepare(llr, call)

    def chunk_size(self, decoder: Any, frames: Tensor, call: Call) -> int | None:
        return max(1, CHUNK_ELEMENTS // decoder._kernel_elements())

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        if call.traced:  # The kernel is called between two graphs.
            return torch.compiler.disable(decoder._decode_kernel)(frames.float().cpu())
        return decoder._decode_kernel(frames)

    def on_arrays(self, call: Call) -> bool:
        return call.is_plain


class GpuKernels(Backend):
    """Triton, on the whole batch at once."""

    name = "triton"

    def least_batch(self) -> int:
        return _LEAST_BATCH

    def obstacle(self, decoder: Any) -> str | None:
        """The part of `decoder` for which there is no kernel, if any."""
        return None

    def fault(self, decoder: Any, call: Call) -> str | None:
        """What goes wrong on a few frames, on the call's device, if anything."""
        raise NotImplementedError

    def require(self, decoder: Any) -> None:
        if obstacle := self.obstacle(decoder):
            raise ValueError(triton_setup.no_kernel_message(obstacle))
        triton_setup.require_triton()

    def require_device(self, device: torch.device) -> None:
        triton_setup.require_triton_device(device)

    def suits(self, decoder: Any, call: Call) -> bool:
        if self.obstacle(decoder) or not triton_setup.compiles_for(call.device):
            return False
        # A traced call is checked when it first runs.
        return call.traced or decoder._verdicts.trusts(self, decoder, call)

    def prepare(self, llr: Tensor, call: Call) -> Tensor:
        return inputs.clean_frames(llr, torch.float32)


class TensorOperations(Backend):
    """torch alone, on any device."""

    name = "tensor"
    call_seconds = 4.0

    def least_batch(self) -> int:
        return _LEAST_BATCH

    def differentiates(self, decoder: Any, call: Call) -> bool:
        return decoder.differentiable

    def chunk_size(self, decoder: Any, frames: Tensor, call: Call) -> int | None:
        elements = max(CHUNK_ELEMENTS, device_memory(frames) // _MEMORY_PER_ELEMENT)
        return max(1, elements // decoder._tensor_elements())

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        return decoder._decode_tensor(frames)


CPU_KERNELS, TENSOR_OPERATIONS = CpuKernels(), TensorOperations()


def choose(decoder: Any, call: Call) -> Backend:
    """The decoder's back end by name, or else the first that suits the call, or else the last."""
    able = [each for each in decoder._backends() if decoder.backend in ("auto", each.name)]
    if call.gradients:
        able = [each for each in able if each.differentiates(decoder, call)]
        if not able:
            raise RuntimeError(_no_gradients_message(decoder))
    for backend in able[:-1]:
        if backend.suits(decoder, call):
            return backend
    able[-1].require_device(call.device)
    return able[-1]


def _no_gradients_message(decoder: Any) -> str:
    if decoder.differentiable:
        return (
            f'backend="{decoder.backend}" gives no gradients for this call of {decoder.name}. '
            'Decode under torch.no_grad(), or use backend="auto".'
        )
    return (
        f"The decoder {decoder.name} gives no gradients. Decode under torch.no_grad(), or use one "
        "with a soft output, such as layered_pabp, pabp_osd or turbo_map."
    )
