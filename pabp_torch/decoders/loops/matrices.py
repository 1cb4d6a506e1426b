"""Which matrix each iteration works on."""

from typing import NamedTuple

import numpy as np


class Matrices(NamedTuple):
    """The fields are those of the loops' plans."""

    matrix: np.ndarray
    adapt: bool
    local_iterations: int
    rho: int
    shuffles: np.ndarray
    neighbours: np.ndarray

    def starting_at(self, iteration: int | None) -> "Matrices":
        if not iteration:
            return self
        return self._replace(
            shuffles=self.shuffles[iteration:], neighbours=self.neighbours[iteration:]
        )
