"""Sets of rows packed into int32 words: row r is bit r % 32 of word r // 32.

A matrix is held by columns, as a tuple of words [F, width]. A row operation is then a masked XOR
within each thread's own registers. One set of rows for a whole frame has words [F, 1].
"""

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.elementary import count_ones, masked_xor
from pabp_torch.gpu.lanes import lane_pointers, only, total, within


@triton.jit
def load_matrix(pointer: Block, like: Block, rows: tl.constexpr) -> Words:
    """From [words, width] in memory."""
    matrix: Words = ()
    for word in tl.static_range((rows + 31) // 32):
        columns = tl.load(lane_pointers(pointer + word * like.shape[1], like))
        matrix += (tl.broadcast_to(columns, like.shape),)
    return matrix


@triton.jit
def trim(matrix: Words, n_bits: tl.constexpr) -> Words:
    """The same, where the compiler can see that the padding is in no row."""
    # A register that holds some bits stays in any case, and masking it would take an instruction.
    return [within(word, (n_bits + 31) & -32, 0) for word in matrix]


@triton.jit
def row_lanes(like: Words) -> Block:
    """[1, checks] the rows' numbers, for a block that has a lane for each row."""
    return tl.max_contiguous(tl.arange(0, triton.next_power_of_2(32 * len(like))), 1)[None, :]


@triton.jit
def word_of(matrix: Words, row: Block) -> Block:
    """The word that has `row`, for a loop over its rows with `holds`."""
    chosen = matrix[0]
    for word in tl.static_range(1, len(matrix)):
        chosen = tl.where(row >> 5 == word, matrix[word], chosen)
    return chosen


@triton.jit
def holds(word: Block, row: Block) -> Block:
    """Which columns hold `row`, given the word that has it."""
    return word & (tl.cast(1, tl.int32) << (row & 31)) != 0


@triton.jit
def only_row(row: Block, like: Words) -> Words:
    """The set that holds `row` alone. It is empty if there is no such row."""
    bit, place = tl.cast(1, tl.int32) << (row & 31), row >> 5
    rows: Words = ()
    for word in tl.static_range(len(like)):
        rows += (tl.where(place == word, bit, 0),)
    return rows


@triton.jit
def row_number(rows: Words) -> Block:
    """Of a set that holds one row."""
    number = count_ones(rows[0] - 1)
    for word in tl.static_range(1, len(rows)):
        number = tl.where(rows[word] != 0, 32 * word + count_ones(rows[word] - 1), number)
    return number


@triton.jit
def common(a: Words, b: Words) -> Words:
    rows: Words = ()
    for word in tl.static_range(len(a)):
        rows += (a[word] & b[word],)
    return rows


@triton.jit
def without(a: Words, b: Words) -> Words:
    return common(a, [~word for word in b])


@triton.jit
def toggle(a: Words, b: Words, where: Block) -> Words:
    """`a` XOR `b` in the lanes of the mask `where`, and `a` in the others."""
    rows: Words = ()
    for word in tl.static_range(len(a)):
        rows += (masked_xor(a[word], b[word], where),)
    return rows


@triton.jit
def overlap(a: Words, b: Words) -> Block:
    """Whether the sets share a row."""
    shared = a[0] & b[0]
    for word in tl.static_range(1, len(a)):
        shared |= a[word] & b[word]
    return shared != 0


@triton.jit
def row_of(matrix: Words, row: Block) -> Block:
    """Which columns hold `row`."""
    return overlap(matrix, only_row(row, matrix))


@triton.jit
def column_of(matrix: Words, chosen: Block) -> Words:
    """The column that the mask `chosen` names. It is empty if the mask is."""
    return [only(word, chosen) for word in matrix]


@triton.jit
def sum_of_columns(matrix: Words, chosen: Block) -> Words:
    return [tl.xor_sum(tl.where(chosen, word, 0), 1, keep_dims=True) for word in matrix]


@triton.jit
def union_of_columns(matrix: Words, chosen: Block) -> Words:
    return [tl.reduce(tl.where(chosen, word, 0), 1, _either, keep_dims=True) for word in matrix]


@triton.jit
def _either(a: Block, b: Block) -> Block:
    return a | b


@triton.jit
def weight(matrix: Words) -> Block:
    """[F, 1] the number of ones."""
    ones = count_ones(matrix[0])
    for word in tl.static_range(1, len(matrix)):
        ones += count_ones(matrix[word])
    return total(ones)
