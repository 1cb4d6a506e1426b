"""Before "auto" trusts a GPU kernel, it must agree with the CPU's on a few frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy.special import entr, ndtr
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch._deadline import deadline, off_the_clock
from pabp_torch._warn import warn
from pabp_torch.codes import Code

FRAMES = 64
# A rounding error can swap two pivots, after which a slow frame takes another course.
_MOST_DIFFERENT_FRAMES = 3
_TYPICAL_SOFT_ERROR = 0.02
_TYPICAL_GRADIENT_ERROR = 0.05
# Enough to need work, and seldom much of it.
_LOADS = (0.3, 0.6)


class Verdicts:
    """One decoder's, which its `DataParallel` replicas share. A copy may go to another machine."""

    def __init__(self) -> None:
        self._trusted: dict[Any, bool] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Verdicts, ()

    def trusts(self, backend: Any, decoder: Any, call: Any) -> bool:
        """Check `backend` for such a call, the first time, and warn if it cannot be used."""
        device = call.device
        if device.type == "cuda" and device.index is None:
            device = torch.device("cuda", torch.cuda.current_device())
        call = call._replace(device=device, float64=False, decisions_only=False)
        if call not in self._trusted:
            fault = _fault(backend, decoder, call)
            self._trusted[call] = fault is None
            if fault:
                warn(
                    f"{decoder.name} decodes {decoder.code.name} on the CPU instead of {device}. "
                    f"Its GPU kernel was tried on a few frames, and {fault}. "
                    'backend="kernel" chooses the CPU without a warning.',
                    RuntimeWarning,
                )
        return self._trusted[call]


def _fault(backend: Any, decoder: Any, call: Any) -> str | None:
    with off_the_clock(), deadline(None), torch.no_grad():
        try:
            return backend.fault(decoder, call)
        except Exception as error:  # The compiler, the assembler and the driver all have their own.
            return failure(error)


def failure(error: Exception) -> str:
    return f"it failed with {type(error).__name__}: {str(error).strip()[-300:]}"


def noisy_words(code: Code, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fixed codewords as signs, and the LLRs in their favour.

    A frame's *load* is the entropy of its errors, as a share of the parity checks.
    """
    generator = np.random.default_rng(0)
    message = generator.integers(0, 2, (len(loads), code.k_bits), np.uint8)
    signs = 1 - 2.0 * code.encode(torch.from_numpy(message)).numpy()
    sigma = _noise_for(loads * (1 - code.rate))[:, None]
    return signs, 2 * (1 + sigma * generator.standard_normal(signs.shape)) / sigma**2


def probe_frames(code: Code) -> Tensor:
    """[FRAMES, n_bits] noisy codewords, some with an erasure, a known bit or a large scale."""
    signs, support = noisy_words(code, np.linspace(*_LOADS, FRAMES))
    # A dynamic schedule doubts every word of a saturated frame, so these get few errors.
    support[3::16] = 30 * np.abs(support[3::16])
    # So that no frame is a codeword as it comes.
    weakest = np.arange(FRAMES), np.abs(support).argmin(1)
    support[weakest] = -np.abs(support[weakest])
    support[1::8, 0], support[2::8, -1] = 0, LLR_LIMIT
    return torch.from_numpy((signs * support).astype(np.float32))


def _noise_for(entropy: np.ndarray) -> np.ndarray:
    """The sigma at which a hard decision has so many bits of entropy."""
    sigmas = np.geomspace(0.15, 3, 100)
    wrong = ndtr(-1 / sigmas)
    return np.interp(entropy, (entr(wrong) + entr(1 - wrong)) / np.log(2), sigmas)


def disagreement(frames: Tensor, cpu: Mapping[str, Any], gpu: Mapping[str, Any]) -> str | None:
    """How the GPU's fields of a result differ from the CPU's by more than rounding, if they do."""
    bits, llr, valid, iterations = (gpu[x].cpu() for x in ("bits", "llr", "valid", "iterations"))
    if not llr.isfinite().all():
        return "its soft output was not finite"
    differs = (bits != cpu["bits"]).any(1) & cpu["valid"]
    differs |= (valid != cpu["valid"]) | (iterations != cpu["iterations"])
    if differs.sum() > _MOST_DIFFERENT_FRAMES:
        return f"it decided {int(differs.sum())} of {len(differs)} differently"
    errors, extrinsic = (llr - cpu["llr"]).abs().sum(1), (cpu["llr"] - frames).abs().sum(1)
    if (errors - _TYPICAL_SOFT_ERROR * extrinsic).median() > 0:
        return "its soft output was different"
    return None


def probe_pull(cpu: Tensor, gpu: Tensor) -> Tensor:
    """A random gradient for an output, in the frames that took the same course on both."""
    pull = np.random.default_rng(1).standard_normal(cpu.shape, np.float32)
    return torch.from_numpy(pull) * ((gpu.cpu() - cpu).abs().amax(1, keepdim=True) < 0.05)


def gradient_disagreement(
    cpu: Sequence[Tensor], gpu: Sequence[Tensor], direct: Tensor | int
) -> str | None:
    """The same for the gradients of the LLRs and of the factors.

    `direct` is the part of the first that passes no check, and would hide a fault in the rest.
    """
    found = [gradient.cpu() for gradient in gpu]
    if not all(gradient.isfinite().all() for gradient in found):
        return "its gradients were not finite"
    errors, sizes = (found[0] - cpu[0]).norm(dim=1), (cpu[0] - direct).norm(dim=1)
    ours, theirs = torch.cat(found[1:]), torch.cat([*cpu[1:]])
    wrong_factors = (ours - theirs).norm() > 4 * _TYPICAL_GRADIENT_ERROR * theirs.norm()
    if wrong_factors or (errors - _TYPICAL_GRADIENT_ERROR * sizes).median() > 0:
        return "its gradients were different"
    return None
