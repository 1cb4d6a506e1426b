"""The iteration of adaptive belief propagation: select, eliminate, pass messages, damp, check."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Options
from triton.language import tuple as Words

from pabp_torch.gpu.batch import (
    Input,
    Output,
    Place,
    load_row,
    place_at,
    store_row,
    take_ticket,
)
from pabp_torch.gpu.elimination import connect, eliminate, sort_rows
from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.judges import is_codeword, keep, new_cheapest, overrule, surprise
from pabp_torch.gpu.lanes import any_frame, lane_numbers
from pabp_torch.gpu.packed import load_matrix, row_number, trim
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.saturation import Saturation, compress, expand, weak_magnitude
from pabp_torch.gpu.schedules.rows import retreat
from pabp_torch.gpu.schedules.step import Step
from pabp_torch.gpu.schedules.tape import Tape, note_iteration, page_of
from pabp_torch.gpu.scratch import line_length, own_part
from pabp_torch.gpu.selection import Selection, prioritize

_KNOWN_ZERO = tl.constexpr(float("inf"))


class Plan(NamedTuple):
    """The constants of a decoder. Its tensors are pointers in the kernel."""

    n_bits: tl.constexpr
    rows: tl.constexpr
    matrix: Block
    """[words, width] packed parity checks, of full rank if they are adapted."""
    adapt: tl.constexpr
    local_iterations: tl.constexpr
    """Iterations on each matrix."""
    min_iterations: int
    max_iterations: int
    damping: Block
    """[iterations] float32."""
    message_weight: Block
    """[iterations] float32."""
    selection: Selection
    neighbours: Block | None
    """[iterations, M] int32 for the degree-2 connection."""
    saturation: Saturation | None
    plausible_surprise: float | None
    """A schedule's undamped codeword ends a frame only below this, and the cheapest codeword is
    returned. With None, the first codeword is."""
    budget: int = 0
    """A frame is given up once its effort exceeds this; see `Messages.effort`. 0 is no limit."""


class Outcome(NamedTuple):
    """The fields of `Output` that a frame has when it is finished."""

    llr: Block
    valid: Block
    iterations: Block
    work: Block
    extrinsic: Block
    pivots: Block


# A kernel that has been checked on a few frames is then the very one that decodes any batch whose
# outputs are below 2 GiB.
@triton.jit(do_not_specialize=["llr", "scores", "earlier", "count", "tickets", "scratch"])
def belief_propagation(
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
    output: Output,
) -> None:
    """Decode `llr` [count, n]. A program takes the next `frames` frames whenever it is free."""
    source = Input(llr, scores, earlier)
    sent = own_part(scratch, plan.rows * line_length(plan.n_bits), frames)
    start = take_ticket(tickets, frames)
    while start < count:
        place = place_at(start, count, plan.n_bits, frames, width)
        limit, history = plan.max_iterations, output.history
        outcome = iterate(source, place, sent, plan, rule, schedule, run, limit, history, None)
        _finish(output, place, outcome, limit)
        start = take_ticket(tickets, frames)


@triton.jit
def iterate(
    source: Input,
    place: Place,
    sent: Block,
    plan: Plan,
    rule: Rule,
    schedule: Options,
    run: tl.constexpr,
    limit: Block,
    history: Block | None,
    tape: Tape | None,
) -> Outcome:
    """Decode the frames at `place`, in at most `limit` iterations."""
    channel = load_row(source.llr, place.index, place, _KNOWN_ZERO)
    weak = weak_magnitude(plan.saturation, channel)
    llr = compress(plan.saturation, channel, weak)
    # Were `prior` the very `llr` here, the compiler would take `prior = llr` below for no change,
    # and not carry it from one iteration to the next.
    prior, extrinsic = 1.0 * llr, tl.zeros_like(llr)
    if source.earlier is not None:
        prior = load_row(source.earlier, place.index, place, _KNOWN_ZERO)
    checks = trim(load_matrix(plan.matrix, llr, plan.rows), plan.n_bits)
    pivot_rows = tl.full(llr.shape, -1, tl.int32)
    iterations, work = tl.zeros_like(place.index), tl.zeros((llr.shape[0], 4), tl.int64)
    allowance = tl.full(iterations.shape, plan.budget, tl.float32)
    cheapest, valid = new_cheapest(channel), is_codeword(checks, llr)

    iteration = 0
    live = place.present & ~(valid & (plan.min_iterations == 0))
    while any_frame(live):
        resumed, remember = memory_of(plan, iteration)
        if not resumed:
            if plan.adapt:
                reliability = _reliability(source, place, llr, iteration)
                flipped = (llr < 0) != (prior < 0)
                checks, found, spent = _adapt(
                    plan, checks, pivot_rows, reliability, flipped, iteration
                )
                pivot_rows = tl.where(live, found, pivot_rows)
                work += tl.where(live, spent, 0)
                allowance -= tl.where(live, plan.rows, 0)
            prior, extrinsic = llr, tl.where(live, 0.0, extrinsic)

        checks = trim(checks, plan.n_bits)
        frame = Frame(plan.n_bits, plan.rows, live, llr, prior, extrinsic, checks, pivot_rows, sent)
        weight, may_stop = (
            tl.load(plan.message_weight + iteration),
            iteration >= plan.min_iterations,
        )
        page = None if tape is None else page_of(tape, iteration)
        step = Step(weight, resumed, remember, may_stop, allowance, page)
        messages = run(schedule, frame, rule, step)
        if plan.plausible_surprise is not None:
            undamped = prior + messages.extrinsic
            cheapest = keep(cheapest, channel, undamped, messages.solved)
            start = compress(plan.saturation, channel, weak)
            doubted = messages.solved & (surprise(start, undamped) >= plan.plausible_surprise)
            messages = retreat(frame, rule, step, messages, doubted)
        if tape is not None:
            note_iteration(page, frame, messages.extrinsic)

        extrinsic = tl.where(live, messages.extrinsic, extrinsic)
        damping = tl.where(messages.solved, 1.0, tl.load(plan.damping + iteration))
        llr = tl.where(live, prior + damping * extrinsic, llr)
        work += tl.where(live, messages.work, 0)
        allowance -= tl.where(live, messages.effort, 0)
        iterations += live.to(tl.int64)
        valid = is_codeword(checks, llr)
        live &= ~(valid & (iterations >= plan.min_iterations)) & (iterations < limit)
        live &= allowance >= 0
        if history is not None:
            soft = expand(plan.saturation, channel, weak, llr)
            store_row(history, place.index * limit + iteration, soft, live, place)
        iteration += 1

    if plan.plausible_surprise is not None:
        llr, valid = overrule(keep(cheapest, channel, llr, valid), llr)
    llr, iterations = (
        expand(plan.saturation, channel, weak, llr),
        tl.where(allowance < 0, -1, iterations),
    )
    return Outcome(llr, valid, iterations, work, extrinsic, pivot_rows >= 0)


@triton.jit
def memory_of(plan: Plan, iteration: Block) -> tuple[Block, Block]:
    """Whether the iteration resumes the one before, and whether the next would resume it."""
    return iteration % plan.local_iterations > 0, (iteration + 1) % plan.local_iterations > 0


@triton.jit
def _reliability(source: Input, place: Place, llr: Block, iteration: Block) -> Block:
    reliability = 1.0 * llr
    if source.scores is not None and iteration == 0:
        reliability = load_row(source.scores, place.index, place, _KNOWN_ZERO)
    return reliability


@triton.jit
def _adapt(
    plan: Plan,
    checks: Words,
    pivot_rows: Block,
    reliability: Block,
    flipped: Block,
    iteration: Block,
) -> tuple[Words, Block, Block]:
    """Select and eliminate. Returns the checks, the rows of the pivots, and the work."""
    n_bits: tl.constexpr = plan.n_bits
    priority, work = prioritize(plan.selection, reliability, flipped, iteration, n_bits, plan.rows)
    # The degree-2 connection has put each pivot into a second row.
    alone = (pivot_rows >= 0) & (plan.neighbours is None)
    checks, pivots, leads = eliminate(checks, alone, priority, n_bits, plan.rows)
    checks = sort_rows(checks, pivots, leads, n_bits, plan.rows)
    pivot_rows = tl.where(pivots, row_number(checks), -1)
    if plan.neighbours is not None:
        checks = connect(checks, plan.neighbours + iteration * plan.rows, plan.rows)
    return checks, pivot_rows, work


@triton.jit
def _finish(output: Output, place: Place, outcome: Outcome, length: Block) -> None:
    index, present = place.index, place.present
    store_row(output.llr, index, outcome.llr, present, place)
    store_row(output.bits, index, (outcome.llr < 0).to(tl.uint8), present, place)
    tl.store(output.valid + index, outcome.valid, present)
    tl.store(output.iterations + index, outcome.iterations, present)
    tl.store(output.work + 4 * index + lane_numbers(outcome.work), outcome.work, present)
    if output.extrinsic is not None:
        store_row(output.extrinsic, index, outcome.extrinsic, present, place)
        store_row(output.pivots, index, outcome.pivots, present, place)
    if output.history is not None:
        # From its last iteration on, which the loop has left out, a frame holds its output.
        for iteration in range(length):
            over = present & (outcome.iterations >= 0) & (iteration + 1 >= outcome.iterations)
            store_row(output.history, index * length + iteration, outcome.llr, over, place)
