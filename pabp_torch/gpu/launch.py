"""From tensors to one launch: the kernel's arguments, its shape on the device, its memory."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from pabp_torch.gpu.backward import backpropagation
from pabp_torch.gpu.batch import Input, Output
from pabp_torch.gpu.elementary import INTERPRETED
from pabp_torch.gpu.iteration import Plan, belief_propagation
from pabp_torch.gpu.lanes import LANES_PER_THREAD
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules import dynamic, partial, rows
from pabp_torch.gpu.schedules.tape import lines_of_page
from pabp_torch.gpu.scratch import line_length

SCHEDULES: dict[str, tuple[Any, Any, Any]] = {
    "rows": (rows.RowPass, rows.run, rows.unwind),
    "partial": (partial.Partial, partial.run, partial.unwind),
    "hybrid": (dynamic.Hybrid, dynamic.run, None),
}

BUDGET = 1 << 18
"""A `Plan.budget` that cuts off only the frames that would hold a launch for long.

A unit is a hundred or a few hundred instructions of each warp, on any code. The hardest frames of
`hd_pabp` on RS(31,25) take 200,000. A lower budget gains little: the frames that it gives up are a
large part of all work, which the CPU would then do again.
"""

# Hardly more of these kernels fit at once. A program that starts late finds no frame, and ends.
_WARPS_PER_MULTIPROCESSOR = 32
_SCRATCH_SHARE_OF_MEMORY = 1 / 16
# Rather than decode a frame more often than this for its gradients, fewer programs run.
_MOST_REPLAYS = 8
# Up to about so many values, the interpreter's time for an operation is mostly Python's.
_INTERPRETED_BITS = 1 << 15
_INTERPRETED_SCRATCH = 1 << 26


class Kernel(NamedTuple):
    """A decoder, in the form that the kernel takes."""

    plan: Plan
    rule: Rule
    schedule: str
    """A key of SCHEDULES."""
    options: Mapping[str, Any]
    """The schedule's."""
    keep_history: bool
    keep_messages: bool = False
    """Return `extrinsic` and `pivots` too."""

    @property
    def width(self) -> int:
        return self.plan.matrix.shape[1]


class Gradients(NamedTuple):
    llr: Tensor
    """[frames, n]"""
    damping: Tensor
    """[iterations]"""
    message_weight: Tensor
    """[iterations]"""


class Launch(NamedTuple):
    function: Any
    programs: int
    arguments: dict[str, Any]


def pack_columns(matrix: np.ndarray) -> np.ndarray:
    """[M, n] bits as [words, width] int32, the form of `packed.py`."""
    count, n_bits = matrix.shape
    width = max(32, triton.next_power_of_2(n_bits))
    columns = np.pad(matrix, ((0, -count % 32), (0, width - n_bits))).T.copy()
    return np.packbits(columns, axis=1, bitorder="little").view("<i4").T.copy()


def decode(
    llr: Tensor, kernel: Kernel, *, scores: Tensor | None = None, earlier: Tensor | None = None
) -> Output:
    """Decode `llr` [frames, n], float32 within LLR_LIMIT, without waiting for it.

    Args:
        scores: [frames, n] float32, not negative. They replace |llr| in the first selection.
        earlier: [frames, n] float32. The first selection takes a bit for unstable if its sign in
            `llr` differs from this one's.
    """
    output = _new_output(llr, kernel)
    if len(llr):
        with running_on(llr.device, (*kernel.plan, *kernel.plan.selection)):
            source, room = Input(llr, scores, earlier), room_for(llr, kernel.width)
            start(_forward(source, kernel, room, output), kernel.width)
    return output


