"""Exact bitwise posteriors on the syndrome trellis; tensor/trellis.py explains its tables.

The columns are those of a reduced matrix, so the table of its M pivots is a product, and only the
k other bits need a forward and a backward pass. Masses are plain floats. The rare frame whose
masses underflow is done again in logarithms, by the same code with another arithmetic.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, copy, inline, kernel, part, stage
from pabp_torch.kernels.jit.denormals import flush_denormals, restore_denormals
from pabp_torch.kernels.jit.simd import LANES, load, permute, store, sum_lanes, zeros
from pabp_torch.kernels.jit.threads import Task, for_frames, halted, new_halt

# Forward tables of up to so many entries are all kept. Beyond that, most are made twice.
_KEPT_ENTRIES = 1 << 17
# float32 is twice as fast, and has the range for extrinsic LLRs up to this.
_SINGLE_LIMIT = 30.0
_IMPOSSIBLE = -1e300


class Trellis(NamedTuple):
    pivots: Array
    """[M] the position whose column is each unit vector."""
    free: Array
    """[k] the other positions."""
    columns: Array
    """[k] theirs, as integers."""


class Tables(NamedTuple):
    """One thread's scratch. A table has 2^M entries, and at least one vector."""

    marks: Array
    """[stretches, states] the forward table at the start of each stretch of free bits."""
    forward: Array
    """[stretch + 1, states] the forward tables within one stretch."""
    backward: Array
    """[2, states]"""
    pivot_tables: Array
    """[2 states] entries 2^i to 2^(i + 1) are the table of the first i pivots."""
    masses: Array
    """[n, 2] of each bit's 0 and 1."""
    opinions: Array
    """[n, 2] the same, as the other bits have it."""


@part
class Linear(NamedTuple):
    """Masses as they are, a vector at a time."""

    least: float
    """A smaller mass is no longer exact."""
    nothing: float = 0.0
    one: float = 1.0

    @inline
    def masses(self, llr: float) -> tuple[float, float]:
        odds = math.exp(-abs(llr))
        likely = 1 / (1 + odds)
        return (likely, odds * likely) if llr >= 0 else (odds * likely, likely)

    @inline
    def llr(self, zero: float, one: float, limit: float) -> float:
        """NaN if the masses are too small to tell."""
        if min(zero, one) > self.least:
            return math.log(zero / one)
        if max(zero, one) > self.least * math.exp(min(limit, 700.0)):
            return limit if zero > one else -limit
        return math.nan

    @inline
    def times(self, a: float, b: float) -> float:
        return a * b

    @inline
    def plus(self, a: float, b: float) -> float:
        return a + b

    @inline
    def take_in(self, target: Array, table: Array, column: int, zero: float, one: float) -> None:
        partner = column & -LANES
        for s in range(0, len(table), LANES):
            moved = permute(load(table, s ^ partner), column)
            store(target, s, zero * load(table, s) + one * moved)

    @inline
    def match(self, a: Array, b: Array, column: int) -> tuple[float, float]:
        """The mass of the pairs of entries whose syndromes add up to 0, and to `column`."""
        partner = column & -LANES
        zero = one = 0 * load(a, 0)
        for s in range(0, len(a), LANES):
            zero += load(a, s) * load(b, s)
            one += load(a, s) * permute(load(b, s ^ partner), column)
        return np.float64(sum_lanes(zero)), np.float64(sum_lanes(one))


@part
class Logarithmic(NamedTuple):
    """Their logarithms: slow, but of any range."""

    nothing: float = _IMPOSSIBLE
    one: float = 0.0

    @inline
    def masses(self, llr: float) -> tuple[float, float]:
        return min(llr, 0.0), min(-llr, 0.0)

    @inline
    def llr(self, zero: float, one: float, limit: float) -> float:
        return zero - one

    @inline
    def times(self, a: float, b: float) -> float:
        return a + b

    @inline
    def plus(self, a: float, b: float) -> float:
        gap = abs(a - b)
        return max(a, b) + (math.log1p(math.exp(-gap)) if gap < 37 else 0.0)

    @inline
    def take_in(self, target: Array, table: Array, column: int, zero: float, one: float) -> None:
        for s in range(len(table)):
            target[s] = self.plus(zero + table[s], one + table[s ^ column])

    @inline
    def match(self, a: Array, b: Array, column: int) -> tuple[float, float]:
        zero = one = self.nothing
        for s in range(len(a)):
            zero, one = self.plus(zero, a[s] + b[s]), self.plus(one, a[s] + b[s ^ column])
        return zero, one


def extrinsic(llr: Array, trellis: Trellis, limit: float) -> Array:
    """What the other bits say of each bit of `llr` [frames, n], in its dtype.

    The result is cut at `limit`. That spares the logarithms a frame in which a bit is all but sure.
    """
    output, halt = np.empty_like(llr), new_halt()
    single = llr.dtype == np.float32 and limit <= _SINGLE_LIMIT

    def make_task() -> Task:
        wide = _new_tables(trellis, np.float64)
        quick = (
            (Linear(1e-33), _new_tables(trellis, np.float32)) if single else (Linear(1e-280), wide)
        )
        parts = trellis, quick, (Logarithmic(), wide), limit, halt
        return lambda start, stop: posteriors(llr[start:stop], output[start:stop], *parts)

    for_frames(len(llr), make_task, halt)
    return output


