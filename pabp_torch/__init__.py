"""Soft-decision decoding of Reed-Solomon, BCH and product codes on PyTorch tensors."""
