"""The algorithms in Triton: one kernel takes a frame through all its iterations.

A program decodes F frames side by side, and every value is a block with one row for each:
[F, width] for the bits, padded to a power of two, and [F, 1] for a frame's own numbers. On a GPU
F is 1. The interpreter's time is per operation, so there it is large.

Programs share nothing that is written, except the counter that hands out frames. A frame's state
is in registers, except for the messages on the edges, which `messages.py` alone touches. No
output is read back, and none is written twice.

This file imports nothing, so that the package can be installed without Triton.
"""
