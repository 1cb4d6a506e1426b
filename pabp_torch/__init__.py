"""Soft-decision decoding of Reed-Solomon, BCH and product codes on PyTorch tensors."""

from pabp_torch.codes import (
    BCH,
    Code,
    LinearCode,
    ProductCode,
    PuncturedCode,
    ReedSolomon,
    bits_to_bytes,
    bits_to_symbols,
    bytes_to_bits,
    get_code,
    load_code,
    symbols_to_bits,
)
from pabp_torch.decoders import (
    WORK_COUNTERS,
    AdaptiveBP,
    BeliefPropagation,
    BerlekampMassey,
    ChasePyndiah,
    Decoder,
    DecodeResult,
    TurboDecoder,
    get_decoder,
)
from pabp_torch.simulation.channel import awgn_llr

__all__ = [
    "BCH",
    "WORK_COUNTERS",
    "AdaptiveBP",
    "BeliefPropagation",
    "BerlekampMassey",
    "ChasePyndiah",
    "Code",
    "DecodeResult",
    "Decoder",
    "LinearCode",
    "ProductCode",
    "PuncturedCode",
    "ReedSolomon",
    "TurboDecoder",
    "awgn_llr",
    "bits_to_bytes",
    "bits_to_symbols",
    "bytes_to_bits",
    "get_code",
    "get_decoder",
    "load_code",
    "symbols_to_bits",
]
