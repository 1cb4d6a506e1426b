"""Exact bitwise decoding of codes with few checks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._constants import LLR_LIMIT
from pabp_torch._device import constant
from pabp_torch._warn import warn
from pabp_torch.codes import Code, LinearCode, gf2
from pabp_torch.decoders.backends import TENSOR_OPERATIONS, Backend, Call, CpuKernels
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.inputs import clean_kernel_frames
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.kernels import trellis as kernels
from pabp_torch.kernels.product import check_lines
from pabp_torch.tensor import trellis as tensor
from pabp_torch.tensor.judges import FirstCodeword

MAX_CHECKS = 24
MAX_BYTES = 1 << 31
"""For the tables of one thread."""


class _PreciseKernels(CpuKernels):
    """They take float64 frames as they are."""

    def prepare(self, llr: Tensor, call: Call) -> Tensor:
        return clean_kernel_frames(llr, call.dtype) if call.is_plain else super().prepare(llr, call)


_PRECISE_KERNELS = _PreciseKernels()


class MaximumPosterior(Decoder):
    """Each bit's exact posterior: soft in, soft out, differentiable.

    On true LLRs of independent bits, no decoder makes fewer errors in the code bits. In a message
    that is not among them, `MaximumLikelihood` may make fewer. Its decisions need not form a
    codeword. The time of a frame grows as n 2^M for M checks.

    J. K. Wolf, "Efficient maximum likelihood decoding of linear block codes using a trellis", IEEE
    Trans. Inf. Theory, 1978.

    Args:
        code: A `LinearCode` with at most 24 checks, which may be punctured.
        extrinsic_limit: The most that the code adds to a bit's |LLR|; None for no limit. Up to 30,
            it lets the kernel work in float32, and spares it the slow frames with known bits.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult` with `extrinsic`.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> repetition = pabp.LinearCode([[1, 1, 0], [0, 1, 1]])
        >>> pabp.MaximumPosterior(repetition)(torch.tensor([2.0, -1.0, 4.0])).llr.round().tolist()
        [5.0, 5.0, 5.0]
    """

    code_type = LinearCode
    differentiable = True
    _defaults = "map"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        matrix = self.decoded_code.independent_checks
        (checks, n_bits), k_bits = matrix.shape, self.decoded_code.k_bits
        if checks > MAX_CHECKS or kernels.scratch_bytes(checks, k_bits) > MAX_BYTES:
            raise ValueError(
                f"{code.name} is too large for map, which needs tables of 2^{checks} entries for "
                f"its {checks} checks. The limits are {MAX_CHECKS} checks, and {MAX_BYTES >> 30} "
                "GiB of tables. pabp_osd has a soft output for any code."
            )
        limit = (
            LLR_LIMIT
            if self.options["extrinsic_limit"] is None
            else self.options["extrinsic_limit"]
        )
        self._limit = _checks.number("extrinsic_limit", limit, 0, LLR_LIMIT)
        reduced, pivots, _ = gf2.row_reduce(matrix, range(n_bits))
        columns, free = (1 << np.arange(checks)) @ reduced, gf2.other_columns(pivots, n_bits)
        self._trellis = kernels.Trellis(pivots, free, columns[free])
        self._columns = columns.tolist()
        if not self._preset.changes and not _is_systematic(code):
            warn(
                f"map makes the fewest errors in code bits, but the message of {code.name} is not "
                "among them. In message bits, and so in ber, ml may do better; see codeword_ber."
            )

    def _backends(self) -> Sequence[Backend]:
        return _PRECISE_KERNELS, TENSOR_OPERATIONS

    def _tensor_elements(self) -> int:
        return max(1 << len(self._trellis.pivots), self.decoded_code.n_bits)

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        frames, checks = llr.numpy(), self.decoded_code.independent_checks
        extrinsic = kernels.extrinsic(frames, self._trellis, self._limit)
        output = frames + extrinsic
        bits, (valid, clean) = output < 0, np.ones((2, len(frames)), np.bool_)
        check_lines(checks, bits[:, None], valid)
        check_lines(checks, (frames < 0)[:, None], clean)
        iterations = (~clean).astype(np.int64)
        return from_arrays(
            bits=bits.view(np.uint8),
            llr=output,
            valid=valid,
            iterations=iterations,
            extrinsic=extrinsic,
        )

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        extrinsic = tensor.extrinsic(llr, self._columns, len(self._trellis.pivots))
        extrinsic = extrinsic.clamp(-self._limit, self._limit)
        output = llr + extrinsic
        judge = FirstCodeword(constant(self.decoded_code.independent_checks, llr))
        iterations = 1 - judge.is_codeword(llr).long()
        return DecodeResult(
            (output < 0).byte(), output, judge.is_codeword(output), iterations, extrinsic=extrinsic
        )


def _is_systematic(code: Code) -> bool:
    """Whether each bit of the message is read from one bit of a word, as 64 random words tell."""
    words = np.random.default_rng(0).integers(0, 2, (64, code.n_bits), np.uint8)
    messages = code.message(torch.from_numpy(words)).numpy()
    return set(map(bytes, messages.T)) <= set(map(bytes, words.T))
