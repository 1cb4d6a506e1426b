"""The matrix in an alist, .qc, dense text, .npy, .npz, .mat or .pt file."""

import numpy as np

from pabp_torch._limits import MAX_ENTRIES, check_matrix_size
from pabp_torch.files.arrays import StoredArray, choose, readable, stored_arrays
from pabp_torch.files.source import InputFile
from pabp_torch.files.text_matrix import read_text_matrix


def read_matrix(file: InputFile, *, variable: str | None, generator: bool) -> np.ndarray:
    """The array named `variable`; by default H (G with `generator`), or the only matrix."""
    if arrays := stored_arrays(file):
        return _read_array(file, arrays, variable, generator)
    return read_text_matrix(file)


def _read_array(
    file: InputFile, arrays: list[StoredArray], variable: str | None, generator: bool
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


def _read_sparse(file: InputFile, arrays: list[StoredArray]) -> np.ndarray:
    """What scipy.sparse.save_npz writes."""
    import scipy.sparse

    if max(array.size for array in arrays) > MAX_ENTRIES:
        raise ValueError(f"{file} is too large: the limit is {MAX_ENTRIES:,} entries.")
    with readable(file), file.open() as stream:
        matrix = scipy.sparse.load_npz(stream)
        check_matrix_size(*matrix.shape)
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy trusts the indices, and would write out of bounds.
        return matrix.toarray()
