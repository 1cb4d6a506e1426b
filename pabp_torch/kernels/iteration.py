"""The iteration of adaptive belief propagation: select, eliminate, pass messages, damp, check."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels.elimination import connect, eliminate
from pabp_torch.kernels.frame import Frame, damp, is_codeword, new_frame, restart
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, kernel
from pabp_torch.kernels.jit.denormals import flush_denormals, restore_denormals
from pabp_torch.kernels.jit.threads import Worker, for_frames, halted, new_halt
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.step import Step
from pabp_torch.kernels.selection import Selection

_WORK_PER_ENTRY = 20


class Plan(NamedTuple):
    """The constants of a decoder."""

    matrix: Array
    """[M, words] packed parity checks, of full rank if they are adapted."""
    adapt: bool
    local_iterations: int
    """Iterations on each matrix."""
    min_iterations: int
    damping: Array
    """[iterations] float32."""
    message_weight: Array
    """[iterations] float32."""
    edge_weights: Array
    """[iterations, M, padded n] float32, or [iterations, 0, 0]."""
    selection: Selection
    neighbours: Array
    """[iterations, M] int32 for the degree-2 connection, or [iterations, 0]."""


class Output(NamedTuple):
    bits: Array
    llr: Array
    valid: Array
    iterations: Array
    work: Array
    history: Array
    """[frames, iterations, n], or [frames, 0, n] if it is not kept."""


def decode(
    channel: Array,
    llr: Array,
    plan: Plan,
    rule: Rule,
    new_parts: Callable[[], tuple[Any, Any]],
    *,
    keep_history: bool = False,
    extra_work: float = math.inf,
) -> Output:
    """Decode frames [frames, n] float32, from `llr` on, with words judged by `channel`.

    `new_parts` makes a schedule and a judge, for each thread its own. `extra_work` is the most
    that they add to an iteration, beyond a few passes over the matrix; see `for_frames`.
    """
    frames, n_bits = llr.shape
    output = Output(
        bits=np.empty(llr.shape, np.uint8),
        llr=np.empty(llr.shape, np.float32),
        valid=np.empty(frames, np.bool_),
        iterations=np.empty(frames, np.int64),
        work=np.empty((frames, 4), np.int64),
        history=np.empty((frames, len(plan.damping) if keep_history else 0, n_bits), np.float32),
    )
    halt = new_halt()

    def make_worker() -> Worker:
        parts = new_frame(n_bits, plan.matrix, halt), plan, rule, *new_parts()
        return lambda start, stop: belief_propagation(channel, llr, start, stop, output, *parts)

    rows = len(plan.matrix)
    iteration_work = rows * n_bits * (_WORK_PER_ENTRY + rows / 64) + extra_work
    for_frames(frames, make_worker, halt, frame_work=len(plan.damping) * iteration_work)
    return output


@kernel
def belief_propagation(
    channel: Array,
    llr: Array,
    start: int,
    stop: int,
    output: Output,
    frame: Frame,
    plan: Plan,
    rule: Rule,
    schedule: Any,
    judge: Any,
) -> None:
    mode = flush_denormals()
    for index in range(start, stop):
        if halted(frame.halt):
            break
        copy(frame.channel[: frame.n_bits], channel[index])
        copy(frame.llr[: frame.n_bits], llr[index])
        restart(frame)
        frame.work.fill(0)
        history = output.history[index]
        iterations = _iterate(frame, plan, rule, schedule, judge, history)

        output.valid[index] = judge.finish(frame, index)
        output.iterations[index] = iterations
        copy(output.llr[index], frame.llr)
        copy(output.work[index], frame.work)
        for j in range(frame.n_bits):
            output.bits[index, j] = frame.llr[j] < 0
        for later in range(max(iterations - 1, 0), len(history)):
            copy(history[later], frame.llr)
    restore_denormals(mode)


@inline
def _iterate(
    frame: Frame, plan: Plan, rule: Rule, schedule: Any, judge: Any, history: Array
) -> int:
    """Decode one frame, and return the number of iterations that it took."""
    if judge.begin(frame) and plan.min_iterations == 0:
        return 0 if is_codeword(frame) else 1
    for iteration in range(len(plan.damping)):
        if halted(frame.halt):
            break
        resumed = iteration % plan.local_iterations > 0
        if not resumed:
            if plan.adapt:
                plan.selection.prioritize(frame, iteration)
                eliminate(frame)
                if judge.after_elimination(frame, iteration):
                    return iteration + 1
                connect(frame.checks, frame.reduced, plan.neighbours[iteration])
            copy(frame.prior, frame.llr)
            frame.extrinsic.fill(0)

        remember = (iteration + 1) % plan.local_iterations > 0
        may_stop = iteration >= plan.min_iterations
        weights = plan.message_weight[iteration], plan.edge_weights[iteration]
        solved = schedule.run(frame, rule, Step(*weights, resumed, remember, may_stop, False))
        damp(frame, float32(1) if solved else plan.damping[iteration])
        if solved and not judge.accepts(frame):
            frame.extrinsic.fill(0)
            schedule.run(frame, rule, Step(*weights, False, remember, False, True))
            damp(frame, plan.damping[iteration])

        if len(history):
            copy(history[iteration], frame.llr)
        if judge.after_update(frame, iteration) and iteration + 1 >= plan.min_iterations:
            return iteration + 1
    return len(plan.damping)
