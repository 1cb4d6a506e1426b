"""What the iteration tells a schedule, and what it gets back."""

from typing import NamedTuple

from triton.language import tensor as Block


class Step(NamedTuple):
    """Scalars, the same for all frames."""

    weight: Block
    """The factor on each check's messages."""
    resumed: Block
    """The matrix is that of the previous iteration, whose messages still stand."""
    remember: Block
    """The next iteration may resume this one."""
    may_stop: Block
    """The schedule may end a frame as soon as it reaches a codeword."""


class Messages(NamedTuple):
    extrinsic: Block
    """[F, width] their sum for each bit."""
    work: Block
    """[F, 4]."""
    solved: Block
    """[F, 1] bool: the schedule stopped early, as the undamped posterior is a codeword."""
