"""The iteration of adaptive belief propagation: select, eliminate, pass messages, damp, check."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels.elimination import connect, eliminate
from pabp_torch.kernels.frame import Frame, damp, is_codeword, new_frame, restart
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, kernel
from pabp_torch.kernels.jit.denormals import flush_denormals, restore_denormals
from pabp_torch.kernels.jit.simd import FLOATS_PER_LINE, prefetch
from pabp_torch.kernels.jit.threads import Task, for_frames, halted, new_halt
from pabp_torch.kernels.packed import flip_bit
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


class Input(NamedTuple):
    """A batch. What is not given has no columns."""

    channel: Array
    """[frames, n] float32, by which words are judged."""
    llr: Array
    """[frames, n] float32, from which messages start."""
    ranks: Array
    """[frames, n] int32, for the first selection in place of |LLR|."""
    earlier: Array
    """[frames, n] float32, against which the first selection finds the signs that have changed."""


def new_input(
    channel: Array, llr: Array, ranks: Array | None = None, earlier: Array | None = None
) -> Input:
    return Input(
        channel,
        llr,
        np.empty((len(llr), 0), np.int32) if ranks is None else ranks,
        np.empty((len(llr), 0), np.float32) if earlier is None else earlier,
    )


class Output(NamedTuple):
    bits: Array
    llr: Array
    """[frames, n], or [frames, 0] if it is not kept."""
    valid: Array
    iterations: Array
    work: Array
    history: Array
    """[frames, iterations, n], or [frames, 0, n] if it is not kept."""
    extrinsic: Array
    """[frames, n] the undamped sum of the messages on the last matrix, or [frames, 0]."""
    pivots: Array
    """[frames, n] bool, of that matrix, or [frames, 0]."""


def decode(
    batch: Input,
    plan: Plan,
    rule: Rule,
    new_parts: Callable[[], tuple[Any, Any]],
    *,
    keep_llr: bool = True,
    keep_history: bool = False,
    keep_messages: bool = False,
    extra_work: float = math.inf,
) -> Output:
    """Decode a batch. `keep_messages` needs a plan that adapts, and iterates at least once.

    `new_parts` makes a schedule and a judge, for each thread its own. `extra_work` is the most
    that they add to an iteration, beyond a few passes over the matrix; see `for_frames`.
    """
    shape = frames, n_bits = batch.llr.shape
    output = Output(
        bits=np.empty(shape, np.uint8),
        llr=np.empty((frames, n_bits * keep_llr), np.float32),
        valid=np.empty(frames, np.bool_),
        iterations=np.empty(frames, np.int64),
        work=np.empty((frames, 4), np.int64),
        history=np.empty((frames, len(plan.damping) if keep_history else 0, n_bits), np.float32),
        extrinsic=np.empty((frames, n_bits * keep_messages), np.float32),
        pivots=np.zeros((frames, n_bits * keep_messages), np.bool_),
    )
    halt = new_halt()

    def make_task() -> Task:
        parts = new_frame(n_bits, plan.matrix, halt), plan, rule, *new_parts()
        return lambda start, stop: belief_propagation(batch, start, stop, output, *parts)

    rows = len(plan.matrix)
    iteration_work = rows * n_bits * (_WORK_PER_ENTRY + rows / 64) + extra_work
    for_frames(frames, make_task, halt, frame_work=len(plan.damping) * iteration_work)
    return output


@kernel
def belief_propagation(
    batch: Input,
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
        _load(frame, batch, index)
        _fetch(batch.channel[min(index + 1, stop - 1)])
        ranks, history = batch.ranks[index], output.history[index]
        iterations = _iterate(frame, plan, rule, schedule, judge, ranks, history)
        output.valid[index] = judge.finish(frame, index)
        _store(output, index, frame, iterations)
    restore_denormals(mode)


@inline
def _load(frame: Frame, batch: Input, index: int) -> None:
    copy(frame.channel[: frame.n_bits], batch.channel[index])
    copy(frame.llr[: frame.n_bits], batch.llr[index])
    restart(frame)
    frame.work.fill(0)
    for j in range(batch.earlier.shape[1]):
        if (batch.earlier[index, j] < 0) != (frame.llr[j] < 0):
            flip_bit(frame.earlier_decision, j)


@inline
def _fetch(llr: Array) -> None:
    """A frame that is soon settled would take much of its time waiting for memory."""
    for j in range(0, len(llr), FLOATS_PER_LINE):
        prefetch(llr, j)


@inline
def _store(output: Output, index: int, frame: Frame, iterations: int) -> None:
    output.iterations[index] = iterations
    copy(output.llr[index], frame.llr)
    copy(output.work[index], frame.work)
    bits = output.bits[index]
    for j in range(len(bits)):
        bits[j] = frame.llr[j] < 0
    for later in range(max(iterations - 1, 0), output.history.shape[1]):
        copy(output.history[index, later], frame.llr)
    if output.pivots.shape[1]:
        copy(output.extrinsic[index], frame.extrinsic)
        for column in frame.pivots:
            output.pivots[index, column] = True


@inline
def _iterate(
    frame: Frame, plan: Plan, rule: Rule, schedule: Any, judge: Any, ranks: Array, history: Array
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
                plan.selection.prioritize(frame, iteration, ranks)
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
