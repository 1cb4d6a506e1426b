"""Hard-decision decoding of Reed-Solomon and BCH codes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import SMALLEST_LLR
from pabp_torch._deadline import check_deadline
from pabp_torch._device import constant
from pabp_torch.codes import AlgebraicCode, Code
from pabp_torch.decoders.backends import TENSOR_OPERATIONS, Call
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.batches import decode_batch
from pabp_torch.decoders.inputs import inspect_values
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.decoders.symbols import likeliest_llr
from pabp_torch.kernels import algebraic as kernels
from pabp_torch.kernels.jit.threads import Task, for_frames
from pabp_torch.tensor import algebraic as tensor


class AlgebraicTables:
    """A code's field and locators, in the forms that the two back ends take."""

    def __init__(self, code: AlgebraicCode) -> None:
        order = len(code.exp)
        zero = 2 * order
        exp = np.concatenate([code.exp, code.exp, np.zeros(zero + 1, np.int64)])
        log = np.append(zero, code.log[1:])
        # The overall parity of an extended code is the syndrome of the root before the first.
        checks = code.distance - 1 + code.extended
        locator_logs = code.root_step * code.degrees % order
        power_logs = np.arange(checks + 1)[:, None] * locator_logs % order
        weight_logs = (code.first_root - code.extended) * locator_logs % order
        if code.extended:
            power_logs = np.column_stack([power_logs, [0] + [zero] * checks])
            weight_logs = np.append(weight_logs, 0)
        tables = (exp, log, code.to_field, code.from_field, power_logs, weight_logs)
        self._arrays = [table.astype(np.int64) for table in tables]
        self._corrector = kernels.make_corrector(*self._arrays)
        self.checks = checks
        self.tensor_elements = power_logs.size
        """The size of one word's largest tensor."""

    def for_kernel(self) -> kernels.Corrector:
        """A corrector with scratch of its own: make one on each thread."""
        return kernels.for_another_thread(self._corrector)

    def for_tensor(self, like: Tensor) -> tensor.Corrector:
        return tensor.Corrector(*(constant(array, like) for array in self._arrays))


def hard_outputs(llr: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of a result without a soft output, for a kernel to fill."""
    return {
        "bits": np.empty(llr.shape, np.uint8),
        "llr": np.empty_like(llr),
        "valid": np.empty(len(llr), np.bool_),
        "iterations": np.empty(len(llr), np.int64),
    }


class BerlekampMassey(Decoder):
    """Bounded-distance decoding with erasures: hard in, hard out.

    Only the signs of the LLRs count, and an LLR of 0 erases its symbol. Any e errors and f
    erasures with 2e + f below the designed distance are corrected. On failure `valid` is false and
    `bits` is the channel's hard decision. `llr` has the input's magnitudes and the decided signs.
    `decode_symbols` takes each symbol's likeliest value, and erases a symbol that has several.

    J. L. Massey, "Shift-register synthesis and BCH decoding", IEEE Trans. Inf. Theory, 1969.

    Args:
        code: A Reed-Solomon or BCH code.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("rs7_3")
        >>> llr = 1 - 2.0 * code.encode(pabp.symbols_to_bits([1, 2, 3], 3))
        >>> llr[:3] *= -1  # A wrong symbol,
        >>> llr[3:9] = 0  # and two erased ones.
        >>> pabp.bits_to_symbols(code.message(pabp.BerlekampMassey(code)(llr).bits), 3).tolist()
        [1, 2, 3]
    """

    code_type = AlgebraicCode
    soft_output = False
    _defaults = "bm"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        self._tables = AlgebraicTables(self.decoded_code)

    def _decode_input(self, llr: Tensor, call: Call) -> DecodeResult:
        """The kernel has so little to do that checks and copies would dominate.

        So it takes ±inf as it comes, and marks a frame with NaN by -1 iterations.
        """
        backend, frames = self._backend(call), llr.reshape(-1, self.code.n_bits)
        if torch.jit.is_tracing() and self.backend == TENSOR_OPERATIONS.name:
            return decode_batch(self, backend, frames, call)  # Its steps are always the same.
        as_it_is = self.llr_sign == "p0/p1" and self.code is self.decoded_code
        fit = frames.is_cpu and frames.dtype == torch.float32 and frames.is_contiguous()
        if torch.jit.is_tracing() or not (backend.on_arrays(call) and as_it_is and fit):
            return super()._decode_input(llr, call)
        check_deadline()
        result = self._decode_kernel(frames.detach())
        unsigned = frames.detach().numpy()[:1].min(initial=0) == 0
        if unsigned or result.iterations.numpy().min(initial=0) < 0:
            inspect_values(llr)
        return result

    def _tensor_elements(self) -> int:
        return max(self._tables.tensor_elements, self.decoded_code.n_bits)

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        frames = llr.numpy()
        outputs = hard_outputs(frames)

        def make_task() -> Task:
            corrector = self._tables.for_kernel()
            return lambda start, stop: kernels.decode_frames(
                corrector, *(array[start:stop] for array in (frames, *outputs.values()))
            )

        for_frames(len(frames), make_task)
        return from_arrays(**outputs)

    def _decode_symbols(self, costs: np.ndarray, llr: np.ndarray) -> DecodeResult:
        return self._decode_kernel(torch.from_numpy(likeliest_llr(costs, llr)))

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        received = (llr < 0).to(torch.uint8)
        bits, valid = tensor.correct(self._tables.for_tensor(llr), received, llr == 0)
        magnitudes = llr.abs().clamp(min=SMALLEST_LLR)
        clean = valid & (bits == received).all(1)
        return DecodeResult(
            bits, torch.where(bits == 1, -magnitudes, magnitudes), valid, (~clean).long()
        )