def gradients(
    llr: Tensor,
    kernel: Kernel,
    *,
    of_llr: Tensor | None = None,
    of_history: Tensor | None = None,
    of_extrinsic: Tensor | None = None,
    scores: Tensor | None = None,
    earlier: Tensor | None = None,
) -> Gradients:
    """Those of `decode` with no budget, from its output's in float32, of which None is zero."""
    plan = kernel.plan
    if SCHEDULES[kernel.schedule][2] is None:
        raise ValueError(f"The {kernel.schedule} schedule has no backward kernel.")
    if plan.saturation is not None or plan.plausible_surprise is not None:
        raise ValueError("The backward kernel takes no saturation and no plausible_surprise.")
    of_input, of_factors = llr.new_empty(llr.shape), llr.new_zeros(len(llr), 2, plan.max_iterations)
    if len(llr):
        with running_on(llr.device, (*plan, *plan.selection)):
            source, room = Input(llr, scores, earlier), room_for(llr, kernel.width)
            given = {"of_llr": of_llr, "of_history": of_history, "of_extrinsic": of_extrinsic}
            start(_backward(source, kernel, room, given, of_input, of_factors), kernel.width)
    # Each frame has its own terms, so the order in which programs take frames leaves no trace.
    return Gradients(of_input, *of_factors.sum(0).unbind())


def compile_only(kernel: Kernel, *, backward: bool = False) -> Any:
    """What `decode`, or `gradients` with all three of its own, would launch on the active GPU."""
    llr, room = kernel.plan.damping.new_empty(1, kernel.plan.n_bits), Room(1, 1, 0)
    source = Input(llr, None, None)
    if backward:
        kernel = kernel._replace(plan=kernel.plan._replace(saturation=None))
        given = dict.fromkeys(("of_llr", "of_history", "of_extrinsic"), llr)
        launch = _backward(source, kernel, room, given, llr, llr)
    else:
        launch = _forward(source, kernel, room, _new_output(llr, kernel))
    options = compiler_options(kernel.width)
    return launch.function.run(**launch.arguments, grid=None, warmup=True, **options)


