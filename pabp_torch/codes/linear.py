"""A binary code given by its parity-check matrix."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch.codes import gf2
from pabp_torch.codes.base import Code
from pabp_torch.codes.bits import as_bits, as_words, parities


class LinearCode(Code):
    """The words that satisfy every row of the binary matrix `H` [checks, n_bits].

    Redundant and zero rows are allowed. Encoding is systematic: the parity bits take the last
    independent columns of `H`, and the message the others, in order.
    """

    def __init__(self, H: Any) -> None:
        checks = gf2.binary_matrix(H)
        self.n_bits = checks.shape[1]
        rows, pivots, sources = gf2.row_reduce(checks, reversed(range(self.n_bits)))
        self.k_bits = self.n_bits - len(pivots)
        if not 0 < self.k_bits < self.n_bits:
            raise ValueError(gf2.useless_rank(checks, len(pivots)))
        self.name = f"linear{self.n_bits}_{self.k_bits}"
        self.independent_checks = checks[np.sort(sources)]
        self._H = torch.from_numpy(checks)
        self._digest = gf2.digest(checks)

        self._message_columns = gf2.other_columns(pivots, self.n_bits)
        self._parity_columns = pivots[::-1].copy()
        self._parity_sums = rows[::-1, self._message_columns].T.astype(np.float32, order="C")
        # Slices are much faster than gathers, and every algebraic code has its message first.
        self._message_first = bool(pivots.min() == self.k_bits)

    @property
    def H(self) -> Tensor:
        return self._H

    @property
    def identity(self) -> dict[str, Any]:
        return {"family": "linear", "shape": list(self.H.shape), "sha256": self._digest}

    def encode(self, bits: Tensor) -> Tensor:
        message = as_bits(bits, self.k_bits)
        word = torch.cat([message, parities(message, self._parity_sums)], dim=-1)
        if self._message_first:
            return word
        columns = np.concatenate([self._message_columns, self._parity_columns])
        return select_columns(word, np.argsort(columns))

    def message(self, codeword: Tensor) -> Tensor:
        word = as_words(codeword, self.n_bits)
        if self._message_first:
            return word.narrow(-1, 0, self.k_bits).clone()
        return select_columns(word, self._message_columns)

    def is_codeword(self, bits: Tensor) -> Tensor:
        word = as_bits(bits, self.n_bits)
        if self._message_first:
            message, parity = word.split([self.k_bits, self.n_bits - self.k_bits], dim=-1)
        else:
            message = select_columns(word, self._message_columns)
            parity = select_columns(word, self._parity_columns)
        return (parities(message, self._parity_sums) ^ parity).amax(dim=-1) == 0


def select_columns(words: Tensor, columns: np.ndarray) -> Tensor:
    index = torch.from_numpy(columns).to(words.device)
    return words.gather(-1, index.expand(*words.shape[:-1], -1))
