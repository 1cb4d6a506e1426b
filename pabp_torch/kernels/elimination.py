"""Gaussian elimination that follows the columns' priorities.

Each row in turn takes its most urgent column as its pivot, and that column is cleared from the
other rows. This ends in the reduced echelon form for that order of columns, so dependent columns
are passed over without a search. It starts from the previous matrix, and a row whose pivot still
leads it costs no XOR.
"""

import numpy as np

from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    count_lanes,
    lane_numbers,
    least,
    load,
    load_mask,
    minimum,
    store,
    store_whole,
    where,
)
from pabp_torch.kernels.packed import WORDS_PER_VECTOR, get_bit

_LAST = 2**31 - 1
# If the compiler saw that all lanes are equal, it would test them as scalars, which is slower.
_SINGLE_BITS = np.repeat(1 << np.arange(32)[:, None], LANES, 1).astype(np.int32)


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
    best, leaders, columns = broadcast(_LAST), broadcast(0), lane_numbers()
    for j in range(0, len(priority), LANES):
        keys, ones = load(priority, j), load_mask(row, j)
        leaders = where(ones & (keys < best), columns, leaders)
        best = where(ones, minimum(keys, best), best)
        columns += LANES
    return least(where(best == least(best), leaders, _LAST))


@inline
def _clear_column(matrix: Array, row: int, column: int, holders: Array) -> None:
    # Both ways avoid a branch on each row's bit, which no processor can predict.
    if matrix.shape[1] == WORDS_PER_VECTOR:
        _add_by_masks(matrix, row, column)
    else:
        _add_by_list(matrix, row, column, holders)


@inline
def _add_by_masks(matrix: Array, row: int, column: int) -> None:
    """For rows of one vector: every row gets the addend, or zeros."""
    rows, addend = matrix.reshape(matrix.size), load(matrix[row], 0)
    words, bit = rows.view(np.int32)[column >> 5 :], load(_SINGLE_BITS[column & 31], 0)
    for other in range(len(matrix)):
        target = load(rows, other * WORDS_PER_VECTOR)
        holds = (bit & words[other * LANES]) != 0
        store_whole(rows, other * WORDS_PER_VECTOR, where(holds, target ^ addend, target))
    store(matrix[row], 0, addend)


@inline
def _add_by_list(matrix: Array, row: int, column: int, holders: Array) -> None:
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
        place = 0
        for j in range(0, len(keys), LANES):
            bound = keys[row] - where(load(columns, j) < columns[row], -1, 0)
            place += count_lanes(load(keys, j) < bound)
        pivots[place] = columns[row]
        copy_row(spare[place], matrix[row])
    copy_rows(matrix, spare)


@inline
def copy_row(target: Array, source: Array) -> None:
    for word in range(0, len(target), WORDS_PER_VECTOR):
        store(target, word, load(source, word))


@inline
def copy_rows(target: Array, source: Array) -> None:
    for word in range(0, target.size, WORDS_PER_VECTOR):
        store(target[0], word, load(source[0], word))


@stage
def connect(checks: Array, reduced: Array, neighbours: Array) -> None:
    """The degree-2 connection: add to each row its neighbour, if it has one (-1 if not)."""
    for row in range(len(neighbours)):
        if neighbours[row] >= 0:
            own, other = reduced[row], reduced[neighbours[row]]
            for word in range(0, len(own), WORDS_PER_VECTOR):
                store(checks[row], word, load(own, word) ^ load(other, word))
