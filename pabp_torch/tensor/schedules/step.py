"""What the iteration tells a schedule, and what it gets back."""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor

from pabp_torch.tensor.frame import Frames
from pabp_torch.tensor.rules import Rule, Weight


class Step(NamedTuple):
    weight: Weight
    """The factor on each check's messages. Passes by rows also take one [M, n] for each edge."""
    remember: bool
    """The next iteration resumes this one, and so needs `sent`."""
    may_stop: bool
    """The schedule may end a frame as soon as it reaches a codeword."""


class Messages(NamedTuple):
    extrinsic: Tensor
    """[batch, n] their sum for each bit."""
    sent: Tensor | None
    """[batch, M, n] each one."""
    work: Tensor
    """[batch, 4]."""
    solved: Tensor | None = None
    """[batch] bool: the schedule stopped early, as the undamped posterior is a codeword."""


Schedule = Callable[[Tensor, Frames, Rule, Step], Messages]
