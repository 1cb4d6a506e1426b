"""Users' paths, and file output that is never half-written."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with ~ expanded. As in a shell, a ~ before anything but a user's name is text."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` once the block ends without an error.

    Missing folders are made. After an error or a crash, `path` holds what it held before.
    """
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file.")
    if Path(path).exists() and not Path(path).is_file():
        # A pipe or a device, such as /dev/stdout, must be written to and not replaced.
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    # Nothing of the target's name: TensorBoard would read the draft of an event file.
    draft = target.with_name(f".{os.urandom(8).hex()}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def remove_drafts(folder: Path) -> None:
    """Delete what killed writers left in `folder`. No other process may be writing there."""
    for draft in folder.glob("." + "[0-9a-f]" * 16 + ".draft"):
        draft.unlink()
