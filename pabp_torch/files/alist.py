"""MacKay's alist format: sizes, largest weights, all weights, then each column's and row's ones."""

from collections.abc import Iterator

import numpy as np

from pabp_torch._limits import check_matrix_size
from pabp_torch.files.text import TextFile

Row = tuple[int, list[float]]
"""A line's number and its values."""

_NON_BINARY = "this is a non-binary alist{}, and only binary matrices can be loaded."


def read_alist(file: TextFile, rows: Iterator[Row]) -> np.ndarray:
    """The matrix, padded or not, with or without its row lists. All its parts must agree."""
    lines = _Lines(file, rows)
    sizes = lines.take("the sizes")
    if len(sizes) == 3:
        file.fail(lines.number, _NON_BINARY.format(f" over GF({sizes[2]})"))
    width, height = sizes
    try:
        check_matrix_size(height, width)
    except ValueError as error:
        file.fail(lines.number, str(error))
    largest = lines.take("the largest weights")
    if len(largest) != 2:
        file.fail(lines.number, f"expected the 2 largest weights, not {len(largest)} numbers.")
    column_weights = _weights(lines, "column", width, largest[0])
    row_weights = _weights(lines, "row", height, largest[1])
    weights_line = lines.number

    matrix = np.zeros((height, width), dtype=np.uint8)
    for column, weight in enumerate(column_weights):
        matrix[_ones(lines, f"column {column + 1}", weight, height), column] = 1
    has_row_lists = lines.ahead is not None
    for row, weight in enumerate(row_weights):
        ones = np.flatnonzero(matrix[row]).tolist()
        if has_row_lists and ones != _ones(lines, f"row {row + 1}", weight, width):
            file.fail(lines.number, f"the list of row {row + 1} contradicts the column lists.")
        if len(ones) != weight:
            file.fail(
                weights_line,
                f"row {row + 1} has weight {weight}, but the column lists give it {len(ones)}.",
            )
    if lines.ahead is not None:
        file.fail(lines.ahead[0], f"the file goes on after the last of its {height} rows.")
    return matrix


class _Lines:
    """Lines of whole numbers, with a view of the next one."""

    def __init__(self, file: TextFile, rows: Iterator[Row]) -> None:
        self.file, self._rows = file, rows
        self.number = 0
        self.ahead = next(rows, None)

    def take(self, expected: str) -> list[int]:
        if self.ahead is None:
            self.file.fail(self.number, f"the file ends here, before {expected}. Is it truncated?")
        self.number, values = self.ahead
        for value in values:
            if value < 0 or not value.is_integer():
                self.file.fail(self.number, f"an alist holds whole numbers from 0, not {value:g}.")
        self.ahead = next(self._rows, None)
        return [int(value) for value in values]


def _weights(lines: _Lines, kind: str, count: int, largest: int) -> list[int]:
    weights = lines.take(f"the {kind} weights")
    first_line, first_count = lines.number, len(weights)
    while len(weights) < count and lines.ahead is not None:  # Some writers wrap long lines.
        weights += lines.take(f"the {kind} weights")
    if len(weights) != count:
        lines.file.fail(first_line, f"expected {count} {kind} weights, not {first_count}.")
    if max(weights) > largest:
        lines.file.fail(
            first_line,
            f"a {kind} has weight {max(weights)}, but the largest is given as {largest}.",
        )
    return weights


def _ones(lines: _Lines, owner: str, weight: int, length: int) -> list[int]:
    """The places of the ones in a column or row, from 0 and in order."""
    if weight == 0 and (lines.ahead is None or any(lines.ahead[1])):
        return []  # Without padding, an empty list is a blank line.
    values = lines.take(f"the list of {owner}")
    places = sorted(value - 1 for value in values if value)
    if len(places) != weight:
        if len(values) >= 2 * weight and all(values[: 2 * weight : 2]) and len(places) > weight + 1:
            lines.file.fail(lines.number, _NON_BINARY.format(", with a value after each index"))
        lines.file.fail(
            lines.number, f"{owner} has weight {weight}, but lists {len(places)} indices from 1."
        )
    if places and places[-1] >= length:
        lines.file.fail(lines.number, f"{owner} lists {places[-1] + 1}, but the last is {length}.")
    if len(set(places)) < weight:
        lines.file.fail(lines.number, f"{owner} lists an index twice.")
    return places
