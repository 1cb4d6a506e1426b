"""What all readers ask of a file before they open it."""

import os
from pathlib import Path

from pabp_torch._paths import user_path


def input_file(path: str | os.PathLike[str], max_bytes: int) -> Path:
    """`path` as a regular file that is neither empty nor larger than `max_bytes`."""
    file = user_path(path)
    size = file.stat().st_size
    if not file.is_file():
        raise ValueError(f"{file} is a folder, pipe or device; give the name of a file.")
    if size == 0:
        raise ValueError(f"{file} is empty.")
    if size > max_bytes:
        raise ValueError(
            f"{file} is too large: it has {size:,} bytes, and the limit is {max_bytes:,}."
        )
    return file
