"""From a stream of values to batches of frames in the code's own order."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from pabp_torch import _checks
from pabp_torch.codes import Code

BIT_ORDERS = ("msb_first", "lsb_first", "reversed")
_BATCH_VALUES = 2**18
_MAX_GROUP_VALUES = 2**24


class Framer:
    """Cuts a stream into frames.

    With `interleave` frames in a group, the stream holds the first symbol of each, then the second
    of each, and so on. `bit_order` is "lsb_first" if each symbol is reversed, and "reversed" if
    each whole frame is. With `symbol_order` "reversed", the symbols of each frame and of each
    message come last first. `mask` was XORed onto the end of each word, in the code's order.
    """

    def __init__(
        self,
        code: Code,
        *,
        interleave: int = 1,
        bit_order: str = "msb_first",
        symbol_order: str = "forward",
        mask: str | bytes | None = None,
        frame_values: int | None = None,
    ) -> None:
        frame_values = frame_values or code.n_bits
        self.code = code
        self.mask = _mask_bits(mask, code.n_bits)
        """As long as a word."""
        deepest = max(1, _MAX_GROUP_VALUES // frame_values)
        self.interleave = _checks.integer("interleave", interleave, 1, deepest)
        self.bit_order = _checks.choice("bit_order", bit_order, BIT_ORDERS)
        self.symbol_order = _checks.choice("symbol_order", symbol_order, ("forward", "reversed"))
        self.is_backwards = (bit_order == "reversed") != (symbol_order == "reversed")
        self.group_values = self.interleave * frame_values
        self.spare_values = 0
        """The values after the last whole group, once the stream has ended."""

    def batches(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Float64 batches of `words`, which do not depend on how the blocks were cut."""
        size = max(1, _BATCH_VALUES // self.group_values) * self.group_values
        waiting = np.empty(0)
        for block in blocks:
            with np.errstate(invalid="ignore"):  # A signalling NaN is refused later, as any NaN is.
                waiting = np.concatenate([waiting, block], dtype=np.float64)
            # One batch is held back, so that the last is never too small to estimate a scale from.
            while len(waiting) >= 2 * size:
                yield self.words(waiting[:size])
                waiting = waiting[size:]
        self.spare_values = len(waiting) % self.group_values
        if whole := len(waiting) - self.spare_values:
            yield self.words(waiting[:whole])

    def words(self, values: np.ndarray) -> np.ndarray:
        """Whole groups of `values` as frames [frames, n_bits], without the mask."""
        frames = self.frames(values, self.code.n_bits)
        return np.where(self.mask, -frames, frames) if self.mask.any() else frames

    def frames(self, values: np.ndarray, length: int) -> np.ndarray:
        """Whole groups of `values` as frames [frames, length]."""
        width = self.code.symbol_bits
        groups = values.reshape(-1, length // width, self.interleave, width)
        if self.bit_order != "msb_first":
            groups = groups[..., ::-1]
        return self._in_order(groups).reshape(-1, length)

    def _in_order(self, groups: np.ndarray) -> np.ndarray:
        """From [groups, symbols, interleave, ...] to [groups, interleave, symbols, ...]."""
        return (groups[:, ::-1] if self.is_backwards else groups).swapaxes(1, 2)

    def ordered(self, words: np.ndarray) -> np.ndarray:
        """Messages or codewords [frames, bits] in the user's order of symbols."""
        if self.symbol_order == "forward":
            return words
        symbols = words.reshape(len(words), -1, self.code.symbol_bits)
        return symbols[:, ::-1].reshape(words.shape)


def _mask_bits(mask: object, length: int) -> np.ndarray:
    text = "0" if mask is None else mask.hex() if isinstance(mask, bytes) else mask
    digits = re.sub(r"^0x|[\s_]", "", text.lower()) if isinstance(text, str) else ""
    if not re.fullmatch(r"[0-9a-f]+", digits):
        # YAML may have read a number in another base.
        raise ValueError(
            f"mask must be hex digits, as in mask=969696, not {mask!r}. "
            "In a config or in Python, put them in quotes."
        )
    value = int(digits, 16)
    if value >> length:
        raise ValueError(f"mask has {value.bit_length()} bits, but a word has only {length}.")
    return np.frombuffer(f"{value:0{length}b}".encode(), np.uint8) & 1
