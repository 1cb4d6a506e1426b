"""The messages and the per-frame report, written as they are decoded."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pabp_torch._paths import atomic_write
from pabp_torch.decoders import DecodeResult


class Writer:
    """Appends batches to open files. Messages are .npy rows of bits, or else packed into bytes."""

    def __init__(self, messages: BinaryIO, report: BinaryIO, k_bits: int, *, npy: bool) -> None:
        self._messages, self._report = messages, report
        self._k_bits, self._npy = k_bits, npy
        self._frames = 0
        self._write_header()
        report.write(b"frame,valid,corrected_bits,iterations,confidence\n")

    def write(self, messages: np.ndarray, result: DecodeResult, corrected: np.ndarray) -> None:
        """Add `messages` [frames, k_bits], and their rows of the report."""
        self._messages.write((messages if self._npy else np.packbits(messages, axis=1)).tobytes())
        if result.confidence is None:
            confidences = [""] * len(messages)
        else:
            confidences = [f"{value:.7g}" for value in result.confidence.tolist()]
        columns = result.valid.tolist(), corrected.tolist(), result.iterations.tolist(), confidences
        rows = (
            f"{frame},{valid:d},{bits},{iterations},{confidence}\n"
            for frame, (valid, bits, iterations, confidence) in enumerate(
                zip(*columns, strict=True), start=self._frames
            )
        )
        self._report.write("".join(rows).encode())
        self._frames += len(messages)

    def finish(self) -> None:
        if self._npy:
            self._messages.seek(0)
            self._write_header()
        # A full disk must show before either file is put in place.
        self._messages.flush()
        self._report.flush()

    def _write_header(self) -> None:
        if self._npy:  # NumPy pads the header so that its first axis can grow in place.
            header = {"descr": "|u1", "fortran_order": False, "shape": (self._frames, self._k_bits)}
            np.lib.format.write_array_header_1_0(self._messages, header)


@contextlib.contextmanager
def open_outputs(output: Path, report: Path, k_bits: int) -> Iterator[Writer]:
    """A writer whose two files appear, whole, only if the block ends without an error."""
    with atomic_write(output) as messages, atomic_write(report) as rows:
        writer = Writer(messages, rows, k_bits, npy=output.suffix.lower() == ".npy")
        yield writer
        writer.finish()


def refuse_overwriting(output: Path, report: Path, inputs: Iterable[Path]) -> None:
    if _same_file(output, report):
        raise ValueError(f"output and report are both {output}; give them different names.")
    for source in inputs:
        for key, target in (("output", output), ("report", report)):
            if _same_file(target, source):
                raise ValueError(f"{key}={target} would replace the input {source}; rename it.")


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.is_file() and first.samefile(second)
    return first.resolve() == second.resolve()
