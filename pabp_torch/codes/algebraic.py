"""What Reed-Solomon and BCH codes share: a field, and a run of roots in it."""

import numpy as np

from pabp_torch.codes.field import Field
from pabp_torch.codes.linear import LinearCode


class AlgebraicCode(LinearCode):
    """A code whose words vanish at alpha^(root_step * (first_root + i)) for i < distance - 1.

    A word is a polynomial with its highest degree first.

    Attributes:
        distance: The designed distance, without any extension bit.
        extended: Whether an overall parity bit ends the word.
        field_bits: The m of the field GF(2^m).
        field_poly: The field's polynomial, with a bit for each coefficient.
        first_root, root_step: The roots are alpha^(root_step * (first_root + i)).
        exp: The powers of alpha, an array [2^m - 1].
        log: The logarithm of each field element but 0, an array [2^m].
        to_field: The field element for each value of a symbol as it is sent.
        from_field: The reverse of `to_field`.
    """

    first_root = 1
    root_step = 1
    extended = False

    def __init__(self, H: np.ndarray, field: Field, distance: int, to_field: np.ndarray) -> None:
        super().__init__(H)
        self.symbol_bits = len(to_field).bit_length() - 1
        self.distance = distance
        self.field_bits = field.bits
        self.field_poly = field.poly
        self.exp = field.exp.copy()
        self.log = field.log.copy()
        self.to_field = to_field.astype(np.int32)
        self.from_field = np.argsort(to_field).astype(np.int32)

    @property
    def degrees(self) -> np.ndarray:
        """The degree of each symbol of a word, without any extension bit."""
        return np.arange(self.n - self.extended)[::-1]
