"""Hard-decision assistance: an algebraic decoder looks at every iteration's decision."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from pabp_torch.tensor.algebraic import Corrector, correct
from pabp_torch.tensor.judges import FirstCodeword


class Assistant(FirstCodeword):
    """A judge that returns the most likely of the codewords found.

    A word's cost is the sum of the channel's |LLR| where the two disagree. Decoding stops where it
    would without assistance, or sooner at a codeword too likely to be a miscorrection: one for
    which -log of its error pattern's probability is below `trusted_surprise`.
    """

    def __init__(
        self, checks: Tensor, channel: Tensor, corrector: Corrector, trusted_surprise: float
    ) -> None:
        super().__init__(checks)
        self._channel, self._corrector = channel.detach(), corrector
        self._trusted = trusted_surprise - softplus(-self._channel.abs()).sum(1)
        self._best = self._channel < 0
        self._cost = torch.full_like(self._trusted, torch.inf)

    def begin(self, index: Tensor, llr: Tensor) -> Tensor:
        self._consider(index, llr)
        return self.is_codeword(llr)

    def after_update(self, index: Tensor, llr: Tensor) -> Tensor:
        self._consider(index, llr)
        return (self._cost < self._trusted)[index] | self.is_codeword(llr)

    def finish(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        found = self._cost.isfinite()
        overruled = found[:, None] & (self._best != (llr < 0))
        magnitude = llr.abs().clamp(min=torch.finfo(torch.float32).tiny)
        return torch.where(overruled, torch.where(self._best, -magnitude, magnitude), llr), found

    def _consider(self, index: Tensor, llr: Tensor) -> None:
        corrected, found = correct(self._corrector, (llr < 0).byte())
        word, channel = corrected.bool(), self._channel[index]
        cost = (channel.abs() * (word != (channel < 0))).sum(1)
        better = found & (cost < self._cost[index])
        self._cost[index] = torch.where(better, cost, self._cost[index])
        self._best[index] = torch.where(better[:, None], word, self._best[index])
