"""Bounds on the FER of the best code of a given size, with BPSK.

The random-coding union bound (RCU) lies above that FER, and the meta-converse below (Polyanskiy,
Poor and Verdú, 2010). On the binary symmetric channel both are sums. With soft values they are
saddlepoint approximations: those of Font-Segura et al. (2018) and of Vazquez-Vilar et al. (2018).

`channel` is "awgn", "rayleigh" or "bsc". Each function gives one FER for each Eb/N0 in dB.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pabp_torch.codes.spectrum import log_binomial

_NODES, _WEIGHTS = special.roots_sh_legendre(96)
_TILTS = (1e-4, 1e6)
_HALVINGS = 26
_LARGEST_LOG = 700

_Sizes = tuple[np.ndarray, np.ndarray]
"""Values of |LLR| [levels, nodes], and their log-probabilities."""


class _Exponent(NamedTuple):
    """Gallager's function E0 at rho = 1 / tilt - 1, in nats, and the moments that go with it."""

    rho: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    variance: np.ndarray
    """Of the tilted information density."""
    curvature: np.ndarray
    """The mean variance of the tilted log-likelihood, given the channel's output."""


def rcu(ebn0_db: np.ndarray, n_bits: int, k_bits: int, channel: str) -> np.ndarray:
    """Some code of this size is at least so good under ML decoding."""
    snr, rate = k_bits / n_bits * 10 ** (ebn0_db / 10), k_bits / n_bits * math.log(2)
    if channel == "bsc":
        rivals = k_bits * math.log(2) + math.log1p(-(0.5**k_bits)) - n_bits * math.log(2)
        return over_flips(snr, np.exp((rivals + _log_spheres(n_bits)).clip(max=0)))
    sizes = _llr_sizes(snr[:, None], channel)

    def scale(at: _Exponent) -> np.ndarray:
        width = np.sqrt(2 * np.pi * n_bits * at.curvature)
        prefactor = (at.rho - 0.5) * np.log1p(at.rho) - at.rho * np.log(width)
        # The RCU is below Gallager's bound, which has no prefactor. Far above capacity it is 1.
        prefactor = np.where(at.rho > 0, prefactor.clip(max=0), prefactor * (1 + at.rho) ** 4)
        return np.exp((prefactor - n_bits * (at.value - at.rho * rate)).clip(max=_LARGEST_LOG))

    at, union = _solve(sizes, lambda at: at.slope > rate), _union(snr, n_bits, k_bits, channel)
    # Below the critical rate the RCU turns into the union bound. The saddlepoint form of that
    # needs several doubtful bits in a word, so the exact one takes over as rho grows.
    share = 1 / (1 + (at.rho.clip(1) - 1) ** 2)
    pole = scale(_exponent(sizes, np.full(len(snr), 0.5))) ** share * union ** (1 - share)
    spread = np.sqrt(n_bits * at.variance)
    rest = scale(at) * (_tail(at.rho * spread) + _tail((1 - at.rho) * spread))
    return np.minimum(np.select([at.rho < 0, at.rho > 1], [1, pole], 0) + rest, union).clip(0, 1)


def meta_converse(ebn0_db: np.ndarray, n_bits: int, k_bits: int, channel: str) -> np.ndarray:
    """No code of this size is better."""
    snr = k_bits / n_bits * 10 ** (ebn0_db / 10)
    if channel == "bsc":
        # At best a word is decoded from the 2^(n - k) patterns that are nearest to it.
        room, spheres = (n_bits - k_bits) * math.log(2), _log_spheres(n_bits)
        left = -np.expm1((np.append(-np.inf, spheres[:-1]) - room).clip(max=0))
        shells = log_binomial(n_bits, np.arange(n_bits + 1))
        return over_flips(snr, (1 - left * np.exp((room - shells).clip(max=_LARGEST_LOG))).clip(0))

    def is_strict(at: _Exponent) -> np.ndarray:
        """Whether the test at this tilt accepts less than one in 2^k of the auxiliary outputs."""
        share = _tail(np.sqrt(n_bits * at.variance))
        return np.log(share) < n_bits * at.slope - k_bits * math.log(2)

    at = _solve(_llr_sizes(snr[:, None], channel), is_strict)
    scale = np.exp((n_bits * (at.rho * at.slope - at.value)).clip(max=0))
    return ((at.rho < 0) + scale * _tail(at.rho * np.sqrt(n_bits * at.variance))).clip(0, 1)


