"""When a frame is finished, and what is returned for it.

A judge is a part that the iteration calls at four points. The first three return true to stop.

    begin(frame)                          the channel's LLRs are in place
    after_elimination(frame, iteration)   `frame.reduced` and `frame.pivots` are new
    after_update(frame, iteration)        `frame.llr` and `frame.decision` are new
    finish(frame, index)                  leave the result for frame `index` of the batch in
                                          `frame.llr`, and return whether it is a codeword
"""

from typing import NamedTuple

from pabp_torch.kernels.frame import Frame, is_codeword
from pabp_torch.kernels.jit.compiler import inline, part


@part
class FirstCodeword(NamedTuple):
    """Stop at the first codeword that the signs of the LLRs form."""

    unused: bool = False
    """Numba binds no methods to an empty tuple."""

    @inline
    def begin(self, frame: Frame) -> bool:
        return is_codeword(frame)

    @inline
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        return False

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        return is_codeword(frame)

    @inline
    def finish(self, frame: Frame, index: int) -> bool:
        return is_codeword(frame)
