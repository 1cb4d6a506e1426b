"""The field after the sync word that gives a frame's length."""

from collections.abc import Sequence

import numpy as np

from pabp_torch import _checks
from pabp_torch.recordings.plausibility import agreement


class LengthField:
    """`bits` bits, highest first, whose last `length_bits` hold the frame's bytes plus `offset`.

    Each mask in `parity` adds a bit in front of them: the XOR of the bits that it selects.
    """

    def __init__(
        self,
        bits: int,
        offset: int = 0,
        length_bits: int | None = None,
        parity: Sequence[int] | None = None,
    ) -> None:
        bits = _checks.integer("length_field.bits", bits, 1, 16)
        counted = bits if length_bits is None else length_bits
        counted = _checks.integer("length_field.length_bits", counted, 1, bits)
        if not isinstance(parity, list | tuple | None) or len(parity or []) > 64:
            raise ValueError(f"length_field.parity must list up to 64 masks, not {parity!r}.")
        masks = [_checks.integer("A parity mask", mask, 1, 2**bits - 1) for mask in parity or []]
        masks += [1 << place for place in reversed(range(bits))]
        # [the other bits' value, the length's value, bit]
        values = np.arange(2**bits).reshape(-1, 2**counted, 1)
        self._words = (np.bitwise_count(values & masks) % 2).astype(np.float32)
        offset = _checks.integer("length_field.offset", offset, -(2**16), 2**16)
        self.frame_bytes = np.arange(2**counted) - offset
        """The length that each value stands for."""

    def __len__(self) -> int:
        return self._words.shape[-1]

    def scores(self, llr: np.ndarray) -> np.ndarray:
        """The log-likelihood of each of `frame_bytes`, over that of random bits."""
        as_zero, as_one = agreement(llr, 0), agreement(llr, 1)
        return as_zero.sum() + (self._words @ (as_one - as_zero).astype(np.float32)).max(0)