def over_flips(snr: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """The FER on hard decisions at each Es/N0, if the share lost[w] of w errors is fatal."""
    n, flips = len(lost) - 1, special.ndtr(-np.sqrt(2 * snr))
    # The share grows with w, and on a long code it goes from 0 to 1 within a few hundred.
    fatal = np.count_nonzero(lost < 1)
    counts, flip = np.flatnonzero(lost[:fatal]), flips[:, None]
    logs = log_binomial(n, counts) + special.xlogy(counts, flip) + (n - counts) * np.log1p(-flip)
    return (np.exp(logs) @ lost[counts] + special.bdtrc(fatal - 1, n, flips)).clip(max=1)


def _log_spheres(n: int) -> np.ndarray:
    """The log of the number of words of at most each weight."""
    return np.logaddexp.accumulate(log_binomial(n, np.arange(n + 1)))


def _union(snr: np.ndarray, n_bits: int, k_bits: int, channel: str) -> np.ndarray:
    """The union bound of a random code, by Craig's form of the Gaussian tail."""
    ratio = snr[:, None] / np.sin(np.pi / 2 * _NODES) ** 2
    overlap = np.exp(-ratio) if channel == "awgn" else 1 / (1 + ratio)
    logs = special.logsumexp(n_bits * np.log1p(overlap), b=_WEIGHTS / 2, axis=1)
    return np.exp((logs - (n_bits - k_bits) * math.log(2)).clip(max=_LARGEST_LOG))


def _tail(z: np.ndarray) -> np.ndarray:
    """Q(|z|) exp(z² / 2), with the sign of z."""
    return np.copysign(special.erfcx(np.abs(z) / math.sqrt(2)) / 2, z)


def _solve(sizes: _Sizes, is_above: Callable[[_Exponent], np.ndarray]) -> _Exponent:
    """For each Es/N0, the exponent at the tilt from which `is_above` holds."""
    low, high = (np.full(len(sizes[0]), tilt) for tilt in _TILTS)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        above = is_above(at := _exponent(sizes, middle))
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return at


def _llr_sizes(snr: np.ndarray, channel: str) -> _Sizes:
    """The nodes are dense near 0, where tilting moves the mass."""
    # Beyond 30 dB nothing changes on AWGN, and the nodes would miss the density's peak.
    mean = 4 * snr.clip(max=1e3)
    decay = (np.sqrt(1 + 1 / snr) - 1) / 2
    end = mean + 10 * np.sqrt(2 * mean) if channel == "awgn" else 40 / decay
    span = np.arcsinh(end / 4)
    size = 4 * np.sinh(span * _NODES)
    density = -((size - mean) ** 2) / (4 * mean) if channel == "awgn" else -decay * size
    logs = density + np.log1p(np.exp(-size)) + np.log(_WEIGHTS * np.cosh(span * _NODES))
    return size, special.log_softmax(logs, axis=1)


def _exponent(sizes: _Sizes, tilt: np.ndarray) -> _Exponent:
    size, log_weights = sizes
    odds = np.exp(-tilt[:, None] * size)
    wrong = odds / (1 + odds)
    logs = (np.log1p(odds) - math.log(2)) / tilt[:, None] + math.log(2) - np.log1p(np.exp(-size))
    top = (logs := logs + log_weights).max(axis=1)
    weights = np.exp(logs - top[:, None])
    weights /= (total := weights.sum(axis=1))[:, None]
    slopes = math.log(2) - np.log1p(odds) - tilt[:, None] * size * wrong
    slope = np.vecdot(weights, slopes)
    curvature = np.vecdot(weights, size**2 * wrong * (1 - wrong)).clip(1e-300)
    variance = np.vecdot(weights, (slopes - slope[:, None]) ** 2) + tilt**2 * curvature
    return _Exponent(1 / tilt - 1, -top - np.log(total), slope, variance, curvature)
