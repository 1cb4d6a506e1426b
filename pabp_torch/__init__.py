"""Soft-decision decoding of Reed-Solomon, BCH and product codes on PyTorch tensors."""

from .codes import (
    BCH,
    Code,
    LinearCode,
    PuncturedCode,
    ReedSolomon,
    bits_to_bytes,
    bits_to_symbols,
    bytes_to_bits,
    get_code,
    symbols_to_bits,
)
from .simulation.channel import awgn_llr

__all__ = [
    "BCH",
    "Code",
    "LinearCode",
    "PuncturedCode",
    "ReedSolomon",
    "awgn_llr",
    "bits_to_bytes",
    "bits_to_symbols",
    "bytes_to_bits",
    "get_code",
    "symbols_to_bits",
]
