"""Showing how far a file has been read."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator

from pabp_torch.files.soft_values import SoftFile

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 5


@contextlib.contextmanager
def progress_of(source: SoftFile) -> Iterator[Callable[[str], bool]]:
    """A function that shows a status: in a bar on a terminal, and in occasional lines elsewhere.

    It returns whether it was time for a line. A live stream has no end to measure by, and no bar.
    """
    from rich.console import Console
    from rich.progress import Progress

    console, last_line = Console(stderr=True), time.monotonic()
    hidden = source.is_live or not console.is_terminal
    with Progress(console=console, transient=True, disable=hidden, redirect_stdout=False) as bar:
        task = bar.add_task("Decoding", total=1)

        def show(status: str) -> bool:
            nonlocal last_line
            bar.update(task, completed=source.progress, description=status)
            if time.monotonic() - last_line < _SECONDS_BETWEEN_LINES or source.progress == 1:
                return False
            last_line = time.monotonic()
            if hidden and not source.is_live:
                _log.info(f"{source.progress:.0%} read: {status}")
            return True

        yield show
