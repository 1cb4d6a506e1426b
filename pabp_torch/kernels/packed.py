"""Rows of bits packed into uint64 words: column c is bit c % 64 of word c // 64."""

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, int64
from pabp_torch.kernels.jit.simd import popcount, trailing_zeros

WORDS_PER_VECTOR = 4


def pack(bits: Array) -> Array:
    """[..., n] bits as [..., words] uint64, padded with zeros to whole vectors."""
    width = 64 * WORDS_PER_VECTOR
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // width) * width), np.uint8)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view(np.uint64)


@inline
def get_bit(words: Array, column: int) -> int:
    return int64(words[column >> 6]) >> (column & 63) & 1


@inline
def flip_bit(words: Array, column: int) -> None:
    words[column >> 6] ^= np.uint64(1) << np.uint64(column & 63)


@inline
def weight(words: Array) -> int:
    count = 0
    for start in range(0, len(words), WORDS_PER_VECTOR):
        for offset in range(WORDS_PER_VECTOR):
            count += popcount(words[start + offset])
    return count


@inline
def overlap(a: Array, b: Array) -> int:
    """How many columns are set in both."""
    count = 0
    for start in range(0, len(a), WORDS_PER_VECTOR):
        for offset in range(WORDS_PER_VECTOR):
            count += popcount(a[start + offset] & b[start + offset])
    return count


@inline
def satisfies(checks: Array, word: Array) -> bool:
    """Whether the packed `word` meets every row of `checks`."""
    for row in range(len(checks)):  # noqa: SIM110
        if overlap(checks[row], word) & 1:
            return False
    return True


@inline
def list_ones(words: Array, columns: Array) -> int:
    """Write the set columns to the start of `columns`, and return how many there are."""
    count = 0
    for word in range(len(words)):
        rest = words[word]
        while rest:
            columns[count] = 64 * word + trailing_zeros(rest)
            rest &= rest - np.uint64(1)
            count += 1
    return count
