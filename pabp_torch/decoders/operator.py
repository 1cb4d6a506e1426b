"""Belief propagation on the kernels as a torch operator, with a fake form and a backward pass.

It runs a whole decoder or one iteration of it. Nothing but the input is kept for the backward
pass, which decodes each frame again.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.decoders.backends import Call
from pabp_torch.decoders.recipes import rebuilt

_Eight = tuple[Tensor, Tensor, Tensor, Tensor, Tensor, Tensor, Tensor, Tensor]
_Four = tuple[Tensor, Tensor, Tensor, Tensor]


class Operands(NamedTuple):
    """In float32, on one device. The first four can have gradients."""

    llr: Tensor
    """[batch, n] from which messages start; finite, unless for a single iteration."""
    damping: Tensor
    """[iterations]"""
    message_weight: Tensor
    """[iterations]"""
    edge_weight: Tensor | None = None
    """[iterations, ones of the matrix]"""
    channel: Tensor | None = None
    """[batch, n] by which words are judged, if not by `llr`."""
    ranks: Tensor | None = None
    """[batch, n] from 0 up, for the first selection in place of |llr|."""
    earlier: Tensor | None = None
    """[batch, n] the LLRs of the selection before the first."""


class Request(NamedTuple):
    packed_checks: str
    recipe: str
    backend: str
    keep_history: bool = False
    iteration: int | None = None
    """The only iteration to run, whose `extrinsic` and `pivots` are returned; None for all."""

    def decoder(self) -> Any:
        return rebuilt(self.packed_checks, self.recipe, self.backend)


class Output(NamedTuple):
    """Those that are not asked for are empty."""

    llr: Tensor
    bits: Tensor
    valid: Tensor
    iterations: Tensor
    work: Tensor
    history: Tensor
    extrinsic: Tensor
    pivots: Tensor


class Pulls(NamedTuple):
    """The gradients of the outputs; None is zero."""

    llr: Tensor | None
    history: Tensor | None
    extrinsic: Tensor | None


_OPERANDS, _BY_FRAME = len(Operands._fields), ("llr", "channel", "ranks", "earlier")
_ARGUMENTS = (
    "Tensor llr, Tensor damping, Tensor message_weight, Tensor? edge_weight, Tensor? channel, "
    "Tensor? ranks, Tensor? earlier, str packed_checks, str recipe, str backend, "
    "bool keep_history, SymInt? iteration"
)


def propagate(operands: Operands, request: Request) -> Output:
    return Output(*torch.ops.pabp_torch.propagate(*operands, *request))


def _parts(arguments: tuple[Any, ...]) -> tuple[Operands, Request]:
    return Operands(*arguments[:_OPERANDS]), Request(*arguments[_OPERANDS:])


def _ready(operands: Operands, request: Request) -> Operands:
    """A single iteration takes ±inf as it comes, which spares autograd the clamp of each."""
    if request.iteration is not None:
        operands = operands._replace(llr=operands.llr.clamp(-LLR_LIMIT, LLR_LIMIT))
    return Operands(*_dense(operands))


def _dense(tensors: tuple[Any, ...]) -> list[Any]:
    return [None if each is None else each.contiguous() for each in tensors]


@torch.library.custom_op(
    "pabp_torch::propagate", mutates_args=(), schema=f"({_ARGUMENTS}) -> ({'Tensor, ' * 7}Tensor)"
)
def _forward(*arguments: Any) -> _Eight:
    operands, request = _parts(arguments)
    decoder, llr = request.decoder(), operands.llr
    backend = decoder._backend(Call(llr.device, one_pass=request.iteration is not None))
    fields = backend.propagate(decoder, _ready(operands, request), request)
    return Output(*(fields[x] if x in fields else _absent(x, llr) for x in Output._fields))


def _absent(name: str, llr: Tensor) -> Tensor:
    return llr.new_empty((llr.shape[0], 0), dtype=torch.bool if name == "pivots" else llr.dtype)


@_forward.register_fake
def _(*arguments: Any) -> _Eight:
    (llr, damping, *_), request = _parts(arguments)
    batch, n_bits = llr.shape
    history = (damping.shape[0], n_bits) if request.keep_history else (0,)
    messages = 0 if request.iteration is None else n_bits
    return (
        llr.new_empty((batch, n_bits)),
        llr.new_empty((batch, n_bits), dtype=torch.uint8),
        llr.new_empty((batch,), dtype=torch.bool),
        llr.new_empty((batch,), dtype=torch.int64),
        llr.new_empty((batch, 4), dtype=torch.int64),
        llr.new_empty((batch, *history)),
        llr.new_empty((batch, messages)),
        llr.new_empty((batch, messages), dtype=torch.bool),
    )


@_forward.register_vmap
def _(info: Any, dims: Any, *arguments: Any) -> tuple[tuple[Tensor, ...], tuple[int, ...]]:
    """Frames join the batch. Factors are the same for a whole launch, so they need a loop."""
    operands, request = _parts(arguments)
    size, mapped = info.batch_size, {}
    for name, values, dim in zip(Operands._fields, operands, dims, strict=False):
        if values is not None and (dim is not None or name in _BY_FRAME):
            mapped[name] = values.expand(size, -1, -1) if dim is None else values.movedim(dim, 0)
    if mapped.keys() <= set(_BY_FRAME):
        joined = operands._replace(**{name: x.flatten(0, 1) for name, x in mapped.items()})
        outputs = [x.unflatten(0, mapped["llr"].shape[:2]) for x in propagate(joined, request)]
    else:
        each = (operands._replace(**{k: x[i] for k, x in mapped.items()}) for i in range(size))
        outputs = [torch.stack(x) for x in zip(*(propagate(x, request) for x in each), strict=True)]
    return tuple(outputs), (0,) * len(outputs)


@torch.library.custom_op(
    "pabp_torch::propagate_backward",
    mutates_args=(),
    schema=f"(Tensor? of_llr, Tensor? of_history, Tensor? of_extrinsic, {_ARGUMENTS}) "
    "-> (Tensor, Tensor, Tensor, Tensor)",
)
def _backward(*arguments: Any) -> _Four:
    operands, request = _parts(arguments[3:])
    decoder, pulls = request.decoder(), Pulls(*_dense(arguments[:3]))
    call = Call(operands.llr.device, gradients=True, one_pass=request.iteration is not None)
    backend = decoder._backend(call)
    found = backend.gradients(decoder, _ready(operands, request), request, pulls)
    return (*found, operands.llr.new_empty(0))[:4]


@_backward.register_fake
def _(*arguments: Any) -> tuple[Tensor, ...]:
    sources = arguments[3:7]
    return tuple(sources[0].new_empty(0 if x is None else x.shape) for x in sources)


def _save(ctx: Any, inputs: tuple[Any, ...], output: _Eight) -> None:
    operands, ctx.request = _parts(inputs)
    ctx.save_for_backward(*operands)
    ctx.set_materialize_grads(False)


def _gradients(ctx: Any, *of_outputs: Any) -> tuple[Tensor | None, ...]:
    operands, request, given = Operands(*ctx.saved_tensors), ctx.request, Output(*of_outputs)
    history = given.history if request.keep_history else None
    pulls = Pulls(given.llr, history, None if request.iteration is None else given.extrinsic)
    needed = ctx.needs_input_grad[:4]
    if torch.is_grad_enabled() or not request.decoder()._schedule.has_backward:
        found = _tensor_gradients(operands, request, pulls, needed)
    else:
        found = torch.ops.pabp_torch.propagate_backward(*pulls, *operands, *request)
    gradients = [x if wanted else None for x, wanted in zip(found, needed, strict=True)]
    return (*gradients, *[None] * (len(ctx.needs_input_grad) - 4))


@torch.enable_grad()
def _tensor_gradients(
    operands: Operands, request: Request, pulls: Pulls, needed: tuple[bool, ...]
) -> list[Tensor | None]:
    """Only the tensor back end has higher derivatives, and those of every schedule."""
    # Through views, so that an operand which depends on another one is not counted twice.
    operands = Operands(*(None if x is None else x.view_as(x) for x in operands))  # type: ignore[arg-type]
    decoder = request._replace(backend="tensor").decoder()
    fields = decoder._backend(Call(operands.llr.device)).propagate(decoder, operands, request)
    pairs = [(fields[name], x) for name, x in pulls._asdict().items() if x is not None]
    outputs, weights = zip(*pairs, strict=True)
    sources: list[Any] = [x for x, wanted in zip(operands, needed, strict=False) if wanted]
    found = iter(
        torch.autograd.grad(outputs, sources, weights, create_graph=True, allow_unused=True)
    )
    return [next(found) if wanted else None for wanted in needed]


_forward.register_autograd(_gradients, setup_context=_save)
