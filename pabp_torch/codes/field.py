"""Power and logarithm tables of GF(2^m).

Only galois's binary polynomials are used. Unlike its field classes they compile nothing, and they
have no mode that is shared with the caller's fields.
"""

import atexit
import shutil
import sys
import tempfile
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pabp_torch._limits import MAX_FIELD_BITS

# By degree, as galois.matlab_primitive_poly gives them; calling it would compile for a second.
DEFAULT_POLYS = {
    2: 0x7, 3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409,
    11: 0x805, 12: 0x1053, 13: 0x201B, 14: 0x4443, 15: 0x8003, 16: 0x1100B,
}  # fmt: skip


class Field(NamedTuple):
    bits: int
    poly: int
    exp: np.ndarray  # int32 [2^bits - 1]: the powers of alpha
    log: np.ndarray  # int32 [2^bits]: their inverse, with log[0] = 0


def import_galois() -> Any:
    """galois, loaded late because that is slow, and also where no folder is writable."""
    try:
        import galois
    except RuntimeError:
        # galois has Numba cache functions as it loads, which fails without a folder for them.
        import numba

        for name in [name for name in sys.modules if name.startswith("galois.")]:
            del sys.modules[name]
        configured = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = tempfile.mkdtemp(prefix="pabp-")
        atexit.register(shutil.rmtree, numba.config.CACHE_DIR, ignore_errors=True)
        try:
            import galois
        finally:
            numba.config.CACHE_DIR = configured
    return galois


def default_poly(length: int) -> int:
    return DEFAULT_POLYS[length.bit_length()]


def field_for(length: int, field_poly: Any) -> Field:
    """The field of `field_poly`, or else the smallest default field, for `length` positions."""
    if field_poly is None:
        return _tables(default_poly(length))
    field = _tables(_polynomial_number(field_poly))
    if length >= 2**field.bits:
        raise ValueError(
            f"field_poly={field.poly:#x} has degree {field.bits}, which allows a length of at most "
            f"{2**field.bits - 1}, not {length}. Write it with its leading term, as in 0x11D."
        )
    return field


def _polynomial_number(field_poly: Any) -> int:
    try:
        number = int(field_poly, 0) if isinstance(field_poly, str) else int(field_poly)
    except (TypeError, ValueError, OverflowError):
        number = 0
    if isinstance(field_poly, float) or not 4 <= number < 2 ** (MAX_FIELD_BITS + 1):
        raise ValueError(
            f"field_poly must be a binary polynomial of degree 2 to {MAX_FIELD_BITS}, written as "
            f"an integer such as 0x11D, not {field_poly!r}."
        )
    return number


@lru_cache(maxsize=32)
def _tables(poly: int) -> Field:
    bits = poly.bit_length() - 1
    exp = np.array(_powers_of_x(poly) or _powers_of_another(poly), dtype=np.int32)
    log = np.zeros(len(exp) + 1, dtype=np.int32)
    log[exp] = np.arange(len(exp))
    return Field(bits, poly, exp, log)


def _powers_of_x(poly: int) -> list[int] | None:
    """If they are all the nonzero elements. This usual case need not wait a second for galois."""
    powers = [1]
    for _ in range(2 ** (poly.bit_length() - 1) - 1):
        powers.append(min(2 * powers[-1], 2 * powers[-1] ^ poly))
    return powers if powers.pop() == 1 and powers.count(1) == 1 else None


def _powers_of_another(poly: int) -> list[int]:
    """Those of the element that galois takes for alpha where the polynomial is not primitive."""
    galois = import_galois()
    modulus = galois.Poly.Int(poly)
    if not modulus.is_irreducible():
        raise ValueError(
            f"field_poly={poly:#x} ({modulus}) has factors, so it defines no field. "
            f"The default of degree {modulus.degree} is {DEFAULT_POLYS[modulus.degree]:#x}."
        )
    alpha, powers = galois.primitive_element(modulus), [galois.Poly.Int(1)]
    for _ in range(2**modulus.degree - 2):
        powers.append(powers[-1] * alpha % modulus)
    return [int(power) for power in powers]
