"""Gaussian elimination that follows the columns' priorities.

The matrix is in reduced echelon form for that order of columns once each row's pivot is the first
of its columns. A row gets there by a search for that column, which is then cleared from the other
rows. The *urgent* columns, those of negative priority, come before all others, and are placed
without such a search. All this starts from the previous matrix, so a pivot that stays costs no XOR.
"""

import numpy as np

from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, inline, int64, stage, uint32
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    lane_numbers,
    least,
    load,
    load_mask,
    minimum,
    store,
    store_mask,
    store_whole,
    trailing_zeros,
    where,
)
from pabp_torch.kernels.packed import WORDS_PER_VECTOR, flip_bit, get_bit, weight

_LAST = 2**31 - 1
# If the compiler saw that all lanes are equal, it would test them as scalars, which is slower.
_SINGLE_BITS = np.repeat(1 << np.arange(32)[:, None], LANES, 1).astype(np.int32)


@inline
def eliminate(frame: Frame) -> None:
    """Reduce `frame.reduced` for `frame.priority`, and sort its rows by their pivots."""
    matrix, pivots, priority = frame.reduced, frame.pivots, frame.priority
    holders, rows = frame.row_scratch[0], frame.row_scratch[1]
    _place_urgent(matrix, pivots, priority, frame.urgent, frame.row_scratch)
    for row in rows[: _list_unsettled(pivots, priority, rows)]:
        _set_pivot(matrix, pivots, row, _leading_column(matrix[row], priority), holders)
    _sort_rows(matrix, pivots, priority, frame.checks, frame.row_scratch)


@stage
def _place_urgent(
    matrix: Array, pivots: Array, priority: Array, urgent: Array, scratch: Array
) -> None:
    """Afterwards a row either begins with its pivot, or has no urgent column."""
    holders, rows = scratch[0], scratch[1]
    for j in range(0, len(priority), LANES):
        store_mask(urgent, j, load(priority, j) < 0)
    if weight(urgent) == 0:
        return
    for row in rows[: _list_unsettled(pivots, priority, rows)]:
        column = _common_column(matrix[row], urgent)
        if column >= 0:
            _set_pivot(matrix, pivots, row, column, holders)
    for column in pivots:
        if _is_urgent(priority, column):
            flip_bit(urgent, column)
    # Each column that is left is a sum of pivots. Of it and them, the last must stay out.
    for _ in range(weight(urgent)):
        column = _common_column(urgent, urgent)
        flip_bit(urgent, column)
        holder = _later_holder(matrix, pivots, priority, column)
        if holder >= 0:
            _set_pivot(matrix, pivots, holder, column, holders)


@inline
def _list_unsettled(pivots: Array, priority: Array, rows: Array) -> int:
    """Write to `rows` those without an urgent pivot, and return how many there are."""
    count = 0
    # The last rows have the most reliable pivots, which are the likeliest to give way.
    for row in range(len(pivots) - 1, -1, -1):
        rows[uint32(count)] = row
        count += not _is_urgent(priority, pivots[uint32(row)])
    return count


@inline
def _is_urgent(priority: Array, pivot: int) -> bool:
    return (pivot >= 0) & (priority[max(pivot, 0)] < 0)


@inline
def _common_column(a: Array, b: Array) -> int:
    """Any column that is set in both, or -1."""
    column = -1
    for start in range(0, len(a), WORDS_PER_VECTOR):
        for offset in range(WORDS_PER_VECTOR):
            both = a[np.uint64(start + offset)] & b[np.uint64(start + offset)]
            column = 64 * (start + offset) + trailing_zeros(both) if both else column
    return column


@inline
def _later_holder(matrix: Array, pivots: Array, priority: Array, column: int) -> int:
    """Of the rows with `column`, the one whose pivot comes last; or -1 if `column` comes later."""
    holder, last = -1, int64(priority[column]) << 32 | column
    for row in range(len(matrix)):
        pivot = max(pivots[row], 0)
        place = int64(priority[pivot]) << 32 | pivot
        later = (get_bit(matrix[row], column) != 0) & (place > last)
        holder, last = row if later else holder, place if later else last
    return holder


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
def _set_pivot(matrix: Array, pivots: Array, row: int, column: int, holders: Array) -> None:
    """Clear `column` from all other rows."""
    if column == pivots[row]:
        return
    pivots[row] = column
    # Both ways avoid a branch on each row's bit, which no processor can predict.
    if matrix.shape[1] == WORDS_PER_VECTOR:
        _add_by_masks(matrix, row, column)
    else:
        _add_by_list(matrix, row, column, holders)


@inline
def _add_by_masks(matrix: Array, row: int, column: int) -> None:
    """For rows of one vector: every row gets the addend, or zeros."""
    rows, addend = matrix[0], load(matrix[row], 0)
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
    keys, columns, places = scratch[0], scratch[1], scratch[2]
    for row in range(len(pivots)):
        keys[row], columns[row] = priority[uint32(pivots[row])], pivots[row]
    for j in range(0, len(keys), LANES):
        own_keys, own_columns, before = load(keys, j), load(columns, j), broadcast(0)
        for row in range(len(pivots)):
            bound = own_keys - where(own_columns > columns[row], -1, 0)
            before -= where(bound > keys[row], -1, 0)
        store(places, j, before)
    for row in range(len(pivots)):
        pivots[uint32(places[row])] = columns[row]
        copy_row(spare[uint32(places[row])], matrix[row])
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
