"""How long the lists of `pabp_osd` grow, and when a frame has had enough of them."""

import math
from typing import Any, NamedTuple

from pabp_torch.kernels.jit.compiler import Array, inline, part
from pabp_torch.kernels.search.candidates import Candidates

FIRST_LIST = 64
PER_WANTED = 16
"""The first list has at least so many patterns for each codeword that is wanted."""
GROWTH = 4
PATIENCE = 16384
"""Once its lists add up to more than this, a frame's tolerance grows in proportion: the time goes
to frames that are probably wrong, not to the last doubt about those that are probably right."""
SHORT_LIST, STRICTEST = 1024, 1e-4
"""In a clean channel the errors of ML are far rarer than any fixed tolerance, which would give an
error floor. So until a list is this long, the tolerance shrinks with the noise, by up to this."""
HOPELESS = 0.01
"""If the longest list had less than this chance of reaching the sent word, none is made again."""


@part
class Strategy(NamedTuple):
    list_size: int
    tolerance: float
    clean: tuple[float, float]
    """The Bhattacharyya parameter below which the tolerance shrinks, and the power by which."""
    restart_after: int
    """Iterations from one restart to the next."""
    perturbations: Array
    """[restarts, n] factors on the costs of each bit or symbol."""

    @inline
    def iterate(self, searcher: Any, found: Candidates, iteration: int) -> bool:
        """Call `searcher.search(size)` with growing sizes. Returns whether the frame is done."""
        wanted = len(found.wanted.costs)
        hopeless = iteration > 0 and gives_up(found)
        longest = min(FIRST_LIST, self.list_size) if hopeless else self.list_size
        # Lists start short, since most frames need no more.
        size = longest if iteration > 0 else min(max(FIRST_LIST, PER_WANTED * wanted), longest)
        while True:
            reached = searcher.search(size)
            tolerance = self.tolerance * max(1, (iteration + 1) * size / PATIENCE)
            settled = (
                self.settles(found) if size < min(SHORT_LIST, longest) else found.settled(tolerance)
            )
            filled = found.wanted.full() or size >= min(longest, PATIENCE)
            if reached >= found.horizon(0.0) or (filled and settled):
                return True
            if size == longest:
                return False
            size = min(size * GROWTH, longest)

    @inline
    def settles(self, found: Candidates) -> bool:
        return found.settled(self.first_tolerance(found))

    @inline
    def first_tolerance(self, found: Candidates) -> float:
        """That for a frame that has had little work. No later one is lower."""
        noise, (clean, power) = found.tally["bhattacharyya"], self.clean
        strictness = 1.0 if noise >= clean else max((noise / clean) ** power, STRICTEST)
        return strictness * self.tolerance


@inline
def gives_up(found: Candidates) -> bool:
    return found.tally["log_share"] > math.log1p(-HOPELESS)
