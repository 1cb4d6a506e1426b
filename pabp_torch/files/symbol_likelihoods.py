"""A file or pipe that holds a log-likelihood for each value of each symbol."""

from collections.abc import Iterator

import numpy as np

from pabp_torch.files.arrays import choose, stored_arrays
from pabp_torch.files.soft_values import SoftFile

_USUAL_NAMES = ("log_likelihoods", "soft", "llr", "llrs")


class SymbolFile(SoftFile):
    """Arrays [..., symbols, values] or their transposes, or such values in a raw file."""

    def symbol_blocks(self, symbols: int, values: int, interleave: int) -> Iterator[np.ndarray]:
        """One-dimensional blocks of any length, symbol by symbol."""
        if self.format in ("uint8", "bytes", "hex"):
            raise ValueError(
                f"format={self.format} is for bits. With soft_input=symbols, give a file of "
                "arrays, or a raw one of float32, float64, int16 or int8."
            )
        if not (self._file and self._has_own_type(self._file)):
            return self.blocks()
        if not (arrays := stored_arrays(self._file)):
            raise ValueError(
                f"{self.path} is not a .npy, .npz, .mat or .pt file, as soft_input=symbols needs. "
                "For raw values, give their type as format."
            )
        array = choose(arrays, self.variable, _USUAL_NAMES)
        fitting = (symbols, values), (symbols * interleave, values)
        by_rows = self.wrapped or array.shape[-2:] in fitting
        if not (by_rows or array.shape[1::-1] in fitting):
            raise ValueError(
                f"{self.path} has the shape {list(array.shape)}, but the code has {symbols} "
                f"symbols of {values} values, so soft_input=symbols needs [frames, {symbols}, "
                f"{values}] or its transpose. If the values are in that order, give wrapped=true."
            )
        return self._array_blocks(array, transposed=not by_rows)
