"""Hard-decision assistance: an algebraic decoder looks at every iteration's decision."""

from typing import NamedTuple

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.kernels.frame import Frame, is_codeword
from pabp_torch.kernels.jit.compiler import Array, inline, part, stage
from pabp_torch.kernels.judges import Cheapest
from pabp_torch.kernels.outliers import Algebra


@part
class Assistant(NamedTuple):
    """A judge that adds the algebraic decoder's words to those among which `cheapest` chooses.

    Decoding stops where it would without assistance, or sooner at a *trusted* word: one too likely
    to be a miscorrection.
    """

    cheapest: Cheapest
    algebra: Algebra
    trusted_surprise: float
    outlier_surprise: float
    """The same for a word with outliers, before allowing for how rarely noise defeats `algebra`."""
    trusted: Array
    """[1] whether such a word has been found."""

    @stage
    def begin(self, frame: Frame) -> bool:
        self.trusted[0] = False
        clean = self.cheapest.begin(frame)
        erased = self.algebra.erasures(frame.channel)
        if self._consider(frame, erased) and self.algebra.has_last_word(frame.channel, erased):
            self.cheapest.keep(0.0)
            self.trusted[0] = True
        elif erased:
            self._consider(frame, 0)
        return clean or self.trusted[0]

    @inline
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        return False

    @inline
    def accepts(self, frame: Frame) -> bool:
        return self.cheapest.accepts(frame)

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        self._consider(frame, 0)
        return self.trusted[0] or is_codeword(frame)

    @inline
    def finish(self, frame: Frame, index: int) -> bool:
        return self.cheapest.finish(frame, index)

    @stage
    def _consider(self, frame: Frame, erased: int) -> bool:
        """Returns whether the algebraic decoder has found a word that keeps the known bits."""
        cheapest, algebra = self.cheapest, self.algebra
        if not algebra.correct(frame.llr, cheapest.word, erased):
            return False
        cost, outliers = algebra.price(cheapest.word, frame.channel, algebra.rarity)
        if cost >= KNOWN_LLR:
            return False
        if cheapest.keep(cost):
            surprise = cheapest.surprise(cost)
            self.trusted[0] |= surprise < self.trusted_surprise or (
                outliers
                and surprise + algebra.log_beyond_radius(frame.channel) < self.outlier_surprise
            )
        return True
