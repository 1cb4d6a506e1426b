"""Bounds, coding gains and extrinsic information."""
