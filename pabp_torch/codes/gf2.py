"""Binary matrices as NumPy arrays."""

import base64
import hashlib
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from pabp_torch._limits import check_matrix_size


class Echelon(NamedTuple):
    rows: np.ndarray  # uint8 [rank, columns]: the identity matrix on `pivots`
    pivots: np.ndarray  # [rank]: the pivot column of each row
    sources: np.ndarray  # [rank]: rows of the original matrix that span the same space


def binary_matrix(matrix: Any) -> np.ndarray:
    """A uint8 copy of a tensor, array, nested list or SciPy sparse matrix of zeros and ones."""
    shape = tuple(np.shape(matrix))
    if len(shape) != 2 or shape[1] == 0:
        raise ValueError(
            f"A code's matrix has two axes and at least one column, not shape {shape}."
        )
    check_matrix_size(*shape)
    if isinstance(matrix, Tensor):
        matrix = matrix.detach().to_dense().cpu().float()
    values = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    ones = values == 1
    wrong = ~ones & (values != 0)
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), shape)
        raise ValueError(
            f"The matrix must hold only 0 and 1, but row {row + 1}, column {column + 1} "
            f"holds {values[row, column]}."
        )
    return np.ascontiguousarray(ones, dtype=np.uint8)


def digest(matrix: np.ndarray) -> str:
    return hashlib.sha256(np.packbits(matrix).tobytes()).hexdigest()


def to_text(matrix: np.ndarray) -> str:
    data = base64.b64encode(zlib.compress(np.packbits(matrix).tobytes(), 1)).decode()
    return f"{matrix.shape[0]} {matrix.shape[1]} {data}"


def from_text(text: str) -> np.ndarray:
    rows, columns, data = text.split()
    packed = np.frombuffer(zlib.decompress(base64.b64decode(data)), np.uint8)
    return np.unpackbits(packed, count=int(rows) * int(columns)).reshape(int(rows), -1)


def useless_rank(matrix: np.ndarray, rank: int) -> str:
    """Why a matrix of rank zero or of full column rank defines no code."""
    height, width = matrix.shape
    return (
        f"A code of {width} bits needs a matrix of rank 1 to {width - 1}, but this {height} x "
        f"{width} matrix has rank {rank}."
    ) + " Is it transposed? A matrix file takes transposed=true." * (height > width)


def row_reduce(matrix: np.ndarray, columns: Iterable[int]) -> Echelon:
    """Gauss-Jordan elimination that takes its pivots from `columns`, in that order."""
    packed = np.packbits(matrix, axis=1)
    unused = np.ones(len(matrix), dtype=bool)
    pivots: list[int] = []
    sources: list[int] = []
    for column in columns:
        if len(pivots) == len(matrix):
            break
        holders = np.flatnonzero(packed[:, column // 8] & (128 >> column % 8))
        candidates = holders[unused[holders]]
        if len(candidates):
            row = candidates[0]
            packed[holders[holders != row]] ^= packed[row]
            unused[row] = False
            pivots.append(column)
            sources.append(row)
    rows = np.unpackbits(packed[sources], axis=1, count=matrix.shape[1])
    return Echelon(rows, np.array(pivots, dtype=np.int64), np.array(sources, dtype=np.int64))


def other_columns(columns: np.ndarray, count: int) -> np.ndarray:
    """The indices below `count` that are not in `columns`, ascending."""
    return np.delete(np.arange(count, dtype=np.int64), columns)


def null_space(matrix: np.ndarray) -> np.ndarray:
    """A basis of the words orthogonal to every row, uint8 [columns - rank, columns]."""
    length = matrix.shape[1]
    rows, pivots, _ = row_reduce(matrix, range(length))
    free = other_columns(pivots, length)
    check_matrix_size(len(free), length)
    basis = np.zeros((len(free), length), dtype=np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = rows[:, free].T
    return basis
