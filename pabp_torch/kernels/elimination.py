"""Gaussian elimination that follows the columns' priorities.

Each row in turn takes its most urgent column as its pivot, and that column is cleared from the
other rows. This ends in the reduced echelon form for that order of columns, so dependent columns
are passed over without a search. It starts from the previous matrix, and a row whose pivot still
leads it costs no XOR.
"""

from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    lane_numbers,
    least,
    load,
    load_mask,
    minimum,
    store,
    total,
    where,
)
from pabp_torch.kernels.packed import WORDS_PER_VECTOR, get_bit

_LAST = 2**31 - 1


@inline
def eliminate(frame: Frame) -> None:
    """Reduce `frame.reduced` for `frame.priority`, and sort its rows by their pivots."""
    _reduce(frame.reduced, frame.pivots, frame.priority, frame.row_scratch[0])
    _sort_rows(frame.reduced, frame.pivots, frame.priority, frame.checks, frame.row_scratch)


@stage
def _reduce(matrix: Array, pivots: Array, priority: Array, holders: Array) -> None:
    # The last rows have the most reliable pivots, which are the likeliest to give way.
    for row in range(len(matrix) - 1, -1, -1):
        column = _leading_column(matrix[row], priority)
        if column != pivots[row]:
            pivots[row] = column
            _clear_column(matrix, row, column, holders)


@inline
def _leading_column(row: Array, priority: Array) -> int:
    best, start = broadcast(_LAST), broadcast(0)
    for j in range(0, len(priority), LANES):
        keys = where(load_mask(row, j), load(priority, j), _LAST)
        start = where(keys < best, j, start)
        best = minimum(keys, best)
    return least(where(best == least(best), start + lane_numbers(), _LAST))


@inline
def _clear_column(matrix: Array, row: int, column: int, holders: Array) -> None:
    # Listing the rows first avoids a branch that no processor can predict.
    count = 0
    for other in range(len(matrix)):
        holders[count] = other
        count += get_bit(matrix[other], column) & (other != row)
    for word in range(0, matrix.shape[1], WORDS_PER_VECTOR):
        addend = load(matrix[row], word)
        for i in range(count):
            target = matrix[holders[i]]
            store(target, word, load(target, word) ^ addend)


@stage
def _sort_rows(matrix: Array, pivots: Array, priority: Array, spare: Array, scratch: Array) -> None:
    """Sort by counting, for each row, the rows that come before it. `spare` gets a copy."""
    keys, columns = scratch[0], scratch[1]
    keys.fill(_LAST)
    for row in range(len(pivots)):
        keys[row], columns[row] = priority[pivots[row]], pivots[row]
    for row in range(len(pivots)):
        earlier = broadcast(0)
        for j in range(0, len(keys), LANES):
            bound = keys[row] - where(load(columns, j) < columns[row], -1, 0)
            earlier -= where(load(keys, j) < bound, -1, 0)
        place = total(earlier)
        pivots[place] = columns[row]
        copy_row(spare[place], matrix[row])
    copy_rows(matrix, spare)


@inline
def copy_row(target: Array, source: Array) -> None:
    for word in range(0, len(target), WORDS_PER_VECTOR):
        store(target, word, load(source, word))


@inline
def copy_rows(target: Array, source: Array) -> None:
    for row in range(len(target)):
        copy_row(target[row], source[row])


@stage
def connect(checks: Array, reduced: Array, neighbours: Array) -> None:
    """The degree-2 connection: add to each row its neighbour, if it has one (-1 if not)."""
    for row in range(len(neighbours)):
        if neighbours[row] >= 0:
            own, other = reduced[row], reduced[neighbours[row]]
            for word in range(0, len(own), WORDS_PER_VECTOR):
                store(checks[row], word, load(own, word) ^ load(other, word))
