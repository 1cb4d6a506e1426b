"""The values of a file or pipe in the order that they were received, a block at a time."""

import contextlib
import gzip
import logging
import math
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pabp_torch import _checks
from pabp_torch._paths import user_path
from pabp_torch.files import hard_symbols
from pabp_torch.files.arrays import StoredArray, choose, has_magic, stored_arrays
from pabp_torch.files.source import (
    GZIP_MAGIC,
    STANDARD_STREAM,
    InputFile,
    input_file,
    unpacked_name,
    unpacking,
)
from pabp_torch.files.tables import Table, misfit, named_column
from pabp_torch.files.text import TextFile, TextPipe, encoding_of

_log = logging.getLogger(__name__)
MAX_FILE_BYTES = 2**36
_BLOCK = 2**18
_OFFSET = 127.5
_RAW_TYPES = {"float32": "<f4", "float64": "<f8", "int8": "i1", "int16": "<i2", "uint8": "u1"}
_SUFFIXES = {
    **{f".{name}": name for name in (*_RAW_TYPES, "hex")},
    **{".f32": "float32", ".f64": "float64", ".u8": "uint8"},
    **{".s": "int8", ".s8": "int8", ".i8": "int8", ".s16": "int16", ".i16": "int16"},
}
_WHICH_FORMAT = (
    "Find out what its writer stores, since a wrong type can decode to wrong messages, and give it "
    "as format: float32, float64, int16, int8 (signed), uint8 (unsigned, centred on 127.5), or "
    "bytes (hard symbols)."
)


