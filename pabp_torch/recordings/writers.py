"""The messages and the report with a row for each, written as they are decoded."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pabp_torch import _checks
from pabp_torch._paths import atomic_write
from pabp_torch.files.source import STANDARD_STREAM

_FEND, _FESC, _KISS_DATA = b"\xc0", b"\xdb", b"\x00"


def _kiss(frame: bytes) -> bytes:
    escaped = frame.replace(_FESC, _FESC + b"\xdd").replace(_FEND, _FESC + b"\xdc")
    return _FEND + _KISS_DATA + escaped + _FEND


_ENCODERS: dict[str, Callable[[bytes], bytes]] = {
    "auto": bytes,
    "hex": lambda frame: frame.hex().encode() + b"\n",
    "kiss": _kiss,
}


@dataclass(frozen=True)
class Outputs:
    """Where the results go, the messages' format, and whether whole codewords replace them."""

    messages: Path
    report: Path | None
    format: str = "auto"
    write: str = "messages"

    def __post_init__(self) -> None:
        _checks.choice("output_format", self.format, _ENCODERS)
        _checks.choice("write", self.write, ("messages", "codewords"))
        if self.is_npy and self.format != "auto":
            raise ValueError(f"output_format={self.format} is no .npy file; rename the output.")

    @property
    def is_npy(self) -> bool:
        return self.messages.suffix.lower() == ".npy"

    @property
    def has_codewords(self) -> bool:
        return self.write == "codewords"

    def __str__(self) -> str:
        report = f"\nReport: {self.report}" if self.report else ""
        return f"{self.write.capitalize()}: {self.messages}{report}"

    def refuse_overwriting(self, inputs: Iterable[Path]) -> None:
        if self.report and _same_file(self.messages, self.report):
            raise ValueError(
                f"output and report are both {self.report}; give them different names."
            )
        for source in inputs:
            for key, target in (("output", self.messages), ("report", self.report)):
                if target and target != STANDARD_STREAM and _same_file(target, source):
                    raise ValueError(f"{key}={target} would replace the input {source}; rename it.")

    @contextlib.contextmanager
    def open(self, columns: Sequence[str], width: int, *, live: bool) -> Iterator["Writer"]:
        """Its files appear whole if the block ends without an error; `live` ones grow at once."""
        with contextlib.ExitStack() as stack:
            messages, report = (
                stack.enter_context(_opened(path, live)) if path else None
                for path in (self.messages, self.report)
            )
            assert messages is not None
            writer = Writer(self, messages, report, columns, width)
            yield writer
            writer.write(np.empty((0, width), np.uint8), [])


class Writer:
    """Appends to open files, which hold whole frames after each call."""

    def __init__(
        self,
        outputs: Outputs,
        messages: BinaryIO,
        report: BinaryIO | None,
        columns: Sequence[str],
        width: int,
    ) -> None:
        self._outputs, self._messages, self._report = outputs, messages, report
        self._heading, self._width = ",".join(["frame", *columns]), width
        self._frames = 0
        self._started = False

    def write(self, messages: np.ndarray, rows: Iterable[Sequence[float | None]]) -> None:
        """Add `messages` [frames, bits], and their rows of the report."""
        lines = [] if self._started else [self._heading]
        lines += (",".join(map(_cell, (i, *row))) for i, row in enumerate(rows, self._frames))
        if not self._started:
            self._start()
        self._frames += len(messages)
        if self._outputs.is_npy:
            self._messages.write(messages.tobytes())
            self._write_npy_header()
        else:
            packed, encode = np.packbits(messages, axis=1), _ENCODERS[self._outputs.format]
            self._messages.write(b"".join(encode(row.tobytes()) for row in packed))
        # Flushing also makes a full disk show before either file is put in place.
        self._messages.flush()
        if self._report:
            self._report.write("".join(f"{line}\n" for line in lines).encode())
            self._report.flush()

    def _start(self) -> None:
        """A live file keeps its old content until there is something to replace it with."""
        self._started = True
        for path, file in zip(
            (self._outputs.messages, self._outputs.report),
            (self._messages, self._report),
            strict=True,
        ):
            if path and file and _is_plain_file(path):
                file.truncate(0)
        if self._outputs.is_npy:
            self._write_npy_header()

    def _write_npy_header(self) -> None:
        # NumPy pads the header so that its first axis can grow in place.
        header = {"descr": "|u1", "fortran_order": False, "shape": (self._frames, self._width)}
        self._messages.seek(0)
        np.lib.format.write_array_header_1_0(self._messages, header)
        self._messages.seek(0, 2)


@contextlib.contextmanager
def _opened(path: Path, live: bool) -> Iterator[BinaryIO]:
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
    elif not live or (path.exists() and not path.is_file()):
        with atomic_write(path) as file:
            yield file
    else:
        is_new = not path.exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb" if is_new else "r+b") as file:
            try:
                yield file
            except BaseException:
                if is_new and file.tell() == 0:
                    path.unlink()
                raise


def _is_plain_file(path: Path) -> bool:
    return path != STANDARD_STREAM and path.is_file()


def _cell(value: float | None) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else f"{value:d}"


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.is_file() and first.samefile(second)
    return first.resolve() == second.resolve()
