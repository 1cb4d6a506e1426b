"""The convolutional code inside a concatenated one: rate 1/2, constraint length 7."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks

Bits = Any
"""A uint8 tensor or array, with time along its last axis."""

CCSDS_POLYNOMIALS, CCSDS_INVERTED = (79, 109), (False, True)


class InnerCode:
    """Each bit enters a register as `r = (r << 1 | bit) & 127`, and gives a pair of symbols.

    A symbol is the parity of `r & polynomial`, or its opposite if it is `inverted`. The *state* is
    `r & 63`. With `differential`, which is NRZ-M, a 1 of the data changes the bit that enters.
    """

    memory = 6

    def __init__(
        self,
        polynomials: Sequence[int] = CCSDS_POLYNOMIALS,
        inverted: Sequence[bool] = CCSDS_INVERTED,
        differential: bool = False,
    ) -> None:
        given = _pair("polynomials", polynomials, "[79,109]")
        self.polynomials = tuple(_polynomial(each) for each in given)
        given = _pair("inverted", inverted, "[false,true]")
        self.inverted = tuple(_checks.flag("Each of inverted", each) for each in given)
        self.differential = _checks.flag("differential", differential)
        self._inverse = _inverse(*self.polynomials)

    def encode(self, bits: Bits, state: int = 0) -> Bits:
        """The symbols [..., 2 * steps] of `bits` [..., steps]. No tail is added."""
        xp = torch if isinstance(bits, Tensor) else np
        if self.differential:
            bits = (bits.cumsum(-1, dtype=xp.uint8) & 1) ^ (state & 1)
        pair = [_filtered(bits, polynomial) for polynomial in self.polynomials]
        for symbols, polynomial, inverted in zip(
            pair, self.polynomials, self.inverted, strict=True
        ):
            symbols ^= int(inverted)
            for step in range(self.memory):
                if (state << step + 1 & polynomial).bit_count() & 1:
                    symbols[..., step : step + 1] ^= 1
        return xp.stack(pair, -1).reshape(*bits.shape[:-1], 2 * bits.shape[-1])

    def changed_bits(self, changes: Bits) -> Bits:
        """Which bits differ between two paths from one state, given which of their symbols do."""
        first, second = (_filtered(changes[..., i::2], self._inverse[i]) for i in range(2))
        return _filtered(first ^ second, 0b11 if self.differential else 0b1)

    def state_after(self, bits: Sequence[int] | np.ndarray) -> int:
        """Where these bits lead from state 0."""
        state = 0
        for bit in bits:
            state = (state << 1 | int(bit) ^ (state & self.differential)) % 2**self.memory
        return state


def _pair(name: str, values: Any, example: str) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Sequence) or len(values) != 2:
        raise ValueError(f"{name} must be a pair such as {example}, not {values!r}.")
    return list(values)


def _polynomial(value: Any) -> int:
    if value not in range(65, 128, 2):
        raise ValueError(
            "The inner code has constraint length 7, so its polynomials are odd numbers from 65 to "
            f"127, not {value!r}. The newest bit is the lowest: octal 171 is 79, and 133 is 109."
        )
    return int(value)


def _inverse(first: int, second: int) -> tuple[int, int]:
    """Polynomials a and b with a first + b second = 1, by Euclid's algorithm."""
    larger, smaller = (first, 1, 0), (second, 0, 1)
    while smaller[0]:
        shift = larger[0].bit_length() - smaller[0].bit_length()
        if shift < 0:
            larger, smaller = smaller, larger
        else:
            rest, a, b = (x ^ y << shift for x, y in zip(larger, smaller, strict=True))
            larger = rest, a, b
    if larger[0] != 1:
        raise ValueError(
            f"The polynomials {first} and {second} share a factor, so a few wrong symbols could "
            "spoil all later bits. Those of CCSDS are 79 and 109."
        )
    return larger[1:]


def _filtered(bits: Bits, polynomial: int) -> Bits:
    """The product of the sequence and the polynomial, as long as the sequence."""
    product = bits * (polynomial & 1)
    for delay in range(1, polynomial.bit_length()):
        if polynomial >> delay & 1:
            product[..., delay:] ^= bits[..., :-delay]
    return product
