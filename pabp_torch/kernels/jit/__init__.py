"""All that extends Numba: vectors, parts, linking, the cache and threads. No algorithm."""
