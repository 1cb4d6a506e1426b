"""The 64-state trellis of an inner code: its best path, sums over its paths, and detours."""
