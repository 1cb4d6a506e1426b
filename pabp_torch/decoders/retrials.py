"""The classical soft decoders of Reed-Solomon and BCH codes, which retry Berlekamp-Massey."""

from typing import Any

import numpy as np
from torch import Tensor

from pabp_torch import _checks
from pabp_torch.codes import AlgebraicCode, Code
from pabp_torch.decoders.algebraic import AlgebraicTables, hard_outputs
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.kernels import retrials as kernels
from pabp_torch.kernels.jit.threads import Task, for_frames, new_halt

MAX_TEST_POSITIONS = 20


class RetryingDecoder(Decoder):
    """Returns the likeliest codeword of several trials: soft in, hard out.

    Args:
        code: A Reed-Solomon or BCH code.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult`, whose `iterations` counts the trials
        that were needed. If none gives a codeword that keeps the known bits, `valid` is false and
        `bits` is the hard decision.
    """

    code_type = AlgebraicCode
    soft_output = False
    _plan: kernels.Plan

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        self._tables = AlgebraicTables(self.decoded_code)

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        return self._decode_symbols(np.zeros((len(llr), 0, 0), np.float32), llr.numpy())

    def _decode_symbols(self, costs: np.ndarray, llr: np.ndarray) -> DecodeResult:
        plan, outputs, halt = self._plan, hard_outputs(llr), new_halt()

        def make_task() -> Task:
            corrector = self._tables.for_kernel()
            parts = plan, corrector, kernels.new_retrials(corrector, plan), halt
            return lambda start, stop: kernels.decode_frames(
                *parts, *(array[start:stop] for array in (costs, llr, *outputs.values()))
            )

        trials = len(plan.erasures) + 1 << plan.tests
        for_frames(len(llr), make_task, halt, frame_work=trials * self._tables.tensor_elements)
        return from_arrays(**outputs)


class GeneralizedMinimumDistance(RetryingDecoder):
    """Berlekamp-Massey with more and more of the least reliable symbols erased.

    It stops at a word that meets Forney's criterion, and returns the likeliest so far. On an RS
    code the last trial always gives a codeword, so `valid` detects no errors.

    G. D. Forney, "Generalized minimum distance decoding", IEEE Trans. Inf. Theory, 1966.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> decoder = pabp.get_decoder("gmd", pabp.get_code("bch15_7"))
        >>> llr = torch.tensor([-0.5] * 4 + [3.0] * 11)  # Twice the errors that bm corrects.
        >>> int(decoder(llr).bits.sum())
        0
    """

    _defaults = "gmd"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        checks = self._tables.checks
        # With the other parity, one more erasure would be free.
        self._plan = kernels.Plan(np.arange(checks % 2, checks + 1, 2), 0, by_gaps=True)


class Chase(RetryingDecoder):
    """Berlekamp-Massey on every way to give the least reliable symbols their second values.

    On a BCH code that is Chase's second algorithm, and on an RS code low-complexity Chase.

    D. Chase, "A class of algorithms for decoding block codes with channel measurement
    information", IEEE Trans. Inf. Theory, 1972. J. Bellorado and A. Kavčić, "Low-complexity
    soft-decoding algorithms for Reed-Solomon codes, part I", IEEE Trans. Inf. Theory, 2010.

    Args:
        test_positions: How many symbols are tested, besides any erased ones; at most 20.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> decoder = pabp.get_decoder("chase", pabp.get_code("bch15_7"), test_positions=3)
        >>> llr = torch.tensor([-0.5] * 5 + [3.0] * 10)
        >>> int(decoder(llr).bits.sum())
        0
    """

    _defaults = "chase"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        self.test_positions = _checks.integer(
            "test_positions", self.options["test_positions"], 0, MAX_TEST_POSITIONS
        )
        # A symbol with an erased bit may be better tested than erased, so both are tried.
        self._plan = kernels.Plan(np.zeros(1, np.int64), self.test_positions, by_gaps=False)
