"""Soft decoding of a concatenated code."""

import dataclasses
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch.codes import Code
from pabp_torch.decoders.feedback import Feedback
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.decoders.viterbi import ViterbiBM

MAX_LIST_SIZE = 1 << 22


class ViterbiOSD(ViterbiBM):
    """The hard path, then GMD on the inner decoder's reliabilities."""

    _defaults = "viterbi_osd"
    _judging_fields = ViterbiBM._judging_fields | {"confidence": np.float32}
    _work_for_a_bit = 1e4

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        self.list_size = _checks.integer("list_size", options["list_size"], 0, MAX_LIST_SIZE)
        self.min_confidence = _checks.number("min_confidence", options["min_confidence"], 0, 1)

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        result = super()._decode_kernel(llr)
        assert result.confidence is not None
        valid = result.valid.numpy() & (result.confidence.numpy() >= self.min_confidence)
        return dataclasses.replace(result, valid=torch.from_numpy(valid))

    def _new_receiver(self, halt: np.ndarray) -> Feedback:
        return Feedback(self.decoded_code, self._tables, halt, None)
