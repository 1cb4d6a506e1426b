"""AFF3CT's .qc format: columns, rows and block size, the shifts, and perhaps a puncturing line."""

import logging
from collections.abc import Iterator

import numpy as np

from pabp_torch._limits import check_matrix_size
from pabp_torch.files.alist import Row
from pabp_torch.files.text import TextFile

_log = logging.getLogger(__name__)


def is_quasi_cyclic(head: list[Row]) -> bool:
    """From the first three rows. A non-binary alist starts alike, but its rows differ in length."""
    sizes, *shifts = (values for _, values in head)
    if len(sizes) != 3 or not shifts:
        return False
    return min(shifts[0]) < 0 or all(len(row) == sizes[0] for row in shifts)


def read_quasi_cyclic(file: TextFile, rows: Iterator[Row]) -> np.ndarray:
    """A shift s stands for the identity matrix turned s places to the right, and -1 for zeros."""
    line, sizes = next(rows)
    if len(sizes) != 3 or not all(size >= 1 and size.is_integer() for size in sizes):
        file.fail(line, "expected three whole numbers: the columns, rows and block size.")
    width, height, block = map(int, sizes)
    try:
        check_matrix_size(height * block, width * block)
    except ValueError as error:
        file.fail(line, str(error))

    matrix, places = np.zeros((height, block, width, block), np.uint8), np.arange(block)
    for row in range(height):
        line, shifts = next(rows, (line, []))
        if not shifts:
            file.fail(line, f"the file ends after {row} of its {height} rows. Is it truncated?")
        if len(shifts) != width:
            file.fail(line, f"expected {width} shifts, not {len(shifts)}.")
        for column, shift in enumerate(shifts):
            if shift < -1 or not shift.is_integer():
                file.fail(line, f"a shift is a whole number from -1, not {shift:g}.")
            if shift >= 0:
                matrix[row, places, column, (places + int(shift) % block) % block] = 1

    for count, (line, sent) in enumerate(rows):
        if count or len(sent) != width or not {0, 1}.issuperset(sent):
            file.fail(
                line, f"after its {height} rows, only a line of {width} 0s and 1s may follow."
            )
        _mention_puncturing(file, sent, block)
    return matrix.reshape(height * block, width * block)


def _mention_puncturing(file: TextFile, sent: list[float], block: int) -> None:
    edges = block * np.flatnonzero(np.diff([1, *sent, 1])).reshape(-1, 2)
    if len(edges):
        spans = ",".join(f"{start}:{stop}" for start, stop in edges)
        _log.info(
            f"{file.source} marks some bits as punctured, but all are kept. "
            f"To leave them out, give 'code.punctured=[{spans}]'."
        )
