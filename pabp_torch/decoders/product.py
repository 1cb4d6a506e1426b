"""The turbo loop that all product decoders share: rows, then columns, until a codeword.

It is written once, in what NumPy and torch have in common. The kernel back end runs it on NumPy
arrays, for the reason in inputs.py.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch._constants import LLR_LIMIT
from pabp_torch._device import constant, require_branching
from pabp_torch.codes import Code, ProductCode
from pabp_torch.decoders.backends import (
    CPU_KERNELS,
    TENSOR_OPERATIONS,
    Backend,
    Call,
    GpuKernels,
    TensorOperations,
)
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.factors import for_kernel, for_tensor, per_iteration
from pabp_torch.decoders.handover import decode_whole
from pabp_torch.decoders.iterative import IterativeDecoder
from pabp_torch.decoders.result import WORK_COUNTERS, DecodeResult, tensors_of
from pabp_torch.kernels.product import check_lines
from pabp_torch.tensor.judges import FirstCodeword

MAX_ITERATIONS = 100

Values = Any
"""A tensor or a NumPy array."""

# What a line passes on, from what it was told beyond the channel and what it found out.
EXCHANGES: dict[str, Callable[[Values, Values], Values]] = {
    "extrinsic": lambda told, extrinsic: extrinsic,
    "posterior": lambda told, extrinsic: told + extrinsic,
}


class _Arrays(NamedTuple):
    xp: Any
    """The module `torch` or `numpy`."""
    weights: Values
    is_codeword: Callable[[Values], Values]
    """Of the signs of LLRs."""
    put: Callable[[Values, Values, Values], Values]
    """The first argument with its rows at the second replaced by the third."""
    to_tensor: Callable[[Values], Tensor]
    from_tensor: Callable[[Tensor], Values]


class _AroundLines(TensorOperations):
    """The loop in torch operations, named for the back end of its lines."""

    def __init__(self, name: str) -> None:
        self.name = name


class ProductDecoder(Decoder):
    """Decodes all rows as one batch, then all columns, and so on: soft in, soft out.

    Args:
        code: A `ProductCode`.
        max_iterations: The limit on global iterations, each of rows and then columns.
        exchange: What the next half-iteration gets on top of the channel's LLRs: the lines'
            "extrinsic" LLRs, or all that their "posterior" LLRs add to the channel's.
        extrinsic_weight: The factor on that: a number, or a list with one for each
            half-iteration, whose last value holds from there on; "derived" suits the code.
        failure_weight: A further factor for the lines that did not decode to a codeword.
        momentum: The share that a line's earlier output keeps in what it passes on.
        early_stop: Stop a frame once it is a codeword of the product code.
        learnable: Make `extrinsic_weight` and the components' factors parameters.
        keep_history: Return every global iteration's LLRs as `history`.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult` with `extrinsic`, whose `iterations`
        are global ones.

    Attributes:
        components: The decoders of the rows and of the columns, which are taken in turn.
    """

    code_type = ProductCode
    _defaults = "shared/product"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        self.max_iterations = _checks.integer(
            "max_iterations", options["max_iterations"], 1, MAX_ITERATIONS
        )
        self.exchange = _checks.choice("exchange", options["exchange"], EXCHANGES)
        self.failure_weight = _checks.number("failure_weight", options["failure_weight"], 0, 1)
        self.momentum = _checks.number("momentum", options["momentum"], 0, 0.99)
        self.early_stop = _checks.flag("early_stop", options["early_stop"])
        self.learnable = _checks.flag("learnable", options["learnable"])
        self.keep_history = _checks.flag("keep_history", options["keep_history"])
        extrinsic_weight = options["extrinsic_weight"]
        halves = 2 * self.max_iterations
        if isinstance(extrinsic_weight, list | tuple):
            extrinsic_weight = [*extrinsic_weight, *extrinsic_weight[-1:] * halves][:halves]
        self.extrinsic_weight = per_iteration(
            "extrinsic_weight", extrinsic_weight, halves, high=4, learnable=self.learnable
        )
        self._line_codes = self.decoded_code.rows, self.decoded_code.columns
        self._line_checks = [line_code.H.numpy() for line_code in self._line_codes]

    def _use(self, components: Sequence[Decoder]) -> None:
        """A subclass calls this once, with decoders of rows and of columns to be taken in turn."""
        self.components = nn.ModuleList(components)
        self.differentiable = all(component.differentiable for component in components)
        # The channel's LLRs are rescaled once; what the lines add to them may grow.
        self._rescales = components[0]._rescales
        for component in components:
            component._rescales = False
        if self.learnable and not self.differentiable:
            raise ValueError(
                f"learnable needs components with gradients, and {components[0].name} has none."
            )

    def _backends(self) -> Sequence[Backend]:
        return _AroundLines(GpuKernels.name), CPU_KERNELS, TENSOR_OPERATIONS

    def _backend(self, call: Call) -> Backend:
        """The decoders of the lines choose, and the loop works on what they take."""
        if call.gradients and not self.differentiable:
            return super()._backend(call)
        rows, columns = (self._component(half)._backend(call) for half in (0, 1))
        on_arrays = rows.on_arrays(call) and columns.on_arrays(call)
        return CPU_KERNELS if on_arrays else _AroundLines(rows.name)

    def _component(self, half: int) -> Any:
        return self.components[half % len(self.components)]

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        weights = for_kernel(self.extrinsic_weight)
        arrays = _Arrays(np, weights, self._check_arrays, _put_rows, torch.from_numpy, Tensor.numpy)
        return self._rescaled(llr.numpy(), partial(self._iterate, arrays))

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        if self.early_stop:
            require_branching(llr)
        if self.learnable:
            # Even a batch that stops early gives every parameter a gradient, if only of zero.
            llr = llr + 0 * torch.cat([each.flatten() for each in self._weights()]).sum().to(llr)
        weights = for_tensor(self.extrinsic_weight, llr).unbind()
        arrays = _Arrays(torch, weights, self._check_tensors, _copy_rows, _same, _same)
        return self._rescaled(llr, partial(self._iterate, arrays))

    def _iterate(self, arrays: _Arrays, channel: Values) -> DecodeResult:
        """The global iterations. With the options of `pl_pabp_p`, the paper's Algorithm 2.

        They end at a codeword of the product. The paper ends once all rows or all columns are
        codewords, but those are often wrong ones.
        """
        xp, device = arrays.xp, channel.device
        active = xp.arange(len(channel), device=device)
        llr, told = 1 * channel, xp.zeros_like(channel)
        iterations, history = xp.zeros_like(active), []
        work = xp.zeros((len(channel), len(WORK_COUNTERS)), dtype=xp.int64, device=device)
        totals = 1 * work
        earlier: list[Values] = []
        valid = solved = arrays.is_codeword(channel)

        for half in range(2 * self.max_iterations):
            if self.early_stop and len(active):
                unsolved = xp.where(~solved)[0]
                active, channel, told, totals = (
                    x[unsolved] for x in (active, channel, told, totals)
                )
                earlier = [x[unsolved] for x in earlier]
            if len(active):
                posterior, said, spent = self._half_iteration(channel, told, half, arrays)
                if self.momentum:
                    if half >= 2:  # The same lines spoke two half-iterations ago.
                        said = said + self.momentum * (earlier.pop(0) - said)
                    earlier.append(said)
                # Nothing that is passed on may outweigh a known bit.
                told = (arrays.weights[half] * said).clip(-LLR_LIMIT / 2, LLR_LIMIT / 2)
                solved = arrays.is_codeword(posterior)
                llr, valid = arrays.put(llr, active, posterior), arrays.put(valid, active, solved)
                iterations = arrays.put(iterations, active, xp.full_like(active, half // 2 + 1))
                totals = totals + spent
                work = arrays.put(work, active, totals)
            if self.keep_history and half % 2:
                history.append(1 * llr)

        fields = {"llr": llr, "valid": valid, "iterations": iterations}
        fields["bits"] = xp.asarray(llr < 0, dtype=xp.uint8)
        if isinstance(self.components[0], IterativeDecoder):
            fields["work"] = work
        if history:
            fields["history"] = xp.stack(history, 1)
        return DecodeResult(**{name: arrays.to_tensor(field) for name, field in fields.items()})

    def _half_iteration(
        self, channel: Values, told: Values, half: int, arrays: _Arrays
    ) -> tuple[Values, Values, Values]:
        """Decode the rows or the columns. Returns the LLRs, what they say, and the work."""
        component = self._component(half)
        channel, told = self._to_lines(channel, half), self._to_lines(told, half)
        lines = arrays.to_tensor(channel + told).flatten(0, 1)
        call = Call.on(lines, component._weights())
        result = decode_whole(component, component._backend(call), lines, call)
        out = {
            name: arrays.from_tensor(field.unflatten(0, channel.shape[:2]))
            for name, field in tensors_of(result).items()
        }

        passed = self._passed_on(told, out["extrinsic"], out["valid"], arrays.xp)
        work = out["work"].sum(1) if "work" in out else 0
        return self._from_lines(out["llr"], half), self._from_lines(passed, half), work

    def _passed_on(self, told: Values, extrinsic: Values, valid: Values, xp: Any) -> Values:
        """What lines [frames, lines, bits] add to the channel's LLRs for the crossing lines.

        With "posterior" and a `failure_weight` of 0 this is equation (22), Algorithm 2's rule: a
        line that is a codeword keeps its LLRs, and any other goes back to the channel's.
        """
        passed = EXCHANGES[self.exchange](told, extrinsic)
        if self.failure_weight == 1:
            return passed
        return xp.where(valid.reshape(*passed.shape[:2], 1), passed, self.failure_weight * passed)

    def _to_lines(self, words: Values, half: int) -> Values:
        """[frames, n_bits] as [frames, lines, bits]: rows if `half` is even, else columns."""
        code, length = self.decoded_code, self._line_codes[half % 2].n_bits
        ordered = code.transpose(words, code.rows.n_bits) if half % 2 else words
        return ordered.reshape(len(words), code.n_bits // length, length)

    def _from_lines(self, lines: Values, half: int) -> Values:
        code = self.decoded_code
        words = lines.reshape(len(lines), code.n_bits)
        return code.transpose(words, code.columns.n_bits) if half % 2 else words

    def _check_tensors(self, llr: Tensor) -> Tensor:
        rows, columns = (
            FirstCodeword(constant(checks, llr)).is_codeword(self._to_lines(llr, half)).all(1)
            for half, checks in enumerate(self._line_checks)
        )
        return rows & columns

    def _check_arrays(self, llr: np.ndarray) -> np.ndarray:
        bits, valid = llr < 0, np.ones(len(llr), np.bool_)
        for half, checks in enumerate(self._line_checks):
            check_lines(checks, np.ascontiguousarray(self._to_lines(bits, half)), valid)
        return valid


def _put_rows(array: np.ndarray, index: np.ndarray, rows: np.ndarray) -> np.ndarray:
    array[index] = rows
    return array


def _copy_rows(tensor: Tensor, index: Tensor, rows: Tensor) -> Tensor:
    return tensor.index_copy(0, index, rows)


def _same(tensor: Tensor) -> Tensor:
    return tensor
