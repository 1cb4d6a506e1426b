"""The measurements behind scripts/benchmark.py. They need Linux and an idle machine."""
