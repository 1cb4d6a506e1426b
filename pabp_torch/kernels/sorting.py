"""Sorting without branches on the data: Batcher's bitonic network, on vectors."""

from pabp_torch.kernels.jit.compiler import Array, inline, stage, uint32
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    bits_of,
    lane_numbers,
    load,
    maximum,
    minimum,
    padded,
    permute,
    store,
    where,
)

_LAST = 2**31 - 1


@stage
def argsort(values: Array, order: Array, scratch: Array) -> None:
    """Fill the uint32 `order` with the places of as many float32 `values` >= 0, from the least up.

    Equal values keep their order. `values` and the int32 `scratch` are padded. A key has its place
    for its last digits, so an insertion sort follows, for the few that differ only in those.
    """
    keys, digits = scratch[: padded(len(order))], LANES - 1
    while digits < len(keys) - 1:
        digits += digits + 1
    for j in range(0, len(keys), LANES):
        places = lane_numbers() + j
        key = where(places < len(order), bits_of(load(values, j)) & ~digits | places, _LAST)
        store(keys, j, _finish(_compare(_compare(_compare(key, 1, 1), 3, 2), 1, 1), 7))
    _merge_vectors(keys)
    for j in range(len(order)):
        new, place = uint32(keys[j] & digits), j
        while place > 0 and values[order[uint32(place - 1)]] > values[new]:
            order[place] = order[place - 1]
            place -= 1
        order[uint32(place)] = new


@inline
def _merge_vectors(keys: Array) -> None:
    """Join sorted runs in pairs, from single vectors up."""
    run = LANES
    while run < len(keys):
        _compare_vectors(keys, 2 * run - LANES, LANES - 1)
        gap = run >> 1
        while gap >= LANES:
            _compare_vectors(keys, gap, 0)
            gap >>= 1
        for j in range(0, len(keys), LANES):
            store(keys, j, _finish(load(keys, j), 4))
        run *= 2


@inline
def _compare_vectors(keys: Array, vectors: int, lanes: int) -> None:
    """Order each key i and the key i ^ `vectors` ^ `lanes`. Keys past the end are infinite."""
    for j in range(0, len(keys), LANES):
        other = j ^ vectors
        if j < other < len(keys):
            low, high = load(keys, j), permute(load(keys, other), lanes)
            store(keys, j, minimum(low, high))
            store(keys, other, permute(maximum(low, high), lanes))


@inline
def _finish(keys: Lanes, lanes: int) -> Lanes:
    """The last three steps of a merge, which stay within a vector."""
    return _compare(_compare(_compare(keys, lanes, 4), 2, 2), 1, 1)


@inline
def _compare(keys: Lanes, lanes: int, upper: int) -> Lanes:
    """Order each lane i and the lane i ^ `lanes`; the one with the bit `upper` gets the larger."""
    others = permute(keys, lanes)
    return where((lane_numbers() & upper) != 0, maximum(keys, others), minimum(keys, others))
