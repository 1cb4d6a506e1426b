"""The paper's extrinsic-information analysis: several decoders on the same a-priori LLRs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from scipy import special

from pabp_torch.decoders.base import Decoder
from pabp_torch.simulation.channel import Channel, llr_deviation
from pabp_torch.simulation.outcome import wrong_frames
from pabp_torch.simulation.source import Batch, FrameSource
from pabp_torch.simulation.trial import decode

MEASURES = {"i_e_magnitude": max, "i_e_true": max, "fer": min, "mean_iterations": min}
"""What is measured for each frame, and which end is the better one."""

_BATCH_LLRS = 1 << 15


def inverse_j(information: float) -> float:
    """The deviation of Gaussian LLRs that carry `information` bits (Brännström et al., 2005)."""
    h1, h2, h3 = 0.3073, 0.8935, 1.1064
    return (-math.log2(1 - information ** (1 / h3)) / h1) ** (1 / (2 * h2))


def equivalent_ebn0_db(information: float, rate: float) -> float:
    """The AWGN channel whose LLRs are distributed like a-priori LLRs of this information."""
    return 20 * math.log10(inverse_j(information) / llr_deviation(0.0, rate))


def information_from_bits(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Per frame, 1 - E log2(1 + e^-(x L)) with the sent signs x. Confident errors cost dearly."""
    return 1 - np.logaddexp(0, np.where(bits, llr, -llr)).mean(axis=-1) / math.log(2)


def information_from_magnitudes(llr: np.ndarray) -> np.ndarray:
    """Per frame, the paper's 1 - E H(error probability), which believes what the LLRs claim."""
    size = np.abs(llr)
    odds = np.exp(-size)
    return 1 - (np.log1p(odds) + size * odds / (1 + odds)).mean(axis=-1) / math.log(2)


class Comparison:
    """Running means of each measure for each decoder, with the covariances that pairing needs."""

    def __init__(self, decoders: int) -> None:
        self.frames = 0
        self._sums = np.zeros((len(MEASURES), decoders))
        self._products = np.zeros((len(MEASURES), decoders, decoders))

    def add(self, values: np.ndarray) -> None:
        """Take in `values` [measures, decoders, frames]."""
        self.frames += values.shape[-1]
        self._sums += values.sum(axis=-1)
        self._products += np.einsum("maf,mbf->mab", values, values)

    def totals(self, measure: str) -> np.ndarray:
        return self._sums[list(MEASURES).index(measure)]

    def means(self, measure: str) -> np.ndarray:
        return self.totals(measure) / self.frames

    def margins(self, measure: str) -> np.ndarray:
        """Half the width of each mean's 95 % interval."""
        return special.ndtri(0.975) * np.sqrt(self._covariance(measure).diagonal().clip(0))

    def best(self, measure: str) -> int:
        """The position of the best decoder; the first of equals."""
        means = self.means(measure)
        return MEASURES[measure](range(len(means)), key=means.__getitem__)

    def contenders(self, measure: str) -> list[int]:
        """The decoders that could be the best: a 95 % set, from differences on the same frames."""
        best, means, covariance = self.best(measure), self.means(measure), self._covariance(measure)
        variance = covariance.diagonal() + covariance[best, best] - 2 * covariance[best]
        # The true best has a chance to lose against each of the others (Bonferroni).
        z = special.ndtri(1 - 0.05 / max(1, len(means) - 1))
        return np.flatnonzero(abs(means - means[best]) <= z * np.sqrt(variance.clip(0))).tolist()

    def _covariance(self, measure: str) -> np.ndarray:
        """Of the means."""
        means, products = self.means(measure), self._products[list(MEASURES).index(measure)]
        return (products / self.frames - np.outer(means, means)) / max(1, self.frames - 1)


def compare(
    decoders: Sequence[Decoder], information: float, *, frames: int, seed: int, device: torch.device
) -> Iterator[Comparison]:
    """Run the decoders, all of one code, at a-priori `information`; yield after each batch."""
    code = decoders[0].code
    source = FrameSource(code, Channel(), seed, equivalent_ebn0_db(information, code.rate))
    comparison = Comparison(len(decoders))
    size = max(4 * torch.get_num_threads(), _BATCH_LLRS // code.n_bits)
    for start in range(0, frames, size):
        batch = source.draw(start, min(start + size, frames))
        comparison.add(np.stack([_measure(each, batch, device) for each in decoders], axis=1))
        yield comparison


def _measure(decoder: Decoder, frames: Batch[np.ndarray], device: torch.device) -> np.ndarray:
    """[measures, frames], in the order of MEASURES."""
    result = decode(decoder, frames.llr, device)
    if result.extrinsic is None:
        raise ValueError(f"{decoder.name} has no soft output, so no extrinsic information.")
    extrinsic = result.extrinsic.numpy()
    return np.array(
        [
            information_from_magnitudes(extrinsic),
            information_from_bits(extrinsic, frames.sent),
            np.bincount(wrong_frames(frames.sent, result), minlength=len(extrinsic)),
            result.iterations.numpy(),
        ],
        np.float64,
    )
