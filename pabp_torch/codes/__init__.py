"""What a code is: linear, BCH, Reed-Solomon, punctured, product, concatenated, or from a file."""

from pabp_torch.codes.algebraic import AlgebraicCode
from pabp_torch.codes.base import Code
from pabp_torch.codes.bch import BCH
from pabp_torch.codes.bits import bits_to_bytes, bits_to_symbols, bytes_to_bits, symbols_to_bits
from pabp_torch.codes.catalog import get_code
from pabp_torch.codes.concatenated import ConcatenatedCode
from pabp_torch.codes.linear import LinearCode
from pabp_torch.codes.loading import load_code
from pabp_torch.codes.product import ProductCode
from pabp_torch.codes.punctured import PuncturedCode
from pabp_torch.codes.reed_solomon import ReedSolomon

__all__ = [
    "BCH",
    "AlgebraicCode",
    "Code",
    "ConcatenatedCode",
    "LinearCode",
    "ProductCode",
    "PuncturedCode",
    "ReedSolomon",
    "bits_to_bytes",
    "bits_to_symbols",
    "bytes_to_bits",
    "get_code",
    "load_code",
    "symbols_to_bits",
]
