"""The flooding and layered schedules, which update one whole check after another."""

from typing import Any, NamedTuple

from pabp_torch.kernels.frame import Frame, count_updates
from pabp_torch.kernels.jit.compiler import Array, float32, inline, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    load,
    load_mask,
    maximum,
    minimum,
    store,
    where,
    zeros,
)
from pabp_torch.kernels.packed import weight as degree
from pabp_torch.kernels.rules import Rule, join_other_lanes
from pabp_torch.kernels.schedules.step import Step
from pabp_torch.kernels.schedules.tape import NoTape

# The rows of `RowPass.lines`.
_BELIEF, _GAIN, _INPUT, _BEFORE = range(4)


@part
class RowPass(NamedTuple):
    """One pass over the checks, and the flooding or layered schedule that consists of it.

    `lines` holds, for each bit: its belief when the pass began; the gain from the checks since;
    its soft bit into the current check; and the join of the soft bits before it in its lane.
    """

    layered: bool
    """Each check hears what the checks before it have said."""
    lines: Array
    sent: Array
    """[M, n] the message on each edge, as a belief; written only when it will be needed."""
    tape: Any

    @inline
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        edges = sweep(self, rule, frame.prior, frame.extrinsic, frame.checks, frame.checks, step)
        count_updates(frame, edges)
        return False


def new_row_pass(matrix: Array, n_bits: int, *, layered: bool, tape: Any = None) -> RowPass:
    return RowPass(layered, zeros(4, n_bits), zeros(len(matrix), n_bits), tape or NoTape())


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
    lines, edges, opens = state.lines, 0, True
    _refresh(lines, rule, prior, extrinsic)
    for row in range(len(checks)):
        count = degree(selected[row])
        edges += count
        if count == 0 and (step.resumed or not step.remember):
            continue
        check, weighted = checks[row], step.weight != 1 or len(step.edge_weights) > 0
        if weighted or step.resumed or step.remember:
            must_spill = _update_check(state, rule, row, check, selected[row], step)
        else:
            # The usual step as constants, so that it gets loops without branches.
            usual = Step(float32(1), step.edge_weights[:0], False, False, False, False)
            must_spill = _update_check(state, rule, row, check, selected[row], usual)
        state.tape.close(row, state.layered, opens, check, selected[row])
        opens = False
        if must_spill:
            _spill(lines, rule, extrinsic)
            if state.layered:
                _refresh(lines, rule, prior, extrinsic)
    _spill(lines, rule, extrinsic)
    return edges


@inline
def _update_check(
    state: RowPass, rule: Rule, row: int, check: Array, selected: Array, step: Step
) -> bool:
    """Each bit gets the join of all others: those before it, after it and in other lanes.

    Returns whether the gains must be spilled before the next check.
    """
    belief, gain = state.lines[_BELIEF], state.lines[_GAIN]
    inputs, before = state.lines[_INPUT], state.lines[_BEFORE]
    joined, sent = rule.known_zero(), state.sent[row]
    for j in range(0, len(belief), LANES):
        heard = load(belief, j)
        if state.layered:
            heard = rule.add(heard, load(gain, j))
        if step.resumed:
            heard = rule.subtract(heard, load(sent, j))
        state.tape.hear(j, heard)
        soft_bit = where(load_mask(check, j), rule.soft_bit(heard), rule.known_zero())
        store(inputs, j, soft_bit)
        store(before, j, joined)
        joined = rule.join(joined, soft_bit)

    after = join_other_lanes(rule, joined)
    lowest = highest = rule.neutral()
    for j in range(len(belief) - LANES, -1, -LANES):
        others = rule.join(load(before, j), after)
        if len(step.edge_weights):
            message = rule.weighted(others, step.weight * load(step.edge_weights[row], j))
        else:
            message = rule.message(others, step.weight)
        after = rule.join(after, load(inputs, j))
        if step.resumed:
            message = where(load_mask(selected, j), message, load(sent, j))
            change = rule.subtract(message, load(sent, j))
        else:
            message = change = where(load_mask(selected, j), message, rule.neutral())
        if step.remember:
            store(sent, j, message)
        gained = rule.add(load(gain, j), change)
        store(gain, j, gained)
        lowest, highest = minimum(lowest, gained), maximum(highest, gained)
    return rule.near_overflow(lowest, highest)


@stage
def _refresh(lines: Array, rule: Rule, prior: Array, extrinsic: Array) -> None:
    for j in range(0, len(prior), LANES):
        store(lines[_BELIEF], j, rule.belief(load(prior, j) + load(extrinsic, j)))
        store(lines[_GAIN], j, rule.neutral())


@stage
def _spill(lines: Array, rule: Rule, extrinsic: Array) -> None:
    """Move the gains into `extrinsic`, where as LLRs they cannot overflow."""
    for j in range(0, len(extrinsic), LANES):
        store(extrinsic, j, load(extrinsic, j) + rule.llr(load(lines[_GAIN], j)))
        store(lines[_GAIN], j, rule.neutral())