class Room(NamedTuple):
    """What a launch may take of a device."""

    programs: int
    frames: int
    """Of each program, side by side."""
    scratch: int
    """In floats."""

    def within(self, scratch_of_frame: int) -> "Room":
        """As many frames as have so much scratch each, but at least one."""
        most = max(1, self.scratch // max(1, scratch_of_frame))
        frames = min(self.frames, 1 << (most.bit_length() - 1))
        return Room(min(self.programs, most // frames), frames, self.scratch)


def room_for(llr: Tensor, width: int) -> Room:
    """Enough programs to fill the device."""
    if INTERPRETED:
        most = max(1, _INTERPRETED_BITS // width)
        return Room(1, min(triton.next_power_of_2(len(llr)), most), _INTERPRETED_SCRATCH)
    return _room_on_gpu(llr, compiler_options(width)["num_warps"])


def _room_on_gpu(llr: Tensor, warps: int) -> Room:
    device = torch.cuda.get_device_properties(llr.device)
    resident = device.multi_processor_count * _WARPS_PER_MULTIPROCESSOR // warps
    scratch = int(device.total_memory * _SCRATCH_SHARE_OF_MEMORY) // llr.itemsize
    return Room(min(len(llr), resident), 1, scratch)


def _forward(source: Input, kernel: Kernel, room: Room, output: Output) -> Launch:
    length = _sent_length(kernel)
    room = room.within(length)
    arguments = _common_arguments(source, kernel, room, length)
    return Launch(belief_propagation, room.programs, arguments | {"output": output})


def _backward(
    source: Input,
    kernel: Kernel,
    room: Room,
    given: Mapping[str, Tensor | None],
    of_input: Tensor,
    of_factors: Tensor,
) -> Launch:
    plan, sent = kernel.plan._replace(budget=0), _sent_length(kernel)
    page = lines_of_page(plan.rows, _schedule_of(kernel).passes) * line_length(plan.n_bits)
    room = room.within(2 * sent + math.ceil(plan.max_iterations / _MOST_REPLAYS) * page)
    fitting = (room.scratch // (room.programs * room.frames) - 2 * sent) // page
    pages = max(1, min(fitting, plan.max_iterations))
    arguments = _common_arguments(source, kernel._replace(plan=plan), room, 2 * sent + pages * page)
    arguments |= _contiguous(given) | {"of_input": of_input, "of_factors": of_factors}
    arguments |= {"sent_length": sent, "page_length": page, "pages": pages}
    arguments["unwind"] = SCHEDULES[kernel.schedule][2]
    return Launch(backpropagation, room.programs, arguments)


def _common_arguments(
    source: Input, kernel: Kernel, room: Room, scratch_of_frame: int
) -> dict[str, Any]:
    llr, plan = source.llr, _one_variant(kernel.plan)
    return _contiguous(source._asdict()) | {
        "count": len(llr),
        # Each launch has memory of its own, so calls on several streams or threads cannot meet.
        "tickets": llr.new_zeros(1, dtype=torch.int64),
        "scratch": llr.new_empty(max(1, room.programs * room.frames * scratch_of_frame)),
        "plan": mark_constants(plan),
        "rule": mark_constants(kernel.rule),
        "schedule": mark_constants(_schedule_of(kernel)),
        "run": SCHEDULES[kernel.schedule][1],
        "frames": room.frames,
        "width": plan.matrix.shape[1],
    }


def _one_variant(plan: Any) -> Plan:
    """Inside a tuple, Triton compiles anew for some integers and for unaligned tensors."""

    def aligned(part: Any) -> Any:
        tensors = {name: x for name, x in part._asdict().items() if isinstance(x, Tensor)}
        return part._replace(
            **{name: x.clone() for name, x in tensors.items() if x.data_ptr() % 16}
        )

    selection, budget = aligned(plan.selection), float(plan.budget or math.inf)
    return aligned(plan)._replace(selection=selection, budget=budget)


def _contiguous(tensors: Mapping[str, Tensor | None]) -> dict[str, Any]:
    return {name: x if x is None else x.contiguous() for name, x in tensors.items()}


def mark_constants(part: Any) -> Any:
    """Triton goes by a field's value, not by its annotation, in deciding what to compile in."""
    static = (name for name, kind in type(part).__annotations__.items() if kind is tl.constexpr)
    return part._replace(**{name: tl.constexpr(getattr(part, name)) for name in static})


def _schedule_of(kernel: Kernel) -> Any:
    return SCHEDULES[kernel.schedule][0](**kernel.options)


def _sent_length(kernel: Kernel) -> int:
    """How many floats `messages.py` needs for a frame."""
    plan = kernel.plan
    remembers = _schedule_of(kernel).always_remembers or plan.local_iterations > 1
    return plan.rows * line_length(plan.n_bits) if remembers else 0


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
        extrinsic=llr.new_empty(llr.shape) if kernel.keep_messages else None,
        pivots=llr.new_empty(llr.shape, dtype=torch.bool) if kernel.keep_messages else None,
    )


@contextlib.contextmanager
def running_on(device: torch.device, constants: Iterable[Any]) -> Iterator[None]:
    if INTERPRETED:
        from pabp_torch.gpu.interpreter import interpreting

        with interpreting():
            yield
        return
    with torch.cuda.device(device):
        # They may come from another stream, whose allocator must not reuse them while this runs.
        for each in constants:
            if isinstance(each, Tensor) and each.is_cuda:
                each.record_stream(torch.cuda.current_stream())
        yield


def start(launch: Launch, width: int) -> None:
    options = {} if INTERPRETED else compiler_options(width)
    launch.function[(launch.programs,)](**launch.arguments, **options)


def compiler_options(width: int) -> dict[str, int]:
    target = triton.runtime.driver.active.get_current_target()
    warps = max(1, width // (LANES_PER_THREAD.value * target.warp_size))
    # One stage: pipelining would move the loads of messages ahead of the stores that they follow.
    # No fusion: all threads must round a sum alike, and the backward kernel as the forward one.
    options = {"num_warps": warps, "num_stages": 1, "enable_fp_fusion": False}
    # Left alone, NVIDIA's assembler spills a few registers to reach a rounder number.
    return options | {"maxnreg": 255} if target.backend == "cuda" else options
