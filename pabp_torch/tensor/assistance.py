"""Hard-decision assistance: an algebraic decoder looks at every iteration's decision."""

import torch
from torch import Tensor

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.tensor.algebraic import correct
from pabp_torch.tensor.judges import Cheapest
from pabp_torch.tensor.outliers import Algebra


class Assistant(Cheapest):
    """A judge that adds the algebraic decoder's words to those among which it chooses.

    Decoding stops where it would without assistance, or sooner at a *trusted* word: one too likely
    to be a miscorrection. Its surprise is below `trusted_surprise`; or it has outliers, and is
    below `outlier_surprise` after allowing for how rarely noise defeats the algebraic decoder.
    """

    def __init__(
        self,
        checks: Tensor,
        channel: Tensor,
        plausible_surprise: float,
        algebra: Algebra,
        trusted_surprise: float,
        outlier_surprise: float,
    ) -> None:
        super().__init__(checks, channel, plausible_surprise)
        self._algebra, self._trusted_surprise = algebra, trusted_surprise
        self._outlier_surprise = outlier_surprise - algebra.log_beyond_radius(self._channel)
        self._trusted = torch.zeros_like(self._least, dtype=torch.bool)

    def begin(self, index: Tensor, llr: Tensor) -> Tensor:
        super().begin(index, llr)
        last = self._consider(index, llr, self._channel == 0) & self._algebra.has_last_word(
            self._channel
        )
        self._least, self._trusted = self._least.masked_fill(last, 0), self._trusted | last
        return self.after_update(index, llr)

    def after_update(self, index: Tensor, llr: Tensor) -> Tensor:
        self._consider(index, llr)
        return self._trusted[index] | self.is_codeword(llr)

    def _consider(self, index: Tensor, llr: Tensor, erased: Tensor | None = None) -> Tensor:
        """Returns where the algebraic decoder has found a word that keeps the known bits."""
        corrected, found = correct(self._algebra.corrector, (llr < 0).byte(), erased)
        cost, outliers = self._algebra.price(corrected.bool(), self._channel[index])
        found = found & (cost < KNOWN_LLR)
        surprise = cost + self._no_error[index]
        trusted = surprise < self._trusted_surprise
        trusted |= outliers & (surprise < self._outlier_surprise[index])
        self._trusted[index] |= trusted & self._keep(index, corrected.bool(), cost, found)
        return found
