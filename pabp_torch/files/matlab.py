"""A MATLAB variable's values as a stream. SciPy loads only whole ones, and trips over objects."""

import contextlib
import functools
import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from pabp_torch.files.source import InputFile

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
_SPARSE_CLASS, _NUMERIC_CLASSES = 5, range(5, 16)
_LONGEST_HEADER_FIELD = 2**12


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    values: IO[bytes]
    """A stream at the element that holds them."""


def has_header(start: bytes) -> bool:
    return start.startswith(b"MATLAB ") and start[126:HEADER_BYTES] in (b"IM", b"MI")


def variables(source: InputFile) -> Sequence[tuple[str, tuple[int, ...], Callable[[], Any]]]:
    """The name, shape and opener of each numeric variable."""
    start = source.start(HEADER_BYTES)
    listed = _version_4(source) if 0 in start[:4] else _version_5(source, start)
    if not (numeric := list(listed)):
        raise ValueError("it holds no numeric variable outside cells, structs and objects.")
    return numeric


def _version_4(source: InputFile) -> Iterator[tuple[str, tuple[int, ...], Callable[[], Any]]]:
    import scipy.io

    with _scipy_errors(), source.open() as file:
        listed = scipy.io.whosmat(file)
    for name, sizes, kind in listed:
        if kind != "char":
            shape = tuple(map(int, sizes))
            yield name, shape, functools.partial(_load_whole, source, name, shape)


def _version_5(
    source: InputFile, start: bytes
) -> Iterator[tuple[str, tuple[int, ...], Callable[[], Any]]]:
    if start[124:] in (b"\0\2IM", b"\2\0MI"):
        raise ValueError("it is a MATLAB 7.3 (HDF5) file; save it with the option -v7.")
    if start[126:] not in (b"IM", b"MI"):
        raise EOFError("it has no MATLAB header")
    order, offset = "<" if start.endswith(b"IM") else ">", HEADER_BYTES
    with source.open() as file:
        while offset < source.size:
            file.seek(offset)
            length = max(_tag(file, order)[1], 0)
            found = _variable_at(file, offset, order)
            if found and found.name:  # The one without a name holds the objects' contents.
                yield found.name, found.shape, functools.partial(_open, source, offset, order)
            offset += 8 + length


@contextlib.contextmanager
def _scipy_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # SciPy's reader fails in many ways on a damaged file.
        raise EOFError(str(error)) from error


@contextlib.contextmanager
def _open(source: InputFile, offset: int, order: str) -> Iterator[tuple[IO[bytes], np.dtype]]:
    with source.open() as file:
        found = _variable_at(file, offset, order)
        assert found is not None
        if found.flags & _COMPLEX_FLAG:
            raise ValueError("it holds complex values, not real numbers.")
        if found.flags & 0xFF == _SPARSE_CLASS:
            with _load_whole(source, found.name, found.shape) as whole:
                yield whole
            return
        kind, _ = _tag(found.values, order)
        if kind not in _TYPES:
            raise EOFError(f"unknown type {kind}")
        yield found.values, np.dtype(order + _TYPES[kind])


def _variable_at(file: IO[bytes], offset: int, order: str) -> _Variable | None:
    """None if it is not numeric: an object's header has another layout, and is left unread."""
    file.seek(offset)
    kind, length = _tag(file, order)
    if kind == _COMPRESSED:
        file = io.BufferedReader(_Inflated(file, length))
        _tag(file, order)
    _tag(file, order)
    flags, _ = _words(file, order, 2)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return None
    sizes, name = _field(file, order), _field(file, order)
    shape = struct.unpack_from(f"{order}{len(sizes) // 4}I", sizes)
    return _Variable(name.decode("latin1"), shape, flags, file)


def _field(file: IO[bytes], order: str) -> bytes:
    """The data of a short element of a variable's header."""
    (first,) = _words(file, order, 1)
    length = first >> 16 or _words(file, order, 1)[0]
    padded = 4 if first >> 16 else length + -length % 8
    if length > _LONGEST_HEADER_FIELD or len(data := file.read(padded)) < padded:
        raise EOFError("a variable ends in its header")
    return data[:length]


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


@contextlib.contextmanager
def _load_whole(
    source: InputFile, name: str, shape: tuple[int, ...]
) -> Iterator[tuple[IO[bytes], np.dtype]]:
    import scipy.io

    if math.prod(shape) > _MAX_WHOLE_VALUES:
        raise ValueError(
            f"the limit for a sparse or version 4 array is {_MAX_WHOLE_VALUES:,} values."
        )
    with _scipy_errors(), source.open() as file:
        values = scipy.io.loadmat(file, variable_names=[name])[name]
        if not isinstance(values, np.ndarray):
            values = values.tocsc()
            values.check_format()
            values = values.toarray()
    yield io.BytesIO(values.tobytes("F")), values.dtype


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
