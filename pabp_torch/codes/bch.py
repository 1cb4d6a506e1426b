"""Binary narrow-sense BCH codes: primitive, shortened and extended."""

from typing import Any

import numpy as np

from pabp_torch import _checks
from pabp_torch._limits import MAX_BITS, check_matrix_size
from pabp_torch.codes.algebraic import AlgebraicCode
from pabp_torch.codes.field import Field, default_poly, field_for, import_galois


class BCH(AlgebraicCode):
    """BCH(n, k), where n counts the overall parity bit that an extended code sends last.

    A length below 2^m - 1 is a shortened code, m being the degree of `field_poly`.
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
            dimensions = [length - count for count in distances if count < length]
            raise ValueError(_no_such_code(n, k, extended, dimensions))

        H = _cyclic_checks(field, roots[: length - k], length)
        if extended:
            H = np.vstack([np.pad(H, [(0, 0), (0, 1)]), np.ones(n, dtype=np.uint8)])
        super().__init__(H, field, distances[length - k], to_field=np.arange(2))
        self.name = f"{'e' * extended}bch{n}_{k}"
        if field.poly != default_poly(length):
            self.name += f"_poly{field.poly:x}"

    @property
    def identity(self) -> dict[str, Any]:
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


def _no_such_code(n: int, k: int, extended: bool, dimensions: list[int]) -> str:
    nearest = (
        sorted(d for d in dimensions if d < k)[-1:] + sorted(d for d in dimensions if d > k)[:1]
    )
    if len(nearest) == 2:
        advice = f"the nearest dimensions are {nearest[0]} and {nearest[1]}."
    elif nearest:
        advice = f"the nearest dimension is {nearest[0]}."
    else:
        advice = "the field is too large for this length."
    if not extended and n.bit_count() == 1:
        advice += f" For the extended code, use ebch{n}_{k} or extended=true."
    return f"{'e' * extended}BCH({n}, {k}) does not exist; {advice}"
