"""The kernel: reduce the matrix, and search one order after another until the frame is done."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch import _constants
from pabp_torch.gpu.batch import load_row, place_at, store_row, take_ticket
from pabp_torch.gpu.lanes import any_frame
from pabp_torch.gpu.packed import load_matrix, overlap, trim
from pabp_torch.gpu.search.basis import INFINITY, Basis, cheapest_beyond, named_pivots, reduce
from pabp_torch.gpu.search.candidates import Candidates, Lister, add, new_candidates
from pabp_torch.gpu.search.judge import Judge, is_proven, verdict
from pabp_torch.gpu.search.leaders import Leaders
from pabp_torch.gpu.search.ordered import visit
from pabp_torch.gpu.search.outliers import is_hard
from pabp_torch.gpu.search.posterior import confidence_of, soft_output
from pabp_torch.gpu.search.rivals import Rivals, Spectrum, weigh
from pabp_torch.gpu.search.screen import new_screen

_LIST_MARGIN = tl.constexpr(_constants.LIST_MARGIN)


class Plan(NamedTuple):
    """The constants of a decoder. Its tensors are pointers in the kernel."""

    n_bits: tl.constexpr
    rows: tl.constexpr
    matrix: Block
    """[words, width] packed parity checks, of full rank."""
    spectrum: Spectrum
    order: int
    margin: float
    """Codewords within this cost of the best are listed. With 0 only the decision is wanted: the
    output's `llr` and `confidence` are not written, and every frame is valid."""
    places: int
    """How many candidates are returned."""
    decisive: tl.constexpr
    min_confidence: float
    budget: float
    """A frame's allowance; see `ordered.py`."""
    judge: Judge | None
    """It may end a frame before the last order. A frame that it does not end is given up."""
    judged: tl.constexpr = False
    """There is a `judge`. Triton 3.6 cannot compare with None a tuple that holds None."""


class Output(NamedTuple):
    """Tensors, which the kernel sees as pointers."""

    bits: Block
    llr: Block
    valid: Block
    iterations: Block
    """-1 for a frame that is given up, whose other fields mean nothing."""
    confidence: Block
    proven: Block
    leaders: Leaders | None
    log_confidence: Block | None


@triton.jit(do_not_specialize=["llr", "count", "tickets"])
def ordered_search(
    llr: Block,
    count: int,
    tickets: Block,
    plan: Plan,
    frames: tl.constexpr,
    width: tl.constexpr,
    groups: tl.constexpr,
    output: Output,
) -> None:
    """Decode `llr` [count, n]. A program takes the next `frames` frames whenever it is free."""
    start = take_ticket(tickets, frames)
    while start < count:
        place = place_at(start, count, plan.n_bits, frames, width)
        channel = load_row(llr, place.index, place, INFINITY)
        lister = Lister(channel, plan.margin, plan.places, output.leaders, place)
        checks = trim(load_matrix(plan.matrix, channel, plan.rows), plan.n_bits)
        basis = reduce(checks, channel, plan.n_bits, plan.rows)
        finished = _search(plan, lister, basis, groups, output)
        dirty = overlap(basis.syndrome, basis.syndrome).to(tl.int64)
        tl.store(output.iterations + place.index, tl.where(finished, dirty, -1), place.present)
        start = take_ticket(tickets, frames)


@triton.jit
def _search(
    plan: Plan, lister: Lister, basis: Basis, groups: tl.constexpr, output: Output
) -> Block:
    """Returns the frames that it has finished, and written."""
    n_bits: tl.constexpr = plan.n_bits
    live, root = lister.place.present, named_pivots(basis, basis.syndrome)
    found = add(new_candidates(lister, groups), lister, root, live, n_bits)
    screen = new_screen(basis, found.best + _LIST_MARGIN)
    if plan.judged and plan.judge.outliers is not None:  # type: ignore[union-attr]
        live &= (found.best == 0) | ~is_hard(basis.cost)

    allowance, finished = tl.full(live.shape, plan.budget, tl.float32), tl.zeros_like(live)
    # What the compiler would move out of this loop would fill registers all through the search.
    for order in tl.range(tl.minimum(plan.order, 1), plan.order + 1, disable_licm=True):
        if any_frame(live & (order > 0)):
            found, allowance = visit(found, allowance, lister, basis, screen, order, live, n_bits)
        live &= allowance >= 0
        if any_frame(live & ((order == plan.order) | plan.judged)):
            ended, written = _conclude(plan, lister, basis, found, order, live, output)
            live, finished = live & ~ended, finished | written
    return finished


@triton.jit
def _conclude(
    plan: Plan,
    lister: Lister,
    basis: Basis,
    found: Candidates,
    order: Block,
    live: Block,
    output: Output,
) -> tuple[Block, Block]:
    """The frames that need no further order, and those of them whose result is now written."""
    place, cheapest = lister.place, cheapest_beyond(basis, order)
    ended, written = live, live
    if plan.margin > 0:
        rivals = weigh(plan.spectrum, basis, found, order, cheapest, plan.n_bits)
        if plan.judged:
            written, hopeless = verdict(
                plan.judge, basis.cost, found, rivals, order, cheapest, live, plan.n_bits
            )
            ended = written | hopeless
        if any_frame(written):
            _write_soft(plan, lister, found, rivals, written, output)
    else:
        word = found.best_pattern != (lister.channel < 0)
        store_row(output.bits, place.index, word.to(tl.uint8), written, place)
        tl.store(output.valid + place.index, written, written)
    tl.store(output.proven + place.index, is_proven(found, cheapest), written)
    return ended, written


@triton.jit
def _write_soft(
    plan: Plan, lister: Lister, found: Candidates, rivals: Rivals, wanted: Block, output: Output
) -> None:
    place = lister.place
    llr = soft_output(found, lister, rivals, plan.decisive)
    confidence, log_confidence = confidence_of(found, rivals)
    store_row(output.llr, place.index, llr, wanted, place)
    store_row(output.bits, place.index, (llr < 0).to(tl.uint8), wanted, place)
    tl.store(output.confidence + place.index, confidence, wanted)
    tl.store(output.valid + place.index, confidence >= plan.min_confidence, wanted)
    if output.leaders is not None:
        tl.store(output.log_confidence + place.index, log_confidence, wanted)
