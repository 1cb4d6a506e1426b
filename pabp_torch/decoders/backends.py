"""Whether the GPU kernels can run: Triton is installed, the device suits it, and they are right.

Triton is slow to import and need not be installed, so nothing imports it before it is needed.
"""

import warnings
from collections.abc import Callable

import torch
from torch import Tensor

from pabp_torch._deadline import deadline, off_the_clock
from pabp_torch.codes import Code
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.decoders.self_check import disagreement, probe_frames

Decode = Callable[[Tensor, str], DecodeResult]
"""From clean frames and the name of a back end."""


def require_triton() -> None:
    if not _triton_is_installed():
        raise ValueError(
            'backend="triton" needs the package triton, which comes with the CUDA builds of torch '
            'for Linux. Run `pip install triton`, or use backend="auto".'
        )


def require_triton_device(device: torch.device) -> None:
    if device.type != "cuda" and not (device.type == "cpu" and _is_interpreted()):
        raise ValueError(
            f'backend="triton" needs LLRs on a CUDA or ROCm device, not on {device.type}. Move '
            'them there, or use backend="auto". To interpret the kernels on the CPU, slowly, set '
            "TRITON_INTERPRET=1 before Python starts."
        )


def compiles_for(device: torch.device) -> bool:
    """Whether Triton would run compiled kernels on `device`."""
    return device.type == "cuda" and _triton_is_installed() and not _is_interpreted()


def passes_self_check(name: str, code: Code, decode: Decode, device: torch.device) -> bool:
    """Decode a few frames on `device` and on the CPU. Warns if the GPU kernel cannot be used."""
    with off_the_clock(), deadline(None), torch.no_grad():
        frames = probe_frames(code)
        expected = decode(frames, "kernel")
        try:
            problem = disagreement(expected, decode(frames.to(device), "triton"))
        except Exception as error:  # The compiler, the assembler and the driver all have their own.
            problem = f"it failed with {type(error).__name__}: {str(error).strip()[-300:]}"
    if problem:
        warnings.warn(
            f"{name} decodes {code.name} on the CPU instead of {device}. Its GPU kernel was tried "
            f'on a few frames, and {problem}. backend="kernel" chooses the CPU without a warning.',
            RuntimeWarning,
            stacklevel=2,
        )
    return problem is None


def _triton_is_installed() -> bool:
    try:
        import triton  # noqa: F401
    except ImportError:
        return False
    return True


def _is_interpreted() -> bool:
    from pabp_torch.gpu.elementary import INTERPRETED

    return bool(INTERPRETED)