def scratch_bytes(checks: int, k_bits: int) -> int:
    """For one thread."""
    stretch = _stretch(checks, k_bits)
    return 8 * (-(-k_bits // stretch) + stretch + 5) << checks


def _stretch(checks: int, k_bits: int) -> int:
    return k_bits if k_bits << checks <= _KEPT_ENTRIES else math.isqrt(k_bits - 1) + 1


def _new_tables(trellis: Trellis, dtype: type) -> Tables:
    checks, k_bits = len(trellis.pivots), len(trellis.free)
    stretch, states = _stretch(checks, k_bits), max(1 << checks, LANES)
    lengths = -(-k_bits // stretch), stretch + 1, 2
    marks, forward, backward = (zeros(length, states, dtype=dtype) for length in lengths)
    masses, opinions = np.zeros((2, checks + k_bits, 2))
    return Tables(marks, forward, backward, zeros(2 * states, dtype=dtype), masses, opinions)


@kernel
def posteriors(
    llr: Array,
    output: Array,
    trellis: Trellis,
    quick: tuple[Linear, Tables],
    safe: tuple[Logarithmic, Tables],
    limit: float,
    halt: Array,
) -> None:
    mode = flush_denormals()
    for frame in range(len(llr)):
        if halted(halt):
            break
        if not _decode(quick[0], llr[frame], output[frame], trellis, quick[1], limit, halt):
            _decode(safe[0], llr[frame], output[frame], trellis, safe[1], limit, halt)
    restore_denormals(mode)


@stage
def _decode(
    ring: Any,
    llr: Array,
    output: Array,
    trellis: Trellis,
    tables: Tables,
    limit: float,
    halt: Array,
) -> bool:
    """Returns whether the arithmetic had the range for it."""
    for bit in range(len(llr)):
        tables.masses[bit, 0], tables.masses[bit, 1] = ring.masses(np.float64(llr[bit]))
    _tabulate_pivots(ring, trellis, tables)

    stretch, last = len(tables.forward) - 1, len(tables.marks) - 1
    tables.marks[0].fill(ring.nothing)
    tables.marks[0, 0] = ring.one
    for mark in range(last + 1):
        end = _go_forward(ring, trellis, tables, mark, halt)
        copy(tables.marks[mark + 1] if mark < last else tables.backward[1], tables.forward[end])
    _weigh_pivots(ring, trellis, tables, tables.backward[1])

    turn = 0
    for mark in range(last, -1, -1):
        if mark < last:
            _go_forward(ring, trellis, tables, mark, halt)
        for step in range(min(stretch, len(trellis.free) - mark * stretch) - 1, -1, -1):
            if halted(halt):
                return True
            bit, column = (
                trellis.free[mark * stretch + step],
                trellis.columns[mark * stretch + step],
            )
            after, masses, opinion = tables.backward[turn], tables.masses[bit], tables.opinions[bit]
            opinion[0], opinion[1] = ring.match(tables.forward[step], after, column)
            turn = 1 - turn
            ring.take_in(tables.backward[turn], after, column, masses[0], masses[1])

    for bit in range(len(llr)):
        said = ring.llr(tables.opinions[bit, 0], tables.opinions[bit, 1], limit)
        if math.isnan(said):
            return False
        output[bit] = min(max(said, -limit), limit)
    return True


@inline
def _go_forward(ring: Any, trellis: Trellis, tables: Tables, mark: int, halt: Array) -> int:
    """Fill `tables.forward` for one stretch, and return its length."""
    forward = tables.forward
    start = mark * (len(forward) - 1)
    length = min(len(forward) - 1, len(trellis.free) - start)
    copy(forward[0], tables.marks[mark])
    for step in range(length):
        if halted(halt):
            break
        masses, column = tables.masses[trellis.free[start + step]], trellis.columns[start + step]
        ring.take_in(forward[step + 1], forward[step], column, masses[0], masses[1])
    return length


@inline
def _tabulate_pivots(ring: Any, trellis: Trellis, tables: Tables) -> None:
    """Each pivot doubles the table. That of all is where the backward pass starts."""
    products, size = tables.pivot_tables, 1
    products[1] = ring.one
    for bit in trellis.pivots:
        before, zero, one = products[size : 2 * size], tables.masses[bit, 0], tables.masses[bit, 1]
        low, high = products[2 * size : 3 * size], products[3 * size : 4 * size]
        for s in range(size):
            low[s], high[s] = ring.times(before[s], zero), ring.times(before[s], one)
        size *= 2
    tables.backward[0][size:].fill(ring.nothing)
    copy(tables.backward[0][:size], products[size:])


@inline
def _weigh_pivots(ring: Any, trellis: Trellis, tables: Tables, table: Array) -> None:
    """From the `table` of all free bits, which is used up: the last pivot halves it, and so on."""
    for row in range(len(trellis.pivots) - 1, -1, -1):
        bit, size = trellis.pivots[row], 1 << row
        before, low, high = tables.pivot_tables[size : 2 * size], table[:size], table[size:]
        zero = one = ring.nothing
        if size >= LANES:
            zero, one = ring.match(before, low, 0)[0], ring.match(before, high, 0)[0]
        else:
            for s in range(size):
                zero = ring.plus(zero, ring.times(before[s], low[s]))
                one = ring.plus(one, ring.times(before[s], high[s]))
        tables.opinions[bit, 0], tables.opinions[bit, 1] = zero, one
        zero, one = tables.masses[bit, 0], tables.masses[bit, 1]
        for s in range(size):
            low[s] = ring.plus(ring.times(low[s], zero), ring.times(high[s], one))
