"""What a code is: linear, BCH, Reed-Solomon, punctured, product, standards and matrix files."""

from .algebraic import AlgebraicCode
from .base import Code
from .bch import BCH
from .bits import bits_to_bytes, bits_to_symbols, bytes_to_bits, symbols_to_bits
from .catalog import get_code
from .linear import LinearCode
from .punctured import PuncturedCode
from .reed_solomon import ReedSolomon

__all__ = [
    "BCH",
    "AlgebraicCode",
    "Code",
    "LinearCode",
    "PuncturedCode",
    "ReedSolomon",
    "bits_to_bytes",
    "bits_to_symbols",
    "bytes_to_bits",
    "get_code",
    "symbols_to_bits",
]
