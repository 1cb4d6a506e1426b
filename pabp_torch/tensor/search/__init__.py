"""Ordered-statistics search; `kernels.search` explains patterns, costs and masses."""
