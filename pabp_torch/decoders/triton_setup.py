"""Whether the GPU kernels can run: Triton is installed, and the device suits it.

Triton is slow to import and need not be installed, so nothing imports it before it is needed.
"""

import torch

from pabp_torch._device import traced_as_constant


def no_kernel_message(obstacle: str) -> str:
    return (
        f'There is no GPU kernel for {obstacle}. backend="auto" decodes it on the CPU, wherever '
        "the LLRs are."
    )


def require_triton() -> None:
    if not _is_installed():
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
    return device.type == "cuda" and _is_installed() and not _is_interpreted()


@traced_as_constant
def _is_installed() -> bool:
    try:
        import triton  # noqa: F401
    except ImportError:
        return False
    return True


@traced_as_constant
def _is_interpreted() -> bool:
    from pabp_torch.gpu.elementary import INTERPRETED

    return bool(INTERPRETED)
