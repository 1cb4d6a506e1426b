"""The values of a file in the order that they were received, a block at a time."""

import math
import os
from collections.abc import Iterator

import numpy as np

from pabp_torch import _checks
from pabp_torch.files.arrays import StoredArray, choose, stored_arrays
from pabp_torch.files.source import input_file
from pabp_torch.files.text import TextFile, encoding_of

MAX_FILE_BYTES = 2**36
_BLOCK = 2**18
_RAW_TYPES = {"float32": "<f4", "int8": "i1"}
_RAW_SUFFIXES = {
    ".f32": "float32",
    ".float32": "float32",
    ".s8": "int8",
    ".i8": "int8",
    ".int8": "int8",
}


class SoftFile:
    """A .npy, .npz, .mat, text or raw file of soft values.

    Args:
        format: "float32" or "int8" for a raw file; "auto" goes by content, then by extension.
        variable: The array of a .npz or .mat file, or the column of a text file.
        wrapped: The rows of the file have nothing to do with its frames.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        format: str = "auto",
        variable: str | None = None,
        wrapped: bool = False,
    ) -> None:
        self.path = input_file(path, MAX_FILE_BYTES)
        self.format = _checks.choice("format", format, ["auto", *_RAW_TYPES])
        self.variable = variable
        self.wrapped = _checks.flag("wrapped", wrapped)
        self.progress = 0.0
        """The share of the file that has been read."""
        self.spare_bytes = 0
        """Bytes at the end of a raw file that make no whole value."""

    def blocks(self, frame_bits: int) -> Iterator[np.ndarray]:
        """One-dimensional blocks of any length. `frame_bits` tells how a table is laid out."""
        raw = self.format if self.format != "auto" else _RAW_SUFFIXES.get(self.path.suffix.lower())
        with self.path.open("rb") as file:
            marked = file.read(6) in (np.lib.format.MAGIC_PREFIX, b"MATLAB")
        if raw and not marked:
            return self._raw_blocks(np.dtype(_RAW_TYPES[raw]))
        if arrays := stored_arrays(self.path):
            array = choose(arrays, self.variable, ["soft", "llr", "llrs"])
            return self._array_blocks(array, frame_bits)
        if encoding_of(self.path) is None:
            raise ValueError(
                f"{self.path} is not a .npy, .npz, .mat or text file. If it holds raw values, "
                "give their type: format=float32 or format=int8."
            )
        return self._text_blocks(TextFile(self.path), frame_bits)

    def _raw_blocks(self, dtype: np.dtype) -> Iterator[np.ndarray]:
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            while data := file.read(_BLOCK * dtype.itemsize):
                self.progress = file.tell() / size
                count, self.spare_bytes = divmod(len(data), dtype.itemsize)
                yield np.frombuffer(data, dtype, count)

    def _array_blocks(self, array: StoredArray, frame_bits: int) -> Iterator[np.ndarray]:
        if array.size > MAX_FILE_BYTES:
            raise ValueError(f"{self.path} is too large: the limit is {MAX_FILE_BYTES:,} values.")
        count = 0
        for block in array.blocks(transposed=self._frames_are_columns(array.shape, frame_bits)):
            if block.dtype == bool:
                raise ValueError(f"{self.path} holds bits; save them as the values 1 - 2 * bit.")
            count += len(block)
            self.progress = count / array.size
            yield block

    def _frames_are_columns(self, shape: tuple[int, ...], frame_bits: int) -> bool:
        axes = [length for length in shape if length != 1]
        if len(axes) < 2 or self.wrapped:
            return False
        if axes[0] == frame_bits != axes[-1] and len(axes) == 2:
            return True
        if math.prod(axes[1:]) % frame_bits == 0:
            return False
        if axes[0] % frame_bits == 0 and len(axes) == 2:
            return True
        raise ValueError(f"{self.path} has the shape {list(shape)}, {_misfit(frame_bits)}")

    def _text_blocks(self, file: TextFile, frame_bits: int) -> Iterator[np.ndarray]:
        size = self.path.stat().st_size
        if self.variable is not None:
            rows = _column(file, self.variable)
        else:
            rows = _rows(file, 1 if self.wrapped else frame_bits, even=not self.wrapped)
        values: list[float] = []
        for row in rows:
            values += row
            if len(values) >= _BLOCK:
                self.progress = file.bytes_read / size
                yield np.array(values)
                values = []
        self.progress = 1.0
        yield np.array(values)


def _rows(file: TextFile, frame_bits: int, *, even: bool) -> Iterator[list[float]]:
    """The numbers of each line. All lines but the last hold one value, or equally many frames."""
    width = count = current = 0
    for line, text in file.lines(longest=4 * _BLOCK):
        if not (values := file.numbers(line, text)):
            continue
        if line != current and count and even:
            width = width or count
            if count != width:
                file.fail(current, f"{count} values, but the lines above have {width}.")
            if width > 1 and width % frame_bits:
                advice = _misfit(frame_bits) + " To take one column, give variable=NAME."
                file.fail(current, f"{width} values, {advice}")
        count = len(values) + count * (line == current)
        current = line
        if count > width > 0:
            file.fail(line, f"{count} values, but the lines above have {width}.")
        yield values
    if not current:
        raise ValueError(
            f"{file.path} has no line of numbers alone. To take one column, give variable=NAME."
        )


def _column(file: TextFile, name: str) -> Iterator[list[float]]:
    lines = file.lines(longest=4 * _BLOCK)
    headings = ([cell.casefold() for cell in file.cells(text)] for _, text in lines)
    header = next((cells for cells in headings if name.casefold() in cells), None)
    if header is None:
        raise ValueError(f"{file.path} has no column named {name!r}.")
    index = header.index(name.casefold())
    for line, text in lines:
        cells = file.cells(text)
        if not index < len(cells) <= len(header):
            file.fail(line, f"{len(cells)} values, but the header names {len(header)} columns.")
        yield file.parse(line, [cells[index]])


def _misfit(frame_bits: int) -> str:
    return (
        f"but a frame of this code has {frame_bits} values. Check the code; if frames run on from "
        "row to row, set wrapped=true."
    )
