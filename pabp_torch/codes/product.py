"""The product of two codes."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from pabp_torch._limits import MAX_PRODUCT_BITS, check_matrix_size
from pabp_torch.codes.algebraic import AlgebraicCode
from pabp_torch.codes.base import Code
from pabp_torch.codes.bits import as_bits, as_smooth_bits, as_words, is_smooth
from pabp_torch.codes.punctured import PuncturedCode


class ProductCode(Code):
    """Arrays of symbols whose rows are codewords of `rows` and columns codewords of `columns`.

    Words and messages are sent row by row. Encoding and checking work on the components; the
    product's own matrix `H` is built only if it is asked for.

    Args:
        rows: The code of each row.
        columns: The code of each column, over the same symbols.

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.ProductCode(pabp.BCH(15, 11), pabp.BCH(7, 4))
        <ProductCode bch15_11_x_bch7_4: n_bits=105, k_bits=44>
    """

    def __init__(self, rows: Code, columns: Code) -> None:
        for name, code in (("rows", rows), ("columns", columns)):
            if not isinstance(code, Code):
                raise ValueError(
                    f"{name} must be a code such as get_code('rs15_11'), not {code!r}."
                )
            if code.offset.any():
                raise ValueError(f"A product needs linear codes, but {code.name} is affine.")
        if rows.symbol_bits != columns.symbol_bits:
            raise ValueError(
                f"The codes of a product need the same symbol size, but {rows.name} has "
                f"{rows.symbol_bits} bits a symbol and {columns.name} has {columns.symbol_bits}."
            )
        if _alphabet(rows) != _alphabet(columns):
            raise ValueError(
                f"{rows.name} and {columns.name} need the same field_poly and basis: otherwise the "
                "rows that hold the columns' parity symbols are not codewords."
            )
        self.rows, self.columns = rows, columns
        self.symbol_bits = rows.symbol_bits
        self.n_bits = rows.n_bits * columns.n_bits // self.symbol_bits
        if self.n_bits > MAX_PRODUCT_BITS:
            raise ValueError(
                f"The product of {rows.name} and {columns.name} is too large: it has "
                f"{self.n_bits:,} bits, and the limit is {MAX_PRODUCT_BITS:,}."
            )
        self.k_bits = rows.k_bits * columns.k_bits // self.symbol_bits
        squared = rows.identity == columns.identity
        self.name = f"{rows.name}_product" if squared else f"{rows.name}_x_{columns.name}"

    @functools.cached_property
    def H(self) -> Tensor:
        """The checks of every row, then those of every column; some of them are redundant."""
        width, height = self.rows.n, self.columns.n
        check_matrix_size(height * len(self.rows.H) + width * len(self.columns.H), self.n_bits)
        of_rows = torch.block_diag(*[self.rows.H] * height)
        of_columns = torch.block_diag(*[self.columns.H] * width)
        return torch.cat([of_rows, self.transpose(of_columns, self.columns.n_bits)])

    @property
    def identity(self) -> dict[str, Any]:
        return {"family": "product", "rows": self.rows.identity, "columns": self.columns.identity}

    def encode(self, bits: Tensor) -> Tensor:
        if is_smooth(bits) and self.symbol_bits > 1:  # A column takes several bits from each row.
            return self._encode_smoothly(bits)
        message = as_smooth_bits(bits, self.k_bits)
        rows = self._map_lines(self.rows.encode, message, self.rows.k_bits)
        return self._map_lines(self.columns.encode, rows, self.columns.k_bits)

    def message(self, codeword: Tensor) -> Tensor:
        word = as_words(codeword, self.n_bits)
        rows = self._map_lines(self.rows.message, word, self.rows.n_bits)
        return self._map_lines(self.columns.message, rows, self.columns.n_bits)

    def is_codeword(self, bits: Tensor) -> Tensor:
        word = as_bits(bits, self.n_bits)
        rows = word.unflatten(-1, (-1, self.rows.n_bits))
        columns = self.transpose(word, self.rows.n_bits).unflatten(-1, (-1, self.columns.n_bits))
        return self.rows.is_codeword(rows).all(-1) & self.columns.is_codeword(columns).all(-1)

    def transpose(self, words: Any, line_bits: int) -> Any:
        """Reorder words from row by row to column by column, or back.

        Args:
            words: A tensor or array [..., bits] of bits or LLRs.
            line_bits: The bits in each of the lines in which `words` are stored.

        Returns:
            The same values [..., bits], stored in the crossing lines.

        Example:
            >>> import torch, pabp_torch as pabp
            >>> code = pabp.get_code("bch7_4_product")
            >>> code.transpose(torch.arange(49), code.rows.n_bits)[:7].tolist()
            [0, 7, 14, 21, 28, 35, 42]
        """
        *batch, bits = words.shape
        shape = (*batch, bits // line_bits, line_bits // self.symbol_bits, self.symbol_bits)
        return words.reshape(shape).swapaxes(-3, -2).reshape(words.shape)

    def _map_lines(self, apply: Callable[[Tensor], Tensor], words: Tensor, length: int) -> Tensor:
        """Apply a function to each line of `length` bits, and transpose the result."""
        lines = apply(words.unflatten(-1, (-1, length)))
        return self.transpose(lines.flatten(-2), lines.shape[-1])


def _alphabet(code: Code) -> tuple[int, bytes] | None:
    """How a code multiplies symbols; None for bits, which need no field."""
    if isinstance(code, ProductCode):
        return _alphabet(code.rows)
    if isinstance(code, PuncturedCode):
        return _alphabet(code.mother)
    if isinstance(code, AlgebraicCode) and code.symbol_bits > 1:
        return code.field_poly, code.to_field.tobytes()
    return None
