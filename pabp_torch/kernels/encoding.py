"""Encoding packed messages by table: each four message bits select a sum of generator rows."""

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, kernel
from pabp_torch.kernels.jit.threads import for_frames


def encoding_table(generator: Array) -> Array:
    """uint64 [words, nibbles, 16], from the generator matrix uint8 [k_bits, n_bits]."""
    k_bits, n_bits = generator.shape
    padded = np.pad(generator, ((0, -k_bits % 8), (0, -n_bits % 64)))
    rows = np.packbits(padded, axis=1).view(np.uint64).T.reshape(-1, len(padded) // 4, 4)
    table = np.zeros((*rows.shape[:2], 16), np.uint64)
    for bit in range(4):
        table[..., 1 << bit : 2 << bit] = table[..., : 1 << bit] ^ rows[..., 3 - bit, None]
    return table


def encode(table: Array, messages: Array, n_bits: int) -> Array:
    """The codewords uint8 [frames, n_bits] of `messages`, packed as by np.packbits."""
    words = np.empty((len(messages), len(table)), np.uint64)

    def worker(start: int, stop: int) -> None:
        encode_messages(table, messages[start:stop], words[start:stop])

    for_frames(len(messages), lambda: worker)
    return np.unpackbits(words.view(np.uint8), axis=1, count=n_bits)


@kernel
def encode_messages(table: Array, messages: Array, words: Array) -> None:
    # One word of all frames at a time, so that its part of the table stays in the cache.
    for word in range(len(table)):
        sums = table[word]
        for frame in range(len(messages)):
            total = np.uint64(0)
            for i in range(len(sums) // 2):
                byte = messages[frame, i]
                total ^= sums[2 * i, np.uint8(byte >> 4)] ^ sums[2 * i + 1, np.uint8(byte & 15)]
            words[frame, word] = total
