"""Progress on standard error, and tables on standard output."""

import contextlib
import os
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

from pabp_torch.simulation.results import Row, is_weighted

Show = Callable[[float, str], None]

_LOG_SECONDS = (10, 60)
"""Without a terminal: when the first line of progress comes, and how often the others."""
_NOTEBOOK_SECONDS = 0.25
_DASHBOARD = "http://localhost:6006/?smoothing=0#timeseries"


@contextlib.contextmanager
def progress(title: str) -> Iterator[Show]:
    """Yields `show(share done, status)`: live in a terminal or notebook, and rare in a log."""
    if sys.stderr.isatty():
        style = _bar
    else:
        style = (
            _rewritten_line if {"ipykernel", "google.colab"} & sys.modules.keys() else _log_lines
        )
    yield from style(title)


def _log_lines(title: str) -> Iterator[Show]:
    due = time.monotonic() + _LOG_SECONDS[0]

    def show(share: float, status: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_SECONDS[1]
            print(f"{title}: {share:.0%}, {status}", file=sys.stderr)

    yield show


def _rewritten_line(title: str) -> Iterator[Show]:
    """Notebooks honour a carriage return, and need no widgets for it."""
    due, width = 0.0, 0

    def show(share: float, status: str) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            line = f"{title}: {share:.0%}, {status}".ljust(width)
            due, width = time.monotonic() + _NOTEBOOK_SECONDS, len(line)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)


def _bar(title: str) -> Iterator[Show]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn(title, markup=False),
        bars.BarColumn(20),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, status: bar.update(task, completed=share, description=status)


def speed_text(frames_per_second: float) -> str:
    return f"{frames_per_second:,.0f}" if frames_per_second >= 10 else f"{frames_per_second:.2g}"


def print_table(table: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_next_steps(folder: Path, *, grouped: bool, file: TextIO) -> None:
    """How to look at the sweep in `folder`, or at the group that it belongs to."""
    path = shlex.quote(os.path.normpath(folder / "..") if grouped else str(folder))
    if grouped:
        print(f"Overlay the curves: pabp plot {path}", file=file)
    print(f"To see it: tensorboard --logdir {path}\nThen open {_DASHBOARD}", file=file)


def print_point(row: Row, *, header: bool, file: TextIO) -> None:
    """One line of a sweep's table. A point without errors shows upper bounds."""
    seen, iterations = row["frame_errors"] > 0, row["mean_iterations"]
    cells = [
        ("Eb/N0", 6, f"{row['ebn0_db']:.2f}"),
        ("frames", 13, f"{row['frames']:,}"),
        ("errors", 6, str(row["frame_errors"])),
        ("FER", 9, f"{row['fer']:.2e}" if seen else f"<{row['fer_high']:.2e}"),
        ("95% interval", 18, f"{row['fer_low']:.2e}..{row['fer_high']:.2e}" if seen else "-"),
        ("BER", 9, f"{row['ber']:.2e}" if row["ber"] else f"<{row['ber_high']:.2e}"),
    ]
    speed = ("frames/s", 10, speed_text(row["frames_per_second"]))
    if is_weighted(row):
        verdict = "yes" if row["reliable"] else f"NO: {row['unreliable_because']}"
        cells += [
            ("ESS", 6, f"{row['effective_sample_size']:.0f}"),
            speed,
            ("reliable", 8, verdict),
        ]
    else:
        cells += [
            ("undet.", 6, str(row["undetected_errors"])),
            ("ML", 5, str(row["ml_errors"])),
            ("iter.", 6, "-" if iterations is None else f"{iterations:.2f}"),
            speed,
        ]
    if row["unproven_share"] is not None:
        cells.append(("unproven", 8, f"{row['unproven_share']:.2e}"))
    if header:
        print(" ".join(name.rjust(width) for name, width, _ in cells), file=file)
    print(" ".join(text.rjust(width) for _, width, text in cells), file=file, flush=True)
