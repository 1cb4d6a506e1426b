"""Decoding one batch of frames, and counting what went wrong, on any device."""

import contextlib
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.codes import Code
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.inputs import vouched_for
from pabp_torch.decoders.result import DecodeResult, transform
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.source import Batch

_TIE = 1e-6
"""Words whose likelihoods differ by less than this share of their terms may be tied in float32."""


def decode_where_it_is(decoder: Decoder, llr: Tensor) -> DecodeResult:
    """The result for `llr` [frames, n_bits] without NaN; LLRs in and out are positive for 0."""
    flipped = decoder.llr_sign == "p1/p0"
    # A user's decoder may pass anything on to one of ours.
    unchecked = contextlib.nullcontext() if isinstance(decoder, ForeignDecoder) else vouched_for()
    with torch.no_grad(), unchecked:
        result = decoder(-llr if flipped else llr)
    return transform(result, torch.neg, "llr", "extrinsic", "history") if flipped else result


def decode(decoder: Decoder, llr: np.ndarray, device: torch.device) -> DecodeResult:
    """The same from the host and back, for a decoder that works on `device`."""
    return transform(decode_where_it_is(decoder, torch.from_numpy(llr).to(device)), Tensor.cpu)


def wrong_frames(sent: np.ndarray, result: DecodeResult) -> np.ndarray:
    """The ascending positions of the frames that differ from the `sent` word in any bit."""
    rows = np.flatnonzero(result.bits.numpy() != sent) // sent.shape[1]
    return rows[np.diff(rows, prepend=-1) > 0]


def count(
    code: Code,
    batch: Batch[Tensor],
    result: DecodeResult,
    *,
    first: int,
    enough: int | None,
    keep: int,
) -> Counts:
    """The counts of a batch that starts at frame number `first`, with one read from a device.

    Frames after the `enough`-th error are left out. The first `keep` errors are listed.
    """
    words = batch.sent, result.bits, batch.exact_llr
    if batch.sent.is_cpu:
        # Only the wrong frames go to torch, whose OpenMP threads would spin against the kernels'.
        suspects = wrong_frames(batch.sent.numpy(), result)[:enough]
        errors = _errors(code, *(torch.from_numpy(x.numpy()[suspects]) for x in words))
    else:  # No shape may depend on a value, or the device would be waited for.
        suspects, errors = np.arange(len(batch.sent)), _errors(code, *words)
    table, valid, iterations, proven, work = _read(
        errors, result.valid, result.iterations, result.proven, result.work
    )

    is_wrong = table[:, 0] > 0
    wrong, (in_word, in_message, likelier) = suspects[is_wrong][:enough], table[is_wrong][:enough].T
    size = int(wrong[-1]) + 1 if len(wrong) == enough else len(batch.sent)
    return Counts(
        frames=size,
        frame_errors=len(wrong),
        bit_errors=int(in_message.sum()),
        squared_bit_errors=int(np.square(in_message).sum()),
        codeword_bit_errors=int(in_word.sum()),
        squared_codeword_bit_errors=int(np.square(in_word).sum()),
        undetected_errors=int(valid[wrong].sum()),
        ml_errors=int(likelier.sum()),
        invalid_frames=size - int(np.count_nonzero(valid[:size])),
        unproven_frames=None if proven is None else size - int(np.count_nonzero(proven[:size])),
        work=() if work is None else tuple(np.einsum("fc->c", work[:size]).tolist()),
        iterations=tuple(np.bincount(iterations[:size]).tolist()),
        error_iterations=tuple(np.bincount(iterations[wrong]).tolist()),
        failures=tuple((first + wrong[:keep]).tolist()),
    )


def _errors(code: Code, sent: Tensor, bits: Tensor, llr: Tensor) -> Tensor:
    """[frames, 3] the wrong bits of the word and of the message, and whether ML would miss it too.

    The code is linear, so the pattern of errors can stand in for the word.
    """
    errors = bits ^ sent
    gains = torch.where(errors > 0, llr.clamp(-LLR_LIMIT, LLR_LIMIT) * (2.0 * sent - 1), 0.0)
    # Not `valid`: min_confidence clears that for some codewords.
    likelier = (gains.sum(1) > _TIE * gains.abs().sum(1)) & code.is_codeword(errors)
    return torch.stack([errors.sum(1), code.message(errors).sum(1), likelier.long()], 1)


def _read(*tensors: Tensor | None) -> list[Any]:
    """Tensors of whole numbers as arrays, in one transfer."""
    present = [each for each in tensors if each is not None]
    if not present[0].is_cpu:
        joined = torch.cat([each.flatten().long() for each in present]).cpu()
        parts = joined.split([each.numel() for each in present])
        present = [part.view(each.shape) for part, each in zip(parts, present, strict=True)]
    arrays = (each.numpy() for each in present)
    return [None if each is None else next(arrays) for each in tensors]
