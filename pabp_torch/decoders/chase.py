"""Chase-Pyndiah decoding of products of Reed-Solomon or BCH codes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._constants import KNOWN_LLR, SMALLEST_LLR
from pabp_torch.codes import AlgebraicCode, Code, ProductCode
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.product import ProductDecoder
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.kernels import chase as kernels
from pabp_torch.kernels.jit.threads import Task, for_frames, new_halt
from pabp_torch.tensor import chase as tensor

MAX_TEST_BITS = 12
_NO_LIMIT = 1e6


class ChaseLine(Decoder):
    """The component of `ChasePyndiah`, which explains the options: soft in, soft out."""

    code_type = AlgebraicCode

    def __init__(
        self,
        code: Code,
        *,
        test_bits: int,
        beta: float,
        extrinsic_limit: float | None,
        backend: str,
    ) -> None:
        super().__init__(code, backend=backend)
        self._tables = AlgebraicTables(self.decoded_code)
        limit = _NO_LIMIT if extrinsic_limit is None else extrinsic_limit
        self._settings: dict[str, Any] = {
            "test_bits": _checks.integer(
                "test_bits", test_bits, 1, min(MAX_TEST_BITS, code.n_bits)
            ),
            "beta": _checks.number("beta", beta, 0, 100),
            "limit": _checks.number("extrinsic_limit", limit, 0, _NO_LIMIT),
            "impossible": KNOWN_LLR,
        }
        self._error_table: np.ndarray | None = None

    def _tensor_elements(self) -> int:
        largest = max(self._tables.tensor_elements, self.decoded_code.n_bits)
        return largest << self._settings["test_bits"]

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        if self._error_table is None:
            self._error_table = kernels.error_table(self._tables.for_kernel())
        settings = kernels.Settings(error_table=self._error_table, **self._settings)
        frames = llr.numpy()
        bits, valid = np.empty(frames.shape, np.uint8), np.empty(len(frames), np.bool_)
        output, extrinsic = np.empty_like(frames), np.empty_like(frames)
        halt = new_halt()

        def make_task() -> Task:
            corrector = self._tables.for_kernel()
            parts = settings, corrector, kernels.new_trials(corrector, settings), halt
            return lambda start, stop: kernels.chase(
                *parts, *(array[start:stop] for array in (frames, bits, output, extrinsic, valid))
            )

        for_frames(len(frames), make_task, halt)
        iterations = np.ones(len(frames), np.int64)
        return from_arrays(
            bits=bits, llr=output, valid=valid, iterations=iterations, extrinsic=extrinsic
        )

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        corrector = self._tables.for_tensor(llr)
        bits, extrinsic, valid = tensor.chase(corrector, llr, **self._settings)
        sign = 1 - 2 * bits.to(llr.dtype)
        output = sign * (sign * (llr + extrinsic)).clamp(min=SMALLEST_LLR)
        iterations = torch.ones_like(valid, dtype=torch.int64)
        return DecodeResult(bits, output, valid, iterations, extrinsic=extrinsic)


class ChasePyndiah(ProductDecoder):
    """Turbo decoding with Chase's list of candidates for each line: soft in, soft out.

    It gives no gradients. Its result does not depend on the scale of the LLRs, because `beta` and
    `extrinsic_limit` are in units of the summed |LLR| of a line's test bits.

    R. Pyndiah, "Near-optimum decoding of product codes: block turbo codes", IEEE Trans. Commun.,
    1998.

    Args:
        code: A product of Reed-Solomon or BCH codes.
        test_bits: Berlekamp-Massey runs on every way to flip so many least reliable bits;
            "derived" suits the code.
        beta: The extrinsic |LLR| of a bit on which all candidates agree.
        extrinsic_limit: The most that a line adds to a bit's reliability; None for no limit.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch7_4_product")
        >>> llr = 3 - 6.0 * code.encode([1] * 16)
        >>> llr[[0, 1, 7, 8]] *= -0.2  # Two weak errors in each of two rows and columns.
        >>> int(code.message(pabp.ChasePyndiah(code, test_bits=3)(llr).bits).sum())
        16
    """

    _defaults = "chase_pyndiah"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        keys = "test_bits", "beta", "extrinsic_limit", "backend"
        self._use(
            [ChaseLine(x, **{key: self.options[key] for key in keys}) for x in self._line_codes]
        )

    @classmethod
    def fits(cls, code: Code) -> bool:
        return (
            isinstance(code, ProductCode)
            and ChaseLine.fits(code.rows)
            and ChaseLine.fits(code.columns)
        )
