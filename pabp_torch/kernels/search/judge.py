"""The judge that turns P-ABP into `pabp_osd`: it searches each matrix and keeps the best word."""

from typing import NamedTuple

from pabp_torch._constants import KNOWN_LLR
from pabp_torch.kernels.frame import Frame, is_codeword, restart
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, part, stage
from pabp_torch.kernels.jit.simd import LANES, load, store
from pabp_torch.kernels.outliers import Algebra
from pabp_torch.kernels.search.basis import Basis
from pabp_torch.kernels.search.candidates import Candidates
from pabp_torch.kernels.search.collision import Collisions
from pabp_torch.kernels.search.posterior import Listing
from pabp_torch.kernels.search.strategy import Strategy


@part
class Searcher(NamedTuple):
    """Stops once the sent codeword is unlikely to be among those that were not visited."""

    strategy: Strategy
    algebra: Algebra
    word: Array
    """[n] uint8 scratch for the algebraic decoder."""
    found: Candidates
    basis: Basis
    collisions: Collisions
    listing: Listing
    plain: Array
    """[1] only the decisions are read, and `begin` has left the best ones in `frame.llr`."""

    @stage
    def begin(self, frame: Frame) -> bool:
        found, algebra, channel = self.found, self.algebra, frame.channel
        clean = is_codeword(frame)
        assisted = not clean and algebra.corrector.field_bits > 0
        erased = algebra.erasures(channel) if assisted else 0
        corrected = assisted and algebra.correct(channel, self.word, erased)
        self.plain[0] = not self.listing.soft and (clean or (corrected and self._proves(frame)))
        if self.plain[0]:
            return True
        found.begin(channel)
        # A list needs a search, however plain the decision is.
        may_skip = found.wanted.full()
        if clean:
            found.add_once(0, 0.0)
            return may_skip
        tolerance = self.strategy.first_tolerance(found)
        found.tally["negligible"] = 0.0 if self.listing.soft else tolerance
        if not assisted:
            return False
        found.tally["log_beyond"] = algebra.log_beyond_odds(found.tally["odds"])
        if corrected:
            final = algebra.has_last_word(channel, erased)
            self._list_word(channel, 0.0 if final else algebra.rarity)
            if final and may_skip and found.tally["best"] < KNOWN_LLR:
                found.distrust_llrs()
                return True
        if erased and algebra.correct(channel, self.word, 0):
            self._list_word(channel, algebra.rarity)
        return may_skip and found.settled(tolerance)

    @stage
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        found, basis, strategy = self.found, self.basis, self.strategy
        if iteration == 0:
            basis.sort(found.cost)
        basis.adopt(frame, found)
        length = basis.complete(found, 0, 0.0)
        if length >= 0:
            found.take(length)
        if not len(found.wanted.costs) and strategy.settles(found):
            return True
        return strategy.iterate(self, found, iteration)

    @inline
    def search(self, size: int) -> float:
        return self.collisions.search(self.basis, self.found, size)

    @inline
    def accepts(self, frame: Frame) -> bool:
        return True

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        if self._try_decision(frame):
            return True
        if (iteration + 1) % self.strategy.restart_after == 0:
            _restart(frame, self.strategy.perturbations[iteration // self.strategy.restart_after])
        return False

    @inline
    def finish(self, frame: Frame, index: int) -> bool:
        if not self.plain[0]:
            self.listing.write(index, self.found, frame.channel, frame.llr)
        return True

    @inline
    def _proves(self, frame: Frame) -> bool:
        """Take `word` for the decision, if it is plainly the likeliest."""
        word, signs = self.word, frame.prior
        for j in range(len(word)):
            signs[j] = float32(-1) if word[j] else float32(1)
        proven = self.algebra.is_best(signs, frame.channel)
        if proven:
            copy(frame.llr, signs)
        return proven

    @stage
    def _try_decision(self, frame: Frame) -> bool:
        """List the codeword that the signs of the LLRs lead to. Returns whether that settles it."""
        if self.algebra.corrector.field_bits:
            if not self.algebra.correct(frame.llr, self.word, 0):
                return False
        elif is_codeword(frame):
            for j in range(len(self.word)):
                self.word[j] = frame.llr[j] < 0
        else:
            return False
        self._list_word(frame.channel, self.algebra.rarity)
        return self.strategy.settles(self.found)

    @stage
    def _list_word(self, channel: Array, rarity: float) -> None:
        found, word, length = self.found, self.word, 0
        for j in range(len(word)):
            if word[j] != (channel[j] < 0):
                found.pattern[length] = j
                length += 1
        cost, best = found.cost_of(length), found.tally["best"]
        if cost > rarity:
            cost, _ = self.algebra.price(word, channel, rarity)
        found.add_once(length, cost)
        if cost < best:
            found.weigh_all_rivals()


@inline
def _restart(frame: Frame, factors: Array) -> None:
    """Go back to the channel's LLRs, rescaled so that other bits become the pivots."""
    for j in range(0, len(frame.llr), LANES):
        store(frame.llr, j, load(frame.channel, j) * load(factors, j))
    restart(frame)
