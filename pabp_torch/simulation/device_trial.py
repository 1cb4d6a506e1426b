"""The counts of trial.py for a batch that stays on its device, with one read by the host."""

import numpy as np
import torch
from torch import Tensor

from pabp_torch.codes import Code
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.source import DeviceFrames

_TIE = 1e-6
"""Words whose likelihoods differ by less than this share of their terms may be tied in float32."""


def count(
    code: Code,
    frames: DeviceFrames,
    result: DecodeResult,
    *,
    first: int,
    enough: int | None,
    keep: int,
) -> Counts:
    """As `trial.count`. No shape depends on a value, so the device is never waited for early."""
    errors = result.bits ^ frames.sent
    wrong = errors.amax(1) > 0
    counted = torch.ones_like(wrong) if enough is None else wrong.cumsum(0) - wrong.long() < enough
    bit_errors, codeword_errors = code.message(errors).sum(1), errors.sum(1)
    terms = {
        "frames": counted,
        "frame_errors": wrong,
        "bit_errors": bit_errors,
        "squared_bit_errors": bit_errors.square(),
        "codeword_bit_errors": codeword_errors,
        "squared_codeword_bit_errors": codeword_errors.square(),
        "undetected_errors": wrong & result.valid,
        "ml_errors": _is_likelier(frames, errors) & code.is_codeword(errors),
        "invalid_frames": result.valid.logical_not(),
    }
    if result.proven is not None:
        terms["unproven_frames"] = result.proven.logical_not()
    columns = [*terms.values(), *(() if result.work is None else result.work.unbind(1))]
    sums = (torch.stack([column.long() for column in columns]) * counted).sum(1)

    # The histograms' length is not known beforehand, so each frame sends one number.
    read = torch.cat([sums, 2 * result.iterations + wrong]).cpu().numpy()
    totals = read[: len(sums)].tolist()
    iterations, is_wrong = np.divmod(read[len(sums) :][: totals[0]], 2)
    failures = np.flatnonzero(is_wrong)
    return Counts(
        **dict(zip(terms, totals, strict=False)),
        work=tuple(totals[len(terms) :]),
        iterations=tuple(np.bincount(iterations).tolist()),
        error_iterations=tuple(np.bincount(iterations[failures]).tolist()),
        failures=tuple((first + failures[:keep]).tolist()),
    )


def _is_likelier(frames: DeviceFrames, errors: Tensor) -> Tensor:
    gains = torch.where(errors > 0, frames.exact_llr * (2.0 * frames.sent - 1), 0.0)
    return gains.sum(1) > _TIE * gains.abs().sum(1)
