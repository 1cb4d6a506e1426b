"""Soft-decision decoding of Reed-Solomon, BCH and product codes on PyTorch tensors."""

from .simulation.channel import awgn_llr

__all__ = [
    "awgn_llr",
]
