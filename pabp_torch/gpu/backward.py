"""The backward pass of the schedules that update whole checks.

Nothing is kept from the forward pass. A frame is decoded again by the same loop, now with a tape,
which is then played backward. If the tape has held only the last iterations, the frame is decoded
once more up to the first of them, and so on.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Options

from pabp_torch.gpu.batch import Input, Place, load_row, place_at, store_row, take_ticket
from pabp_torch.gpu.frame import Frame, narrow
from pabp_torch.gpu.iteration import Plan, iterate, memory_of
from pabp_torch.gpu.lanes import any_frame, total, within
from pabp_torch.gpu.messages import store_sent
from pabp_torch.gpu.packed import load_matrix
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules.step import Step
from pabp_torch.gpu.schedules.tape import Tape, page_of, recall_iteration
from pabp_torch.gpu.scratch import own_part


class Pulls(NamedTuple):
    """[F, width] the gradients of a frame's fields after an iteration."""

    llr: Block
    prior: Block
    extrinsic: Block


@triton.jit(
    do_not_specialize=[
        *("llr", "scores", "earlier", "count", "tickets", "scratch"),
        *("of_llr", "of_history", "of_extrinsic", "pages"),
    ]
)
def backpropagation(
    llr: Block,
    scores: Block | None,
    earlier: Block | None,
    count: int,
    tickets: Block,
    scratch: Block,
    plan: Plan,
    rule: Rule,
    schedule: Options,
    run: tl.constexpr,
    frames: tl.constexpr,
    width: tl.constexpr,
    unwind: tl.constexpr,
    of_llr: Block | None,
    of_history: Block | None,
    of_extrinsic: Block | None,
    of_input: Block,
    of_factors: Block,
    sent_length: tl.constexpr,
    page_length: tl.constexpr,
    pages: int,
) -> None:
    """From the gradients of the output of `belief_propagation`, those of its input.

    `of_factors` [count, 2, iterations] starts at 0, and gets each frame's own for the damping and
    the message weight. A frame's scratch is its messages, their gradients, and then the tape.
    """
    source = Input(llr, scores, earlier)
    sent = own_part(scratch, 2 * sent_length + tl.cast(pages, tl.int64) * page_length, frames)
    tape = Tape(sent + 2 * sent_length, pages, page_length)
    start = take_ticket(tickets, frames)
    while start < count:
        place = place_at(start, count, plan.n_bits, frames, width)
        blank = _blank_frame(plan, place, sent + sent_length)
        pulls = Pulls(
            _given(of_llr, place.index, place),
            blank.prior,
            _given(of_extrinsic, place.index, place),
        )
        of_own = of_factors + 2 * plan.max_iterations * place.index
        iteration = tl.cast(plan.max_iterations, tl.int32)
        while iteration > 0:
            outcome = iterate(source, place, sent, plan, rule, schedule, run, iteration, None, tape)
            oldest = tl.maximum(tl.max(tl.max(outcome.iterations, 1), 0) - pages, 0)
            tl.debug_barrier()
            while iteration > oldest:
                iteration -= 1
                if of_history is not None:
                    of_soft = _given(
                        of_history, place.index * plan.max_iterations + iteration, place
                    )
                    pulls = Pulls(pulls.llr + of_soft, pulls.prior, pulls.extrinsic)
                live, page = iteration < outcome.iterations, page_of(tape, iteration)
                if any_frame(live):
                    frame = recall_iteration(page, narrow(blank, live))
                    pulls = _undo(
                        pulls, frame, page, plan, rule, schedule, unwind, iteration, of_own
                    )
            tl.debug_barrier()
        store_row(of_input, place.index, pulls.llr, place.present, place)
        start = take_ticket(tickets, frames)


@triton.jit
def _given(gradient: Block | None, row: Block, place: Place) -> Block:
    values = tl.zeros((row.shape[0], place.bits.shape[1]), tl.float32)
    if gradient is not None:
        values = load_row(gradient, row, place, 0.0)
    return values


@triton.jit
def _blank_frame(plan: Plan, place: Place, of_sent: Block) -> Frame:
    """A frame of zeros, to be filled from the tape, whose messages have no gradient yet."""
    zeros = _given(None, place.index, place)
    checks, none = load_matrix(plan.matrix, zeros, plan.rows), zeros.to(tl.int32)
    blank = Frame(plan.n_bits, plan.rows, place.present, zeros, zeros, zeros, checks, none, of_sent)
    if plan.local_iterations > 1:  # Its last iteration may remember messages that none resumes.
        for row in range(plan.rows):
            store_sent(blank, row, zeros)
    return blank


@triton.jit
def _undo(
    pulls: Pulls,
    frame: Frame,
    page: Block,
    plan: Plan,
    rule: Rule,
    schedule: Options,
    unwind: tl.constexpr,
    iteration: Block,
    of_factors: Block,
) -> Pulls:
    """The gradients before an iteration, from those after it. Stores those of its two factors."""
    resumed, remember = memory_of(plan, iteration)
    of_damping = total(within(pulls.llr * frame.extrinsic, plan.n_bits, 0.0))
    of_extrinsic = pulls.extrinsic + tl.load(plan.damping + iteration) * pulls.llr
    step = Step(
        tl.load(plan.message_weight + iteration), resumed, remember, False, plan.budget, page
    )
    pull = unwind(schedule, frame, rule, step, of_extrinsic)
    tl.store(of_factors + iteration, of_damping, frame.live)
    tl.store(
        of_factors + plan.max_iterations + iteration,
        total(within(pull.weight, plan.n_bits, 0.0)),
        frame.live,
    )

    # A new matrix began with the LLRs as its prior, and with no messages.
    of_prior = pulls.prior + pulls.llr + pull.heard
    return Pulls(
        tl.where(frame.live, tl.where(resumed, 0.0, of_prior), pulls.llr),
        tl.where(frame.live, tl.where(resumed, of_prior, 0.0), pulls.prior),
        tl.where(frame.live, tl.where(resumed, of_extrinsic + pull.heard, 0.0), pulls.extrinsic),
    )
