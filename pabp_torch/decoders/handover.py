"""Finishing on the CPU what a GPU kernel has left.

A launch lasts as long as its slowest frame, and nothing can interrupt it. So with "auto" a kernel
gives up the frames that exceed its budget or its means, and marks them by -1 iterations.
"""

from typing import Any

import torch
from torch import Tensor

from pabp_torch.decoders.backends import Backend, Call, CpuKernels
from pabp_torch.decoders.batches import decode_batch
from pabp_torch.decoders.result import DecodeResult, tensors_of


def decode_whole(decoder: Any, backend: Backend, frames: Tensor, call: Call) -> DecodeResult:
    """As `decode_batch`, but no frame is left unfinished."""
    result = decode_batch(decoder, backend, frames, call)
    if not backend.hands_over(decoder, call):
        return result
    left = (result.iterations < 0).nonzero()[:, 0]
    if len(left):
        finished = tensors_of(finish_on_cpu(decoder, frames[left].cpu()))
        for name, values in tensors_of(result).items():
            values.index_copy_(0, left, finished[name].to(values))
    return result


def finish_on_cpu(decoder: Any, frames: Tensor) -> DecodeResult:
    """They are decoded from their start, so the result is the CPU's whatever the budget is."""
    kernels = next(each for each in decoder._backends() if isinstance(each, CpuKernels))
    return decode_batch(decoder, kernels, frames, Call(torch.device("cpu")))
