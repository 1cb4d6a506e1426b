"""Soft values in a text table: which way its frames run, and its rows or columns."""

import contextlib
import itertools
import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from pabp_torch.files.arrays import StoredArray
from pabp_torch.files.text import TextFile

_log = logging.getLogger(__name__)
_SURVEYED_VALUES = 2**21
"""So many values are counted, at most, for the advice in an error."""
_NUMBERING = re.compile(r'[\s"]*0(\.0*)?(e[-+]?0+)?(?P<one>[\s",;]+1)?[\s",;]*', re.I)
_ONE_COLUMN = " To take one column, give variable=NAME."

Piece = tuple[int, list[float]]
"""A line's number and its values, or some of them if it is very long."""


class Table:
    """The numbers of `file`, for frames of `frame_bits`, read `longest` characters at a time."""

    def __init__(self, file: TextFile, frame_bits: int, longest: int) -> None:
        self._file, self._frame_bits, self._longest = file, frame_bits, longest
        self._skip_numbered_heading()

    def columns(self) -> StoredArray | None:
        """The table as an array, if it has a frame in each column."""
        lines = itertools.islice(self._lines(), self._frame_bits + 1)
        width, first = next(lines, (0, 0.0))
        if width in (1, self._frame_bits) or self._frame_bits == 1:
            return None
        widths, firsts = zip((width, first), *lines, strict=True)
        if widths != (width,) * self._frame_bits or _counts_up(firsts):
            return None

        @contextlib.contextmanager
        def open_values() -> Iterator[tuple[IO[bytes], np.dtype]]:
            with tempfile.TemporaryFile() as scratch:
                for _, values in self._pieces():
                    scratch.write(np.array(values).tobytes())
                scratch.seek(0)
                yield scratch, np.dtype(float)

        _log.info(f"{self._file.source} has {len(widths)} rows, so each column is read as a frame.")
        return StoredArray(self._file.source, "", (len(widths), width), False, open_values)

    def rows(self, *, wrapped: bool) -> Iterator[list[float]]:
        """The numbers of each line. All but the last hold one value, or equally many frames."""
        file = self._file
        width = count = current = 0
        for line, values in self._pieces():
            if line != current and count and not wrapped:
                width = width or count
                if count != width:
                    file.fail(current, f"{count} values, but the lines above have {width}.")
                if width > 1 and width % self._frame_bits:
                    file.fail(current, f"{width} values, {self._advice(width)}")
            count = len(values) + count * (line == current)
            current = line
            if count > width > 0:
                file.fail(line, f"{count} values, but the lines above have {width}.")
            yield values
        if not current:
            raise ValueError(
                f"{file.source} has no line of numbers alone. To take one column, give "
                "variable=NAME; for hard symbols in hex digits, give format=hex."
            )

    def _pieces(self) -> Iterator[Piece]:
        file = self._file
        file.rewind()
        for line, text in file.lines(self._longest):
            if values := file.numbers(line, text):
                yield line, values

    def _lines(self) -> Iterator[tuple[int, float]]:
        """How many values each line has, and the first of them."""
        for _, pieces in itertools.groupby(self._pieces(), key=lambda piece: piece[0]):
            parts = [(len(values), values[0]) for _, values in pieces]
            yield sum(count for count, _ in parts), parts[0][1]

    def _skip_numbered_heading(self) -> None:
        """pandas names one or two columns 0 and 1, and such a line could also be values."""
        file = self._file
        lines = file.lines(self._longest)
        for line, text in lines:
            if numbering := _NUMBERING.fullmatch(text):
                break
            if file.numbers(line, text) or file.has_row_labels:
                return
        else:
            return
        below = [text for _, text in itertools.islice(lines, 20)]
        file.heading = line
        if next(self._lines(), (0, 0))[0] == (2 if numbering["one"] else 1):
            # Whole frames tell which it is, or else that the values are written otherwise.
            spare = sum(1 for _ in self._lines()) % self._frame_bits if self._frame_bits > 1 else -1
            stands_out = "." not in text and all("." in other for other in below)
            if spare == 0 or (spare != self._frame_bits - 1 and stands_out):
                _log.info(f"{file.source}, line {line}: skipping the heading {text.strip()!r}.")
                return
        file.heading = 0

    def _advice(self, first_width: int) -> str:
        height = total = 0
        firsts: list[float] = []
        for width, first in self._lines():
            if height == 1 and width > first_width:
                return f"but the next line has {width}."
            height, total = height + 1, total + width
            firsts += [first] * (height <= 64)
            if total > _SURVEYED_VALUES:
                return misfit(self._frame_bits, could_wrap=True) + _ONE_COLUMN
        if _counts_up(firsts):
            return (
                f"{misfit(self._frame_bits, could_wrap=False)} The first column looks like a count "
                f"or a time: remove it, or give it the heading index.{_ONE_COLUMN}"
            )
        if height % self._frame_bits == 0:
            return (
                f"and {height} rows: frames of {self._frame_bits} values could run along the rows "
                f"or down the columns. Save the table with a frame in each row.{_ONE_COLUMN}"
            )
        return misfit(self._frame_bits, could_wrap=total % self._frame_bits == 0) + _ONE_COLUMN


def named_column(file: TextFile, name: str, longest: int) -> Iterator[list[float]]:
    lines = file.lines(longest)
    headings = ([cell.casefold() for cell in file.cells(text)] for _, text in lines)
    header = next((cells for cells in headings if name.casefold() in cells), None)
    if header is None:
        raise ValueError(f"{file.source} has no column named {name!r}.")
    index = header.index(name.casefold())
    for line, text in lines:
        cells = file.cells(text)
        if not index < len(cells) <= len(header):
            file.fail(line, f"{len(cells)} values, but the header names {len(header)} columns.")
        yield file.parse(line, [cells[index]])


def misfit(frame_bits: int, *, could_wrap: bool) -> str:
    """The end of an error. It names wrapped=true only where that gives whole frames."""
    hint = "; only if frames run on from row to row, set wrapped=true" * could_wrap
    return f"but a frame of this code has {frame_bits} values. Check the code{hint}."


def _counts_up(column: Sequence[float]) -> bool:
    return len(column) >= 6 and bool((np.diff(column) > 0).all())
