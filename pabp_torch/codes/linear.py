"""A binary code given by its parity-check matrix, or by its generator matrix."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch._device import constant
from pabp_torch.codes import gf2
from pabp_torch.codes.base import Code
from pabp_torch.codes.bits import as_bits, as_smooth_bits, as_words, is_smooth, parities
from pabp_torch.codes.positions import Positions, bit_columns, listed_positions


class LinearCode(Code):
    """The words that satisfy every row of a binary matrix.

    Encoding is systematic: the parity bits take the last independent columns of `H`, and the
    message the others, in order.

    Args:
        H: A tensor, array or list [checks, n_bits]. Redundant and zero rows are allowed.
        message_positions: Other places for the message's bits, as in `range(12, 24)` or ["12:24"].

    Attributes:
        independent_checks: `H` without its redundant rows, an array [n_bits - k_bits, n_bits].
        packed_checks: `H` as text, in which form an operator can take it.

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.LinearCode([[1, 1, 0, 1], [0, 1, 1, 0]]).encode([0, 1]).tolist()
        [0, 1, 1, 1]
    """

    _message_positions: tuple[int, ...] | None = None
    """None if the message is where it would be by default."""

    def __init__(self, H: Any, *, message_positions: Positions | None = None) -> None:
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
        self._lay_out(gf2.other_columns(pivots, self.n_bits), rows, pivots)
        self._move_message(message_positions)
        self.packed_checks = gf2.to_text(checks)

    @staticmethod
    def from_generator(G: Any) -> "LinearCode":
        """The code that encodes m as m G.

        Args:
            G: A binary matrix [rows, n_bits]. Rows that depend on others are left out.

        Returns:
            A `LinearCode`.

        Example:
            >>> import pabp_torch as pabp
            >>> pabp.LinearCode.from_generator([[1, 1, 0], [0, 1, 1]]).encode([1, 1]).tolist()
            [1, 0, 1]
        """
        return GeneratedCode(G)

    def _move_message(self, listed: Positions | None) -> None:
        """For a code that is still being built, since `G` and the encoding tables are cached."""
        if listed is None:
            return
        positions = listed_positions("message_positions", listed, self.n)
        if len(positions) != self.k:
            raise ValueError(
                f"message_positions lists {len(positions)} positions, but a message has {self.k}. "
                'They count from 0, and "12:24" stands for 12 to 23.'
            )
        columns = bit_columns(positions, self.symbol_bits)
        if np.array_equal(columns, self._message_columns):
            return
        others = gf2.other_columns(columns, self.n_bits)
        rows, pivots, _ = gf2.row_reduce(self.independent_checks, others[::-1].tolist())
        if len(pivots) < len(others):
            raise ValueError(
                "These message_positions cannot hold a message: the checks tie some of them to "
                "each other. Check that they count from 0, and that the matrix is the sender's."
            )
        self._message_positions = tuple(positions)
        self._lay_out(columns, rows, pivots)

    def _lay_out(self, message_columns: np.ndarray, rows: np.ndarray, pivots: np.ndarray) -> None:
        """`rows` are the checks, reduced on the descending parity columns `pivots`."""
        self._message_columns = message_columns
        self._parity_columns = pivots[::-1].copy()
        self._parity_sums = rows[::-1, message_columns].T.astype(np.float32, order="C")
        # Slices are much faster than gathers, and most codes have their message first.
        self._message_first = np.array_equal(message_columns, np.arange(self.k_bits))

    @property
    def H(self) -> Tensor:
        return self._H

    @property
    def identity(self) -> dict[str, Any]:
        moved = self._message_positions
        return self._definition | ({"message_positions": list(moved)} if moved else {})

    @property
    def _definition(self) -> dict[str, Any]:
        """The part of the identity that fixes the codewords."""
        return {"family": "linear", "shape": list(self.H.shape), "sha256": self._digest}

    def encode(self, bits: Tensor) -> Tensor:
        message = as_smooth_bits(bits, self.k_bits)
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
        if is_smooth(bits):
            return self._encode_smoothly(bits)
        return super().encode(parities(as_bits(bits, self.k_bits), self._mixing))

    def message(self, codeword: Tensor) -> Tensor:
        word = as_words(codeword, self.n_bits)
        return parities(as_smooth_bits(super().message(word)), self._unmixing).to(word.dtype)


def select_columns(words: Tensor, columns: np.ndarray) -> Tensor:
    index = torch.from_numpy(columns) if words.is_cpu else constant(columns, words)
    return words.gather(-1, index.expand(*words.shape[:-1], -1))
