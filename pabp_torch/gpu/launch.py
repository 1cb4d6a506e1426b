"""From tensors to one launch: the kernel's arguments, its shape on the device, its memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from pabp_torch.gpu.batch import Output
from pabp_torch.gpu.elementary import INTERPRETED
from pabp_torch.gpu.iteration import Plan, belief_propagation
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules import dynamic, partial, rows

SCHEDULES: dict[str, tuple[Any, Any]] = {
    "rows": (rows.RowPass, rows.run),
    "partial": (partial.Partial, partial.run),
    "hybrid": (dynamic.Hybrid, dynamic.run),
}

# More would not fit in registers. Fewer would spread a frame over more warps, and a reduction
# across warps goes through shared memory and barriers.
_BITS_PER_THREAD = 8
# Hardly more of these kernels fit at once. A program that starts late finds no frame, and ends.
_WARPS_PER_MULTIPROCESSOR = 32
_SCRATCH_SHARE_OF_MEMORY = 1 / 16
# Up to about so many values, the interpreter's time for an operation is mostly Python's.
_INTERPRETED_BITS = 1 << 15


class Kernel(NamedTuple):
    """A decoder, in the form that the kernel takes."""

    plan: Plan
    rule: Rule
    schedule: str
    """A key of SCHEDULES."""
    options: Mapping[str, Any]
    """The schedule's."""
    keep_history: bool


def pack_columns(matrix: np.ndarray) -> np.ndarray:
    """[M, n] bits as [words, width] int32, the form of `packed.py`."""
    count, n_bits = matrix.shape
    width = max(32, triton.next_power_of_2(n_bits))
    columns = np.pad(matrix, ((0, -count % 32), (0, width - n_bits))).T.copy()
    return np.packbits(columns, axis=1, bitorder="little").view("<i4").T.copy()


def decode(llr: Tensor, kernel: Kernel) -> Output:
    """Decode `llr` [frames, n], contiguous float32 within LLR_LIMIT, without waiting for it."""
    output = _new_output(llr, kernel)
    if len(llr) == 0:
        return output
    if INTERPRETED:
        from pabp_torch.gpu.interpreter import interpreting

        most = max(1, _INTERPRETED_BITS // kernel.plan.matrix.shape[1])
        frames = min(triton.next_power_of_2(len(llr)), most)
        with interpreting():
            belief_propagation[(1,)](*_arguments(llr, output, kernel, 1, frames))
        return output
    with torch.cuda.device(llr.device):
        _hold_constants(kernel.plan)
        options = _compiler_options(kernel)
        programs = _programs(llr, kernel, options["num_warps"])
        belief_propagation[(programs,)](*_arguments(llr, output, kernel, programs, 1), **options)
    return output


def _hold_constants(plan: Plan) -> None:
    """They may come from another stream, whose allocator must not reuse them while this runs."""
    for each in (*plan, *plan.selection):
        if isinstance(each, Tensor) and each.is_cuda:
            each.record_stream(torch.cuda.current_stream())


def compile_only(kernel: Kernel) -> Any:
    """What `decode` would launch on the GPU of Triton's active driver."""
    llr = kernel.plan.damping.new_empty(1, kernel.plan.n_bits)
    arguments = _arguments(llr, _new_output(llr, kernel), kernel, 1, 1)
    return belief_propagation.run(*arguments, grid=None, warmup=True, **_compiler_options(kernel))


def _new_output(llr: Tensor, kernel: Kernel) -> Output:
    count, n_bits = llr.shape
    length = kernel.plan.max_iterations
    return Output(
        bits=llr.new_empty(llr.shape, dtype=torch.uint8),
        llr=llr.new_empty(llr.shape),
        valid=llr.new_empty(count, dtype=torch.bool),
        iterations=llr.new_empty(count, dtype=torch.int64),
        work=llr.new_empty((count, 4), dtype=torch.int64),
        history=llr.new_empty((count, length, n_bits)) if kernel.keep_history else None,
    )


def _arguments(
    llr: Tensor, output: Output, kernel: Kernel, programs: int, frames: int
) -> tuple[Any, ...]:
    # Each launch has memory of its own, so calls on several streams or threads cannot meet.
    tickets = llr.new_zeros(1, dtype=torch.int64)
    scratch = llr.new_empty(max(1, programs * frames * _scratch_of_frame(kernel)))
    options_type, run = SCHEDULES[kernel.schedule]
    parts = map(_mark_constants, (kernel.plan, kernel.rule, options_type(**kernel.options)))
    return llr, len(llr), tickets, scratch, output, *parts, run, frames, kernel.plan.matrix.shape[1]


def _mark_constants(part: Any) -> Any:
    """Triton goes by a field's value, not by its annotation, in deciding what to compile in."""
    static = (name for name, kind in type(part).__annotations__.items() if kind is tl.constexpr)
    return part._replace(**{name: tl.constexpr(getattr(part, name)) for name in static})


def _scratch_of_frame(kernel: Kernel) -> int:
    """How many floats `messages.py` needs."""
    plan, schedule = kernel.plan, SCHEDULES[kernel.schedule][0](**kernel.options)
    remembers = schedule.always_remembers or plan.local_iterations > 1
    return plan.rows * plan.matrix.shape[1] if remembers else 0


def _compiler_options(kernel: Kernel) -> dict[str, int]:
    target = triton.runtime.driver.active.get_current_target()
    warps = max(1, kernel.plan.matrix.shape[1] // (_BITS_PER_THREAD * target.warp_size))
    # One stage: pipelining would move the loads of messages ahead of the stores that they follow.
    options = {"num_warps": warps, "num_stages": 1}
    # Left alone, NVIDIA's assembler spills a few registers to reach a rounder number.
    return options | {"maxnreg": 255} if target.backend == "cuda" else options


def _programs(llr: Tensor, kernel: Kernel, warps: int) -> int:
    """Enough to fill the device."""
    device = torch.cuda.get_device_properties(llr.device)
    resident = device.multi_processor_count * _WARPS_PER_MULTIPROCESSOR // warps
    budget = int(device.total_memory * _SCRATCH_SHARE_OF_MEMORY) // llr.itemsize
    return max(1, min(len(llr), resident, budget // max(1, _scratch_of_frame(kernel))))
