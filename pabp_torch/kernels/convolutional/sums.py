"""Sums over all paths, after Bahl, Cocke, Jelinek and Raviv.

A path's *weight* is the product of those of its symbols: 1 for a symbol that agrees with the sign
of its LLR, and e^-|LLR| for one that does not.
"""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.convolutional.butterflies import (
    FREE,
    HALF,
    STATES,
    Trellis,
    split_place,
    store_states,
)
from pabp_torch.kernels.convolutional.viterbi import Survivors
from pabp_torch.kernels.jit.compiler import Array, float32, inline, int64, kernel
from pabp_torch.kernels.jit.denormals import flush_denormals, restore_denormals
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    load,
    load_mask,
    store,
    sum_lanes,
    where,
    zeros,
)
from pabp_torch.kernels.jit.weaving import even_lanes, odd_lanes

SUREST = 15.0
"""The largest |LLR| that counts. Two steps against four such symbols still fit into float32."""
_TINY = float32(1e-37)
_NO_ROWS = zeros(0, STATES)


class Posteriors(NamedTuple):
    """The probabilities, in float32, that the sent path takes certain ways."""

    on_path: Array
    """[steps]: that it is in the best path's state after a step."""
    losers: Array
    """[steps, HALF]: that it takes one of a butterfly's two branches that no survivor takes."""
    ends: Array
    """[STATES]: that it ends in a state."""


def new_posteriors(steps: int) -> Posteriors:
    return Posteriors(zeros(steps)[:steps], zeros(steps, HALF), zeros(STATES))


def symbol_weights(llr: Array) -> Array:
    """[..., 4 * steps] float32: the weight of a 0 and of a 1 for each symbol."""
    logs = np.empty((*llr.shape[:-1], 2 * llr.shape[-1]), np.float32)
    logs[..., ::2] = bounded = np.maximum(np.minimum(llr, SUREST), -SUREST)
    logs[..., 1::2] = -bounded
    return np.asarray(np.exp(np.minimum(logs, 0)))


def log_total(trellis: Trellis, weights: Array, pins: Array) -> float:
    """The logarithm of the weight of all paths that have the pinned bits."""
    return sum_backwards(trellis, weights, pins, _NO_ROWS)


@kernel
def sum_backwards(trellis: Trellis, weights: Array, pins: Array, futures: Array) -> float:
    """Returns `log_total`. If `futures` [steps, STATES] has rows, it is filled too.

    A row is, up to a factor, the weight of the ways on from each state after that step, at the
    state's `split_place`.
    """
    mode = flush_denormals()
    trellis.rows[len(pins) & 1].fill(1)
    scale, product, logarithm = float32(1), 1.0, 0.0
    for step in range(len(pins) - 1, -1, -1):
        earlier, later = trellis.rows[step & 1], trellis.rows[~step & 1]
        _weigh_branches(trellis, weights, step)
        pin, total = pins[step], broadcast(float32(0))
        for i in range(0, HALF, LANES):
            low, high = load(later, 2 * i), load(later, 2 * i + LANES)
            even, odd = trellis.pinned(even_lanes(low, high), odd_lanes(low, high), pin, 0.0)
            if len(futures):
                store(futures[step], i, even * scale)
                store(futures[step], HALF + i, odd * scale)
            straight, crossed = trellis.straight_and_crossed(i)
            lower = (straight * even + crossed * odd) * scale
            upper = (crossed * even + straight * odd) * scale
            store(earlier, i, lower)
            store(earlier, HALF + i, upper)
            total += lower + upper
        product /= scale
        if not 1e-200 < product < 1e200:
            product, logarithm = 1.0, logarithm + math.log(product)
        scale = float32(1) / sum_lanes(total)
    restore_denormals(mode)
    first = 1 / scale if trellis.start == FREE else trellis.rows[0, trellis.start]
    return logarithm + math.log(product * max(first, _TINY))


@kernel
def sum_forwards(
    trellis: Trellis,
    weights: Array,
    pins: Array,
    futures: Array,
    best: Survivors,
    found: Posteriors,
) -> None:
    """Fill `found`, from the `futures` of `sum_backwards` and Viterbi's survivors."""
    mode = flush_denormals()
    for state in range(STATES):
        trellis.rows[0, state] = trellis.start in (FREE, state)
    scale = float32(1)
    for step in range(len(pins)):
        old, new = trellis.rows[step & 1], trellis.rows[~step & 1]
        _weigh_branches(trellis, weights, step)
        pin, future, losers = pins[step], futures[step], found.losers[step]
        total = paths = broadcast(float32(0))
        for i in range(0, HALF, LANES):
            straight, crossed = trellis.straight_and_crossed(i)
            lower, upper = load(old, i) * scale, load(old, HALF + i) * scale
            even, odd = lower * straight + upper * crossed, lower * crossed + upper * straight
            even, odd = trellis.pinned(even, odd, pin, 0.0)
            store_states(new, i, even, odd)
            even_future, odd_future = load(future, i), load(future, HALF + i)
            total += even + odd
            paths += even * even_future + odd * odd_future
            upper_won = load_mask(best.choices, STATES * step + i)
            lost = where(upper_won, lower * straight, upper * crossed) * even_future
            upper_won = load_mask(best.choices, STATES * step + HALF + i)
            store(
                losers, i, lost + where(upper_won, lower * crossed, upper * straight) * odd_future
            )
        scale, share = float32(1) / sum_lanes(total), float32(1) / max(sum_lanes(paths), _TINY)
        for i in range(0, HALF, LANES):
            store(losers, i, load(losers, i) * share)
        state = int64(best.states[step])
        found.on_path[step] = new[state] * future[split_place(state)] * share
    for state in range(STATES):
        found.ends[state] = trellis.rows[len(pins) & 1, state] * scale
    restore_denormals(mode)


@inline
def _weigh_branches(trellis: Trellis, weights: Array, step: int) -> None:
    a = trellis.spread(0, weights[4 * step], weights[4 * step + 1])
    b = trellis.spread(1, weights[4 * step + 2], weights[4 * step + 3])
    for pair in range(4):
        store(trellis.branches, pair * LANES, a[pair >> 1] * b[pair & 1])
