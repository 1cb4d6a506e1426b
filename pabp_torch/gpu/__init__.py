"""The algorithms in Triton: one kernel takes a frame through all its iterations.

A program decodes F frames side by side, and every value is a block with one row for each:
[F, width] for the bits, padded to a power of two, and [F, 1] for a frame's own numbers. On a GPU
F is 1. The interpreter's time is per operation, so there it is large. The padding costs nothing
as long as it is a constant wherever it meets a reduction or a store; see `lanes.within`.

Programs share nothing that is written, except the counter that hands out frames. A frame's state
is in registers, except for the messages on the edges and the backward pass's tape, which are in
`scratch.py`. No output is read back or written twice, but for the list in `search/leaders.py`.

In an expression, a block stands to the left of a constexpr: the interpreter fails on the reverse.

This file imports nothing, so that the package can be installed without Triton.
"""
