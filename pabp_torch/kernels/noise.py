"""Channel noise that is a pure function of a key and the frame's number.

Each frame has its own SplitMix64 stream (Steele, Lea and Flood, 2014). Normal values come from
the ziggurat of Marsaglia and Tsang (2000), whose tails are exact.
"""

import functools
import math

import numpy as np

from pabp_torch.kernels.compiler import Array, inline, kernel, stage
from pabp_torch.kernels.threads import for_frames

# The ziggurat's 256 layers have equal areas; the lowest includes the tail beyond _TAIL.
_LAYERS = 256
_TAIL = 3.6541528853610088
_LAYER_AREA = _TAIL * math.exp(-(_TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / 2**0.5)
_STEP = np.uint64(0x9E3779B97F4A7C15)


def transmit(sent: Array, *, key: int, first: int, deviation: float, fading: bool) -> Array:
    """The float32 LLRs [frames, n_bits] of the words `sent`, which are frames `first` onwards.

    `deviation` is the LLRs' standard deviation at unit gain. With `fading`, each bit has its own
    Rayleigh gain of unit mean power, known to the receiver.
    """
    llr = np.empty(sent.shape, np.float32)
    widths = _layer_widths()

    def worker(start: int, stop: int) -> None:
        frames = sent[start:stop], llr[start:stop]
        channel_noise(*frames, np.uint64(key), first + start, deviation, fading, widths)

    for_frames(len(sent), lambda: worker)
    return llr


@functools.cache
def _layer_widths() -> Array:
    widths = [_LAYER_AREA / _density(_TAIL), _TAIL]
    while len(widths) < _LAYERS:
        widths.append(math.sqrt(-2 * math.log(_LAYER_AREA / widths[-1] + _density(widths[-1]))))
    return np.array([*widths, 0.0])


@kernel
def channel_noise(
    sent: Array,
    llr: Array,
    key: np.uint64,
    first: int,
    deviation: float,
    fading: bool,
    widths: Array,
) -> None:
    for frame in range(len(sent)):
        state = _mix(key + np.uint64(first + frame) * _STEP)
        for bit in range(sent.shape[1]):
            spread = deviation
            if fading:
                state += _STEP
                spread *= math.sqrt(_exponential(state))
            state += _STEP
            llr[frame, bit] = spread * (spread * (0.5 - sent[frame, bit]) + _normal(state, widths))


@inline
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline
def _uniform(state: np.uint64) -> float:
    """Above 0 and at most 1."""
    return float(np.int64(_mix(state) >> np.uint64(11)) + 1) * 2.0**-53


@inline
def _exponential(state: np.uint64) -> float:
    return -math.log(_uniform(state))


@inline
def _density(x: float) -> float:
    return math.exp(-x * x / 2)


@inline
def _point(word: np.uint64, widths: Array) -> tuple[int, float]:
    """A layer from the word's low bits, and a signed position in it from the high ones."""
    layer = word & np.uint64(_LAYERS - 1)
    return layer, float(np.int64(word) >> 11) * 2.0**-52 * widths[layer]  # type: ignore[return-value]


@inline
def _normal(state: np.uint64, widths: Array) -> float:
    word = _mix(state)
    layer, x = _point(word, widths)
    if abs(x) < widths[layer + np.uint64(1)]:
        return x
    return _normal_beyond_core(word, widths)


@stage
def _normal_beyond_core(word: np.uint64, widths: Array) -> float:
    """For the 1.5 % of points that may lie above the curve; `word` seeds the further draws."""
    state = word
    while True:
        layer, x = _point(word, widths)
        outer, inner = widths[layer], widths[layer + np.uint64(1)]
        if abs(x) < inner:
            return x
        if layer == 0:
            return math.copysign(_tail(state), x)
        state += _STEP
        if _density(outer) + _uniform(state) * (_density(inner) - _density(outer)) < _density(x):
            return x
        state += _STEP
        word = _mix(state)


@inline
def _tail(state: np.uint64) -> float:
    while True:
        excess = _exponential(state + _STEP) / _TAIL
        state += _STEP + _STEP
        if 2 * _exponential(state) > excess * excess:
            return _TAIL + excess
