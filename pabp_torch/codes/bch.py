"""Binary narrow-sense BCH codes: primitive, shortened and extended."""

from typing import Any

import numpy as np

from pabp_torch import _checks
from pabp_torch._limits import MAX_BITS, MAX_FIELD_BITS, check_matrix_size
from pabp_torch.codes.algebraic import AlgebraicCode
from pabp_torch.codes.field import DEFAULT_POLYS, Field, default_poly, field_for, import_galois


class BCH(AlgebraicCode):
    """The binary narrow-sense code BCH(n, k).

    Args:
        n: The bits of a codeword, with any extension bit. Below 2^m - 1 it is a shortened code.
        k: The bits of a message.
        field_poly: A primitive polynomial of degree m, such as 0x13. None takes the usual one of
            the smallest field that fits.
        extended: Send an overall parity bit last.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.BCH(16, 7, extended=True)
        >>> code.name, code.distance
        ('ebch16_7', 5)
    """

    def __init__(
        self, n: int, k: int, *, field_poly: int | None = None, extended: bool = False
    ) -> None:
        self.extended = _checks.flag("extended", extended)
        n = _checks.integer("n", n, 3 + extended, MAX_BITS - 1 + extended)
        k = _checks.integer(f"k of a BCH code of length {n}", k, 1, n - 1)
        check_matrix_size(n - k, n)
        length = n - extended
        field = field_for(length, field_poly)
        roots, distances = _designs(len(field.exp))
        if length - k not in distances:
            raise ValueError(_no_such_code(n, k, extended, field.bits))

        H = _cyclic_checks(field, roots[: length - k], length)
        if extended:
            H = np.vstack([np.pad(H, [(0, 0), (0, 1)]), np.ones(n, dtype=np.uint8)])
        super().__init__(H, field, distances[length - k], to_field=np.arange(2))
        self.name = f"{'e' * extended}bch{n}_{k}"
        if field.poly != default_poly(length):
            self.name += f"_poly{field.poly:x}"

    @property
    def _definition(self) -> dict[str, Any]:
        keys = ["n", "k", "field_poly", "extended"]
        return {"family": "bch"} | {key: getattr(self, key) for key in keys}


def _designs(order: int) -> tuple[list[int], dict[int, int]]:
    """The roots' logarithms in the order they join, and the distance for each count of them."""
    roots: dict[int, None] = {}
    distances = {}
    for exponent in range(1, order):
        conjugate = exponent
        while conjugate not in roots:
            roots[conjugate] = None
            conjugate = 2 * conjugate % order
        distances[len(roots)] = exponent + 1
    return list(roots), distances


def _cyclic_checks(field: Field, roots: list[int], length: int) -> np.ndarray:
    """The shifts of the check polynomial (x^order - 1) / g(x), less the shortened columns."""
    galois = import_galois()
    order = len(field.exp)
    generator = np.ones(1, dtype=np.int32)
    for root in roots:
        scaled = np.where(generator, field.exp[(field.log[generator] + root) % order], 0)
        generator = np.append(generator, 0) ^ np.insert(scaled, 0, 0)
    divisor = galois.Poly.Int(int("".join(map(str, generator)), 2))
    check = galois.Poly.Int(2**order + 1) // divisor
    taps = [int(digit) for digit in reversed(f"{int(check):b}")]
    padded = np.pad(np.array(taps, dtype=np.uint8), len(roots) - 1)
    return np.lib.stride_tricks.sliding_window_view(padded, order)[::-1, order - length :]


def _dimensions(length: int, field_bits: int) -> list[int]:
    """Those of the codes of `length` bits over GF(2^field_bits)."""
    return [length - count for count in _designs(2**field_bits - 1)[1] if count < length]


def _no_such_code(n: int, k: int, extended: bool, field_bits: int) -> str:
    length = n - extended
    dimensions = _dimensions(length, field_bits)
    nearest = (
        sorted(d for d in dimensions if d < k)[-1:] + sorted(d for d in dimensions if d > k)[:1]
    )
    if len(nearest) == 2:
        advice = f"the nearest dimensions are {nearest[0]} and {nearest[1]}."
    elif nearest:
        advice = f"the nearest dimension is {nearest[0]}."
    else:
        advice = "the field is too large for this length."
    if (n, k) in ((23, 12), (24, 12)):
        advice += f" For the Golay code, use golay{n}_{k}."
    if n > 3 and k in _dimensions(n - (not extended), (n - (not extended)).bit_length()):
        advice += (
            f" For the code without a parity bit, use bch{n}_{k} or extended=false."
            if extended
            else f" For the extended code, use ebch{n}_{k} or extended=true."
        )
    if (n, k) == (63, 56):
        advice += " CCSDS telecommands have other parity bits: use ccsds_tc."
    fields = range(length.bit_length(), MAX_FIELD_BITS + 1)
    if bits := next((bits for bits in fields if k in _dimensions(length, bits)), None):
        advice += (
            f" Over GF(2^{bits}) there is a code of this size: give field_poly, the sender's "
            f"polynomial of degree {bits}, such as {DEFAULT_POLYS[bits]:#x}."
        )
    return f"{'e' * extended}BCH({n}, {k}) does not exist over GF(2^{field_bits}); {advice}"
