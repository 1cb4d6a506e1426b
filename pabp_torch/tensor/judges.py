"""When a frame is finished, and what is returned for it."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from pabp_torch._constants import SMALLEST_LLR


class FirstCodeword:
    """Stop at the first codeword that the signs of the LLRs form."""

    def __init__(self, checks: Tensor) -> None:
        self._columns = checks.T.float()

    def after_update(self, index: Tensor, llr: Tensor) -> Tensor:
        """Whether each of the frames `index`, now at `llr` [batch, n], may stop."""
        return self.is_codeword(llr)

    def begin(self, index: Tensor, llr: Tensor) -> Tensor:
        """The same before the first iteration."""
        return self.is_codeword(llr)

    def doubts(self, index: Tensor, llr: Tensor, solved: Tensor) -> Tensor:
        """Which of the `solved` frames must go on, though their undamped `llr` is a codeword."""
        return torch.zeros_like(solved)

    def finish(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        """The soft output of all frames from their last LLRs, and whether each is a codeword."""
        return llr, self.is_codeword(llr)

    def is_codeword(self, llr: Tensor) -> Tensor:
        # Counts are exact in float32, but not in the half precision that autocast would choose.
        with torch.autocast(llr.device.type, enabled=False):
            counts = (llr < 0).float() @ self._columns
        return (counts.int() & 1).amax(-1) == 0


class Cheapest(FirstCodeword):
    """Return the cheapest codeword found, and accept an undamped one only if it is plausible.

    A word's *cost* is the sum of the channel's |LLR| where the two disagree. Its *surprise* is
    -log of the probability of that error pattern: the cost plus the surprise of no error.

    Saturated LLRs make every error a surprise, so a word is plausible by the compressed ones.
    """

    def __init__(self, checks: Tensor, channel: Tensor, plausible_surprise: float) -> None:
        super().__init__(checks)
        self._channel, self._plausible_surprise = channel.detach(), plausible_surprise
        self._no_error = softplus(-self._channel.abs()).sum(1)
        self._best = self._channel < 0
        self._least = torch.full_like(self._no_error, torch.inf)

    def begin(self, index: Tensor, llr: Tensor) -> Tensor:
        self._start = llr.detach()
        return super().begin(index, llr)

    def doubts(self, index: Tensor, llr: Tensor, solved: Tensor) -> Tensor:
        self._keep_decision(index, llr, solved)
        return solved & (surprise(llr < 0, self._start[index]) >= self._plausible_surprise)

    def finish(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        self._keep_decision(torch.arange(len(llr), device=llr.device), llr, self.is_codeword(llr))
        found = self._least.isfinite()
        overruled = found[:, None] & (self._best != (llr < 0))
        magnitude = llr.abs().clamp(min=SMALLEST_LLR)
        return torch.where(overruled, torch.where(self._best, -magnitude, magnitude), llr), found

    def _keep(self, index: Tensor, word: Tensor, cost: Tensor, found: Tensor) -> Tensor:
        """Remember each `found` word whose cost is the least so far, and return where it is."""
        cheapest = found & (cost < self._least[index])
        self._least[index] = torch.where(cheapest, cost, self._least[index])
        self._best[index] = torch.where(cheapest[:, None], word, self._best[index])
        return cheapest

    def _keep_decision(self, index: Tensor, llr: Tensor, found: Tensor) -> None:
        self._keep(index, llr < 0, _cost(llr < 0, self._channel[index]), found)


def surprise(word: Tensor, llr: Tensor) -> Tensor:
    return _cost(word, llr) + softplus(-llr.abs()).sum(1)


def _cost(word: Tensor, llr: Tensor) -> Tensor:
    return (llr.abs() * (word != (llr < 0))).sum(1)
