"""The algorithms as Numba kernels: one frame at a time, SIMD along a row, threads over frames."""
