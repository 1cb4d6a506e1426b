"""The 64-state trellis of an inner code: its best path, the sums over its paths, and its detours."""
