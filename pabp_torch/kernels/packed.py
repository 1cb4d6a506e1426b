"""Rows of bits packed into uint64 words: column c is bit c % 64 of word c // 64."""

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, int64
from pabp_torch.kernels.jit.simd import LANES, load, popcount, store

WORDS_PER_VECTOR = 4
# For each byte, the places of its ones, and then those of its zeros.
_OCTETS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_ONES_OF_OCTET = np.argsort(1 - _OCTETS, kind="stable").astype(np.int32)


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
def parity(a: Array, b: Array) -> int:
    """The `overlap` modulo 2."""
    both = np.uint64(0)
    for start in range(0, len(a), WORDS_PER_VECTOR):
        for offset in range(WORDS_PER_VECTOR):
            both ^= a[np.uint64(start + offset)] & b[np.uint64(start + offset)]
    return popcount(both) & 1


@inline
def satisfies(checks: Array, word: Array) -> bool:
    """Whether the packed `word` meets every row of `checks`."""
    for row in range(len(checks)):  # noqa: SIM110
        if parity(checks[row], word):
            return False
    return True


@inline
def list_ones(words: Array, n_bits: int, columns: Array) -> int:
    """Write the set columns to `columns`, and return how many there are.

    The next vector of `columns` is overwritten too.
    """
    octets, count = words.view(np.uint8), 0
    for start in range(0, n_bits, LANES):
        octet = octets[start >> 3]
        store(columns, count, load(_ONES_OF_OCTET[octet], 0) + start)
        count += popcount(np.uint64(octet))
    return count
