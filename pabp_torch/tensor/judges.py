"""When a frame is finished, and what is returned for it."""

import torch
from torch import Tensor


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

    def finish(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        """The soft output of all frames from their last LLRs, and whether each is a codeword."""
        return llr, self.is_codeword(llr)

    def is_codeword(self, llr: Tensor) -> Tensor:
        # Counts are exact in float32, but not in the half precision that autocast would choose.
        with torch.autocast(llr.device.type, enabled=False):
            counts = (llr < 0).float() @ self._columns
        return (counts.int() & 1).amax(-1) == 0
