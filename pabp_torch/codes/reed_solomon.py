"""The binary image of a Reed-Solomon code."""

import math
from typing import Any

import numpy as np

from pabp_torch import _checks
from pabp_torch._limits import MAX_BITS, check_matrix_size
from pabp_torch.codes.algebraic import AlgebraicCode
from pabp_torch.codes.field import Field, default_poly, field_for

CCSDS_FIELD_POLY = 0x187
# CCSDS 131.0-B sends a symbol in the basis dual to the first eight powers of alpha^117.
_CCSDS_BASIS_LOG = 117


class ReedSolomon(AlgebraicCode):
    """The binary image of RS(n, k). A symbol is sent with its most significant bit first.

    Args:
        n: The symbols of a codeword. Below 2^m - 1 it is a shortened code.
        k: The symbols of a message.
        field_poly: A primitive polynomial, such as 0x11D, whose degree is the symbol size m. None
            takes the usual one of the smallest field that fits.
        first_root, root_step: The roots are alpha^(root_step * (first_root + i)).
        basis: "polynomial" (which CCSDS calls "conventional") or "dual", the CCSDS representation.
        fill: Where a shortened code's unsent zeros are: "before" the message, or "after" it, as in
            FX.25.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.ReedSolomon(7, 3)
        >>> pabp.bits_to_symbols(code.encode(pabp.symbols_to_bits([1, 2, 3], 3)), 3).tolist()
        [1, 2, 3, 0, 0, 1, 3]
    """

    def __init__(
        self,
        n: int,
        k: int,
        *,
        field_poly: int | None = None,
        first_root: int = 1,
        root_step: int = 1,
        basis: str = "polynomial",
        fill: str = "before",
    ) -> None:
        n = _checks.integer("n", n, 2, MAX_BITS - 1)
        k = _checks.integer(f"k of a Reed-Solomon code of length {n}", k, 1, n - 1)
        field = field_for(n, field_poly)
        check_matrix_size((n - k) * field.bits, n * field.bits)
        order = len(field.exp)
        self.first_root = _checks.integer("first_root", first_root, 0) % order
        self.root_step = _checks.integer("root_step", root_step, 1) % order
        if math.gcd(self.root_step, order) != 1:
            raise ValueError(f"root_step must share no factor with {order}, but it is {root_step}.")
        dual = _checks.choice("basis", basis, ["polynomial", "conventional", "dual"]) == "dual"
        self.basis = "dual" if dual else "polynomial"
        self.fill = _checks.choice("fill", fill, ["before", "after"])
        self._gap = order - n if fill == "after" else 0
        self._degrees = np.arange(n)[::-1] + self._gap * (np.arange(n) < k)

        to_field = _dual_to_field(field) if dual else np.arange(order + 1)
        root_logs = self.root_step * (self.first_root + np.arange(n - k))
        H = _binary_image(field, self._degrees, root_logs, to_field)
        super().__init__(H, field, n - k + 1, to_field)
        self.name = f"rs{n}_{k}" + "".join(
            suffix
            for suffix, unusual in [
                (f"_poly{field.poly:x}", field.poly != default_poly(n)),
                (f"_root{self.first_root}", self.first_root != 1),
                (f"_step{self.root_step}", self.root_step != 1),
                ("_dual", dual),
                ("_fill_after", self._gap > 0),
            ]
            if unusual
        )

    @property
    def degrees(self) -> np.ndarray:
        return self._degrees

    @property
    def _definition(self) -> dict[str, Any]:
        keys = ["n", "k", "field_poly", "first_root", "root_step", "basis"]
        keys += ["fill"] * (self._gap > 0)
        return {"family": "rs"} | {key: getattr(self, key) for key in keys}


def _binary_image(
    field: Field, degrees: np.ndarray, root_logs: np.ndarray, to_field: np.ndarray
) -> np.ndarray:
    """H, whose column for a sent bit is what that bit adds to the word's value at each root."""
    shifts = np.arange(field.bits)[::-1]
    bit_logs = field.log[to_field[1 << shifts]]
    logs = root_logs[:, None, None] * degrees[:, None] + bit_logs  # [root, symbol, bit]
    values = field.exp[logs % len(field.exp)].reshape(len(root_logs), -1)
    rows = np.stack([(values >> shift & 1).astype(np.uint8) for shift in shifts], axis=1)
    return rows.reshape(-1, len(degrees) * field.bits)


def _dual_to_field(field: Field) -> np.ndarray:
    """The element z of each sent value, whose bit i from the top is Trace(z * alpha^(117 i))."""
    if field.poly != CCSDS_FIELD_POLY:
        raise ValueError(
            f"basis=dual is the CCSDS representation and needs field_poly={CCSDS_FIELD_POLY:#x}, "
            f"not {field.poly:#x}."
        )
    places = np.arange(field.bits)
    logs = field.log[1:, None] + _CCSDS_BASIS_LOG * places
    conjugates = field.exp[(logs[..., None] << places) % len(field.exp)]
    sent = np.bitwise_xor.reduce(conjugates, axis=-1) @ (1 << places[::-1])
    return np.argsort(np.concatenate([[0], sent]))
