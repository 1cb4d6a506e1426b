"""Encoding packed messages by table: each four message bits select a sum of generator rows."""

import numpy as np

from pabp_torch.kernels.jit import simd
from pabp_torch.kernels.jit.compiler import Array, kernel
from pabp_torch.kernels.jit.threads import for_frames

_WORDS = 4
"""Of 64 bits, in a vector. A *strip* is so much of a codeword."""
_NIBBLE = 16 * _WORDS


def encoding_table(generator: Array) -> Array:
    """uint64 [strips, nibbles * 16 * words], from the generator matrix uint8 [k_bits, n_bits]."""
    k_bits, n_bits = generator.shape
    padded = np.pad(generator, ((0, -k_bits % 8), (0, -n_bits % (64 * _WORDS))))
    words = np.packbits(padded, axis=1).view(np.uint64)
    rows = words.reshape(len(padded) // 4, 4, -1, _WORDS).transpose(2, 0, 1, 3)
    table = simd.zeros(len(rows), rows.shape[1] * _NIBBLE, dtype=np.uint64)
    sums = table.reshape(*rows.shape[:2], 16, _WORDS)
    for bit in range(4):
        sums[:, :, 1 << bit : 2 << bit] = sums[:, :, : 1 << bit] ^ rows[:, :, 3 - bit, None]
    return table


def encode(table: Array, messages: Array, n_bits: int) -> Array:
    """The codewords uint8 [frames, n_bits] of `messages`, packed as by np.packbits."""
    words = np.empty((len(messages), len(table) * _WORDS), np.uint64)

    def worker(start: int, stop: int) -> None:
        encode_messages(table, messages[start:stop], words[start:stop])

    for_frames(len(messages), lambda: worker)
    return np.unpackbits(words.view(np.uint8), axis=1, count=n_bits)


@kernel
def encode_messages(table: Array, messages: Array, words: Array) -> None:
    # One strip of all frames at a time, so that its part of the table stays in the cache.
    for strip in range(len(table)):
        sums = table[strip]
        for frame in range(len(messages)):
            total = simd.broadcast(0)
            for i in range(len(sums) // (2 * _NIBBLE)):
                high, low = divmod(np.int64(messages[frame, i]), 16)
                total ^= simd.load(sums, 2 * i * _NIBBLE + high * _WORDS)
                total ^= simd.load(sums, (2 * i + 1) * _NIBBLE + low * _WORDS)
            simd.store(words[frame], strip * _WORDS, total)
