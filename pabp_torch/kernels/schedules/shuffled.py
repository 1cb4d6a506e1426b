"""The shuffled schedule: one bit after another hears from all its checks and answers at once."""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.frame import Frame, count_updates
from pabp_torch.kernels.jit.compiler import Array, inline, part, stage
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    first,
    load,
    load_mask,
    store,
    sum_lanes,
    where,
    zeros,
)
from pabp_torch.kernels.packed import flip_bit, list_ones, pack
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.step import Step


@part
class Shuffled(NamedTuple):
    """Everything is stored by column, so that the lanes run across a bit's checks."""

    columns: Array
    """[n, words] the transposed matrix."""
    sent: Array
    """[n, M] the message on each edge, as a belief."""
    after: Array
    """[n, M] for each check, the join of its bits to the right."""
    joined: Array
    """[M] the running join of each check."""
    ones: Array

    @inline
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        count_updates(frame, _transpose(frame.checks, self.columns, self.ones))
        if not step.resumed:
            self.sent.fill(first(rule.neutral()))
        _sweep(self, rule, frame.prior, frame.extrinsic, step.weight)
        return False


def new_shuffled(matrix: Array, n_bits: int) -> Shuffled:
    rows = len(matrix)
    sent, after = zeros(2, n_bits, rows)
    columns = pack(np.zeros((n_bits, rows), np.uint8))
    return Shuffled(columns, sent, after, zeros(rows), zeros(n_bits + LANES, dtype=np.int32))


@stage
def _transpose(checks: Array, columns: Array, ones: Array) -> int:
    """Returns the number of edges."""
    columns.fill(0)
    edges = 0
    for row in range(len(checks)):
        degree = list_ones(checks[row], len(columns), ones)
        edges += degree
        for column in ones[:degree]:
            flip_bit(columns[column], row)
    return edges


@stage
def _sweep(state: Shuffled, rule: Rule, prior: Array, extrinsic: Array, weight: float) -> None:
    joined = state.joined
    joined.fill(first(rule.known_zero()))
    for bit in range(len(state.sent) - 1, -1, -1):
        for m in range(0, len(joined), LANES):
            store(state.after[bit], m, load(joined, m))
        _answer(state, rule, bit, prior[bit] + extrinsic[bit])

    joined.fill(first(rule.known_zero()))
    for bit in range(len(state.sent)):
        heard = broadcast(0.0)
        for m in range(0, len(joined), LANES):
            message = rule.message(rule.join(load(joined, m), load(state.after[bit], m)), weight)
            message = where(load_mask(state.columns[bit], m), message, rule.neutral())
            store(state.sent[bit], m, message)
            heard += rule.llr(message)
        extrinsic[bit] = sum_lanes(heard)
        _answer(state, rule, bit, prior[bit] + extrinsic[bit])


@inline
def _answer(state: Shuffled, rule: Rule, bit: int, posterior: float) -> None:
    """Join the bit's messages into its checks."""
    belief = rule.belief(broadcast(posterior))
    for m in range(0, len(state.joined), LANES):
        soft_bit = rule.soft_bit(rule.subtract(belief, load(state.sent[bit], m)))
        soft_bit = where(load_mask(state.columns[bit], m), soft_bit, rule.known_zero())
        store(state.joined, m, rule.join(load(state.joined, m), soft_bit))
