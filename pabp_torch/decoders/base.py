"""What all decoders share: input handling, the choice of back end, and chunking."""

import dataclasses
import weakref
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch._deadline import check_deadline
from pabp_torch._device import constant, device_memory, holds_data
from pabp_torch.codes import Code, PuncturedCode
from pabp_torch.decoders import backends
from pabp_torch.decoders.catalog import CLASSES, misfit_message
from pabp_torch.decoders.inputs import (
    as_llr_tensor,
    clean_frames,
    clean_kernel_frames,
    is_differentiated,
    kernel_difference,
    refuse_nan,
)
from pabp_torch.decoders.result import DecodeResult, tensors_of, transform
from pabp_torch.decoders.saturation import decode_rescaled

CHUNK_ELEMENTS = 1 << 22
"""The most LLRs that a kernel is given at once."""
# The tensor back end takes about 70 bytes for an element, so this fills a quarter of a GPU.
_MEMORY_PER_ELEMENT = 280

# Not in the decoders themselves, which may be pickled and go to another machine.
_SELF_CHECKS: weakref.WeakKeyDictionary["Decoder", dict[torch.device, bool]]
_SELF_CHECKS = weakref.WeakKeyDictionary()


class Decoder(nn.Module):
    """A soft-input decoder: `decoder(llr)` with `llr` [..., n_bits] gives a `DecodeResult`.

    A subclass implements `_decode_kernel`, `_decode_tensor` or both, and perhaps `_decode_triton`.
    They get finite frames [batch, n_bits] of `decoded_code`, positive for 0, and must not modify
    them. The batch may be empty. The kernels' frames are contiguous float32. A GPU kernel gets the
    whole batch at once.

    Args:
        code: The code to decode.
        llr_sign: "p0/p1" if a positive LLR means 0, "p1/p0" (Sionna's sign) if it means 1.
        backend: "kernel" (Numba, CPU), "triton" (one fused kernel, GPU), "tensor" (torch, any
            device, gradients) or "auto".
    """

    code_type: ClassVar[type] = Code
    """The kind of code that the decoder takes."""
    backends: ClassVar[tuple[str, ...]] = ("kernel", "tensor")
    """Those that it has with any options, and without any further package."""
    has_gpu_kernel: ClassVar[bool] = False
    """Whether it also has "triton", for the options with which `_gpu_obstacle` finds no fault."""
    soft_output: ClassVar[bool] = True
    """Whether the magnitudes of the output LLRs carry information."""
    differentiable: bool = False
    float64_kernel: ClassVar[bool] = False
    """Whether its CPU kernel takes float64 frames as they are."""
    reads_in_place: ClassVar[bool] = False
    """Whether its CPU kernel has so little to do that checks and copies would dominate. It then
    takes ±inf as it comes, and marks a frame with NaN by -1 iterations."""
    traceable: ClassVar[bool] = False
    """Whether its tensor operations are the same for any LLRs, as `torch.jit.trace` needs."""
    compresses: bool = False
    """Whether saturated input must be scaled down for it; see saturation.py."""
    revision: int = 1
    """Rises when a release changes what these options decide, so that counts are never mixed."""
    soft_revision: ClassVar[int] = 1
    """The same for its soft output, on which the decisions of a product decoder depend."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(f"{__package__}."):
            CLASSES[cls.__name__] = cls

    def __init__(self, code: Code, *, llr_sign: str = "p0/p1", backend: str = "auto") -> None:
        super().__init__()
        if not self.fits(code):
            raise ValueError(misfit_message(type(self).__name__, code))
        self.code = code
        self.llr_sign = _checks.choice("llr_sign", llr_sign, ("p0/p1", "p1/p0"))
        choices = ("auto", *self.backends, *["triton"] * self.has_gpu_kernel)
        if backend == "triton":
            self._refuse_triton(Decoder._gpu_obstacle(self))
        self.backend = _checks.choice("backend", backend, choices)
        # `get_decoder` replaces these two by the preset's name and its resolved options.
        self.name = type(self).__name__
        self.options: dict[str, Any] = {}

    @classmethod
    def fits(cls, code: Code) -> bool:
        return isinstance(code.mother if isinstance(code, PuncturedCode) else code, cls.code_type)

    @property
    def decoded_code(self) -> Any:
        """The code that the algorithm sees: punctured bits come back as erasures."""
        return self.code.mother if isinstance(self.code, PuncturedCode) else self.code

    def extra_repr(self) -> str:
        options = (f"{key}={value!r}" for key, value in self.options.items())
        return ", ".join([self.code.name, *options])

    def backend_for(self, device: torch.device | str) -> str:
        """What decodes LLRs on `device` without gradients: "kernel", "triton" or "tensor".

        With "auto", a GPU kernel must first agree with the CPU's on a few frames, so the first
        call for a device compiles both.
        """
        device = torch.device(device)
        if self.backend == "triton":
            backends.require_triton_device(device)
        if self.backend != "auto":
            return self.backend
        if "kernel" not in self.backends:
            return "tensor"
        fused = self._gpu_obstacle() is None and backends.compiles_for(device)
        return "triton" if fused and self._passes_self_check(device) else "kernel"

    def forward(self, llr: Tensor) -> DecodeResult:
        """Decode `llr` [..., n_bits]: a tensor or array of any real type, never modified."""
        if torch.jit.is_tracing() and not (self.traceable and self.backend == "tensor"):
            raise RuntimeError(
                "torch.jit.trace cannot record a decoder whose steps depend on the LLRs, or a "
                "kernel. Use torch.compile, with early_stop=False."
            )
        llr = as_llr_tensor(llr, self.code.n_bits)
        backend = self._choose_backend(llr)
        frames = llr.reshape(-1, self.code.n_bits)
        in_place = backend == "kernel" and self._needs_no_copy(frames)
        if not in_place:
            refuse_nan(llr)
        size = len(frames) if in_place else self._chunk_size(frames, backend)
        if len(frames) <= size:
            result = self._decode_chunk(frames, backend)
        else:
            result = self._decode_chunks(frames, backend, size)
        if in_place and result.iterations.numpy().min(initial=0) < 0:
            refuse_nan(llr)
        if llr.ndim == 2:
            return result
        return transform(result, lambda field: field.reshape((*llr.shape[:-1], *field.shape[1:])))

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        raise NotImplementedError

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        raise NotImplementedError

    def _decode_triton(self, llr: Tensor) -> DecodeResult:
        raise NotImplementedError

    def _decode_autograd(self, llr: Tensor) -> DecodeResult:
        """With the CPU kernels, but such that autograd can follow."""
        raise NotImplementedError

    def _rescaled(self, llr: Any, decode: Any) -> DecodeResult:
        return decode_rescaled(self.decoded_code, llr, decode) if self.compresses else decode(llr)

    def _weights(self) -> list[Tensor]:
        """The parameters, also in a `DataParallel` replica, which holds them as plain tensors."""
        if not getattr(self, "_is_replica", False):
            return list(self.parameters())
        copies = (vars(part).get("_former_parameters", {}) for part in self.modules())
        return [weight for weights in copies for weight in weights.values()]

    def _kernel_differentiates(self, llr: Tensor) -> bool:
        """Whether `_decode_autograd` serves for these LLRs."""
        return False

    def _gpu_obstacle(self) -> str | None:
        """The part of this decoder for which there is no GPU kernel, if any."""
        return None if self.has_gpu_kernel else type(self).__name__

    def _refuse_triton(self, obstacle: str | None) -> None:
        if obstacle:
            raise ValueError(
                f'There is no GPU kernel for {obstacle}. backend="auto" decodes it on the CPU, '
                "wherever the LLRs are."
            )
        backends.require_triton()

    def _passes_self_check(self, device: torch.device) -> bool:
        if device.type == "cuda" and device.index is None:
            device = torch.device("cuda", torch.cuda.current_device())
        verdicts = _SELF_CHECKS.setdefault(self, {})
        if device not in verdicts:
            code = self.decoded_code
            verdicts[device] = backends.passes_self_check(self.name, code, self._decode, device)
        return verdicts[device]

    def _tensor_elements(self) -> int:
        """The size of one frame's largest tensor, by which chunks are measured."""
        return self.decoded_code.n_bits

    def _needs_no_copy(self, frames: Tensor) -> bool:
        plain = self.llr_sign == "p0/p1" and self.code is self.decoded_code
        fit = frames.is_cpu and frames.dtype == torch.float32 and frames.is_contiguous()
        return self.reads_in_place and plain and fit

    def _kernel_elements(self) -> int:
        return self.code.n_bits

    def _chunk_size(self, frames: Tensor, backend: str) -> int:
        if backend == "triton":
            return len(frames)
        if backend == "kernel":
            return max(1, CHUNK_ELEMENTS // self._kernel_elements())
        elements = max(CHUNK_ELEMENTS, device_memory(frames) // _MEMORY_PER_ELEMENT)
        return max(1, elements // self._tensor_elements())

    def _choose_backend(self, llr: Tensor) -> str:
        needs_gradients = any(map(is_differentiated, (llr, *self._weights())))
        symbolic = needs_gradients or not holds_data(llr)
        if symbolic and self.backend in ("auto", "kernel") and self._kernel_differentiates(llr):
            return "autograd"
        if needs_gradients and (self.backend in ("kernel", "triton") or not self.differentiable):
            lacking = (
                f'backend="{self.backend}"' if self.differentiable else f"The decoder {self.name}"
            )
            raise RuntimeError(
                f"{lacking} gives no gradients. Decode under torch.no_grad(), or use "
                'backend="auto" and any decoder but bm and chase_pyndiah.'
            )
        if symbolic and self.backend == "auto" and "tensor" in self.backends:
            return "tensor"
        return self.backend_for(llr.device)

    def _decode_chunks(self, frames: Tensor, backend: str, size: int) -> DecodeResult:
        fields: dict[str, Tensor] = {}
        for start in range(0, len(frames), size):
            chunk = self._decode_chunk(frames[start : start + size], backend)
            for name, values in tensors_of(chunk).items():
                if name not in fields:
                    fields[name] = values.new_empty((len(frames), *values.shape[1:]))
                if backend == "kernel" and values.is_cpu:  # NumPy, for the reason in inputs.py.
                    fields[name].numpy()[start : start + size] = values.numpy()
                else:
                    fields[name][start : start + size] = values
            del chunk, values  # Before the next one is made.
        return DecodeResult(**fields)

    def _decode_chunk(self, llr: Tensor, backend: str) -> DecodeResult:
        check_deadline()
        dtype = torch.float64 if llr.dtype == torch.float64 else torch.float32
        if backend == "kernel" and self._needs_no_copy(llr):
            frames = llr.detach()
        elif backend == "kernel":
            frames = clean_kernel_frames(llr, dtype if self.float64_kernel else torch.float32)
        else:
            frames = clean_frames(llr, torch.float32 if backend == "triton" else dtype)
        if self.llr_sign == "p1/p0":
            frames = -frames
        if isinstance(self.code, PuncturedCode):
            result = self._decode_punctured(self.code, frames, backend)
        else:
            result = self._decode(frames, backend)
        if self.llr_sign == "p1/p0":
            result = transform(result, torch.neg, "llr", "extrinsic", "history")
        if result.llr.dtype != dtype or result.llr.device != llr.device:
            result = transform(
                result, lambda x: x.to(llr.device, dtype if x.is_floating_point() else x.dtype)
            )
        return result

    def _decode_punctured(self, code: PuncturedCode, frames: Tensor, backend: str) -> DecodeResult:
        kept = constant(code.kept, frames)
        whole = frames.new_zeros(len(frames), code.mother.n_bits).index_copy(1, kept, frames)
        result = self._decode(whole, backend)
        by_bit = "bits", "llr", "extrinsic", "history", "candidates"
        return transform(result, lambda x: x[..., kept.to(x.device)], *by_bit)

    def _decode(self, frames: Tensor, backend: str) -> DecodeResult:
        result: DecodeResult = getattr(self, f"_decode_{backend}")(frames)
        if not self.soft_output or result.extrinsic is not None:
            return result
        if backend == "kernel":
            extrinsic = kernel_difference(result.llr, frames)
        else:
            extrinsic = result.llr - frames.to(result.llr.device)
        return dataclasses.replace(result, extrinsic=extrinsic)
