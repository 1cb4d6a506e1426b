"""A code from a matrix file."""

import os
from pathlib import Path

import numpy as np

from pabp_torch import _checks
from pabp_torch.codes.generated import GeneratedCode
from pabp_torch.codes.limits import MAX_ENTRIES, MAX_FILE_BYTES, check_matrix_size
from pabp_torch.codes.linear import LinearCode
from pabp_torch.codes.text_matrix import read_text_matrix
from pabp_torch.formats.arrays import StoredArray, choose, readable, stored_arrays
from pabp_torch.formats.source import input_file


def load_code(
    path: str | os.PathLike[str],
    *,
    generator: bool = False,
    transposed: bool = False,
    variable: str | None = None,
) -> LinearCode:
    """The code of the binary matrix in an alist, dense text, .npy, .npz or .mat file.

    Args:
        path: The file. Its content decides the format, and its stem becomes the code's name.
        generator: The matrix is a generator matrix, not a parity-check matrix.
        transposed: The file has a row, not a column, for each bit of the code.
        variable: Which array of a .npz or .mat file; by default H (or G), or the only matrix.
    """
    code_type = GeneratedCode if _checks.flag("generator", generator) else LinearCode
    _checks.flag("transposed", transposed)
    file = input_file(path, MAX_FILE_BYTES)
    if arrays := stored_arrays(file):
        matrix = _read_array(file, arrays, variable, generator)
    else:
        matrix = read_text_matrix(file)
    try:
        code = code_type(matrix.T if transposed else matrix)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error
    code.name = file.stem
    return code


def _read_array(
    file: Path, arrays: list[StoredArray], variable: str | None, generator: bool
) -> np.ndarray:
    if {"format", "shape", "data"} <= {array.name for array in arrays}:
        return _read_sparse(file, arrays)
    wanted, other = ("g", "h") if generator else ("h", "g")
    array = choose(arrays, variable, [wanted])
    if variable is None and array.name.lower() == other:
        raise ValueError(
            f"{file} holds {array.name} and no {wanted.upper()}. Set generator="
            f"{str(not generator).lower()}, or variable={array.name} if the name misleads."
        )
    if len(array.shape) != 2 or array.size == 0:
        raise ValueError(f"{file} holds an array of shape {list(array.shape)}, not a matrix.")
    check_matrix_size(*array.shape)
    values = np.concatenate(list(array.stored_blocks()))
    return values.reshape(array.shape, order="F" if array.column_major else "C")


def _read_sparse(file: Path, arrays: list[StoredArray]) -> np.ndarray:
    """What scipy.sparse.save_npz writes."""
    import scipy.sparse

    if max(array.size for array in arrays) > MAX_ENTRIES:
        raise ValueError(f"{file} is too large: the limit is {MAX_ENTRIES:,} entries.")
    with readable(file):
        matrix = scipy.sparse.load_npz(file)
        check_matrix_size(*matrix.shape)
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy trusts the indices, and would write out of bounds.
        return matrix.toarray()
