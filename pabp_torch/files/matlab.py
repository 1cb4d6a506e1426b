"""The values of a MATLAB variable as a stream. SciPy lists variables, but loads them only whole."""

import contextlib
import functools
import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

HEADER_BYTES = 128
_MAX_WHOLE_VALUES = 2**26
_COMPRESSED, _COMPLEX_FLAG = 15, 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_SPARSE_CLASS = 5
_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def has_header(start: bytes) -> bool:
    return start.startswith(b"MATLAB ") and start[126:HEADER_BYTES] in (b"IM", b"MI")


def variables(path: Path) -> Sequence[tuple[str, tuple[int, ...], Callable[[], Any]]]:
    """The name, shape and opener of each numeric variable."""
    import scipy.io

    with _scipy_errors():
        listed = scipy.io.whosmat(path, appendmat=False)
    numeric = [
        (name, tuple(map(int, shape)), functools.partial(_open, path, index, name, shape))
        for index, (name, shape, kind) in enumerate(listed)
        if kind not in _NOT_NUMBERS
    ]
    if not numeric:
        raise ValueError("it holds no numeric variable outside cells and structs.")
    return numeric


@contextlib.contextmanager
def _scipy_errors() -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise ValueError("it is a MATLAB 7.3 (HDF5) file; save it with the option -v7.") from None
    except Exception as error:  # SciPy's reader fails in many ways on a damaged file.
        raise EOFError(str(error)) from error


@contextlib.contextmanager
def _open(
    path: Path, index: int, name: str, shape: tuple[int, ...]
) -> Iterator[tuple[IO[bytes], np.dtype]]:
    with path.open("rb") as file:
        yield _seek_values(file, index) or _load_whole(path, name, shape)


def _seek_values(file: IO[bytes], index: int) -> tuple[IO[bytes], np.dtype] | None:
    """Walk a version 5 file to the values of variable `index`, unless it is sparse."""
    header = file.read(HEADER_BYTES)
    if 0 in header[:4]:  # Version 4 has no header.
        return None
    order = "<" if header.endswith(b"IM") else ">"
    for _ in range(index):
        file.seek(_tag(file, order)[1], io.SEEK_CUR)
    kind, length = _tag(file, order)
    if kind == _COMPRESSED:
        file = io.BufferedReader(_Inflated(file, length))
        _tag(file, order)
    _tag(file, order)
    flags, _ = _words(file, order, 2)
    if flags & _COMPLEX_FLAG:
        raise ValueError("it holds complex values, not real numbers.")
    if flags & 0xFF == _SPARSE_CLASS:
        return None
    for _ in ("shape", "name"):
        length = _tag(file, order)[1]
        file.read(4 if length <= 0 else length + -length % 8)
    kind, _ = _tag(file, order)
    if kind not in _TYPES:
        raise EOFError(f"unknown type {kind}")
    return file, np.dtype(order + _TYPES[kind])


def _tag(file: IO[bytes], order: str) -> tuple[int, int]:
    """An element's type and length; the length is -1 for the short form, with 4 bytes of data."""
    (kind,) = _words(file, order, 1)
    if kind >> 16:
        return kind & 0xFFFF, -1
    return kind, _words(file, order, 1)[0]


def _words(file: IO[bytes], order: str, count: int) -> tuple[int, ...]:
    data = file.read(4 * count)
    if len(data) < 4 * count:
        raise EOFError("a variable ends in its header")
    return struct.unpack(f"{order}{count}I", data)


def _load_whole(path: Path, name: str, shape: tuple[int, ...]) -> tuple[IO[bytes], np.dtype]:
    import scipy.io

    if math.prod(shape) > _MAX_WHOLE_VALUES:
        raise ValueError(
            f"the limit for a sparse or version 4 array is {_MAX_WHOLE_VALUES:,} values."
        )
    with _scipy_errors():
        values = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
        if not isinstance(values, np.ndarray):
            values = values.tocsc()
            values.check_format()
            values = values.toarray()
    return io.BytesIO(values.tobytes("F")), values.dtype


class _Inflated(io.RawIOBase):
    """The next `length` bytes of `file`, decompressed as they are read."""

    def __init__(self, file: IO[bytes], length: int) -> None:
        self._file, self._left = file, length
        self._inflater = zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._inflater.eof:
            compressed = self._inflater.unconsumed_tail
            if not compressed:
                compressed = self._file.read(min(self._left, 2**16))
                self._left -= len(compressed)
            data = self._inflater.decompress(compressed, len(buffer))
            if data or not compressed:
                buffer[: len(data)] = data
                return len(data)
        return 0
