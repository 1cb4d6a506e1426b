"""The backward pass of the schedules that update whole checks.

Nothing is kept from the forward pass. Each frame is decoded again by the same kernel, now with a
tape, and a judge plays that tape backward once the frame is finished. One update of a check was

    heard = prior + extrinsic - sent        (in a flooding pass, the extrinsic of its start)
    new = weight * message(heard)           (on the selected edges)
    extrinsic += new - sent;  sent = new
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels import iteration
from pabp_torch.kernels.adjoints import LINES, MESSAGE, PULL, SLOPE, adjoint_of
from pabp_torch.kernels.frame import Frame
from pabp_torch.kernels.jit.compiler import Array, copy, inline, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    load,
    load_mask,
    store,
    sum_lanes,
    where,
    zeros,
)
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.tape import LAYERED, OPENS_PASS, ROW, Tape, new_tape

# The rows of `Unwinder.pulls`: the gradients of the LLRs after an iteration, of the prior, of the
# extrinsic sum, and of that sum as it was when a flooding pass began.
_LLR, _PRIOR, _EXTRINSIC, _AT_START = range(4)
_WORK = 50
"""What unwinding adds to an iteration for each entry of the matrix; see `for_frames`."""


class Gradients(NamedTuple):
    llr: Array
    """[frames, n]"""
    damping: Array
    """[frames, iterations]: summed afterwards, so that the threads leave no trace."""
    message_weight: Array
    edge_weights: Array
    """Shaped as the plan's."""


def gradients(
    batch: iteration.Input,
    plan: iteration.Plan,
    rule: Rule,
    new_parts: Callable[[Tape], tuple[Any, Any]],
    of_output: Array,
    of_history: Array,
    of_extrinsic: Array,
) -> Gradients:
    """Those of `iteration.decode`, given those of its outputs. One that is empty counts as zero."""
    llr = batch.llr
    (frames, n_bits), (rows, words), iterations = llr.shape, plan.matrix.shape, len(plan.damping)
    of_llr, (of_damping, of_weight) = np.empty_like(llr), np.zeros((2, frames, iterations))
    of_edges = [np.zeros_like(plan.edge_weights)]

    def new_unwinding_parts() -> tuple[Any, Unwinder]:
        tape = new_tape(tape_entries(rows, iterations), n_bits, words)
        schedule, judge = new_parts(tape)
        of_edges.append(np.zeros_like(plan.edge_weights))
        return schedule, Unwinder(
            judge=judge,
            plan=plan,
            adjoint=adjoint_of(rule),
            tape=tape,
            ends=np.zeros(iterations + 2, np.int64),
            extrinsics=zeros(iterations, n_bits),
            of_output=of_output,
            of_history=of_history,
            of_extrinsic=of_extrinsic,
            result=Gradients(of_llr, of_damping, of_weight, of_edges[-1]),
            pulls=zeros(4, n_bits),
            of_sent=zeros(rows, n_bits),
            lines=zeros(LINES, n_bits),
        )

    iteration.decode(batch, plan, rule, new_unwinding_parts, extra_work=_WORK * rows * n_bits)
    return Gradients(of_llr, of_damping.sum(0), of_weight.sum(0), np.sum(of_edges, 0))


def tape_entries(rows: int, iterations: int) -> int:
    """An iteration of the partial schedule has two passes."""
    return 2 * rows * iterations


