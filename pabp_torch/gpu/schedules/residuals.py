"""Finding the message that would change most, with as few checks recomputed as possible.

Each check has a bound on its residuals, which is exact when it has just been recomputed. The bound
grows with the drift of the check's inputs, which is mostly small. A check whose bound is below the
best residual so far is left as it is, so the choice is that of a full search, up to rounding.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import (
    any_frame,
    first_lane,
    greatest,
    magnitude_key,
    placed_key,
    within,
)
from pabp_torch.gpu.messages import load_heard
from pabp_torch.gpu.packed import row_lanes, row_of
from pabp_torch.gpu.rules import Rule, answer, drift, neutral, reach_of
from pabp_torch.gpu.schedules.edges import (
    Graph,
    Message,
    Pending,
    Receipt,
    lane_mask,
    message_to,
    pending_of,
)

_UNKNOWN = tl.constexpr(1e30)


class Bounds(NamedTuple):
    """[F, checks]"""

    peak: Block
    """None of the check's residuals is larger."""
    reach: Block
    """Follows the check's inputs by the rule's `drift`."""


class Sender(NamedTuple):
    """The check that sent last. That changed none of its inputs, so it need not be recomputed."""

    row: Block
    """[F, 1], or -1."""
    messages: Block
    changes: Block


@triton.jit
def know_nothing(frame: Frame) -> tuple[Bounds, Sender]:
    zeros = tl.zeros((frame.live.shape[0], row_lanes(frame.checks).shape[1]), tl.float32)
    none = tl.full(frame.live.shape, -1, tl.int32)
    sender = Sender(none, tl.zeros_like(frame.llr), tl.zeros_like(frame.llr))
    return Bounds(zeros + _UNKNOWN, zeros + 1.0), sender


@triton.jit
def search(
    bounds: Bounds,
    sender: Sender,
    graph: Graph,
    frame: Frame,
    rule: Rule,
    weight: Block,
    listed: Words,
    barred: Block,
    floor: float,
) -> tuple[Bounds, Sender, Block, Block]:
    """Find the message of the `listed` checks that would change most, except to the bit `barred`.

    Returns the bounds, its check, its bit, and how many checks were recomputed. If none would
    change by more than `floor`, the bit is -1 and the check is still `sender`.
    """
    rows, allowed = row_lanes(frame.checks), ~lane_mask(frame, barred)
    level = tl.zeros_like(barred) + magnitude_key(tl.cast(floor, tl.float32))
    residual = tl.where(row_of(listed, sender.row), _largest(sender.changes, allowed, frame), 0)
    found, level = residual > level, tl.maximum(residual, level)
    rivals = tl.where(row_of(listed, rows) & (rows != sender.row), placed_key(bounds.peak), -1)
    recomputed, digits = tl.zeros_like(barred), rows.shape[1] - 1
    # The same reduction before the loop and at its end would be merged into a second entry to it,
    # and such loops can hang AMD's GPUs. So the last round only finds that no rival is left.
    more = True
    while more:
        key = greatest(rivals)
        searching, row = key | digits >= level, ~key & digits
        more = any_frame(searching)
        if more:
            pending = pending_of(graph, frame, rule, weight, tl.where(searching, row, 0))
            bounds = _tighten(bounds, rule, pending, searching & (rows == row))
            residual = _largest(pending.changes, allowed, frame)
            # A tie, which is common with min-sum, goes to the first check.
            better = searching & (
                (residual > level) | (found & (residual == level) & (row < sender.row))
            )
            found, level = found | better, tl.where(better, residual, level)
            sender = Sender(
                tl.where(better, row, sender.row),
                tl.where(better, pending.messages, sender.messages),
                tl.where(better, pending.changes, sender.changes),
            )
            recomputed += searching.to(tl.int32)
            rivals = tl.where(rows == row, -1, rivals)
    largest = within(allowed & (magnitude_key(sender.changes) == level), frame.n_bits, False)
    return bounds, sender, tl.where(found, first_lane(largest), -1), recomputed


@triton.jit
def take(
    bounds: Bounds, sender: Sender, frame: Frame, bit: Block
) -> tuple[Bounds, Sender, Message]:
    """The message of `sender` to `bit`, which must then be sent unless that is -1."""
    message = message_to(frame, sender.row, bit, sender.messages, sender.changes)
    others = ~lane_mask(frame, bit)
    rest = _largest(sender.changes, others, frame).to(tl.float32, bitcast=True)
    peak = tl.where(row_lanes(frame.checks) == sender.row, rest, bounds.peak)
    sender = Sender(sender.row, sender.messages, tl.where(others, sender.changes, 0.0))
    return Bounds(peak, bounds.reach), sender, message


@triton.jit
def _largest(changes: Block, among: Block, frame: Frame) -> Block:
    return greatest(within(tl.where(among, magnitude_key(changes), 0), frame.n_bits, 0))


@triton.jit
def _tighten(bounds: Bounds, rule: Rule, pending: Pending, check: Block) -> Bounds:
    peak = greatest(magnitude_key(pending.changes)).to(tl.float32, bitcast=True)
    reach = reach_of(rule, pending.soft_bits, pending.edges)
    return Bounds(tl.where(check, peak, bounds.peak), tl.where(check, reach, bounds.reach))


@triton.jit
def loosen(
    bounds: Bounds, frame: Frame, rule: Rule, weight: Block, message: Message, receipt: Receipt
) -> Bounds:
    """After `message`, its bit says something new to all its other checks."""
    rows, heard = row_lanes(frame.checks), load_heard(frame, tl.maximum(message.bit, 0))
    told = row_of(receipt.checks, rows) & (rows != message.row)
    old = answer(rule, receipt.old_belief, neutral(rule, heard), heard)
    new = answer(rule, receipt.new_belief, neutral(rule, heard), heard)
    reach, moved = drift(rule, bounds.reach, old, new)
    peak = tl.fma(tl.abs(weight), moved, bounds.peak)
    return Bounds(tl.where(told, peak, bounds.peak), tl.where(told, reach, bounds.reach))
