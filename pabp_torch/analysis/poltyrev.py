"""Poltyrev's upper bounds on the error rate of ML decoding, from a code's weight spectrum.

Both split the noise into shells, and bound the errors in each shell by the union bound or by 1,
whichever is less. A spectrum is ln A_w for w from 0 to n.

G. Poltyrev, "Bounds on the decoding error probability of binary linear codes via their spectra",
IEEE Trans. Inf. Theory, 1994.
"""

import functools

import numpy as np
from scipy import special

from pabp_torch.analysis.finite_length import over_flips
from pabp_torch.analysis.setting import code_named
from pabp_torch.codes import AlgebraicCode, LinearCode, ProductCode
from pabp_torch.codes.spectrum import log_binomial, log_spectrum, product_spectrum

MAX_BITS = 8192
_MAX_PRODUCT_MESSAGE = 1000
_SLOPES, _RADII = 600, 150


@functools.lru_cache(maxsize=8)
def spectrum_by_name(name: str, n_bits: int, k_bits: int) -> np.ndarray | None:
    """That of the RS, BCH or product code of this name and size; None for any other code."""
    code = code_named(name) if n_bits <= MAX_BITS else None
    if code is None or (code.n_bits, code.k_bits) != (n_bits, k_bits):
        return None
    if isinstance(code, ProductCode):
        fits = code.n_bits * code.columns.rate <= _MAX_PRODUCT_MESSAGE
        plain = isinstance(code.rows, AlgebraicCode) and isinstance(code.columns, AlgebraicCode)
        return product_spectrum(code) if fits and plain else None
    return log_spectrum(code, n_bits) if isinstance(code, LinearCode) else None


def by_bits(spectrum: np.ndarray) -> np.ndarray:
    """Each word weighted by its share of wrong bits, which turns a bound into one on the BER."""
    with np.errstate(divide="ignore"):
        return spectrum + np.log(np.linspace(0, 1, len(spectrum)))


def tangential_sphere(ebn0_db: np.ndarray, spectrum: np.ndarray, rate: float) -> np.ndarray:
    """For BPSK over AWGN. The shells are cones around the sent signal, with their tip at 0."""
    n = len(spectrum) - 1
    weights = np.flatnonzero(np.isfinite(spectrum[1:n])) + 1
    # A word of weight w takes over from the cone of this slope on.
    reach = np.sqrt(weights / (n - weights))

    def union(slopes: np.ndarray) -> np.ndarray:
        logs = spectrum[weights] + _log_cap(reach / slopes[:, None], n)
        return np.exp(special.logsumexp(logs, axis=1).clip(max=0))

    slopes = np.geomspace(reach.min(initial=1), 1e3, _SLOPES // 4)
    certain = slopes[min(int((union(slopes) < 1).sum()), len(slopes) - 1)]
    edges = np.geomspace(slopes[0], certain, _SLOPES)
    steps = np.diff(union(edges), prepend=0, append=1)
    slopes = np.concatenate([edges[:1], np.sqrt(edges[1:] * edges[:-1]), [np.inf]])

    # The noise across the signal, in deviations, has a chi distribution.
    radii = np.linspace(max(n**0.5 - 9, 0.01), n**0.5 + 14, _RADII)
    density = special.softmax((n - 2) * np.log(radii) - radii**2 / 2)
    lengths = np.sqrt(2 * n * rate * 10 ** (ebn0_db / 10))
    bound = [steps @ special.ndtr(radii / slopes[:, None] - x) @ density for x in lengths]
    # Far down, the bound is the union bound, which has none of the grid's error.
    distances = lengths[:, None] * np.sqrt(np.arange(1, n + 1) / n)
    logs = special.logsumexp(spectrum[1:] + special.log_ndtr(-distances), axis=1)
    return np.minimum(bound, np.exp(logs.clip(max=0)))


def hard_sphere(ebn0_db: np.ndarray, spectrum: np.ndarray, rate: float) -> np.ndarray:
    """For the hard decisions of that channel. The shells are the patterns of each weight."""
    n = len(spectrum) - 1
    lost = np.ones(n + 1)
    lost[0] = 0
    for errors in range(1, n + 1):
        # The errors that fall on a word of weight w must be at least half of it.
        weights, hits = np.ogrid[1 : min(2 * errors, n) + 1, 1 : errors + 1]
        ways = log_binomial(weights, hits) + log_binomial(n - weights, errors - hits)
        logs = np.where(2 * hits >= weights, spectrum[weights] + ways, -np.inf)
        lost[errors] = np.exp(min(special.logsumexp(logs) - log_binomial(n, errors), 0))
        if lost[errors] == 1:
            break
    return over_flips(rate * 10 ** (ebn0_db / 10), lost)


def _log_cap(cosine: np.ndarray, n: int) -> np.ndarray:
    """The log of the share of directions in n - 1 dimensions within that angle of a given one."""
    sine_squared = (1 - cosine**2).clip(min=0)
    with np.errstate(divide="ignore"):
        share = special.betainc(n / 2 - 1, 0.5, sine_squared) / 2
        asymptote = (n / 2 - 1) * np.log(sine_squared) - np.log(
            cosine * np.sqrt(2 * np.pi * (n - 2))
        )
        return np.where(share > 1e-290, np.log(share), asymptote)