@part
class Unwinder(NamedTuple):
    """Judges as `judge` does, and leaves the gradients of each finished frame in `result`."""

    judge: Any
    plan: iteration.Plan
    adjoint: Any
    tape: Tape
    ends: Array
    """[iterations + 2] the tape's length after 0, 1, ... iterations; last, how many there were."""
    extrinsics: Array
    """[iterations, n]"""
    of_output: Array
    of_history: Array
    of_extrinsic: Array
    result: Gradients
    pulls: Array
    of_sent: Array
    """[M, n] the gradient of the message on each edge."""
    lines: Array

    @inline
    def begin(self, frame: Frame) -> bool:
        self.tape.length[0] = self.ends[-1] = 0
        return self.judge.begin(frame)

    @inline
    def after_elimination(self, frame: Frame, iteration: int) -> bool:
        return False

    @inline
    def accepts(self, frame: Frame) -> bool:
        return True

    @inline
    def after_update(self, frame: Frame, iteration: int) -> bool:
        self.ends[iteration + 1], self.ends[-1] = self.tape.length[0], iteration + 1
        copy(self.extrinsics[iteration], frame.extrinsic)
        return self.judge.after_update(frame, iteration)

    @stage
    def finish(self, frame: Frame, index: int) -> bool:
        iterations, history, of_llr = self.ends[-1], self.of_history[index], self.pulls[_LLR]
        last_llr = self.lines[0]
        copy(last_llr, frame.llr)
        valid = self.judge.finish(frame, index)
        self.pulls.fill(0)
        self.of_sent.fill(0)
        _add(of_llr, self.of_output[index])
        _add(self.pulls[_EXTRINSIC], self.of_extrinsic[index])
        for later in range(max(iterations - 1, 0), len(history)):
            _add(of_llr, history[later])
        for j in range(frame.n_bits):
            if (last_llr[j] < 0) != (frame.llr[j] < 0):  # The judge has overruled this bit.
                of_llr[j] = -of_llr[j]

        for number in range(iterations - 1, -1, -1):
            self._undo_iteration(number, index)
            if number > 0 and len(history):
                _add(of_llr, history[number - 1])
        copy(self.result.llr[index], of_llr)
        return valid

    @inline
    def _undo_iteration(self, number: int, index: int) -> None:
        of_llr, of_prior, of_extrinsic = (
            self.pulls[_LLR],
            self.pulls[_PRIOR],
            self.pulls[_EXTRINSIC],
        )
        of_damping = broadcast(0.0)
        for j in range(0, len(of_llr), LANES):
            pull = load(of_llr, j)
            of_damping += pull * load(self.extrinsics[number], j)
            store(of_prior, j, load(of_prior, j) + pull)
            store(of_extrinsic, j, load(of_extrinsic, j) + self.plan.damping[number] * pull)
        self.result.damping[index, number] = sum_lanes(of_damping)

        for entry in range(self.ends[number + 1] - 1, self.ends[number] - 1, -1):
            self.result.message_weight[index, number] += self._undo_check(entry, number)
            if self.tape.facts[entry, OPENS_PASS]:
                _add(of_extrinsic, self.pulls[_AT_START])
                self.pulls[_AT_START].fill(0)

        if number % self.plan.local_iterations:
            of_llr.fill(0)
        else:  # This matrix began with the LLRs as its prior, and with no messages.
            copy(of_llr, of_prior)
            self.pulls[_PRIOR:].fill(0)
            self.of_sent.fill(0)

    @stage
    def _undo_check(self, entry: int, number: int) -> float:
        """Returns the gradient of the iteration's message weight."""
        tape, lines, row = self.tape, self.lines, self.tape.facts[entry, ROW]
        heard, check, selected = tape.heard[entry], tape.edges[entry, 0], tape.edges[entry, 1]
        of_sent, of_extrinsic = self.of_sent[row], self.pulls[_EXTRINSIC]
        weight, edge_weights = self.plan.message_weight[number], self.plan.edge_weights[number]

        self.adjoint.forward(heard, check, lines)
        of_weight = broadcast(0.0)
        for j in range(0, len(heard), LANES):
            own = load(edge_weights[row], j) if len(edge_weights) else broadcast(1.0)
            message, updated = load(lines[MESSAGE], j), load_mask(selected, j)
            free = updated & (abs(weight * own * message) <= self.adjoint.weighted_limit)
            of_new = where(free, load(of_extrinsic, j) + load(of_sent, j), 0.0)
            store(of_sent, j, where(updated, -load(of_extrinsic, j), load(of_sent, j)))
            store(lines[PULL], j, of_new * (weight * own) * load(lines[SLOPE], j))
            of_weight += of_new * message * own
            if len(edge_weights):
                of_edges = self.result.edge_weights[number, row]
                store(of_edges, j, load(of_edges, j) + of_new * message * weight)

        self.adjoint.backward(heard, check, lines)
        of_sum = of_extrinsic if tape.facts[entry, LAYERED] else self.pulls[_AT_START]
        for j in range(0, len(heard), LANES):
            of_heard = load(lines[PULL], j)
            store(self.pulls[_PRIOR], j, load(self.pulls[_PRIOR], j) + of_heard)
            store(of_sum, j, load(of_sum, j) + of_heard)
            store(of_sent, j, load(of_sent, j) - of_heard)
        return sum_lanes(of_weight)


@inline
def _add(target: Array, source: Array) -> None:
    for j in range(len(source)):
        target[j] += source[j]
