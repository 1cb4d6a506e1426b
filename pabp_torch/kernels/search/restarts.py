"""`pabp_osd` on symbol likelihoods. Restarts take the place of belief propagation."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, copy, kernel, part, stage
from pabp_torch.kernels.jit.denormals import flush_denormals, restore_denormals
from pabp_torch.kernels.jit.simd import zeros
from pabp_torch.kernels.jit.threads import Task, for_frames, halted, new_halt
from pabp_torch.kernels.outliers import Algebra
from pabp_torch.kernels.search.candidates import Candidates
from pabp_torch.kernels.search.merging import EventSearch, new_event_search
from pabp_torch.kernels.search.posterior import Listing
from pabp_torch.kernels.search.strategy import Strategy, gives_up
from pabp_torch.kernels.search.symbols import Symbols, new_symbols

RESTARTS = 4
"""So many make one iteration, and share its list: more bases find more than longer lists do."""
MOST_EVENTS = 1 << 16
_EVENTS_PER_CHECK = 4
_MOST_WORDS = 1 << 14


@part
class Restart(NamedTuple):
    """Lists of any size for one scaling of the symbols."""

    symbols: Symbols
    events: EventSearch
    factors: Array
    number: int

    @stage
    def search(self, size: int) -> float:
        symbols, events = self.symbols, self.events
        room = len(events.events) - len(symbols.columns)
        size = size if room else len(events.collisions.entries)
        wanted = min(_EVENTS_PER_CHECK * len(events.basis.pivots) + size // 2, room)
        count, left_out = symbols.supply(events, wanted, self.factors)
        reached = events.search(symbols, count, size)
        if reached == math.inf:
            symbols.found.leave_unvisited(0.0, math.inf)
            return math.inf
        # Each basis misses other words. What all miss was measured to fall at least so fast.
        missed = min(events.unvisited[0] + left_out, 1.0) / math.sqrt(self.number + 1)
        symbols.found.leave_unvisited(missed, events.unvisited[1])
        # A word's cost lacks the totals of its symbols, which its free events' costs include.
        excess = 1 + 2 * symbols.found.tally["log_words"] / len(symbols.symbols)
        return min(reached, -math.log(left_out)) - excess


def decode(
    costs: Array,
    llr: Array,
    listing: Listing,
    columns: Array,
    checks: int,
    strategy: Strategy,
    new_parts: Callable[[], tuple[Candidates, Algebra]],
) -> dict[str, Array]:
    """Decode `costs` [frames, n, q] with their marginals `llr`. `columns` are `event_columns`."""
    (frames, n, q), n_bits, halt = costs.shape, llr.shape[1], new_halt()
    output, iterations = np.empty(llr.shape, np.float32), np.empty(frames, np.int64)
    # With single bits as the only events, one list holds every word of a small code.
    whole = 2 ** (n_bits - checks) <= min(strategy.list_size, _MOST_WORDS)
    capacity = n_bits + (0 if whole else min(n * q, MOST_EVENTS))

    def make_task() -> Task:
        found, algebra = new_parts()
        symbols = new_symbols(columns, n_bits // n, capacity, found, exhaustive=whole)
        events = new_event_search(capacity, checks, strategy.list_size)
        parts = strategy, symbols, events, algebra, zeros(n_bits), np.zeros(n_bits, np.uint8), halt
        return lambda start, stop: search_symbols(
            costs, llr, start, stop, output, iterations, listing, *parts
        )

    for_frames(frames, make_task, halt)
    return {"bits": (output < 0).view(np.uint8), "llr": output, "iterations": iterations}


@kernel
def search_symbols(
    costs: Array,
    llr: Array,
    start: int,
    stop: int,
    output: Array,
    iterations: Array,
    listing: Listing,
    strategy: Strategy,
    symbols: Symbols,
    events: EventSearch,
    algebra: Algebra,
    soft: Array,
    word: Array,
    halt: Array,
) -> None:
    mode, found = flush_denormals(), symbols.found
    for index in range(start, stop):
        symbols.begin(costs[index], llr[index])
        if algebra.corrector.field_bits:
            symbols.correct(algebra, soft[: len(word)], word)
        done, restarts = found.wanted.full() and strategy.settles(found), 0
        while not (done or restarts == len(strategy.perturbations) or halted(halt)):
            restart = Restart(symbols, events, strategy.perturbations[restarts], restarts)
            done = strategy.iterate(restart, found, restarts) or gives_up(found)
            restarts += 1
        if halted(halt):
            break
        listing.write(index, found, symbols.channel, soft)
        copy(output[index], soft)
        iterations[index] = max(-(-restarts // RESTARTS), 1) * (found.tally["best"] > 0)
    restore_denormals(mode)
