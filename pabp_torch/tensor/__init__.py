"""The algorithms in batched torch operations: any device, differentiable.

The fixed schedules say `select`, `narrow` and `unsqueeze` where indexing would do. A CPU build of
torch can index no fake CUDA tensor, nor apply `~` or `contiguous` to one.
"""
