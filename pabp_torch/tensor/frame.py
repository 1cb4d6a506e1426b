"""The state of the frames being decoded, which every stage reads."""

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeVar

import torch
from torch import Tensor

Batch = TypeVar("Batch")


@dataclass(frozen=True)
class Frames:
    """The frames that are not finished yet. Stages replace fields and never write into them."""

    index: Tensor
    """[batch] each frame's place in the input."""
    llr: Tensor
    """[batch, n] the current LLRs: `prior` plus the damped `extrinsic`."""
    prior: Tensor
    """[batch, n] the LLRs when the matrix was last adapted."""
    extrinsic: Tensor
    """[batch, n] the sum of the checks' messages on this matrix."""
    reduced: Tensor
    """[batch, M, words] the packed matrix in reduced form, its rows in the order of `pivots`."""
    pivots: Tensor | None = None
    """[batch, M] the pivot column of each row."""
    checks: Tensor | None = None
    """[batch, M, words] the graph that messages pass on: `reduced`, or its degree-2 connection."""
    sent: Tensor | None = None
    """[batch, M, n] the message on each edge, if the next iteration resumes this one."""


def take(batch: Batch, kept: Tensor) -> Batch:
    """The frames at the indices `kept` of a dataclass whose tensors all start with a batch axis."""
    fields: dict[str, Any] = vars(batch)
    chosen = {name: value[kept] for name, value in fields.items() if isinstance(value, Tensor)}
    return dataclasses.replace(batch, **chosen)  # type: ignore[type-var]


def work_of(
    like: Tensor,
    *,
    check_updates: Tensor | None = None,
    variable_updates: Tensor | None = None,
    residuals: Tensor | None = None,
    comparisons: Tensor | None = None,
) -> Tensor:
    """Work counters [batch, 4] for the frames of `like`."""
    none = like.new_zeros(len(like), dtype=torch.int64)
    counts = (check_updates, variable_updates, residuals, comparisons)
    return torch.stack([none if count is None else count for count in counts], 1)


def unsatisfied_checks(checks: Tensor, llr: Tensor) -> Tensor:
    """[batch, M] bool: the syndrome of the signs of `llr` under `checks` [batch, M, n] bool."""
    return (checks & (llr < 0).unsqueeze(1)).sum(2, dtype=torch.uint8) % 2 == 1
