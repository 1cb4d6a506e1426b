"""Error rates in closed form, for BPSK on the channels that a sweep simulates.

Each function takes an array of Eb/N0 values in dB and returns an array of the same length.
"""

import math

import numpy as np
from scipy import special

from pabp_torch.analysis import hard
from pabp_torch.analysis.setting import Size
from pabp_torch.simulation.channel import Channel, llr_deviation


def hard_decision_rates(
    ebn0_db: np.ndarray, *, n_bits: int, k_bits: int, symbol_bits: int, distance: int, fading: bool
) -> tuple[np.ndarray, np.ndarray]:
    """FER and BER of a decoder that corrects up to (distance - 1) / 2 symbols, and no more."""
    size = Size(n_bits, k_bits, symbol_bits, distance)._asdict()
    return hard.hard_decision_rates(
        ebn0_db, **size, channel=Channel(name="rayleigh" if fading else "awgn")
    )


def normal_approximation(
    ebn0_db: np.ndarray, *, n_bits: int, k_bits: int, fading: bool
) -> np.ndarray:
    """About the FER of the best code of this size (Polyanskiy, Poor and Verdú, 2010)."""
    deviations = llr_deviation(ebn0_db, k_bits / n_bits)
    capacity, dispersion = np.transpose([information_moments(d, fading=fading) for d in deviations])
    return _normal_fer(capacity, dispersion, n_bits, k_bits)


def bsc_normal_approximation(ebn0_db: np.ndarray, *, n_bits: int, k_bits: int) -> np.ndarray:
    """The same for hard decisions: the binary symmetric channel."""
    flip = special.ndtr(-llr_deviation(ebn0_db, k_bits / n_bits) / 2).clip(1e-300)
    capacity = 1 - (special.entr(flip) + special.entr(1 - flip)) / math.log(2)
    dispersion = flip * (1 - flip) * np.log2((1 - flip) / flip) ** 2
    return _normal_fer(capacity, dispersion, n_bits, k_bits)


def _normal_fer(
    capacity: np.ndarray, dispersion: np.ndarray, n_bits: int, k_bits: int
) -> np.ndarray:
    margin = n_bits * capacity - k_bits + math.log2(n_bits) / 2
    return special.ndtr(-margin / np.sqrt(n_bits * np.maximum(dispersion, 1e-300)))


def information_moments(deviation: float, *, fading: bool = False) -> tuple[float, float]:
    """The mean and variance, in bits, of the information that one LLR carries."""
    noise = np.linspace(-10, 10, 401)
    gains = np.geomspace(1e-4, 6, 200)[:, None] if fading else np.ones((1, 1))
    # The densities of the noise and of the gain's logarithm; on even grids a sum integrates them.
    weights = np.exp(-(noise**2) / 2) * gains**2 * np.exp(-(gains**2))
    spread = deviation * gains
    loss = np.logaddexp(0, -spread * (spread / 2 + noise)) / math.log(2)
    mean = np.average(loss, weights=weights)
    return float(1 - mean), float(np.average((loss - mean) ** 2, weights=weights))


def default_ebn0_range(*, n_bits: int, k_bits: int) -> list[float]:
    """Six points, half a dB apart, from just above where the best code has FER 0.1."""
    levels = np.arange(-2, 15, 0.5)
    fer = normal_approximation(levels, n_bits=n_bits, k_bits=k_bits, fading=False)
    return (levels[np.argmax(fer < 0.1)] + 0.5 * np.arange(6)).tolist()
