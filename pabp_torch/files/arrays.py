"""The arrays in .npy, .npz, .mat and .pt files. Shapes are known before any value is read."""

import contextlib
import errno
import functools
import math
import tempfile
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

import numpy as np

from pabp_torch.files import matlab, tensors
from pabp_torch.files.source import InputFile
from pabp_torch.files.text import encoding_of

_BLOCK = 2**18
_SLAB = 2**21
_ZIP_MAGIC = b"PK\x03\x04"
_DAMAGE = (
    EOFError,
    KeyError,
    SyntaxError,
    zlib.error,
    zipfile.BadZipFile,
    NotImplementedError,
    tokenize.TokenError,
)


@dataclass(frozen=True)
class StoredArray:
    source: InputFile
    name: str
    shape: tuple[int, ...]
    column_major: bool
    open: Callable[[], AbstractContextManager[tuple[IO[bytes], np.dtype]]]
    """Gives a stream at the first value, and the values' type."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def stored_blocks(self) -> Iterator[np.ndarray]:
        """The values in the order that they are stored, a bounded number at a time."""
        with readable(self.source), self.open() as (stream, dtype):
            if dtype.kind not in "biuf":
                raise ValueError(f"it holds values of type {dtype}, not real numbers.")
            for start in range(0, self.size, _BLOCK):
                length = min(_BLOCK, self.size - start) * dtype.itemsize
                data = stream.read(length)
                if len(data) < length:
                    held = start + len(data) // dtype.itemsize
                    raise ValueError(f"it is cut off after {held:,} of its {self.size:,} values.")
                yield np.frombuffer(data, dtype)
            stream.read(16)  # Reaching the end makes a compressed stream verify its checksum.

    def blocks(self, *, transposed: bool = False) -> Iterator[np.ndarray]:
        """The values of the array or its transpose, row by row, a bounded number at a time."""
        if self.column_major == transposed or self.size in (0, *self.shape):
            return self.stored_blocks()
        return self._reordered_blocks(self.shape if self.column_major else self.shape[::-1])

    def _reordered_blocks(self, shape: tuple[int, ...]) -> Iterator[np.ndarray]:
        """Row by row from column-major storage, by way of a scratch file that allows seeking."""
        rows, columns = shape[0], self.size // shape[0]
        with tempfile.TemporaryFile(buffering=0) as scratch:
            for block in self.stored_blocks():
                block.tofile(scratch)
            step = max(1, _SLAB // columns)
            for start in range(0, rows, step):
                slab = np.empty((columns, min(step, rows - start)), block.dtype)
                for column, values in enumerate(slab):
                    scratch.seek((column * rows + start) * slab.itemsize)
                    scratch.readinto(values.view(np.uint8))
                yield slab.reshape(*shape[:0:-1], -1).T.ravel()


def has_magic(start: bytes) -> bool:
    """Whether these first bytes mark a file of arrays."""
    return start.startswith((np.lib.format.MAGIC_PREFIX, b"MATLAB", _ZIP_MAGIC, tensors.OLD_MAGIC))


def stored_arrays(source: InputFile) -> list[StoredArray] | None:
    """The arrays in a file, or None if it is not a file of arrays."""
    start, suffix = source.start(matlab.HEADER_BYTES), source.name.suffix.lower()
    with readable(source):
        if start.startswith(np.lib.format.MAGIC_PREFIX) or suffix == ".npy":
            return [_npy(source, "", source.open)]
        is_zip = start.startswith(_ZIP_MAGIC) or suffix in (".npz", ".pt", ".pth")
        if start.startswith(tensors.OLD_MAGIC) or (is_zip and _members(source, "/data.pkl")):
            return [StoredArray(source, *x[:2], False, x[2]) for x in tensors.variables(source)]
        if is_zip:
            return _npz(source)
        # Octave saves text under the name .mat.
        if matlab.has_header(start) or (suffix == ".mat" and encoding_of(source) is None):
            return [StoredArray(source, *x[:2], True, x[2]) for x in matlab.variables(source)]
    return None


def choose(
    arrays: Sequence[StoredArray], variable: str | None, usual_names: Sequence[str]
) -> StoredArray:
    """The array named `variable`; or else the one with a usual name, or the only one there is."""
    if variable is not None:
        found = [array for array in arrays if array.name == variable]
    else:
        found = [array for array in arrays if array.name.lower() in usual_names]
        found = found or [array for array in arrays if array.size > 1] or list(arrays)
    if len(found) == 1:
        return found[0]
    if not arrays[0].name:
        raise ValueError(f"{arrays[0].source} holds one array with no name; leave variable out.")
    listing = ", ".join(f"{array.name} {list(array.shape)}" for array in arrays)
    raise ValueError(f"{arrays[0].source} holds {listing}; choose one with variable=NAME.")


@contextlib.contextmanager
def readable(source: InputFile) -> Iterator[None]:
    """Turns whatever a damaged file raises into a ValueError that names the file."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {source}: {error}") from error
    except (*_DAMAGE, OSError) as error:
        # A wrong offset in an archive shows as an invalid seek; other errors are the system's.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise ValueError(f"Cannot read {source}: it is damaged or cut off ({error}).") from error


def _npy(
    source: InputFile, name: str, open_file: Callable[[], AbstractContextManager[IO[bytes]]]
) -> StoredArray:
    with open_file() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, column_major, dtype = read(file)
        offset = file.tell()
    if any(length < 0 for length in shape):
        raise ValueError(f"its header gives the shape {shape}.")
    if not name and not dtype.hasobject:
        held = (source.size - offset) // max(1, dtype.itemsize)
        if held < math.prod(shape):
            raise ValueError(f"it is cut off after {held:,} of its {math.prod(shape):,} values.")

    @contextlib.contextmanager
    def open_values() -> Iterator[tuple[IO[bytes], np.dtype]]:
        with open_file() as file:
            file.seek(offset)
            yield file, dtype

    return StoredArray(source, name, shape, column_major, open_values)


def _members(source: InputFile, ending: str) -> list[str]:
    with source.open() as file, zipfile.ZipFile(file) as archive:
        return [name for name in archive.namelist() if name.endswith(ending)]


def _npz(source: InputFile) -> list[StoredArray]:
    @contextlib.contextmanager
    def open_member(name: str) -> Iterator[IO[bytes]]:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            if archive.getinfo(name).flag_bits & 1:
                raise ValueError("it is encrypted.")
            with archive.open(name) as member:
                yield member

    names = _members(source, ".npy")
    if not names:
        raise ValueError("it holds no NumPy arrays. Unpack an archive; save a workbook as CSV.")
    return [
        _npy(source, name.removesuffix(".npy"), functools.partial(open_member, name))
        for name in names
    ]
