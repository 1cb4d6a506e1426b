"""Gaussian elimination that follows the columns' priorities.

Each row in turn gets as its pivot the most urgent column that is independent of the pivots so
far. This ends in the reduced echelon form for that order of columns, its rows already sorted. The
form is the same from any matrix of the code, so it starts from the checks of the last iteration.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.lanes import LAST, first_least
from pabp_torch.gpu.packed import (
    column_of,
    common,
    lowest_row,
    only_row,
    overlap,
    row_of,
    toggle,
    without,
)


@triton.jit
def eliminate(matrix: Words, priority: Block, rows: tl.constexpr) -> tuple[Words, Block]:
    """The reduced `matrix`, and for each column the row of which it is the pivot, or -1."""
    pivot_rows = tl.full(priority.shape, -1, tl.int32)
    open_rows = [tl.cast(-1, tl.int32) for word in matrix]
    for row in range(rows):
        pivot = first_least(tl.where(overlap(matrix, open_rows), priority, LAST))
        column, own = column_of(matrix, pivot), only_row(row, matrix)
        # If the row lacks its pivot, a later one that holds it is added to it.
        donor = lowest_row(common(column, open_rows))
        matrix = toggle(matrix, without(own, column), overlap(matrix, donor))
        matrix = toggle(matrix, without(column, own), overlap(matrix, own))
        open_rows = without(open_rows, own)
        pivot_rows = tl.where(pivot, row, pivot_rows)
    return matrix, pivot_rows


@triton.jit
def connect(reduced: Words, neighbours: Block, rows: tl.constexpr) -> Words:
    """The degree-2 connection: add to each row its neighbour, if it has one (-1 if not)."""
    checks = reduced
    for row in range(rows):
        checks = toggle(checks, only_row(row, checks), row_of(reduced, tl.load(neighbours + row)))
    return checks
