"""Gaussian elimination that follows the columns' priorities.

Each row in turn takes its most urgent column as its pivot, and that column is cleared from the
other rows. This ends in the reduced echelon form for that order of columns, from any matrix of the
code. So it starts from the last iteration's, where a row whose pivot still leads it is left alone.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.lanes import LAST, any_frame, first_lane, lane_numbers, lane_of, least, total
from pabp_torch.gpu.packed import (
    column_of,
    holds,
    only_row,
    row_lanes,
    row_of,
    toggle,
    trim,
    without,
)


@triton.jit
def eliminate(
    matrix: Words, pivots: Block, priority: Block, n_bits: tl.constexpr, rows: tl.constexpr
) -> tuple[Words, Block, Block]:
    """The reduced `matrix`, the mask of its pivots, and the priority of each row's [F, checks].

    `priority` is not negative. Lower is more urgent, and ties go to the lower column. `pivots` may
    mark columns that are in one row only, at most one for a row.
    """
    # The last bit marks a pivot. So a row's least key is odd only if its pivot strictly leads it.
    keys = 2 * (priority - 2**30) + pivots.to(tl.int32)
    lanes = row_lanes(matrix)
    leads = tl.full((keys.shape[0], lanes.shape[1]), LAST, tl.int32)
    # The last rows have the most reliable pivots, which are the likeliest to give way.
    for back in range(len(matrix)):
        # Registers cannot be indexed, so the words take turns at the front.
        matrix, first = matrix[-1:] + matrix[:-1], 32 * (len(matrix) - 1 - back)
        for row in range(tl.minimum(first + 32, rows) - 1, first - 1, -1):
            matrix = trim(matrix, n_bits)
            edges = holds(matrix[0], row)
            lead = least(tl.where(edges, keys, LAST))
            if any_frame(lead & 1 == 0):
                matrix, keys = _change_pivot(matrix, keys, row, edges, lead & -2)
            leads = tl.where(lanes == row, lead, leads)
    return matrix, keys & 1 == 1, (leads >> 1) + 2**30


@triton.jit
def _change_pivot(
    matrix: Words, keys: Block, row: Block, edges: Block, lead: Block
) -> tuple[Words, Block]:
    """Make the first of the `edges` with the key `lead` the pivot of `row`, in the front word."""
    keys = tl.where(edges, keys & -2, keys)
    pivot = lane_numbers(keys) == first_lane(edges & (keys == lead))
    column = column_of(matrix, pivot)
    others = without(column, only_row(row & 31, matrix))
    return toggle(matrix, others, edges), tl.where(pivot, lead + 1, keys)


@triton.jit
def sort_rows(
    matrix: Words, pivots: Block, leads: Block, n_bits: tl.constexpr, rows: tl.constexpr
) -> Words:
    """Put the rows that `eliminate` has left in the order of their pivots."""
    matrix, places = trim(matrix, n_bits), _ranks(leads, rows)
    tied = total(tl.where(row_lanes(matrix) < rows, places, 0)) < rows * (rows - 1) // 2
    if any_frame(tied):
        places *= pivots.shape[1]
        for row in range(rows):
            column = first_lane(pivots & row_of(matrix, row))
            places += tl.where(row_lanes(matrix) == row, column, 0)
        places = _ranks(places, rows)

    ordered = [tl.zeros_like(word) for word in matrix]
    for word in tl.static_range(len(matrix)):
        for row in range(32 * word, min(32 * word + 32, rows)):
            place = only_row(lane_of(places, row) & (places.shape[1] - 1), matrix)
            ordered = toggle(ordered, place, holds(matrix[word], row))
    return ordered


@triton.jit
def _ranks(keys: Block, rows: tl.constexpr) -> Block:
    """For each row, how many have a lower key."""
    ranks = tl.zeros_like(keys)
    for row in range(rows):
        ranks += (lane_of(keys, row) < keys).to(tl.int32)
    return ranks


@triton.jit
def connect(reduced: Words, neighbours: Block, rows: tl.constexpr) -> Words:
    """The degree-2 connection: add to each row its neighbour, if it has one (-1 if not)."""
    checks = reduced
    for row in range(rows):
        checks = toggle(checks, only_row(row, checks), row_of(reduced, tl.load(neighbours + row)))
    return checks