class SoftFile:
    """An array, text or raw file of soft values or hard symbols. "-" is standard input.

    Args:
        format: The type of a raw file, or "bytes" or "hex"; "auto" goes by content and extension.
        variable: The array of a .npz, .mat or .pt file, or the column of a text file.
        wrapped: The rows of the file have nothing to do with its frames.
        padding: Whether the spare bits of hard symbols come "after" each word or "before" it.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        format: str = "auto",
        variable: str | None = None,
        wrapped: bool = False,
        padding: str = "auto",
    ) -> None:
        self.path = user_path(path)
        self.is_live = self.path == STANDARD_STREAM or self.path.is_fifo()
        """Whether it can be read only once, and as its sender writes it."""
        self._file = None if self.is_live else input_file(path, MAX_FILE_BYTES)
        self.format = _checks.choice("format", format, ["auto", *_RAW_TYPES, "bytes", "hex"])
        named = _SUFFIXES.get(unpacked_name(self.path).suffix.lower(), "auto")
        if self.format == "auto":
            self.format = named
        elif named not in ("auto", self.format):
            _log.warning(f"Warning: {self.path} is named as {named}, but is read as {format}.")
        if self.is_live and self.format == "auto":
            raise ValueError(
                f"A pipe carries raw values, or hex text (format=hex). {_WHICH_FORMAT}"
            )
        self.variable = variable
        self.wrapped = _checks.flag("wrapped", wrapped)
        self.padding = _checks.choice("padding", padding, hard_symbols.PADDINGS)
        if padding != "auto" and self.format not in ("bytes", "hex"):
            raise ValueError("padding is for hard symbols, with format=bytes or hex; leave it out.")
        self.progress = 0.0
        """The share of the file that has been read."""
        self.spare_bytes = 0
        """Bytes at the end of a raw file that make no whole value."""

    def blocks(
        self,
        frame_bits: int = 1,
        symbol_bits: int = 1,
        interleave: int = 1,
        are_codewords: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Iterator[np.ndarray]:
        """One-dimensional blocks of any length, positive for 0 where the format has a sign.

        The arguments tell how a table or hard symbols are laid out; a stream needs none.
        """
        file = self._file
        if file and self._has_own_type(file):
            if self.format in ("bytes", "hex"):
                raise ValueError(
                    f"{file} holds arrays, but format={self.format} is for a plain file. Save the "
                    "bytes with tofile, or the bits as the values 1 - 2 * bit."
                )
            blocks = self._typed_blocks(file, frame_bits)
        elif self.format in ("bytes", "hex"):
            word_bits = frame_bits * interleave if frame_bits > 1 else None
            return self._hard_blocks(
                hard_symbols.Layout(word_bits, symbol_bits, self.padding, are_codewords)
            )
        else:
            blocks = self._raw_blocks(np.dtype(_RAW_TYPES[self.format]))
        return (_OFFSET - block for block in blocks) if self.format == "uint8" else blocks

    def _has_own_type(self, file: InputFile) -> bool:
        start = file.start(4096)
        if self.format == "uint8" and (encoding := encoding_of(file)):
            # Raw bytes are rarely text, and never lines of digits.
            text = start.decode(encoding, errors="replace")
            is_table = "\n" in text or "\r" in text or file.name.suffix.lower() in (".csv", ".txt")
            return is_table and sum(map(str.isdigit, text)) > len(text) / 8
        return self.format == "auto" or has_magic(start)

    def _typed_blocks(self, file: InputFile, frame_bits: int) -> Iterator[np.ndarray]:
        if arrays := stored_arrays(file):
            array = choose(arrays, self.variable, ["soft", "llr", "llrs"])
            return self._array_blocks(array, self._frames_are_columns(array.shape, frame_bits))
        if encoding_of(file):
            return self._text_blocks(TextFile(file), frame_bits)
        if file.name.suffix.lower() == ".soft":  # SatDump's, though others name text so.
            return self._raw_blocks(np.dtype("i1"))
        raise ValueError(f"{file} is neither text nor a file of arrays. {_WHICH_FORMAT}")

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(unpacking(self.path))
            if self._file:
                yield stack.enter_context(self._file.open())
                return
            is_standard = self.path == STANDARD_STREAM
            pipe: Any = (
                sys.stdin.buffer if is_standard else stack.enter_context(self.path.open("rb"))
            )
            if pipe.peek(1).startswith(GZIP_MAGIC):
                pipe = gzip.GzipFile(fileobj=pipe)
            elif has_magic(pipe.peek(1)):
                raise ValueError("A file of arrays cannot come through a pipe; give its name.")
            yield pipe

    def _chunks(self, size: int) -> Iterator[bytes]:
        """From a pipe, whatever has come is given at once."""
        with self._open() as stream:
            while data := stream.read1(size):
                self.progress = stream.tell() / self._file.size if self._file else 0.0
                yield data

    def _raw_blocks(self, dtype: np.dtype) -> Iterator[np.ndarray]:
        rest = b""
        for chunk in self._chunks(_BLOCK * dtype.itemsize):
            data = rest + chunk
            count, self.spare_bytes = divmod(len(data), dtype.itemsize)
            rest = data[count * dtype.itemsize :]
            yield np.frombuffer(data, dtype, count)

    def _hard_blocks(self, layout: hard_symbols.Layout) -> Iterator[np.ndarray]:
        def chunks() -> Iterator[bytes]:
            if self.format == "bytes":
                yield from self._chunks(_BLOCK // 8)
                return
            if self._file and not encoding_of(self._file):
                raise ValueError(f"{self.path} is not text. For raw symbols, give format=bytes.")
            with self._open() as stream:
                text = TextFile(self._file) if self._file else TextPipe(self.path, stream)
                for chunk in layout.hex_bytes(text):
                    self.progress = text.bytes_read / self._file.size if self._file else 0.0
                    yield chunk

        if self.is_live:
            packing, whole = layout.live_packing(chunks())
        else:
            packing, whole = layout.packing(chunks()), chunks()
        yield from hard_symbols.hard_values(whole, packing)

    def _array_blocks(self, array: StoredArray, transposed: bool) -> Iterator[np.ndarray]:
        if array.size > MAX_FILE_BYTES:
            raise ValueError(f"{self.path} is too large: the limit is {MAX_FILE_BYTES:,} values.")
        count = 0
        for block in array.blocks(transposed=transposed):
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
        advice = misfit(frame_bits, could_wrap=math.prod(axes) % frame_bits == 0)
        if frame_bits > 1 and len(shape) == 3 and shape[-1].bit_count() == 1:
            advice += " For log-likelihoods [frames, symbols, values], give soft_input=symbols."
        raise ValueError(f"{self.path} has the shape {list(shape)}, {advice}")

    def _text_blocks(self, file: TextFile, frame_bits: int) -> Iterator[np.ndarray]:
        if self.variable is not None:
            rows = named_column(file, self.variable, 4 * _BLOCK)
        else:
            table = Table(file, frame_bits, 4 * _BLOCK)
            if not self.wrapped and (array := table.columns()):
                yield from self._array_blocks(array, transposed=True)
                return
            rows = table.rows(wrapped=self.wrapped)
        values: list[float] = []
        for row in rows:
            values += row
            if len(values) >= _BLOCK:
                self.progress = file.bytes_read / file.source.size
                yield np.array(values)
                values = []
        self.progress = 1.0
        yield np.array(values)
