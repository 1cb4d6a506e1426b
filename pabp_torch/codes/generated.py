"""A binary code given by its generator matrix."""

from typing import Any

import numpy as np
from torch import Tensor

from pabp_torch.codes import gf2
from pabp_torch.codes.bits import as_bits, as_words, parities
from pabp_torch.codes.linear import LinearCode


class GeneratedCode(LinearCode):
    """The code that encodes a message m as m G. Rows of `G` that depend on others are left out."""

    def __init__(self, G: Any) -> None:
        generator = gf2.binary_matrix(G)
        sources = gf2.row_reduce(generator, range(generator.shape[1])).sources
        if not 0 < len(sources) < generator.shape[1]:
            raise ValueError(gf2.useless_rank(generator, len(sources)))
        generator = generator[np.sort(sources)]
        super().__init__(gf2.null_space(generator))
        self._generator_digest = gf2.digest(generator)
        # G on the systematic positions maps a message to the systematic message of its codeword.
        mixing = generator[:, self._message_columns]
        augmented = np.hstack([mixing, np.eye(self.k_bits, dtype=np.uint8)])
        inverse = gf2.row_reduce(augmented, range(self.k_bits)).rows[:, self.k_bits :]
        self._mixing, self._unmixing = mixing.astype(np.float32), inverse.astype(np.float32)

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"generator_sha256": self._generator_digest}

    def encode(self, bits: Tensor) -> Tensor:
        return super().encode(parities(as_bits(bits, self.k_bits), self._mixing))

    def message(self, codeword: Tensor) -> Tensor:
        word = as_words(codeword, self.n_bits)
        return parities(as_bits(super().message(word)), self._unmixing).to(word.dtype)
