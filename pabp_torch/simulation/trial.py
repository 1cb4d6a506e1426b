"""Decoding one batch of frames, and counting what went wrong.

The counting is NumPy: torch's OpenMP threads would spin against the kernels' threads.
"""

import numpy as np
import torch

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.codes import Code
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.result import DecodeResult, transform
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.source import Frames


def decode(decoder: Decoder, llr: np.ndarray, device: torch.device) -> DecodeResult:
    """The result for `llr` [frames, n_bits], on the CPU; LLRs in and out are positive for 0."""
    flipped = decoder.llr_sign == "p1/p0"
    with torch.no_grad():
        result = decoder(torch.from_numpy(-llr if flipped else llr).to(device))
    if flipped:
        result = transform(result, torch.neg, "llr", "extrinsic", "history")
    return transform(result, torch.Tensor.cpu)


def wrong_frames(frames: Frames, result: DecodeResult) -> np.ndarray:
    """The ascending positions of the frames that differ from the sent word in any bit."""
    rows = np.flatnonzero(result.bits.numpy() != frames.sent) // frames.sent.shape[1]
    return rows[np.diff(rows, prepend=-1) > 0]


def count(
    code: Code, frames: Frames, result: DecodeResult, *, first: int, enough: int | None, keep: int
) -> Counts:
    """The counts of a batch that starts at frame number `first`.

    Frames after the `enough`-th error are left out. The first `keep` errors are listed.
    """
    wrong = wrong_frames(frames, result)[:enough]
    size = int(wrong[-1]) + 1 if len(wrong) == enough else len(frames.sent)
    valid, iterations = result.valid.numpy()[:size], result.iterations.numpy()[:size]
    errors = (result.bits.numpy()[wrong] != frames.sent[wrong]).view(np.uint8)
    bit_errors, ml_errors = _examine(code, frames, errors, wrong)
    codeword_errors = np.count_nonzero(errors, axis=1)
    work = () if result.work is None else np.einsum("fc->c", result.work.numpy()[:size]).tolist()
    proven = None if result.proven is None else result.proven.numpy()[:size]
    return Counts(
        frames=size,
        frame_errors=len(wrong),
        bit_errors=int(bit_errors.sum()),
        squared_bit_errors=int(np.square(bit_errors).sum()),
        codeword_bit_errors=int(codeword_errors.sum()),
        squared_codeword_bit_errors=int(np.square(codeword_errors).sum()),
        undetected_errors=int(valid[wrong].sum()),
        ml_errors=ml_errors,
        invalid_frames=int(np.count_nonzero(~valid)),
        unproven_frames=None if proven is None else int(np.count_nonzero(~proven)),
        work=tuple(work),
        iterations=tuple(np.bincount(iterations).tolist()),
        error_iterations=tuple(np.bincount(iterations[wrong]).tolist()),
        failures=tuple((first + wrong[:keep]).tolist()),
    )


def _examine(
    code: Code, frames: Frames, errors: np.ndarray, wrong: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each wrong word's message-bit errors, and how many of the words ML would also miss.

    The code is linear, so the pattern of `errors` can stand in for the word.
    """
    if not len(wrong):
        return np.zeros(0, np.int64), 0
    bit_errors = np.count_nonzero(code.message(torch.from_numpy(errors)).numpy(), axis=1)
    llr = frames.exact_llr[wrong].clip(-LLR_LIMIT, LLR_LIMIT)
    change = errors.view(np.int8) * (2 * frames.sent[wrong].view(np.int8) - 1)
    likelier = (change * llr).sum(axis=1, dtype=np.float64) > 0
    if not likelier.any():
        return bit_errors, 0
    # Not `valid`: min_confidence clears that for some codewords.
    return bit_errors, int(code.is_codeword(torch.from_numpy(errors[likelier])).numpy().sum())
