"""Belief propagation in Numba."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch.decoders.backends import Call, CpuKernels
from pabp_torch.decoders.factors import for_kernel
from pabp_torch.decoders.inputs import refuse_nan
from pabp_torch.decoders.loops.fused import through_operator
from pabp_torch.decoders.operator import Operands, Pulls, Request
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.kernels import backward, iteration
from pabp_torch.kernels.jit.simd import zeros
from pabp_torch.kernels.judges import FirstCodeword
from pabp_torch.kernels.selection import Selection

_MAX_TAPE = 1 << 29


class CpuLoop(CpuKernels):
    def require(self, decoder: Any) -> None:
        if decoder._schedule.new_kernel is None:
            raise ValueError(
                f'The {decoder._schedule.name} schedule has no CPU kernel; use backend="auto".'
            )

    def differentiates(self, decoder: Any, call: Call) -> bool:
        rows, n_bits = decoder._shape
        fits = backward.tape_entries(rows, decoder.max_iterations) * n_bits <= _MAX_TAPE
        return decoder._schedule.has_backward and fits and not call.beyond_backward

    def suits(self, decoder: Any, call: Call) -> bool:
        return decoder._schedule.new_kernel is not None and (call.is_plain or call.fits_operator)

    def chunk_size(self, decoder: Any, frames: Tensor, call: Call) -> int | None:
        return super().chunk_size(decoder, frames, call) if call.is_plain else None

    def for_operator(self, decoder: Any, call: Call) -> str:
        return self.name

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        if not call.is_plain:
            return through_operator(decoder, frames, self.name)
        channel = frames.numpy()
        plan = _plan(decoder, None, decoder.damping, decoder.message_weight, decoder.edge_weight)

        def decode(llr: np.ndarray) -> DecodeResult:
            batch = iteration.new_input(channel, llr)
            return DecodeResult(**_decode(decoder, batch, plan, decoder.keep_history, None))

        return decoder._rescaled(channel, decode)

    def propagate(self, decoder: Any, operands: Operands, request: Request) -> dict[str, Tensor]:
        plan, batch = _plan(decoder, request.iteration, *operands[1:4]), _batch(operands)
        fields = _decode(decoder, batch, plan, request.keep_history, request.iteration)
        return {name: values.to(operands.llr.device) for name, values in fields.items()}

    def gradients(
        self, decoder: Any, operands: Operands, request: Request, pulls: Pulls
    ) -> list[Tensor]:
        plan, frames = _plan(decoder, request.iteration, *operands[1:4]), len(operands.llr)
        found = backward.gradients(
            _batch(operands),
            plan,
            decoder._rule.kernel,
            partial(_new_parts, decoder, request.iteration),
            *(
                np.empty((frames, *[0] * axes), np.float32) if pull is None else _array(pull)
                for pull, axes in zip(pulls, (1, 2, 1), strict=True)
            ),
        )
        arrays = [found.llr, found.damping, found.message_weight]
        if operands.edge_weight is not None:
            arrays.append(found.edge_weights[:, *decoder._matrices.matrix.nonzero()])
        return [torch.from_numpy(np.ascontiguousarray(x)).to(operands.llr) for x in arrays]


def _decode(
    decoder: Any, batch: iteration.Input, plan: iteration.Plan, keep_history: bool, only: int | None
) -> dict[str, Tensor]:
    entries = decoder._matrices.matrix.size
    fields = iteration.decode(
        batch,
        plan,
        decoder._rule.kernel,
        partial(_new_parts, decoder, only),
        keep_history=keep_history,
        keep_messages=only is not None,
        extra_work=min(decoder._schedule.steps, entries) * entries,
    )._asdict()
    return {name: torch.from_numpy(x) for name, x in fields.items() if all(x.shape[1:])}


def _new_parts(decoder: Any, only: int | None, tape: Any = None) -> tuple[Any, Any]:
    """One thread's schedule and judge."""
    options = {} if tape is None else {"tape": tape}
    schedule = decoder._schedule.new_kernel(decoder._packed, decoder.decoded_code.n_bits, **options)
    return schedule, decoder._kernel_judge() if only is None else FirstCodeword()


def _plan(
    decoder: Any, only: int | None, damping: Any, weight: Any, of_edges: Any
) -> iteration.Plan:
    matrices = decoder._matrices.starting_at(only)
    edge_weights = np.zeros((len(damping), 0, 0), np.float32)
    if of_edges is not None:
        edge_weights = zeros(len(damping), *matrices.matrix.shape)
        edge_weights[:, *matrices.matrix.nonzero()] = for_kernel(of_edges)
    return iteration.Plan(
        matrix=decoder._packed,
        adapt=matrices.adapt,
        local_iterations=matrices.local_iterations,
        min_iterations=decoder._first_stop() if only is None else 1,
        damping=for_kernel(damping),
        message_weight=for_kernel(weight),
        edge_weights=edge_weights,
        selection=Selection(matrices.rho, matrices.shuffles),
        neighbours=matrices.neighbours,
    )


def _batch(operands: Operands) -> iteration.Input:
    llr, (channel, ranks, earlier) = _array(operands.llr), operands[4:]
    refuse_nan(torch.from_numpy(llr))  # A traced call could not look before.
    return iteration.new_input(
        llr if channel is None else _array(channel),
        llr,
        None if ranks is None else _array(ranks).astype(np.int32),
        None if earlier is None else _array(earlier),
    )


def _array(values: Tensor) -> np.ndarray:
    return np.require(values.detach().cpu().numpy(), requirements=["C", "W"])


CPU_LOOP = CpuLoop()
