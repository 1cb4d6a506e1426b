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
    """The result for frames of leading shape [...]. A field that a decoder lacks is None.

    Attributes:
        bits: uint8 [..., n_bits], the decided word.
        llr: float [..., n_bits], the soft output. Its signs agree with `bits`.
        valid: bool [...], whether `bits` is a codeword and has the decoder's `min_confidence`, if
            it takes one. It need not be the sent one.
        iterations: int64 [...]; 0 where the channel's hard decision was accepted as it is.
        confidence: float [...], the estimated probability that `bits` is the sent codeword.
        proven: bool [...], whether it is certain that no codeword is more likely than `bits`.
        work: int64 [..., 4], the check-to-variable and variable-to-check updates, residuals and
            comparisons, as `WORK_COUNTERS` names them.
        extrinsic: float [..., n_bits], `llr` less the input, from decoders with soft output.
        history: float [..., iterations, n_bits], each iteration's LLRs, with `keep_history`.
        candidates: uint8 [..., candidates, n_bits], a search's likeliest codewords, in order.
        log_probabilities: float [..., candidates], those of `candidates`; -inf in a place that no
            codeword fills.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> out = pabp.get_decoder("bm", pabp.get_code("bch7_4"))(torch.full((5, 7), -2.0))
        >>> list(out.bits.shape), out.valid.tolist(), out.confidence
        ([5, 7], [True, True, True, True, True], None)
    """

    bits: Tensor
    llr: Tensor
    valid: Tensor
    iterations: Tensor
    confidence: Tensor | None = None
    proven: Tensor | None = None
    work: Tensor | None = None
    extrinsic: Tensor | None = None
    history: Tensor | None = None
    candidates: Tensor | None = None
    log_probabilities: Tensor | None = None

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
