"""Viterbi's algorithm.

A branch costs the |LLR| of each symbol that it contradicts. So the paths that agree with a known
symbol never carry its huge LLR, and keep their precision.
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
from pabp_torch.kernels.jit.compiler import Array, float32, inline, int64, kernel
from pabp_torch.kernels.jit.simd import (
    LANES,
    bits_of,
    broadcast,
    from_bits,
    least,
    load,
    minimum,
    store,
    store_mask,
)

_STEPS_TO_LEVEL = 8


class Survivors(NamedTuple):
    """Of one frame, as `best_paths` leaves them."""

    choices: Array
    states: Array


@kernel
def best_paths(trellis: Trellis, llr: Array, pins: Array, choices: Array, states: Array) -> None:
    """Fill `states` [frames, steps] uint8 with the state after each step of the likeliest path.

    `llr` is [frames, 2 * steps], and `pins` [steps] int8 has the data's known bits. The end is
    free. `choices` [steps] uint64 is left with the last frame's survivors; see `predecessor`.
    """
    for frame in range(len(llr)):
        state = _survive(trellis, llr[frame], pins, choices)
        for step in range(len(pins) - 1, -1, -1):
            states[frame, step] = state
            state = predecessor(choices, step, state)


@inline
def predecessor(choices: Array, step: int, state: int) -> int:
    """Where the survivor comes from that is in `state` after `step`."""
    return state >> 1 | (int64(choices[step]) >> split_place(state) & 1) * HALF


@inline
def _survive(trellis: Trellis, llr: Array, pins: Array, choices: Array) -> int:
    """Returns the best state at the end."""
    for state in range(STATES):
        trellis.rows[0, state] = 0 if trellis.start in (FREE, state) else math.inf
    for step in range(len(pins)):
        old, new = trellis.rows[step & 1], trellis.rows[~step & 1]
        _price_branches(trellis, llr[2 * step], llr[2 * step + 1])
        pin = pins[step]
        for i in range(0, HALF, LANES):
            straight, crossed = trellis.straight_and_crossed(i)
            lower, upper = load(old, i), load(old, HALF + i)
            store_mask(choices, STATES * step + i, upper + crossed < lower + straight)
            store_mask(choices, STATES * step + HALF + i, upper + straight < lower + crossed)
            even = minimum(upper + crossed, lower + straight)
            odd = minimum(upper + straight, lower + crossed)
            even, odd = trellis.pinned(even, odd, pin, math.inf)
            store_states(new, i, even, odd)
        if step % _STEPS_TO_LEVEL == 0:
            _level(new)
    last, best = trellis.rows[len(pins) & 1], 0
    for state in range(STATES):
        best = state if last[state] < last[best] else best
    return best


@inline
def _price_branches(trellis: Trellis, first: float, second: float) -> None:
    nothing = float32(0)
    a = trellis.spread(0, max(-first, nothing), max(first, nothing))
    b = trellis.spread(1, max(-second, nothing), max(second, nothing))
    for pair in range(4):
        store(trellis.branches, pair * LANES, a[pair >> 1] + b[pair & 1])


@inline
def _level(costs: Array) -> None:
    """Subtract the least. Costs are not negative, so their bits order as they do."""
    lowest = load(costs, 0)
    for state in range(LANES, STATES, LANES):
        lowest = minimum(lowest, load(costs, state))
    lowest = from_bits(broadcast(least(bits_of(lowest))))
    for state in range(0, STATES, LANES):
        store(costs, state, load(costs, state) - lowest)


def data_of(trellis: Trellis, states: Array) -> Array:
    """The bits of the data along a path."""
    return np.asarray((states ^ states >> 1 if trellis.differential else states) & 1)
