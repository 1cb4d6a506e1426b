"""What every decoder returns."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

WORK_COUNTERS = ("check_updates", "variable_updates", "residuals", "comparisons")


@dataclass(frozen=True, eq=False)
class DecodeResult:
    """The result for frames of leading shape [...]. A field that a decoder lacks is None."""

    bits: Tensor
    """[..., n_bits] uint8: the decided word."""
    llr: Tensor
    """[..., n_bits] float: soft output, its signs agreeing with `bits`."""
    valid: Tensor
    """[...] bool: `bits` is a codeword, though not necessarily the sent one."""
    iterations: Tensor
    """[...] int64: 0 where the channel's hard decision was already a codeword."""
    confidence: Tensor | None = None
    """[...] float: the estimated probability that `bits` is the sent codeword."""
    proven: Tensor | None = None
    """[...] bool: no codeword is more likely than `bits`."""
    work: Tensor | None = None
    """[..., 4] int64: check-to-variable and variable-to-check updates, residuals, comparisons."""
    extrinsic: Tensor | None = None
    """[..., n_bits] float: `llr` less the input, from decoders with soft output."""
    history: Tensor | None = None
    """[..., iterations, n_bits] float: the LLRs after each iteration, with `keep_history`."""
    candidates: Tensor | None = None
    """[..., candidates, n_bits] uint8: a search's likeliest codewords, in order."""
    log_probabilities: Tensor | None = None
    """[..., candidates] float: theirs; -inf in a place that no codeword fills."""

    def __iter__(self) -> Iterator[Tensor | None]:
        return (getattr(self, field.name) for field in dataclasses.fields(self))


def _also_from_a_map(initialize: Callable[..., None]) -> Callable[..., None]:
    """`DataParallel` joins its results field by field, and passes the class a `map` of them."""

    @functools.wraps(initialize)
    def wrapper(self: DecodeResult, *fields: Any, **named: Any) -> None:
        initialize(self, *(fields[0] if fields and isinstance(fields[0], map) else fields), **named)

    return wrapper


DecodeResult.__init__ = _also_from_a_map(DecodeResult.__init__)  # type: ignore[method-assign]

torch.export.register_dataclass(DecodeResult, serialized_type_name="pabp_torch.DecodeResult")


def from_arrays(**fields: np.ndarray) -> DecodeResult:
    """A result that shares its memory with a kernel's output."""
    return DecodeResult(**{name: torch.from_numpy(array) for name, array in fields.items()})


def tensors_of(result: DecodeResult) -> dict[str, Tensor]:
    """The fields that are present, by name."""
    values = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return {name: value for name, value in values.items() if value is not None}


def transform(
    result: DecodeResult, change: Callable[[Tensor], Tensor], *names: str
) -> DecodeResult:
    """A result with `change` applied to the named fields, or to all if none is named."""
    tensors = tensors_of(result)
    changed = {name: change(tensors[name]) for name in names or tensors if name in tensors}
    return DecodeResult(**{**tensors, **changed})


def with_leading_shape(result: DecodeResult, shape: Sequence[int]) -> DecodeResult:
    """The result for a flat batch, as that for frames of the leading `shape`."""
    if len(shape) == 1:
        return result
    return transform(result, lambda field: field.reshape((*shape, *field.shape[1:])))
