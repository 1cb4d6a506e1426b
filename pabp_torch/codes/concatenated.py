"""Interleaved Reed-Solomon words inside a convolutional code."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._device import constant
from pabp_torch._limits import check_matrix_size
from pabp_torch.codes import gf2
from pabp_torch.codes.base import Code
from pabp_torch.codes.bits import as_bits, as_words, is_smooth
from pabp_torch.codes.convolutional import CCSDS_INVERTED, CCSDS_POLYNOMIALS, Bits, InnerCode
from pabp_torch.codes.reed_solomon import ReedSolomon

MAX_DEPTH = 8
_TAIL = (0,) * InnerCode.memory


class ConcatenatedCode(Code):
    """A *block* of interleaved words of `outer`, sent through a convolutional code of rate 1/2.

    The message is the transfer frame: the block without its parity. An inverted symbol, a
    randomizer or a known 1 makes the code affine, so that zeros are no codeword; see `offset`.

    Args:
        outer: A Reed-Solomon code, which may be shortened.
        interleave: The words in a block, from 1 to 8. They take turns symbol by symbol.
        polynomials: The inner code's, of constraint length 7, in the order of their symbols. The
            newest bit is the lowest, so CCSDS's octal 171 and 133 are 79 and 109.
        inverted: Whether each symbol of a pair is inverted.
        differential: Whether NRZ-M comes before the inner code.
        randomizer: Bits that are XORed onto the block. Any beyond its end are ignored.
        before: Known bits that lead the encoder from state 0 to the block, such as a sync word.
            Their symbols are no part of a codeword. With None, decoders assume no first state.
        after: Known bits after the block, whose symbols are. The default terminates the code.

    Attributes:
        inner: The convolutional code.
        block_bits: The bits of a block.
        known: What the inner code is given for a block of zeros, uint8 [n_bits / 2].
        start: The encoder's state before the block.
        knows_start: Whether decoders may rely on `start`.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.ConcatenatedCode(pabp.ReedSolomon(255, 239), interleave=2)
        >>> code.k_bits, code.n_bits
        (3824, 8172)
    """

    def __init__(
        self,
        outer: ReedSolomon,
        *,
        interleave: int = 1,
        polynomials: Sequence[int] = CCSDS_POLYNOMIALS,
        inverted: Sequence[bool] = CCSDS_INVERTED,
        differential: bool = False,
        randomizer: Any = None,
        before: Any = (),
        after: Any = _TAIL,
    ) -> None:
        if not isinstance(outer, ReedSolomon) or "message_positions" in outer.identity:
            raise ValueError(
                "outer must be a Reed-Solomon code with its message first, such as "
                f"get_code('ccsds255_223'), not {outer!r}."
            )
        self.outer, self.inner = outer, InnerCode(polynomials, inverted, differential)
        self.interleave = _checks.integer("interleave", interleave, 1, MAX_DEPTH)
        self.block_bits = self.interleave * outer.n_bits
        self.knows_start = before is not None
        self.start = self.inner.state_after(_bit_list("before", before)) if self.knows_start else 0
        after = _bit_list("after", after)
        mask = np.zeros(self.block_bits, np.uint8)
        if randomizer is not None:
            mask = _bit_list("randomizer", randomizer, self.block_bits)[: self.block_bits]
        self.known = np.concatenate([mask, after])
        self.k_bits, self.n_bits = self.interleave * outer.k_bits, 2 * len(self.known)
        self.name = f"{outer.name}_concatenated{self.variant}"

    @property
    def variant(self) -> str:
        """The end of its name, which tells how it departs from the defaults."""
        inner, after = self.inner, self.known[self.block_bits :]
        departures = [
            (f"_depth{self.interleave}", self.interleave > 1),
            ("_poly{}and{}".format(*inner.polynomials), inner.polynomials != CCSDS_POLYNOMIALS),
            ("_inverted{:d}{:d}".format(*inner.inverted), inner.inverted != CCSDS_INVERTED),
            ("_nrzm", inner.differential),
            ("_randomized", self.known[: self.block_bits].any()),
            ("_framed", self.start or not self.knows_start or tuple(after) != _TAIL),
        ]
        return "".join(suffix for suffix, departs in departures if departs)

    @property
    def identity(self) -> dict[str, Any]:
        return {
            "family": "concatenated",
            "outer": self.outer.identity,
            "interleave": self.interleave,
            "polynomials": list(self.inner.polynomials),
            "differential": self.inner.differential,
            "n_bits": self.n_bits,
            "knows_start": self.knows_start,
            "offset_sha256": gf2.digest(self.offset),
        }

    @functools.cached_property
    def offset(self) -> np.ndarray:
        """The codeword of a message of zeros, uint8 [n_bits], by which the code is affine."""
        return np.asarray(self.inner.encode(self.known, self.start))

    @functools.cached_property
    def H(self) -> Tensor:
        """The parity-check matrix, uint8 [checks, n_bits]. It is dense, and no decoder needs it."""
        check_matrix_size(self.n_bits - self.k_bits, self.n_bits)
        return torch.from_numpy(gf2.null_space(self.G.numpy()))

    def encode(self, bits: Tensor) -> Tensor:
        if is_smooth(bits):
            return self._encode_smoothly(bits)
        block = self.interleaved(self.outer.encode(self.words(as_bits(bits, self.k_bits))))
        return self._encode_block(block)

    def message(self, codeword: Tensor) -> Tensor:
        word = as_words(codeword, self.n_bits)
        return self.block(word)[..., : self.k_bits].to(word.dtype)

    def is_codeword(self, bits: Tensor) -> Tensor:
        word = as_bits(bits, self.n_bits)
        block = self.block(word)
        is_path = (self._encode_block(block) == word).all(-1)
        return is_path & self.outer.is_codeword(self.words(block)).all(-1)

    def block(self, codeword: Tensor) -> Tensor:
        """Undo the inner code and the randomizer, without correcting anything.

        Args:
            codeword: [..., n_bits] zeros and ones.

        Returns:
            The message and then the outer code's parity, uint8 [..., block_bits], as interleaved.

        Example:
            >>> import pabp_torch as pabp
            >>> code = pabp.ConcatenatedCode(pabp.ReedSolomon(7, 3), interleave=2)
            >>> list(code.block(code.encode([1] * code.k_bits)).shape)
            [42]
        """
        word = as_bits(codeword, self.n_bits)
        return self.inner.changed_bits(word ^ constant(self.offset, word))[..., : self.block_bits]

    def words(self, block: Bits) -> Bits:
        """Take interleaved words apart.

        Args:
            block: A tensor or array [..., bits], such as a block or a message.

        Returns:
            The words [..., interleave, bits / interleave].

        Example:
            >>> import torch, pabp_torch as pabp
            >>> code = pabp.ConcatenatedCode(pabp.ReedSolomon(7, 3), interleave=2)
            >>> code.words(torch.arange(12)).tolist()
            [[0, 1, 2, 6, 7, 8], [3, 4, 5, 9, 10, 11]]
        """
        *batch, bits = block.shape
        depth, size = self.interleave, self.outer.symbol_bits
        symbols = block.reshape(*batch, bits // depth // size, depth, size)
        return symbols.swapaxes(-3, -2).reshape(*batch, depth, bits // depth)

    def interleaved(self, words: Bits) -> Bits:
        """The reverse of `words`.

        Args:
            words: A tensor or array [..., interleave, bits].

        Returns:
            The block [..., interleave * bits].

        Example:
            >>> import torch, pabp_torch as pabp
            >>> code = pabp.ConcatenatedCode(pabp.ReedSolomon(7, 3), interleave=2)
            >>> code.interleaved(torch.tensor([[0] * 6, [1] * 6])).tolist()
            [0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1]
        """
        *batch, depth, bits = words.shape
        size = self.outer.symbol_bits
        symbols = words.reshape(*batch, depth, bits // size, size)
        return symbols.swapaxes(-3, -2).reshape(*batch, depth * bits)

    def _encode_block(self, block: Tensor) -> Tensor:
        padded = torch.nn.functional.pad(block, (0, len(self.known) - self.block_bits))
        return self.inner.encode(padded ^ constant(self.known, block), self.start)


def shortened(code: ReedSolomon, k: int) -> ReedSolomon:
    """`code` with only `k` symbols of message."""
    if k == code.k:
        return code
    keys = "field_poly", "first_root", "root_step", "basis", "fill"
    return ReedSolomon(code.n - code.k + k, k, **{key: getattr(code, key) for key in keys})


def _bit_list(name: str, values: Any, least: int = 0) -> np.ndarray:
    bits = np.asarray(values)
    if bits.ndim != 1 or len(bits) < least or not np.isin(bits, (0, 1)).all():
        count = f"at least {least} " if least else ""
        raise ValueError(f"{name} must be a list of {count}zeros and ones.")
    return bits.astype(np.uint8)
