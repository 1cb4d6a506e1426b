"""Detours from the best path, as events for the search.

Any path is the best one plus a *cycle* for each losing branch that it takes: the bits in which the
two survivors differ that meet there. A detour is such a pair of survivors, cut down to one outer
word. Many flip the same bits of it, and are merged.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.convolutional.butterflies import HALF, STATES, Trellis, store_states
from pabp_torch.kernels.convolutional.sums import Posteriors
from pabp_torch.kernels.convolutional.viterbi import Survivors, predecessor
from pabp_torch.kernels.jit.compiler import Array, inline, int64, kernel
from pabp_torch.kernels.jit.simd import LANES, any_lane, load, load_mask, where, zeros

DETOUR = np.dtype(
    [
        ("probability", np.float32),
        ("signature", np.int32),
        ("steps", np.int32),
        ("state", np.uint8),
        ("other", np.uint8),
    ],
    align=True,
)
"""The survivors that are in `state` and in `other` after so many `steps`."""
_MOST = 1 << 15


class Detours(NamedTuple):
    """One thread's scratch."""

    listed: Array
    slots: Array
    """A hash table of one more than the places in `listed`, at most half full."""
    signatures: Array
    """[2, STATES] int32: the XOR of the keys of a survivor's ones, at even and at odd times."""


def new_detours() -> Detours:
    slots = np.zeros(2 * _MOST, np.uint16)
    return Detours(np.zeros(_MOST, DETOUR), slots, zeros(2, STATES, dtype=np.int32))


@kernel
def list_detours(
    trellis: Trellis,
    best: Survivors,
    chances: Posteriors,
    keys: Array,
    least: float,
    found: Detours,
) -> int:
    """Merge those of the `least` probability or more into `found.listed`. Returns how many.

    `keys` [steps] int32 is random for the word's bits, and 0 for all others.
    """
    found.slots.fill(0)
    found.signatures.fill(0)
    count = 0
    for step in range(len(keys)):
        old, new = found.signatures[step & 1], found.signatures[~step & 1]
        losers, even_keys = chances.losers[step], trellis.even_bits() * keys[step]
        for i in range(0, HALF, LANES):
            lower, upper = load(old, i), load(old, HALF + i)
            even = where(load_mask(best.choices, STATES * step + i), upper, lower)
            odd = where(load_mask(best.choices, STATES * step + HALF + i), upper, lower)
            store_states(new, i, even ^ even_keys, odd ^ even_keys ^ keys[step])
            if any_lane((load(losers, i) >= least) & (lower != upper)):
                for state in range(i, i + LANES):
                    if losers[state] >= least:
                        count = _merge(found, count, losers[state], step, state, HALF + state)
    for state in range(STATES):
        if chances.ends[state] >= least:
            count = _merge(found, count, chances.ends[state], len(keys), state, best.states[-1])
    return count


@inline
def _merge(found: Detours, count: int, chance: float, steps: int, state: int, other: int) -> int:
    signature = found.signatures[steps & 1, state] ^ found.signatures[steps & 1, other]
    if signature == 0:
        return count
    slot = signature & len(found.slots) - 1
    while found.slots[slot]:
        detour = found.listed[found.slots[slot] - 1]
        if detour["signature"] == signature:
            detour["probability"] += chance
            return count
        slot = slot + 1 & len(found.slots) - 1
    if count == len(found.listed):
        return count
    detour, found.slots[slot] = found.listed[count], count + 1
    detour["probability"], detour["signature"] = chance, signature
    detour["steps"], detour["state"], detour["other"] = steps, state, other
    return count + 1


def likeliest(detours: Array, count: int) -> Array:
    """The first `count` by probability. No two keys tie, so any sort gives the same order."""
    keys = -detours["probability"].view(np.int32).astype(np.int64) * _MOST + np.arange(len(detours))
    return detours.take(np.sort(keys)[:count] % _MOST)


@kernel
def trace_detours(
    trellis: Trellis,
    best: Survivors,
    detours: Array,
    places: Array,
    columns: Array,
    sums: Array,
    bits: Array,
) -> None:
    """Flip the word's `bits` by all `detours`, and write the XOR of each one's `columns`.

    `places` [steps] is each step's bit of the word, or negative for none. `columns` is
    [bits, words], and `sums` [words, detours].
    """
    for index in range(len(detours)):
        detour, total = detours[index], sums[:, index]
        total.fill(0)
        state, other = int64(detour["state"]), int64(detour["other"])
        step = detour["steps"] - 1
        while state != other and step >= 0:
            if trellis.bit(state ^ other) & (places[step] >= 0):
                bits[places[step]] ^= 1
                for word in range(len(total)):
                    total[word] ^= columns[places[step], word]
            state = predecessor(best.choices, step, state)
            other = predecessor(best.choices, step, other)
            step -= 1
