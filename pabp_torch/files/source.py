"""What all readers ask of a file before they read it, and the one place that opens it."""

import contextlib
import gzip
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from pabp_torch._paths import user_path

STANDARD_STREAM = Path("-")
GZIP_MAGIC = b"\x1f\x8b\x08"


@dataclass(frozen=True)
class InputFile:
    """A regular file. If it is packed with gzip, its members describe the unpacked data."""

    path: Path
    size: int
    is_packed: bool

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> Path:
        return unpacked_name(self.path)

    def open(self, mode: str = "rb") -> IO[bytes]:
        return cast(
            IO[bytes], gzip.open(self.path, mode) if self.is_packed else self.path.open(mode)
        )

    def start(self, length: int) -> bytes:
        with self.open() as file:
            return file.read(length)


def input_file(path: str | os.PathLike[str], max_bytes: int) -> InputFile:
    """`path` as a regular file that is neither empty nor, unpacked, larger than `max_bytes`."""
    file = user_path(path)
    size = file.stat().st_size
    if not file.is_file():
        raise ValueError(f"{file} is a folder, pipe or device; give the name of a file.")
    if size > max_bytes:
        raise ValueError(
            f"{file} is too large: it has {size:,} bytes, and the limit is {max_bytes:,}."
        )
    with file.open("rb") as stream:
        is_packed = stream.read(len(GZIP_MAGIC)) == GZIP_MAGIC
    if is_packed:
        size = _unpacked_size(file, max_bytes)
    if size == 0:
        raise ValueError(f"{file} is empty.")
    return InputFile(file, size, is_packed)


def unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


@contextlib.contextmanager
def unpacking(name: object) -> Iterator[None]:
    """Turns what damaged gzip data raises into a ValueError that names the file."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"Cannot unpack {name}: it is damaged or cut off ({error}).") from error


def _unpacked_size(file: Path, max_bytes: int) -> int:
    """Found by unpacking, since the size that gzip records is modulo 2^32 and may be false."""
    size = 0
    with unpacking(file), gzip.open(file) as stream:
        while data := stream.read(2**20):
            size += len(data)
            if size > max_bytes:
                raise ValueError(
                    f"{file} is too large: unpacked, it is past the limit of {max_bytes:,} bytes."
                )
    return size
