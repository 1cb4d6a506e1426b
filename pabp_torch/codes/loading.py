"""A code from a matrix file."""

import os

from pabp_torch import _checks
from pabp_torch._limits import MAX_FILE_BYTES
from pabp_torch.codes.linear import LinearCode
from pabp_torch.codes.positions import Positions
from pabp_torch.files.matrices import read_matrix
from pabp_torch.files.source import input_file


def load_code(
    path: str | os.PathLike[str],
    *,
    generator: bool = False,
    transposed: bool = False,
    variable: str | None = None,
    message_positions: Positions | None = None,
) -> LinearCode:
    """The code of the binary matrix in an alist, .qc, dense text, .npy, .npz, .mat or .pt file.

    Args:
        path: The file, perhaps in gzip. Its content decides the format, and its stem the name.
        generator: The matrix is a generator matrix, not a parity-check matrix.
        transposed: The file has a row, not a column, for each bit of the code.
        variable: Which array of a .npz, .mat or .pt file; by default H (or G), or the only one.
        message_positions: Where a codeword holds the message, as for `LinearCode`.

    Returns:
        A `LinearCode`.

    Example:
        >>> import pabp_torch as pabp
        >>> import numpy as np, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/repetition.npy", [[1, 1, 0], [0, 1, 1]])
        ...     pabp.load_code(f"{folder}/repetition.npy")
        <LinearCode repetition: n_bits=3, k_bits=1>
    """
    _checks.flag("generator", generator)
    _checks.flag("transposed", transposed)
    file = input_file(path, MAX_FILE_BYTES)
    matrix = read_matrix(file, variable=variable, generator=generator)
    matrix = matrix.T if transposed else matrix
    try:
        if not generator:
            code = LinearCode(matrix, message_positions=message_positions)
        else:
            code = LinearCode.from_generator(matrix)
            if message_positions is not None:
                code = LinearCode(code.H, message_positions=message_positions)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error
    code.name = file.name.stem
    return code
