"""A window on a stream of any length, read no further than it is asked for."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from torch import Tensor

_BLOCK = 2**16
_LARGEST = 1e90
"""Stands in for infinity, whose sums would be NaN."""


class Stream:
    """The values of `chunks` by position. Before the start and after the end they are erasures."""

    def __init__(self, chunks: Iterable[Any]) -> None:
        self._blocks = _blocks([chunks] if isinstance(chunks, np.ndarray | Tensor) else chunks)
        self._values = np.empty(0)
        self.end = 0
        """How many values have been read."""

    def reaches(self, position: int) -> bool:
        """Wait for the values before `position`; false if the stream ends first."""
        while self.end < position:
            if (block := next(self._blocks, None)) is None:
                return False
            if np.isnan(block).any():
                raise ValueError(
                    f"Value {self.end + np.isnan(block).argmax():,} of the stream is NaN. "
                    "Use 0 for an unknown bit; for raw values, check format."
                )
            self._values = np.concatenate([self._values, block.clip(-_LARGEST, _LARGEST)])
            self.end += len(block)
        return True

    def values(self, start: int, stop: int) -> np.ndarray:
        self.reaches(stop)
        first = self.end - len(self._values)
        window = np.zeros(stop - start)
        held = self._values[max(start - first, 0) : stop - first]
        window[max(first - start, 0) :][: len(held)] = held
        return window

    def close(self) -> None:
        """Read no more, and so never wait."""
        self._blocks = iter(())

    def forget_before(self, position: int) -> None:
        self._values = self._values[max(position - (self.end - len(self._values)), 0) :]


def _blocks(chunks: Iterable[Any]) -> Iterator[np.ndarray]:
    for chunk in chunks:
        values = _flat(chunk)
        for start in range(0, len(values), _BLOCK):
            with np.errstate(invalid="ignore"):  # A signalling NaN is refused as any NaN is.
                block = values[start : start + _BLOCK].astype(np.float64)
            yield block


def _flat(chunk: Any) -> np.ndarray:
    if isinstance(chunk, Tensor):
        narrow = chunk.is_floating_point() and chunk.element_size() < 4
        chunk = (chunk.float() if narrow else chunk).numpy(force=True)
    values = np.asarray(chunk)
    if values.dtype.kind not in "if":
        held = type(chunk).__name__ if isinstance(chunk, bytes | str) else values.dtype
        raise ValueError(
            f"A chunk must hold signed real numbers, not {held}. Give bits as 1 - 2.0 * bit, "
            "unsigned bytes as 127.5 - value, and raw data as numpy.frombuffer(data, type)."
        )
    return values.reshape(-1)
