"""The field after the sync word that gives a frame's length."""

from collections.abc import Mapping, Sequence

import numpy as np

from pabp_torch import _checks
from pabp_torch.recordings.links.sync import parse_word
from pabp_torch.recordings.plausibility import agreement

_MOST_WORDS = 256


class LengthField:
    """`bits` bits, highest first, whose last `length_bits` hold the frame's bytes plus `offset`.

    Each mask in `parity` adds a bit in front of them: the XOR of the bits that it selects.
    In place of all that, `words` may map each word that the field can be to the frame's bytes.
    """

    def __init__(
        self,
        bits: int | None = None,
        offset: int = 0,
        length_bits: int | None = None,
        parity: Sequence[int] | None = None,
        words: Mapping[str, int] | None = None,
    ) -> None:
        if words is None and bits is None:
            raise ValueError("length_field needs the key bits, or a table as words.")
        if words is not None and (bits, length_bits, parity) != (None, None, None):
            raise ValueError("A length_field has either words, or bits, length_bits and parity.")
        table, values = _counted(bits, length_bits, parity) if words is None else _listed(words)
        self.symbols = table.astype(np.float32)
        """[the other bits' value, the length's value, symbol]: the field as it is sent."""
        self.frame_bytes = values - _checks.integer("length_field.offset", offset, -(2**16), 2**16)
        """The length that each value stands for, ascending."""

    def __len__(self) -> int:
        return self.symbols.shape[-1]

    def scores(self, llr: np.ndarray) -> np.ndarray:
        """The log-likelihood of each of `frame_bytes`, over that of random bits."""
        as_zero, as_one = agreement(llr, 0), agreement(llr, 1)
        return as_zero.sum() + (self.symbols @ (as_one - as_zero).astype(np.float32)).max(0)


def _counted(
    bits: int | None, length_bits: int | None, parity: Sequence[int] | None
) -> tuple[np.ndarray, np.ndarray]:
    bits = _checks.integer("length_field.bits", bits, 1, 16)
    counted = bits if length_bits is None else length_bits
    counted = _checks.integer("length_field.length_bits", counted, 1, bits)
    if not isinstance(parity, list | tuple | None) or len(parity or []) > 64:
        raise ValueError(f"length_field.parity must list up to 64 masks, not {parity!r}.")
    masks = [_checks.integer("A parity mask", mask, 1, 2**bits - 1) for mask in parity or []]
    masks += [1 << place for place in reversed(range(bits))]
    values = np.arange(2**bits).reshape(-1, 2**counted, 1)
    return np.bitwise_count(values & masks) % 2, np.arange(2**counted)


def _listed(words: object) -> tuple[np.ndarray, np.ndarray]:
    if not (isinstance(words, Mapping) and 0 < len(words) <= _MOST_WORDS):
        raise ValueError(
            f"length_field.words must map 1 to {_MOST_WORDS} words to lengths in bytes, as in "
            f"{{'24C8': 223, '719D': 48}}, not {words!r}."
        )
    by_length: dict[int, list[np.ndarray]] = {}
    for word, length in words.items():
        length = _checks.integer("A length in length_field.words", length, 1, 2**24)
        by_length.setdefault(length, []).append(parse_word("A key of length_field.words", word))
    if len({len(word) for group in by_length.values() for word in group}) > 1:
        raise ValueError("The keys of length_field.words must all have the same number of bits.")
    lengths, most = sorted(by_length), max(map(len, by_length.values()))
    table = [[by_length[x][i % len(by_length[x])] for x in lengths] for i in range(most)]
    return np.array(table), np.array(lengths)
