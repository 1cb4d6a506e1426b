"""A few frames on which two back ends must agree, and what agreeing means."""

import numpy as np
import torch
from scipy.special import entr, ndtr
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.codes import Code
from pabp_torch.decoders.result import DecodeResult, transform

FRAMES = 64
# A rounding error can swap two pivots, after which a slow frame takes another course.
_MOST_DIFFERENT_FRAMES = 3
_TYPICAL_SOFT_ERROR = 0.02
# The entropy of a frame's errors, in parity checks: enough to need work, and seldom much of it.
_LOADS = (0.3, 0.6)


def probe_frames(code: Code) -> Tensor:
    """[FRAMES, n_bits] noisy codewords, some with an erasure, a known bit or a large scale."""
    generator = np.random.default_rng(0)
    message = generator.integers(0, 2, (FRAMES, code.k_bits), np.uint8)
    signs = 1 - 2.0 * code.encode(torch.from_numpy(message)).numpy()
    sigma = _noise_for(np.linspace(*_LOADS, FRAMES) * (1 - code.rate))[:, None]
    support = 2 * (1 + sigma * generator.standard_normal(signs.shape)) / sigma**2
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


def disagreement(expected: DecodeResult, result: DecodeResult) -> str | None:
    """How `result` differs from the CPU's by more than rounding, if it does."""
    result = transform(result, Tensor.cpu)
    if not result.llr.isfinite().all():
        return "its soft output was not finite"
    differs = (result.bits != expected.bits).any(1) & expected.valid
    differs |= (result.valid != expected.valid) | (result.iterations != expected.iterations)
    if differs.sum() > _MOST_DIFFERENT_FRAMES:
        return f"it decided {int(differs.sum())} of {len(differs)} differently"
    assert expected.extrinsic is not None
    errors = (result.llr - expected.llr).abs().sum(1)
    if (errors - _TYPICAL_SOFT_ERROR * expected.extrinsic.abs().sum(1)).median() > 0:
        return "its soft output was different"
    return None
