"""The iteration of adaptive belief propagation: select, eliminate, pass messages, damp, check."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Options
from triton.language import tuple as Words

from pabp_torch.gpu.batch import Output, Place, load_input, store_history, store_result
from pabp_torch.gpu.elimination import connect, eliminate
from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.judges import is_codeword, keep, new_cheapest, overrule, surprise
from pabp_torch.gpu.lanes import any_frame, lane_numbers
from pabp_torch.gpu.packed import load_matrix
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.saturation import Saturation, compress, expand, weak_magnitude
from pabp_torch.gpu.schedules.rows import retreat
from pabp_torch.gpu.schedules.step import Step
from pabp_torch.gpu.selection import Selection, prioritize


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


# A kernel that has been checked on a few frames is then the very one that decodes any batch whose
# outputs are below 2 GiB.
@triton.jit(do_not_specialize=["llr", "count", "tickets", "scratch"])
def belief_propagation(
    llr: Block,
    count: int,
    tickets: Block,
    scratch: Block,
    output: Output,
    plan: Plan,
    rule: Rule,
    schedule: Options,
    run: tl.constexpr,
    frames: tl.constexpr,
    width: tl.constexpr,
) -> None:
    """Decode `llr` [count, n]. A program takes the next `frames` frames whenever it is free.

    Some frames take a hundred times as long as most, so they are not dealt out in advance.
    `tickets` starts at 0, and is only ever touched by these atomic additions.
    """
    own = tl.arange(0, frames)[:, None].to(tl.int64)
    bits = lane_numbers(tl.zeros((1, width), tl.int1))
    sent = scratch + (tl.program_id(0) * frames + own) * (plan.rows * width)
    start = tl.atomic_add(tickets, frames, sem="relaxed")
    while start < count:
        place = Place(llr, plan.n_bits, start + own, start + own < count, bits)
        _iterate(place, sent, output, plan, rule, schedule, run)
        start = tl.atomic_add(tickets, frames, sem="relaxed")


@triton.jit
def _iterate(
    place: Place,
    sent: Block,
    output: Output,
    plan: Plan,
    rule: Rule,
    schedule: Options,
    run: tl.constexpr,
) -> None:
    channel = load_input(place)
    weak = weak_magnitude(plan.saturation, channel)
    llr = compress(plan.saturation, channel, weak)
    # Were `prior` the very `llr` here, the compiler would take `prior = llr` below for no change,
    # and not carry it from one iteration to the next.
    prior, extrinsic = 1.0 * llr, tl.zeros_like(llr)
    checks, pivot_rows = load_matrix(plan.matrix, llr, plan.rows), tl.full(llr.shape, -1, tl.int32)
    iterations, work = tl.zeros_like(place.index), tl.zeros((llr.shape[0], 4), tl.int64)
    cheapest, valid = new_cheapest(channel), is_codeword(checks, llr)

    iteration = 0
    live = place.present & ~(valid & (plan.min_iterations == 0))
    while any_frame(live):
        resumed = iteration % plan.local_iterations > 0
        if not resumed:
            if plan.adapt:
                checks, pivot_rows, spent = _adapt(plan, checks, llr, prior, iteration)
                work += tl.where(live, spent, 0)
            prior, extrinsic = llr, tl.zeros_like(llr)

        frame = Frame(plan.n_bits, plan.rows, live, llr, prior, extrinsic, checks, pivot_rows, sent)
        remember = (iteration + 1) % plan.local_iterations > 0
        may_stop = iteration >= plan.min_iterations
        step = Step(tl.load(plan.message_weight + iteration), resumed, remember, may_stop)
        messages = run(schedule, frame, rule, step)
        if plan.plausible_surprise is not None:
            undamped = prior + messages.extrinsic
            cheapest = keep(cheapest, channel, undamped, messages.solved)
            start = compress(plan.saturation, channel, weak)
            doubted = messages.solved & (surprise(start, undamped) >= plan.plausible_surprise)
            messages = retreat(frame, rule, step, messages, doubted)

        extrinsic = messages.extrinsic
        damping = tl.where(messages.solved, 1.0, tl.load(plan.damping + iteration))
        llr = tl.where(live, prior + damping * extrinsic, llr)
        work += tl.where(live, messages.work, 0)
        iterations += live.to(tl.int64)
        valid = is_codeword(checks, llr)
        live &= ~(valid & (iterations >= plan.min_iterations)) & (iterations < plan.max_iterations)
        if output.history is not None:
            soft = expand(plan.saturation, channel, weak, llr)
            store_history(output, place, iteration, plan.max_iterations, soft, live)
        iteration += 1

    if plan.plausible_surprise is not None:
        llr, valid = overrule(keep(cheapest, channel, llr, valid), llr)
    llr = expand(plan.saturation, channel, weak, llr)
    _finish(output, place, plan, llr, valid, iterations, work)


@triton.jit
def _adapt(
    plan: Plan, checks: Words, llr: Block, earlier: Block, iteration: Block
) -> tuple[Words, Block, Block]:
    """Select and eliminate. Returns the checks, the rows of the pivots, and the work."""
    priority, work = prioritize(plan.selection, llr, earlier, iteration, plan.n_bits, plan.rows)
    checks, pivot_rows = eliminate(checks, priority, plan.rows)
    if plan.neighbours is not None:
        checks = connect(checks, plan.neighbours + iteration * plan.rows, plan.rows)
    return checks, pivot_rows, work


@triton.jit
def _finish(
    output: Output,
    place: Place,
    plan: Plan,
    llr: Block,
    valid: Block,
    iterations: Block,
    work: Block,
) -> None:
    store_result(output, place, llr, valid, iterations, work)
    if output.history is not None:
        # From its last iteration on, which the loop has left out, a frame holds its output.
        for iteration in range(plan.max_iterations):
            over = place.present & (iteration + 1 >= iterations)
            store_history(output, place, iteration, plan.max_iterations, llr, over)
