"""Symbols that are wrong at full confidence; `kernels.outliers` explains them."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from pabp_torch._constants import HARD_SHARE, KNOWN_LLR
from pabp_torch.tensor.algebraic import Corrector


class Algebra(NamedTuple):
    """An algebraic decoder, and the prices of the words that it finds."""

    corrector: Corrector
    rarity: float
    """-log of the probability that a frame has outliers; infinite if none has."""
    penalties: Tensor
    """[t + 1] -log of the probability of so many given outliers, in a frame that has some."""

    def has_last_word(self, channel: Tensor) -> Tensor:
        """Which frames are hard decisions, whose LLRs cannot tell an outlier from an error."""
        erased = self._by_symbol(channel == 0).any(2).sum(1)
        magnitudes = channel.abs().masked_fill(channel == 0, math.inf)
        weakest = magnitudes.amin(1)
        equal, unknown = (magnitudes == weakest[:, None]).sum(1), (magnitudes < KNOWN_LLR).sum(1)
        hard = (weakest < KNOWN_LLR) & (equal >= HARD_SHARE * unknown)
        return hard & (erased + 2 < len(self.corrector.power_logs)) & (self.rarity < math.inf)

    def price(self, words: Tensor, channel: Tensor) -> tuple[Tensor, Tensor]:
        """The cost of each word, and whether taking its dearest symbols for outliers lowers it."""
        wrong = self._by_symbol(channel.abs() * (words != (channel < 0))).sum(2)
        # Column j is the cost of all symbols but the j dearest.
        cheaper = pad(wrong.sort(1).values.cumsum(1).flip(1), (0, 1))[:, : len(self.penalties)]
        total, least = cheaper[:, 0], (self.rarity + self.penalties + cheaper).amin(1)
        lowered = (least < total) & (total < KNOWN_LLR)
        return torch.where(lowered, least, total), lowered

    def log_beyond_radius(self, channel: Tensor) -> Tensor:
        """The log of a bound on the probability that the noise puts more than t symbols wrong."""
        beyond = len(self.penalties)
        return (beyond * (-channel.abs()).logsumexp(1) - math.lgamma(beyond + 1)).clamp(max=0)

    def _by_symbol(self, bits: Tensor) -> Tensor:
        return bits.unflatten(1, (len(self.corrector.weight_logs), -1))
