"""What the iteration tells a schedule, and what it gets back."""

from typing import NamedTuple

from triton.language import tensor as Block


class Step(NamedTuple):
    """Scalars are the same for all frames."""

    weight: Block
    """The factor on each check's messages."""
    resumed: Block
    """The matrix is that of the previous iteration, whose messages still stand."""
    remember: Block
    """The next iteration may resume this one."""
    may_stop: Block
    """The schedule may end a frame as soon as it reaches a codeword."""
    allowance: Block
    """[F, 1] a frame whose effort exceeds this is given up, so its messages no longer matter."""
    page: Block | None
    """[F, 1] where the checks note what they hear, for the backward pass; see `tape.py`."""


class Messages(NamedTuple):
    extrinsic: Block
    """[F, width] their sum for each bit."""
    work: Block
    """[F, 4]."""
    solved: Block
    """[F, 1] bool: the schedule stopped early, as the undamped posterior is a codeword."""
    effort: Block
    """[F, 1] roughly the time taken, in units of one check of a layered pass."""


class Pull(NamedTuple):
    """[F, width] the gradients that a schedule's messages pass back."""

    heard: Block
    """Of the posterior that it started from: `prior` and `extrinsic` both get it."""
    weight: Block
    """Of the step's weight, still to be summed over the bits."""
