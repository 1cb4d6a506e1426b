"""What a search knows of the distances between a code's words, in bits or in symbols."""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch._constants import FREE_WEIGHTS, WEIGHTS
from pabp_torch.codes import AlgebraicCode, LinearCode
from pabp_torch.codes.spectrum import log_spectrum, mds_spectrum, random_spectrum


class Distances(NamedTuple):
    """Logs of the numbers of words by weight, from 0 up."""

    known: np.ndarray
    """The code's own, of the light words."""
    random: np.ndarray
    """A random code's, of all weights."""

    def densities(self) -> np.ndarray:
        """At each distance from a codeword, the share of codewords among the words, over 2^-M."""
        densities = np.ones(WEIGHTS + FREE_WEIGHTS)
        excess = self.known - self.random[: len(self.known)]
        densities[: len(excess)] = np.exp(excess.clip(max=500))
        densities[0] = 0  # That is the codeword itself.
        return densities

    def clean_channel(self) -> tuple[float, float]:
        """The Bhattacharyya parameter z at which the union bound is 1e-3, and its power in z."""
        weights, log_z = np.arange(1, len(self.random)), np.linspace(-12, 0, 97)
        counts = np.append(self.known[1:], self.random[len(self.known) :])
        logs = np.array([np.logaddexp.reduce(counts + weights * each) for each in log_z])
        place = min(max(int(np.searchsorted(logs, math.log(1e-3))), 1), len(logs) - 1)
        return math.exp(log_z[place]), float(np.diff(logs)[place - 1] / np.diff(log_z)[0])


def in_bits(code: LinearCode) -> Distances:
    weights = np.arange(code.n_bits + 1)
    return Distances(log_spectrum(code, WEIGHTS - 2), random_spectrum(code, weights))


def in_symbols(code: AlgebraicCode) -> Distances:
    random = random_spectrum(code, np.arange(code.n + 1), code.symbol_bits)
    return Distances(mds_spectrum(code, WEIGHTS - 1), random)
