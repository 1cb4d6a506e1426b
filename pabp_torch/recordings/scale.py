"""The factor that turns BPSK amplitudes into LLRs, estimated without knowing the bits.

Values y = ±a + noise of deviation s have the LLR 2 a y / s². The ratio of their mean magnitude to
their root mean square depends on a / s alone, so it gives a / s, and the mean square the rest.
Hard decisions show no noise, so their LLR follows from how many of them the decoder corrects.
"""

import math

import numpy as np

from pabp_torch import _checks
from pabp_torch._constants import KNOWN_LLR

WINDOW_VALUES = 2000
"""The fewest values behind an estimate. Few, so that it follows a signal that fades."""

# The values of a / s that we consider: from below any code's threshold, to where raw errors are
# so rare (3 in 100,000) that clipped input would be trusted too much beyond it.
_SNR = np.linspace(0.5, 4.0, 141)
_RATIO = np.array(
    [math.sqrt(2 / math.pi) * math.exp(-x * x / 2) + x * math.erf(x / math.sqrt(2)) for x in _SNR]
) / np.sqrt(1 + _SNR**2)
_OUTLIER = 16.0
_FADE_STEP, _FADE_WINDOW = 64, np.bartlett(19)[1:-1]
_LEAST_FADING = 0.15
"""Of the logarithm of local factors. Noise alone makes those of a weak signal deviate by 0.1."""
_LEAST_FIRST_GUESS = 4.0
_UNSEEN_ERRORS = 1e-3
"""Hard decisions without any error are more likely noiseless than lucky."""


def given_scale(scale: float | str) -> float | None:
    """The user's factor, or None for "auto"."""
    if scale != "auto" and (isinstance(scale, str) or _checks.number("scale", scale) <= 0):
        raise ValueError(f"scale must be auto or a positive number (1 for LLRs), not {scale!r}.")
    return None if scale == "auto" else float(scale)


def estimate_scales(frames: np.ndarray) -> np.ndarray:
    """The factor [frames] for each of the float64 `frames` [frames, n_bits]."""
    magnitudes = np.abs(frames)
    # Erasures, known bits and spikes say nothing about the noise.
    usual = (magnitudes > 0) & (magnitudes < 1e100)
    logs = np.log(magnitudes, out=np.zeros_like(magnitudes), where=usual)
    geometric_means = np.exp(logs.sum(1) / np.maximum(usual.sum(1), 1))
    usual &= magnitudes < _OUTLIER * geometric_means[:, None]
    magnitudes[~usual] = 0

    window = math.ceil(WINDOW_VALUES / frames.shape[1])
    starts = np.arange(0, max(1, len(frames) - window + 1), window)
    count, total, energy = (
        np.add.reduceat(terms.sum(1), starts) for terms in (usual, magnitudes, magnitudes**2)
    )
    count = np.maximum(count, 1)
    rms = np.where(energy > 0, np.sqrt(energy / count), 1.0)
    scales = np.repeat(_scales(total / count, rms), np.diff(starts, append=len(frames)))
    # Until they are decoded, hard decisions are taken to have about one error in a frame.
    levels = hard_levels(frames)
    first_guess = max(math.log(frames.shape[1]), _LEAST_FIRST_GUESS)
    return np.divide(first_guess, levels, out=scales, where=levels > 0)


def local_scales(values: np.ndarray) -> np.ndarray | float:
    """A factor for each of the `values` of one frame if its signal fades, and else one for all."""
    steady, magnitudes = float(estimate_scales(values[None])[0]), np.abs(values)
    if not (usual := magnitudes > 0).any():
        return steady
    usual &= magnitudes < _OUTLIER * np.median(magnitudes[usual][::7])
    magnitudes[~usual], starts = 0, np.arange(0, len(values), _FADE_STEP)
    count, total, energy = (
        np.convolve(np.add.reduceat(terms, starts), _FADE_WINDOW)[len(_FADE_WINDOW) // 2 :]
        for terms in (usual, magnitudes, magnitudes**2)
    )
    known = np.flatnonzero(energy[: len(starts)] > 0)
    if not len(known):
        return steady
    scales = _scales(total[known] / count[known], np.sqrt(energy[known] / count[known]))
    if np.log(scales).std() < _LEAST_FADING:
        return steady
    return np.interp(np.arange(len(starts)), known, scales).repeat(_FADE_STEP)[: len(values)]


def _scales(mean_magnitudes: np.ndarray, rms: np.ndarray) -> np.ndarray:
    snr = np.interp(mean_magnitudes / rms, _RATIO, _SNR)
    return np.asarray(2 * snr * np.sqrt(1 + snr**2) / rms)


def hard_levels(frames: np.ndarray) -> np.ndarray:
    """The one magnitude [frames] of each frame if all are hard decisions, and otherwise 0."""
    magnitudes = np.abs(frames)
    usual = (magnitudes > 0) & (magnitudes < KNOWN_LLR)
    largest = magnitudes.max(1, where=usual, initial=0)
    # A short frame of coarsely quantized values can have a single magnitude by chance.
    return np.asarray(largest * (magnitudes.min(1, where=usual, initial=np.inf) >= largest).all())


def hard_llrs(errors: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The |LLR| [frames] of hard decisions, from each frame's `errors` among so many `bits`.

    The frames share an error rate, unless one has more errors than that could explain.
    """
    shared = (errors.sum() + _UNSEEN_ERRORS) / (bits.sum() + 1)
    rates = np.maximum(shared, (errors - 2 * np.sqrt(errors)) / bits).clip(max=0.4)
    return np.asarray(np.log(1 / rates - 1))
