"""What the iteration tells a schedule."""

from typing import NamedTuple

from pabp_torch.kernels.jit.compiler import Array


class Step(NamedTuple):
    weight: float
    """The factor on each check's messages."""
    edge_weights: Array
    """[M, n] a further factor for each edge, or [0, n]. Only passes by rows take it."""
    resumed: bool
    """The matrix is that of the previous iteration, whose messages still stand."""
    remember: bool
    """The next iteration may resume this one."""
    may_stop: bool
    """The schedule may end as soon as it reaches a codeword."""
    cautious: bool
    """The judge has not accepted that codeword: start this matrix again, with a layered pass."""
