"""A binary matrix from text: an alist, quasi-cyclic shifts or dense rows, told apart by content."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from pabp_torch._limits import check_matrix_size
from pabp_torch.files.alist import Row, read_alist
from pabp_torch.files.quasi_cyclic import is_quasi_cyclic, read_quasi_cyclic
from pabp_torch.files.source import InputFile
from pabp_torch.files.text import TextFile

# A word alone on its line is taken digit by digit; one that is mostly letters then is a title.
_DIGIT_RUN = re.compile(r"""[\s\[{"',;]*+(\w{3,}+)[\s\]}"',;]*+""")
_OPENING = re.compile(r"[\[{]")
_CLOSING = re.compile(r"[\]}]")
# In MATLAB's notation a semicolon ends a row, whose entries have another separator.
_MATLAB_ROWS = re.compile(r"[\d.][ \t]+\d|\d, *[\d.]+, *\d")


def read_text_matrix(source: InputFile) -> np.ndarray:
    file = TextFile(source)
    try:
        return _read_any(file)
    except ValueError as error:
        lists = _index_lists(file)
        if not lists:
            raise
        advice = "cannot be loaded; save the matrix as rows of 0 and 1, or as an alist."
        if all(row == sorted(row) for row in lists[1:]):  # The first line may give the sizes.
            raise ValueError(
                f"{source} holds row lists: each line lists the columns of a row's ones. That "
                f"form tells neither the code's length nor where counting starts, and {advice}"
            ) from None
        raise ValueError(
            f"{error} If each line lists the columns of a row's ones: such row lists {advice}"
        ) from None


def _index_lists(file: TextFile) -> list[list[float]]:
    """The first rows without zeros, if each could list indices; else none."""
    try:
        rows = itertools.islice(_rows(file, digit_runs=False), 100)
        lists = [[value for value in row if value] for _, row in rows]
    except ValueError:
        return []
    are_indices = all(len({x for x in row if x > 0 and x % 1 == 0}) == len(row) for row in lists)
    has_several = sum(len(row) > 1 for row in lists) > 1 and max(map(len, lists)) + len(lists) > 4
    return lists if are_indices and has_several else []


def _read_any(file: TextFile) -> np.ndarray:
    source = file.source
    head = list(itertools.islice(_rows(file), 2))
    if not head:
        raise ValueError(f"{source} holds no rows of numbers.")
    (first_line, first), (_, second) = head[0], head[-1]
    if len(first) not in (2, 3) or min(first) < 1 or max(first) < 2:
        return _read_dense(file, _rows(file))
    if len(first) == 3 or len(second) <= 2 or max(second) > 1:
        head = list(itertools.islice(_rows(file, digit_runs=False), 3))
        is_qc = is_quasi_cyclic(head) or (len(first) == 3 and source.name.suffix.lower() == ".qc")
        return (read_quasi_cyclic if is_qc else read_alist)(file, _rows(file, digit_runs=False))
    matrix = _read_dense(file, itertools.islice(_rows(file), 1, None))
    if sorted(first) != sorted(matrix.shape):
        height, width = matrix.shape
        file.fail(first_line, f"these sizes are not those of the {height} x {width} matrix below.")
    return matrix


def _rows(file: TextFile, *, digit_runs: bool = True) -> Iterator[Row]:
    """Each row with the line it ends on. Rows end at line ends, semicolons or inner brackets.

    With `digit_runs` 101 alone on a line is three entries; in a list of indices it is one.
    """
    file.rewind()
    depth, line = 0, 0
    row: list[float] = []
    has_data = False
    for line, text in file.lines():
        if not has_data and text.lstrip()[0].isalpha():
            text = _without_title(text)
        parts = re.split(r"(?<=[\]}])", text)
        if _MATLAB_ROWS.search(text):
            parts = [piece for part in parts for piece in part.split(";")]
        for part in parts:
            if digit_runs and (run := _DIGIT_RUN.fullmatch(part)):
                row += file.numbers(line, " ".join(run[1]))
            elif part.strip(" \t,;[]{}()"):
                row += file.numbers(line, part.lstrip(", ") if depth else part)
            depth += len(_OPENING.findall(part)) - len(_CLOSING.findall(part))
            if row and depth < 2 and not part.endswith("..."):
                yield line, row
                row, has_data = [], True
    if depth > 0 or row:
        file.fail(line, "the file ends inside the matrix, before its bracket. Is it truncated?")


def _without_title(text: str) -> str:
    """From "H = np.array([[1, 0" the matrix alone; a title's brackets as parentheses."""
    if found := re.match(r"[\w\s.=(]*[=(]\s*(?=[\[{][\s\[{]*(?:[01]\b|$))", text):
        return text[found.end() :]
    return _CLOSING.sub(")", _OPENING.sub("(", text))


def _read_dense(file: TextFile, rows: Iterator[Row]) -> np.ndarray:
    entries = bytearray()
    width = 0
    for count, (line, values) in enumerate(rows, start=1):
        width = width or len(values)
        if len(values) != width:
            file.fail(line, f"this row has {len(values)} entries, but those above have {width}.")
        if not {0, 1}.issuperset(values):
            wrong = next(value for value in values if value not in (0, 1))
            file.fail(
                line, f"the entry {wrong:g} is not 0 or 1; only binary matrices can be loaded."
            )
        try:
            check_matrix_size(count, width)
        except ValueError as error:
            file.fail(line, str(error))
        entries.extend(map(int, values))
    return np.frombuffer(entries, dtype=np.uint8).reshape(-1, width)
