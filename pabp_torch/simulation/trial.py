"""Decoding one batch of frames, and counting what went wrong, on any device."""

import contextlib

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.codes import Code
from pabp_torch.decoders.backends import Call
from pabp_torch.decoders.base import Decoder, is_customized
from pabp_torch.decoders.batches import decode_batch
from pabp_torch.decoders.handover import finish_on_cpu
from pabp_torch.decoders.inputs import vouched_for
from pabp_torch.decoders.result import DecodeResult, transform
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.outcome import Outcome


def decode(decoder: Decoder, llr: np.ndarray, device: torch.device) -> DecodeResult:
    """The result on the CPU for `llr` [frames, n_bits] without NaN, from a decoder on `device`.

    LLRs in and out are positive for 0.
    """
    result = _call(decoder, torch.from_numpy(llr).to(device))
    if decoder.llr_sign == "p1/p0":
        result = transform(result, torch.neg, "llr", "extrinsic", "history")
    return transform(result, Tensor.cpu)


def launch(decoder: Decoder, llr: Tensor) -> DecodeResult:
    """The decisions on LLRs, or on symbol likelihoods [frames, n, values].

    With LLRs a device is not waited for, and it may leave frames for `finish`.
    """
    if llr.ndim == 3 or is_customized(decoder):
        return _call(decoder, llr)
    call, llr = Call(llr.device, decisions_only=True), _signed(decoder, llr)
    with torch.no_grad(), vouched_for():
        if llr.is_cpu:
            return decoder._decode_input(llr, call)
        return decode_batch(decoder, decoder._backend(call), llr, call)


def finish(decoder: Decoder, channel: Channel, outcome: Outcome) -> Outcome:
    """Decode the unfinished suspects on the CPU, and write their results into `outcome`."""
    left = np.flatnonzero(outcome.iterations[outcome.suspects] < 0)
    if len(left):
        llr = torch.from_numpy(channel.quantize(outcome.exact_llr[left]))
        result = finish_on_cpu(decoder, _signed(decoder, llr))
        outcome.bits[left] = result.bits.numpy()
        for name in ("valid", "iterations", "proven", "work"):
            if (column := getattr(outcome, name)) is not None:
                column[outcome.suspects[left]] = getattr(result, name).numpy()
    return outcome


def count(code: Code, outcome: Outcome, *, first: int, enough: int | None, keep: int) -> Counts:
    """The counts of a batch that starts at frame number `first`.

    Frames after the `enough`-th error are left out. The first `keep` errors are listed.
    """
    _, sent, bits, llr, valid, iterations, proven, work = outcome
    counted = np.flatnonzero((bits != sent).any(1))[:enough]
    wrong, errors = outcome.suspects[counted], bits[counted] ^ sent[counted]
    size = int(wrong[-1]) + 1 if len(wrong) == enough else len(valid)
    in_message, ml_errors = _examine(code, errors, sent[counted], llr[counted])
    in_word = np.count_nonzero(errors, axis=1)
    return Counts(
        frames=size,
        frame_errors=len(wrong),
        bit_errors=int(in_message.sum()),
        squared_bit_errors=int(np.square(in_message).sum()),
        codeword_bit_errors=int(in_word.sum()),
        squared_codeword_bit_errors=int(np.square(in_word).sum()),
        undetected_errors=int(valid[wrong].sum()),
        ml_errors=ml_errors,
        invalid_frames=size - int(np.count_nonzero(valid[:size])),
        unproven_frames=None if proven is None else size - int(np.count_nonzero(proven[:size])),
        work=() if work is None else tuple(np.einsum("fc->c", work[:size]).tolist()),
        iterations=tuple(np.bincount(iterations[:size]).tolist()),
        error_iterations=tuple(np.bincount(iterations[wrong]).tolist()),
        failures=tuple((first + wrong[:keep]).tolist()),
    )


def _call(decoder: Decoder, llr: Tensor) -> DecodeResult:
    # A user's decoder may pass anything on to one of ours.
    unchecked = contextlib.nullcontext() if isinstance(decoder, ForeignDecoder) else vouched_for()
    with torch.no_grad(), unchecked:
        return decoder.decode_symbols(llr) if llr.ndim == 3 else decoder(_signed(decoder, llr))


def _signed(decoder: Decoder, llr: Tensor) -> Tensor:
    return -llr if decoder.llr_sign == "p1/p0" else llr


def _examine(
    code: Code, errors: np.ndarray, sent: np.ndarray, llr: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each wrong word's message-bit errors, and how many of the words ML would also miss.

    The code is linear or affine, so the `errors` can as well be added to the word for zeros.
    """
    if not len(errors):
        return np.zeros(0, np.int64), 0
    words = errors ^ code.offset
    bit_errors = np.count_nonzero(code.message(torch.from_numpy(words)).numpy(), axis=1)
    likelier = _gains(errors, sent, llr).sum(axis=1, dtype=np.float64) > 0
    if not likelier.any():
        return bit_errors, 0
    # Not `valid`: min_confidence clears that for some codewords.
    return bit_errors, int(code.is_codeword(torch.from_numpy(words[likelier])).numpy().sum())


def _gains(errors: np.ndarray, sent: np.ndarray, llr: np.ndarray) -> np.ndarray:
    """What the `errors` add to the log-likelihood of each bit, or of each symbol."""
    if llr.ndim == 2:
        change = errors.view(np.int8) * (2 * sent.view(np.int8) - 1)
        return change * llr.clip(-LLR_LIMIT, LLR_LIMIT)
    words = np.stack([sent ^ errors, sent], axis=2).reshape(*llr.shape[:2], -1, 2)
    values = (1 << np.arange(words.shape[2]))[::-1] @ words
    decided, true = np.moveaxis(np.take_along_axis(llr, values, axis=2), 2, 0)
    return decided - true
