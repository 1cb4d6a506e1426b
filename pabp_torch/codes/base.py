"""What every code offers."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._device import constant
from pabp_torch._limits import check_matrix_size
from pabp_torch.codes.bits import as_smooth_bits, parities


class Code(ABC):
    """A binary linear block code, or the binary image of a code over GF(2^symbol_bits).

    Bits come in any dtype and with any leading shape; results are on their argument's device.

    Attributes:
        name: What tables and folders call it, such as "rs31_25".
        n_bits: The bits of a codeword.
        k_bits: The bits of a message.
        symbol_bits: The bits of a symbol; 1 for a binary code.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("rs7_3")
        >>> isinstance(code, pabp.Code), code.n, code.k, code.symbol_bits, round(code.rate, 2)
        (True, 7, 3, 3, 0.43)
        >>> list(code.H.shape), list(code.G.shape), code.identity["family"]
        ([12, 21], [9, 21], 'rs')
    """

    name: str
    n_bits: int
    k_bits: int
    symbol_bits: int = 1

    # Cached, so that a subclass may also assign them.
    @functools.cached_property
    def n(self) -> int:
        """The symbols of a codeword; a binary code's symbols are its bits."""
        return self.n_bits // self.symbol_bits

    @functools.cached_property
    def k(self) -> int:
        """The symbols of a message."""
        return self.k_bits // self.symbol_bits

    @property
    def rate(self) -> float:
        """Message bits per sent bit."""
        return self.k_bits / self.n_bits

    @functools.cached_property
    def offset(self) -> np.ndarray:
        """The codeword of a message of zeros, uint8 [n_bits]; zeros, unless the code is affine.

        An affine code is the linear code of `G` and `H`, with this word added to each of its own.
        """
        return np.zeros(self.n_bits, np.uint8)

    @property
    @abstractmethod
    def H(self) -> Tensor:
        """The parity-check matrix, uint8 [checks, n_bits]."""

    @functools.cached_property
    def G(self) -> Tensor:
        """The generator matrix, uint8 [k_bits, n_bits]; `encode(m)` is m G + `offset`."""
        check_matrix_size(self.k_bits, self.n_bits)
        rows = self.encode(torch.eye(self.k_bits, dtype=torch.uint8, device="cpu"))
        return rows ^ torch.from_numpy(self.offset)

    @property
    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """A description, fit for JSON, that differs between any two different codes."""

    @abstractmethod
    def encode(self, bits: Tensor) -> Tensor:
        """Encode messages.

        Args:
            bits: [..., k_bits] zeros and ones.

        Returns:
            The codewords, uint8 [..., n_bits]. Floats that require a gradient give floats, with
            that of the multilinear extension.

        Example:
            >>> import pabp_torch as pabp
            >>> pabp.get_code("bch7_4").encode([1, 0, 0, 0]).tolist()
            [1, 0, 0, 0, 1, 0, 1]
        """

    @abstractmethod
    def message(self, codeword: Tensor) -> Tensor:
        """Read the messages from words, without correcting them.

        Args:
            codeword: [..., n_bits], such as a decoder's `bits`.

        Returns:
            The messages [..., k_bits], in the words' dtype.

        Example:
            >>> import pabp_torch as pabp
            >>> pabp.get_code("bch7_4").message([1, 0, 0, 0, 1, 0, 1]).tolist()
            [1, 0, 0, 0]
        """

    @abstractmethod
    def is_codeword(self, bits: Tensor) -> Tensor:
        """Whether words satisfy every check.

        Args:
            bits: [..., n_bits] zeros and ones.

        Returns:
            A bool tensor [...].

        Example:
            >>> import pabp_torch as pabp
            >>> pabp.get_code("bch7_4").is_codeword([[1, 0, 0, 0, 1, 0, 1], [1] + [0] * 6]).tolist()
            [True, False]
        """

    def _encode_smoothly(self, bits: Tensor) -> Tensor:
        """In one step: over several, two ways from a bit to another would not cancel."""
        word = parities(as_smooth_bits(bits, self.k_bits), self._generator_sums)
        return torch.where(constant(self.offset, word) == 1, 1 - word, word)

    @functools.cached_property
    def _generator_sums(self) -> np.ndarray:
        return self.G.numpy().astype(np.float32)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: n_bits={self.n_bits}, k_bits={self.k_bits}>"
