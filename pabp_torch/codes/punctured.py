"""A code with some positions left unsent."""

import functools
import hashlib
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._limits import check_matrix_size
from pabp_torch.codes import gf2
from pabp_torch.codes.base import Code
from pabp_torch.codes.bits import as_bits, as_smooth_bits, as_words, is_smooth, parities
from pabp_torch.codes.linear import LinearCode, select_columns
from pabp_torch.codes.positions import Positions, bit_columns, listed_positions


class PuncturedCode(Code):
    """A code with some symbols left unsent. Decoders work on `mother`, with erasures for those.

    Args:
        mother: A Reed-Solomon, BCH or linear code.
        punctured: The unsent symbols, as in [0, 5] or ["0:4"]. They count from 0, or from the end
            if negative; a binary code's symbols are its bits.

    Attributes:
        kept: The indices of the mother's bits that are sent, an array [n_bits].

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.PuncturedCode(pabp.BCH(7, 4), [0])
        >>> code.n_bits, code.k_bits, code.kept.tolist()
        (6, 4, [1, 2, 3, 4, 5, 6])
    """

    def __init__(self, mother: LinearCode, punctured: Positions) -> None:
        if not isinstance(mother, LinearCode):
            raise ValueError(
                f"Only a Reed-Solomon, BCH or linear code can be punctured, not {mother!r}."
            )
        self.mother = mother
        self.symbol_bits = mother.symbol_bits
        self.punctured = tuple(sorted(listed_positions("punctured", punctured, mother.n)))
        unsent = bit_columns(self.punctured, self.symbol_bits)
        self.kept = gf2.other_columns(unsent, mother.n_bits)
        self.n_bits, self.k_bits = len(self.kept), mother.k_bits

        # With the unsent bits as the first pivots, the first rows give them from the sent bits,
        # and the other rows are the checks among the sent bits.
        order = np.concatenate([unsent, self.kept[::-1]])
        rows, pivots, _ = gf2.row_reduce(mother.independent_checks, order.tolist())
        if not np.array_equal(pivots[: len(unsent)], unsent):
            raise ValueError(
                f"Without these {len(self.punctured)} positions, different messages of "
                f"{mother.name} would be sent as the same word. Puncture fewer or other positions."
            )
        self._unsent_sums = rows[: len(unsent), self.kept].T.astype(np.float32, order="C")
        self._mother_order = np.argsort(np.concatenate([self.kept, unsent]))
        self._H = torch.from_numpy(np.ascontiguousarray(rows[len(unsent) :, self.kept]))
        # The digest tells apart, in tables and plots, patterns that puncture equally many.
        digest = hashlib.sha256(repr(self.punctured).encode()).hexdigest()[:4]
        self.name = f"{mother.name}_punctured{len(self.punctured)}_{digest}"

    @property
    def H(self) -> Tensor:
        return self._H

    @property
    def identity(self) -> dict[str, Any]:
        mother = self.mother.identity
        return {"family": "punctured", "mother": mother, "punctured": list(self.punctured)}

    def encode(self, bits: Tensor) -> Tensor:
        return select_columns(self.mother.encode(bits), self.kept)

    def message(self, codeword: Tensor) -> Tensor:
        word = as_words(codeword, self.n_bits)
        if is_smooth(word):  # In one step, as in `_encode_smoothly`.
            return parities(as_smooth_bits(word), self._message_sums)
        return self.mother.message(self._restore(word)).to(word.dtype)

    @functools.cached_property
    def _message_sums(self) -> np.ndarray:
        check_matrix_size(self.n_bits, self.n_bits)
        return self.message(torch.eye(self.n_bits, device="cpu")).numpy()

    def is_codeword(self, bits: Tensor) -> Tensor:
        return self.mother.is_codeword(self._restore(bits))

    def _restore(self, bits: Tensor) -> Tensor:
        sent = as_bits(bits, self.n_bits)
        word = torch.cat([sent, parities(sent, self._unsent_sums)], dim=-1)
        return select_columns(word, self._mother_order)
