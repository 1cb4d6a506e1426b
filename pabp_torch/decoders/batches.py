"""From a decoder's frames to those of its back end, and back: chunks, sign and punctured bits."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from pabp_torch._deadline import check_deadline
from pabp_torch._device import constant
from pabp_torch.codes import PuncturedCode
from pabp_torch.decoders.backends import Backend, Call
from pabp_torch.decoders.inputs import kernel_difference
from pabp_torch.decoders.result import DecodeResult, tensors_of, transform


def decode_batch(decoder: Any, backend: Backend, frames: Tensor, call: Call) -> DecodeResult:
    """The result for `frames` [batch, n_bits] without NaN, on their device."""
    decode = partial(_decode_chunk, decoder, backend, call=call)
    size = backend.chunk_size(decoder, frames, call)
    return in_chunks(decode, frames, size, on_arrays=backend.on_arrays(call))


def in_chunks(
    decode: Callable[[Tensor], DecodeResult], frames: Tensor, size: int | None, *, on_arrays: bool
) -> DecodeResult:
    """The joined results of `decode` on at most `size` frames at a time."""
    if size is None or len(frames) <= size:
        return decode(frames)
    fields: dict[str, Tensor] = {}
    for start in range(0, len(frames), size):
        chunk = decode(frames[start : start + size])
        for name, values in tensors_of(chunk).items():
            if name not in fields:
                fields[name] = values.new_empty((len(frames), *values.shape[1:]))
            if on_arrays and values.is_cpu:
                fields[name].numpy()[start : start + size] = values.numpy()
            else:
                fields[name][start : start + size] = values
        del chunk, values  # Before the next one is made.
    return DecodeResult(**fields)


def _decode_chunk(decoder: Any, backend: Backend, llr: Tensor, call: Call) -> DecodeResult:
    check_deadline()
    flipped, frames = decoder.llr_sign == "p1/p0", backend.prepare(llr, call)
    run = _run_punctured if isinstance(decoder.code, PuncturedCode) else _run
    result = run(decoder, backend, -frames if flipped else frames, call)
    if flipped:
        result = transform(result, torch.neg, "llr", "extrinsic", "history")
    if result.llr.dtype != call.dtype or result.llr.device != llr.device:
        result = transform(
            result, lambda x: x.to(llr.device, call.dtype if x.is_floating_point() else x.dtype)
        )
    return result


def _run_punctured(decoder: Any, backend: Backend, frames: Tensor, call: Call) -> DecodeResult:
    kept = decoder.code.kept
    whole = frames.new_zeros(frames.shape[0], decoder.decoded_code.n_bits)
    result = _run(decoder, backend, whole.index_copy(1, constant(kept, frames), frames), call)
    by_bit = "bits", "llr", "extrinsic", "history", "candidates"
    return transform(result, lambda x: x[..., constant(kept, x)], *by_bit)


def _run(decoder: Any, backend: Backend, frames: Tensor, call: Call) -> DecodeResult:
    result = backend.run(decoder, frames, call)
    if call.decisions_only or not decoder.soft_output or result.extrinsic is not None:
        return result
    if backend.on_arrays(call):
        extrinsic = kernel_difference(result.llr, frames)
    else:
        extrinsic = result.llr - frames.to(result.llr.device)
    return dataclasses.replace(result, extrinsic=extrinsic)
