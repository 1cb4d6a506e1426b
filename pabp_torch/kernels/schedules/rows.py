"""The flooding and layered schedules, which update one whole check after another."""

from typing import Any, NamedTuple

from pabp_torch.kernels.frame import Frame, count_updates
from pabp_torch.kernels.jit.compiler import Array, float32, inline, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    bits_of,
    from_bits,
    load,
    load_mask,
    padded,
    store,
    where,
    zeros,
)
from pabp_torch.kernels.packed import weight as degree
from pabp_torch.kernels.rules import EXCHANGES, FRACTIONS, Rule, Tally, merge_lanes
from pabp_torch.kernels.schedules.step import Step
from pabp_torch.kernels.schedules.tape import NoTape

# A row of `RowPass.tallies` has four vectors for every eight bits, so that one pointer finds them:
# the three of their tally, and their factor in the current check.
_ZERO, _ONE, _SCALE, _FACTOR = range(0, 4 * LANES, LANES)
_START, _NOW, _FLOODED = range(3)


@part
class RowPass(NamedTuple):
    """One pass over the checks, and the flooding or layered schedule that consists of it."""

    layered: bool
    """Each check hears what the checks before it have said."""
    tallies: Array
    """[3, 4 n] when the pass began; now; and the first balanced, for flooding checks to hear."""
    sent: Array
    """[M, n] the message on each edge, as a belief; written only when it will be needed."""
    tape: Any

    @inline
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        edges = sweep(self, rule, frame.prior, frame.extrinsic, frame.checks, frame.checks, step)
        count_updates(frame, edges)
        return False


def new_row_pass(matrix: Array, n_bits: int, *, layered: bool, tape: Any = None) -> RowPass:
    tallies = zeros(3, 4 * padded(n_bits))
    return RowPass(layered, tallies, zeros(len(matrix), n_bits), tape or NoTape())


@stage
def sweep(
    state: RowPass,
    rule: Rule,
    prior: Array,
    extrinsic: Array,
    checks: Array,
    selected: Array,
    step: Step,
) -> int:
    """Update the `selected` edges of `checks`, row by row. Returns how many there were."""
    start, now, edges, opens = state.tallies[_START], state.tallies[_NOW], 0, True
    weighted = step.weight != 1 or len(step.edge_weights) > 0
    room = period = EXCHANGES if weighted or step.resumed else FRACTIONS
    _open(start, rule, prior, extrinsic)
    _balance(now, rule, start)
    if not state.layered:
        _balance(state.tallies[_FLOODED], rule, start)
    for row in range(len(checks)):
        check, count = checks[row], degree(selected[row])
        edges += count
        if count == 0 and (step.resumed or not step.remember):
            continue
        if room == 0:
            _balance(now, rule, now)
            room = period
        room -= 1
        if weighted or step.resumed or step.remember or selected is not checks:
            _update_check(state, rule, row, check, selected[row], step)
        else:
            # The usual step as constants, so that it gets loops without branches.
            usual = Step(float32(1), step.edge_weights[:0], False, False, False, False)
            _update_check(state, rule, row, check, check, usual)
        state.tape.close(row, state.layered, opens, check, selected[row])
        opens = False
    _close(start, now, rule, extrinsic)
    return edges


@inline
def _update_check(
    state: RowPass, rule: Rule, row: int, check: Array, selected: Array, step: Step
) -> None:
    """Merge what all bits say, and reply to each with that less its own part."""
    now, source = state.tallies[_NOW], state.tallies[_NOW if state.layered else _FLOODED]
    sent, known = state.sent[row], rule.known_zero()
    merged = known, known
    for j in range(0, len(sent), LANES):
        old = load(sent, j) if step.resumed else rule.neutral()
        heard = rule.without(_load_tally(source, j), old)
        state.tape.hear(j, rule.subtract(heard[0], heard[1]))
        factor = rule.factor(heard)
        merged = rule.merge(merged, (where(load_mask(check, j), factor, known), known))
        store(now, 4 * j + _FACTOR, where(load_mask(selected, j), factor, rule.no_factor()))

    merged = merge_lanes(rule, merged)
    for j in range(0, len(sent), LANES):
        others = rule.reply(merged, load(now, 4 * j + _FACTOR))
        if len(step.edge_weights):
            weights = step.weight * load(step.edge_weights[row], j)
            message = rule.weighted(others, weights), rule.neutral()
        elif step.weight != 1:
            message = rule.weighted(others, step.weight), rule.neutral()
        else:
            message = rule.fraction(others)
        old, updated = load(sent, j) if step.resumed else rule.neutral(), load_mask(selected, j)
        if step.remember:
            store(sent, j, where(updated, rule.subtract(message[0], message[1]), old))
        withdrawn = where(updated, old, rule.neutral())
        zero, one = rule.exchange(_load_tally(now, j), withdrawn, message)
        store(now, 4 * j + _ONE, one)
        store(now, 4 * j + _ZERO, zero)


@stage
def _open(tallies: Array, rule: Rule, prior: Array, extrinsic: Array) -> None:
    for j in range(0, len(prior), LANES):
        _store_tally(tallies, j, rule.tally(load(prior, j) + load(extrinsic, j)))


@stage
def _balance(target: Array, rule: Rule, source: Array) -> None:
    for j in range(0, len(source) // 4, LANES):
        _store_tally(target, j, rule.balance(_load_tally(source, j)))


@stage
def _close(start: Array, end: Array, rule: Rule, extrinsic: Array) -> None:
    for j in range(0, len(extrinsic), LANES):
        gain = rule.gain(_load_tally(start, j), _load_tally(end, j))
        store(extrinsic, j, load(extrinsic, j) + gain)


@inline
def _load_tally(tallies: Array, j: int) -> Tally:
    scale = bits_of(load(tallies, 4 * j + _SCALE))
    return load(tallies, 4 * j + _ZERO), load(tallies, 4 * j + _ONE), scale


@inline
def _store_tally(tallies: Array, j: int, tally: Tally) -> None:
    store(tallies, 4 * j + _ZERO, tally[0])
    store(tallies, 4 * j + _ONE, tally[1])
    store(tallies, 4 * j + _SCALE, from_bits(tally[2]))
