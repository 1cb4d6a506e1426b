"""From a log-likelihood for each value of each symbol to a decoder.

A decoder that `takes_symbols` has a method `_decode_symbols(costs, llr)`, which gets two contiguous
float32 arrays for its `decoded_code`, and must not modify them:

- `costs` [batch, n, q]: a symbol's best log-likelihood less that of each value. Every row holds a
  0, an erasure holds nothing else, and an impossible value costs LLR_LIMIT.
- `llr` [batch, n_bits]: the bits' marginals.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT, SMALLEST_LLR
from pabp_torch._device import holds_data, is_captured, require_branching
from pabp_torch._limits import MAX_ENTRIES
from pabp_torch._warn import warn
from pabp_torch.codes import Code, PuncturedCode
from pabp_torch.decoders import inputs
from pabp_torch.decoders.backends import CHUNK_ELEMENTS, Call, CpuKernels
from pabp_torch.decoders.batches import decode_batch, in_chunks
from pabp_torch.decoders.result import DecodeResult, transform, with_leading_shape
from pabp_torch.kernels.jit.threads import Task, for_frames
from pabp_torch.kernels.symbols import weigh_values
from pabp_torch.tensor.modulation import bit_llrs


def decode_symbols(decoder: Any, log_likelihoods: Any) -> DecodeResult:
    logs = _as_log_likelihoods(log_likelihoods, decoder.code)
    _inspect_values(logs)
    frames = logs.reshape(-1, *logs.shape[-2:])
    elements = decoder.decoded_code.n * logs.shape[-1]
    # The marginals of a binary code lose nothing.
    if decoder.takes_symbols and decoder.code.symbol_bits > 1:
        require_branching(logs)
        whole = torch.compiler.disable(_decode) if torch.compiler.is_compiling() else _decode
        result = whole(decoder, frames, max(elements, decoder._kernel_elements()))
    else:
        llr = _all_marginals(frames, max(1, CHUNK_ELEMENTS // elements))
        with inputs.vouched_for():
            result = decoder(_signed_for(decoder, llr))
    return with_leading_shape(result, logs.shape[:-2])


def marginals(logs: Tensor) -> Tensor:
    """The LLRs [batch, n_bits] of the bits, from `logs` [batch, n, q]: differentiable."""
    logs = logs.to(torch.float64 if logs.dtype == torch.float64 else torch.float32)
    best = logs.detach().amax(-1, keepdim=True)
    logs = (logs - best).masked_fill(best.isinf() & (logs == best), 0).clamp(min=-LLR_LIMIT)
    return bit_llrs(logs).flatten(1)


def costs_and_marginals(logs: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """What `_decode_symbols` takes, from `logs` [batch, n, q] without NaN."""
    batch, n, q = logs.shape
    bits = q.bit_length() - 1
    rows = np.require(inputs.as_array(logs), np.float64, ["C", "W"]).reshape(-1, q)
    costs, llr = np.empty(rows.shape, np.float32), np.empty((len(rows), bits), np.float32)

    def make_task() -> Task:
        masses = np.empty(q)
        return lambda start, stop: weigh_values(
            masses, *(array[start * n : stop * n] for array in (rows, costs, llr))
        )

    for_frames(batch, make_task)
    return costs.reshape(logs.shape), llr.reshape(batch, n * bits)


def likeliest_llr(costs: np.ndarray, llr: np.ndarray) -> np.ndarray:
    """The marginals with the signs of the likeliest values, and 0 where a symbol has several."""
    shifts = np.arange(llr.shape[1] // costs.shape[1])[::-1]
    signs = 1 - 2 * (costs.argmin(2)[..., None] >> shifts & 1)
    signs *= (costs == 0).sum(2, keepdims=True) == 1
    return abs(llr).clip(min=SMALLEST_LLR) * signs.reshape(llr.shape).astype(np.float32)


def check_size(code: Code) -> None:
    n, q = getattr(code, "mother", code).n, 1 << code.symbol_bits
    if n * q > MAX_ENTRIES:
        raise ValueError(
            f"{code.name} is too large for symbol likelihoods: {n:,} symbols of {q:,} values are "
            f"beyond the limit of {MAX_ENTRIES:,} a frame. Decode the LLRs of its bits."
        )


def warn_of_probabilities(frame: np.ndarray) -> None:
    within = 0 <= frame.min() < frame.max() <= 1 and (frame % 1).any()
    if within and np.allclose(frame.sum(1), 1, atol=0.01):
        warn("These values look like the probabilities of symbols; give their logarithms.")


class _WithCosts(CpuKernels):
    """For one chunk, whose marginals take the way of any LLRs."""

    def __init__(self, costs: np.ndarray) -> None:
        self._costs = costs

    def chunk_size(self, decoder: Any, frames: Tensor, call: Call) -> None:
        return None

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        return decoder._decode_symbols(self._costs, frames.numpy())


def _decode(decoder: Any, frames: Tensor, elements: int) -> DecodeResult:
    call = Call.on(frames)
    if call.gradients:
        raise RuntimeError(
            f"{decoder.name} gives no gradients for symbol likelihoods. Decode under "
            "torch.no_grad(), or use a decoder of the bits' marginals, such as layered_pabp or osd."
        )

    def decode_chunk(chunk: Tensor) -> DecodeResult:
        costs, llr = costs_and_marginals(chunk)
        backend = _WithCosts(_with_erasures(decoder.code, costs))
        return decode_batch(decoder, backend, torch.from_numpy(_signed_for(decoder, llr)), call)

    result = in_chunks(decode_chunk, frames, max(1, CHUNK_ELEMENTS // elements), on_arrays=True)
    return result if frames.is_cpu else transform(result, partial(Tensor.to, device=frames.device))


def _all_marginals(frames: Tensor, size: int) -> Tensor:
    """Where it can, without torch; inputs.py says why."""
    call, chunks = Call.on(frames), frames.split(size)
    if call.is_plain and frames.is_cpu and not call.float64:
        return torch.from_numpy(np.concatenate([costs_and_marginals(x)[1] for x in chunks]))
    return torch.cat([marginals(x) for x in chunks])


def _signed_for(decoder: Any, llr: Any) -> Any:
    return -llr if decoder.llr_sign == "p1/p0" else llr


def _with_erasures(code: Code, costs: np.ndarray) -> np.ndarray:
    if not isinstance(code, PuncturedCode):
        return costs
    return np.insert(costs, np.subtract(code.punctured, range(len(code.punctured))), 0, axis=1)


def _as_log_likelihoods(values: Any, code: Code) -> Tensor:
    logs, n, q = inputs.as_tensor(values, "Log-likelihoods"), code.n, 1 << code.symbol_bits
    if logs.is_complex() or logs.dtype == torch.bool:
        raise TypeError(f"Log-likelihoods must be real numbers, not {logs.dtype}.")
    check_size(code)
    if logs.shape[-2:] != (n, q):
        advice = " Swap the last two axes." if logs.shape[-2:] == (q, n) else ""
        if not advice and logs.shape[-1:] == (code.n_bits,):
            advice = " For LLRs of bits, call the decoder itself."
        raise ValueError(
            f"The code has {n} symbols of {q} values, so log-likelihoods must have shape "
            f"[..., {n}, {q}], not {list(logs.shape)}.{advice}"
        )
    return logs


def _inspect_values(logs: Tensor) -> None:
    """Refuse NaN, and warn of probabilities."""
    if not (holds_data(logs) and logs.numel()) or is_captured(logs.device):
        return
    if (frame := inputs.first_with_nan(logs, 2)) is not None:
        raise ValueError(
            f"The log-likelihoods of frame {frame} hold NaN; use -inf for an impossible value, "
            "and a constant row for an unknown symbol."
        )
    warn_of_probabilities(inputs.as_array(logs[(0,) * (logs.ndim - 2)]))
