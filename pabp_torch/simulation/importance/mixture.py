"""The numbered frames of a mixture of densities, and the weights of those that fail."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from pabp_torch.codes import Code
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.simulation.channel import llr_deviation
from pabp_torch.simulation.importance.densities import Densities
from pabp_torch.simulation.importance.tally import BLOCK, FAILURE, Findings
from pabp_torch.simulation.importance.words import light_words
from pabp_torch.simulation.outcome import wrong_frames
from pabp_torch.simulation.source import Batch, FrameSource

_WORK_PER_BIT = 150
"""Drawing and counting a bit takes about as long as so many counted operations."""
_FAILURE_EFFORT = 30


class Draws(NamedTuple):
    """Frames, and where each came from."""

    sent: np.ndarray
    exact_llr: np.ndarray
    chosen: np.ndarray
    """[frames]: the density."""
    targets: np.ndarray
    """[frames, n_bits] uint8: the codeword that the noise was shifted toward, or zeros."""
    luck: np.ndarray
    """[frames]: uniform up to 1."""


@functools.lru_cache(maxsize=2)
def densities_of(source: FrameSource) -> Densities:
    code = source.code
    amplitude = llr_deviation(source.ebn0_db, code.rate) / 2
    words = light_words(code, source.seed)
    return Densities(code.n_bits, code.n_bits - code.k_bits, amplitude, words)


@dataclass(frozen=True)
class Mixture:
    """Each frame of `source` is distorted by a density, picked in proportion to `shares`.

    Frame i is a function of these fields and of i alone, however the frames are batched.
    """

    source: FrameSource
    shares: tuple[int, ...]

    def draw(self, start: int, stop: int) -> tuple[Batch[np.ndarray], Draws]:
        blocks = [_block(self, number) for number in range(start // BLOCK, -(-stop // BLOCK))]
        kept = slice(start % BLOCK, start % BLOCK + stop - start)
        draws = Draws(*(np.concatenate(parts)[kept] for parts in zip(*blocks, strict=True)))
        llr = self.source.channel.quantize(draws.exact_llr)
        return Batch(draws.sent, draws.exact_llr, llr), draws

    def weigh(self, frames: Batch[np.ndarray], draws: Draws, result: DecodeResult) -> Findings:
        densities, wrong = densities_of(self.source), wrong_frames(frames.sent, result)
        totals = functools.partial(np.bincount, minlength=len(self.shares))
        drawn, failed = totals(draws.chosen), totals(draws.chosen[wrong])
        effort = totals(draws.chosen, _effort(result, wrong)).astype(np.int64)
        errors, targets = result.bits.numpy()[wrong] ^ frames.sent[wrong], draws.targets[wrong]
        counted = (errors == targets).all(axis=1) | ~targets.any(axis=1)
        wrong, errors = wrong[counted], errors[counted]
        if not len(wrong):
            return Findings(drawn, failed, effort, np.zeros(0, FAILURE))

        noise = _noise(frames.sent[wrong], frames.exact_llr[wrong], densities.grid.amplitude)
        failures = _describe(self.source.code, densities, noise, errors)
        among = np.flatnonzero(self._chances)
        ratios = densities.ratios(failures, among, repeatable=True)
        failures["weight"] = 1 / np.einsum("fd,d->f", ratios, self._chances[among])
        failures["region"] = densities.regions(failures["histogram"], draws.chosen[wrong])
        failures["luck"] = draws.luck[wrong]
        failures["doubt"] = densities.doubts(draws.chosen[wrong])
        failures["undetected"] = result.valid.numpy()[wrong]
        return Findings(drawn, failed, effort, failures)

    @functools.cached_property
    def _chances(self) -> np.ndarray:
        return np.divide(self.shares, sum(self.shares))


@functools.lru_cache(maxsize=1)
def _block(mixture: Mixture, number: int) -> Draws:
    source, densities = mixture.source, densities_of(mixture.source)
    random, amplitude = source.side_stream(number), densities.grid.amplitude
    sent, llr, _ = source.draw(number * BLOCK, (number + 1) * BLOCK)
    chosen = random.choice(len(mixture.shares), BLOCK, p=mixture._chances)
    scale = _scale(sent, amplitude)
    noise = llr / scale - amplitude
    targets = densities.distort(noise, chosen, random)
    return Draws(sent, scale * (noise + amplitude), chosen, targets, 1 - random.random(BLOCK))


def _effort(result: DecodeResult, wrong: np.ndarray) -> np.ndarray:
    """Each frame's cost, as a multiple of the least. Without work counters, failures count more."""
    frames, n_bits = result.bits.shape
    if result.work is None:
        return 1 + _FAILURE_EFFORT * np.bincount(wrong, minlength=frames)
    return 1 + result.work.numpy().sum(axis=1) // (_WORK_PER_BIT * n_bits)


def _scale(sent: np.ndarray, amplitude: float) -> np.ndarray:
    """The LLR of each bit for one deviation toward its right side, as float32."""
    return (1 - 2 * sent.view(np.int8)) * np.float32(2 * amplitude)


def _noise(sent: np.ndarray, llr: np.ndarray, amplitude: float) -> np.ndarray:
    return (llr / _scale(sent, amplitude)).astype(float) - amplitude


def _describe(
    code: Code, densities: Densities, noise: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """What the noise and the error patterns, both [frames, n_bits], say about the failures."""
    grid, patterns = densities.grid, torch.from_numpy(errors)
    failures = np.zeros(len(noise), FAILURE)
    failures["histogram"] = grid.histograms(noise)
    failures["bit_errors"] = np.count_nonzero(code.message(patterns).numpy(), axis=1)
    failures["codeword_bit_errors"] = np.count_nonzero(errors, axis=1)
    words = (errors > 0) & code.is_codeword(patterns).numpy()[:, None]
    failures["word_histogram"] = grid.histograms(noise, words)
    failures["ml"] = ((noise + grid.amplitude) * words).sum(axis=1) < 0
    return failures
