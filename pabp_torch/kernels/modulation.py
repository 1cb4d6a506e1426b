"""Modulated symbols in noise, and their exact likelihoods, with the random numbers of noise.py.

The endless stream of symbols is cut into blocks, whose symbols are the lanes of vectors. A block
takes a block of normal values for each *row*: two for the gains, and one for each dimension.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from pabp_torch.kernels.jit import simd
from pabp_torch.kernels.jit.compiler import Array, float32, inline, kernel, stage
from pabp_torch.kernels.jit.elementary import exp, log
from pabp_torch.kernels.jit.simd import LANES, Lanes, load, maximum, minimum, store, where
from pabp_torch.kernels.jit.threads import Task, for_frames
from pabp_torch.kernels.noise import BLOCK, PAIRS, normal_block, splitmix64

_ROW = BLOCK + 2 * LANES
"""Rows a power of two apart would compete for the same few lines of the cache."""
_NEGLIGIBLE = -40.0
"""exp of this is lost beside 1."""

# The Bessel function I0, highest degree first: its Taylor series in x^2 / 4, and from _FAR on the
# asymptotic series in 1 / x of I0(x) exp(-x) sqrt(2 pi x).
_FAR = 10.0
_NEAR_TERMS = tuple(1 / math.factorial(i) ** 2 for i in reversed(range(17)))
_FAR_TERMS = tuple(math.comb(2 * i, i) ** 2 * math.factorial(i) / 32**i for i in reversed(range(8)))


class _Setting(NamedTuple):
    key: uint64
    points: Array
    """[labels, dimensions] of one axis; without dimensions, they are tones."""
    axes: int
    axis_bits: int
    amplitude: float
    fading: bool
    burst_deviation: float
    burst_log_odds: float
    """-inf for a receiver that need not guess."""
    marginals: bool


class _Scratch(NamedTuple):
    words: Array
    gains: Array
    """[2, symbols]; then the first row holds their amplitudes."""
    received: Array
    """[dimensions, symbols] of one axis."""
    metrics: Array
    """[labels, symbols]."""
    spare: Array


def transmit(
    sent: Array,
    *,
    key: int,
    first: int,
    points: Array,
    axes: int,
    amplitude: float,
    fading: bool,
    bursts: Any,
    marginals: bool,
) -> Array:
    """Send the words `sent` [frames, n_bits], which are frames `first` onwards.

    The result is their float32 LLRs if `marginals`, and else the log-likelihoods [frames, symbols,
    labels]. A symbol's bits alternate among `axes` copies of `points`, of which there is one for
    log-likelihoods. Random bits fill a frame's last symbol.
    """
    (frames, n_bits), width = sent.shape, axes * (len(points).bit_length() - 1)
    length = -(-n_bits // width)
    deviation, log_odds = (bursts.deviation, bursts.log_odds) if bursts else (1, -math.inf)
    numbers = float32(amplitude), fading, float32(deviation), float32(log_odds), marginals
    setting = _Setting(uint64(key), points.astype(np.float32, "C"), axes, width // axes, *numbers)
    soft = np.empty(sent.shape if marginals else (frames, length, 2**width), np.float32)

    def make_task() -> Task:
        rows = 2, points.shape[1] or 2 * len(points), len(points)
        arrays = *(simd.zeros(each, _ROW) for each in rows), simd.zeros(_ROW)
        scratch = _Scratch(np.empty(PAIRS, uint64), *arrays)

        def worker(start: int, stop: int) -> None:
            bits, out = _filled(sent[start:stop], width, key + 1, first + start), soft[start:stop]
            inside = _states(bursts, (stop - start, length), key + 2, first + start)
            whole = np.empty(bits.shape, np.float32) if marginals and n_bits % width else out
            position = (first + start) * length
            flat = bits.ravel(), inside.ravel(), whole.ravel()
            modulated_channel(*flat, position, setting, scratch)
            if whole is not out:
                out[:] = whole[:, :n_bits]

        return worker

    for_frames(frames, make_task)
    return soft


def _filled(words: Array, width: int, key: int, first: int) -> Array:
    if not (missing := -words.shape[1] % width):
        return words
    numbers = np.arange(first, first + len(words), dtype=uint64)[:, None]
    filler = splitmix64(np.full(1, key % 2**64, uint64), numbers) >> np.arange(
        missing, dtype=uint64
    )
    return np.hstack([words, filler.astype(np.uint8) & 1])


def _states(bursts: Any, shape: tuple[int, int], key: int, first: int) -> Array:
    inside = np.empty(shape if bursts else (0, 0), np.bool_)
    if bursts:
        chances = np.array([int(chance * 2**53) for chance in bursts.chances], uint64)
        burst_states(inside, uint64(key % 2**64), first * shape[1], chances)
    return inside


@kernel
def burst_states(inside: Array, key: uint64, position: int, chances: Array) -> None:
    """`chances` of a burst: at a frame's start, after a symbol outside one, after one inside."""
    for frame in range(inside.shape[0]):
        chance = chances[0]
        for i in range(inside.shape[1]):
            inside[frame, i] = splitmix64(key, uint64(position)) >> uint64(11) < chance
            chance = chances[2] if inside[frame, i] else chances[1]
            position += 1


@kernel
def modulated_channel(
    bits: Array, inside: Array, soft: Array, position: int, setting: _Setting, scratch: _Scratch
) -> None:
    """`inside` says which symbols are in a burst, and is empty for a channel without any."""
    width, dimensions = setting.axes * setting.axis_bits, len(scratch.received)
    done, size = 0, width if setting.marginals else len(scratch.metrics)
    while done * width < len(bits):
        block, offset = divmod(position + done, BLOCK)
        count = min(BLOCK - offset, len(bits) // width - done)
        row = block * (2 + setting.axes * dimensions)
        states = inside[done : done + count]
        _amplitudes(setting, scratch, row, states, offset)
        for axis in range(setting.axes):
            _noise(setting, scratch, row + 2 + axis * dimensions, states, offset)
            _add_signal(setting, scratch, bits[done * width + axis :], offset, count)
            _weigh(setting, scratch)
            out = soft[done * size + axis :]
            for column in range(size // setting.axes):
                if setting.marginals:
                    _llrs(scratch.metrics, column, scratch.spare)
                values = scratch.spare if setting.marginals else scratch.metrics[column]
                _scatter(values[offset : offset + count], out[column * setting.axes :], size)
        done += count


@stage
def _amplitudes(setting: _Setting, scratch: _Scratch, row: int, inside: Array, offset: int) -> None:
    amplitudes, other = scratch.gains[0], scratch.gains[1]
    if setting.fading:
        normal_block(setting.key, row, scratch.words, amplitudes)
        normal_block(setting.key, row + 1, scratch.words, other)
        for i in range(BLOCK):
            power = (amplitudes[i] * amplitudes[i] + other[i] * other[i]) * float32(0.5)
            amplitudes[i] = setting.amplitude * np.sqrt(power)
    else:
        amplitudes[:] = setting.amplitude
    if setting.burst_log_odds == -np.inf:  # To the receiver, stronger noise is a weaker signal.
        _scale_bursts(amplitudes[offset:], inside, float32(1) / setting.burst_deviation)


@stage
def _noise(setting: _Setting, scratch: _Scratch, row: int, inside: Array, offset: int) -> None:
    for dimension in range(len(scratch.received)):
        normal_block(setting.key, row + dimension, scratch.words, scratch.received[dimension])
        if setting.burst_log_odds > -np.inf:
            _scale_bursts(scratch.received[dimension, offset:], inside, setting.burst_deviation)


@inline
def _scale_bursts(values: Array, inside: Array, factor: float) -> None:
    for i in range(len(inside)):
        values[i] *= factor if inside[i] else float32(1)


@stage
def _add_signal(setting: _Setting, scratch: _Scratch, bits: Array, offset: int, count: int) -> None:
    """Indices are unsigned, which spares the test for those that count from the end."""
    points, received, step = setting.points, scratch.received, uint64(setting.axes)
    place = uint64(0)
    for i in range(uint64(offset), uint64(offset + count)):
        label, amplitude = uint64(0), scratch.gains[0, i]
        for _ in range(setting.axis_bits):
            label, place = label + label + uint64(bits[place]), place + step
        if points.shape[1] == 0:  # The noise is circular, so the tone's phase may as well be 0.
            received[label + label, i] += amplitude
            continue
        received[0, i] += amplitude * points[label, 0]
        if points.shape[1] == 2:
            received[1, i] += amplitude * points[label, 1]


@stage
def _weigh(setting: _Setting, scratch: _Scratch) -> None:
    """For each point, the log of the received symbol's density over that without a signal."""
    points, amplitudes, odds = setting.points, scratch.gains[0], scratch.spare
    is_tone, is_hidden = points.shape[1] == 0, setting.burst_log_odds > -np.inf
    faint = float32(1) / (setting.burst_deviation * setting.burst_deviation)
    if is_hidden:
        _burst_odds(setting.burst_log_odds, faint, scratch.received, odds)
    for label in range(len(points)):
        metrics = scratch.metrics[label]
        half_energy = float32(0.5) * _match(points, label, scratch.received, metrics)
        for i in range(0, BLOCK, LANES):
            amplitude = load(amplitudes, i)
            match, cost = amplitude * load(metrics, i), amplitude * amplitude * half_energy
            metric = (_log_i0(match) if is_tone else match) - cost
            if is_hidden:
                in_burst = (_log_i0(match * faint) if is_tone else match * faint) - cost * faint
                metric = _log_sum(metric, load(odds, i) + in_burst)
            store(metrics, i, metric)


@stage
def _match(points: Array, label: int, received: Array, out: Array) -> float:
    """Write the symbols' correlations with a point, or a tone's magnitudes. Return its energy."""
    if points.shape[1] == 0:
        real, imaginary = received[2 * label], received[2 * label + 1]
        for i in range(BLOCK):
            out[i] = np.sqrt(real[i] * real[i] + imaginary[i] * imaginary[i])
        return float32(1)
    x, y = points[label, 0], points[label, 1] if points.shape[1] == 2 else float32(0)
    for i in range(0, BLOCK, LANES):
        store(out, i, load(received[0], i) * x + load(received[-1], i) * y)
    return x * x + y * y


@stage
def _burst_odds(prior: float, faint: float, received: Array, odds: Array) -> None:
    """The log odds of a burst, were there no signal. `faint` is 1 over the variance in one."""
    for i in range(0, BLOCK, LANES):
        power = simd.broadcast(float32(0))
        for row in range(len(received)):
            power += load(received[row], i) * load(received[row], i)
        scale = log(simd.broadcast(faint)) * float32(len(received))
        store(odds, i, (power * (float32(1) - faint) + scale) * 0.5 + prior)


@stage
def _llrs(metrics: Array, bit: int, out: Array) -> None:
    """Each side's sum is taken relative to its own largest term, so that neither underflows."""
    half = len(metrics) // 2
    mask = half >> bit
    for i in range(0, BLOCK, LANES):
        best_zero, best_one = load(metrics[0], i), load(metrics[mask], i)
        zero = one = simd.broadcast(float32(1))
        for rest in range(1, half):
            label = rest + (rest & -mask)
            best_zero, zero = _accumulate(best_zero, zero, load(metrics[uint64(label)], i))
            best_one, one = _accumulate(best_one, one, load(metrics[uint64(label + mask)], i))
        store(out, i, best_zero - best_one + log(zero / one))


@inline
def _accumulate(best: Lanes, total: Lanes, term: Lanes) -> tuple[Lanes, Lanes]:
    """Add exp(term) to the sum exp(best) * total."""
    ratio = exp(maximum(-abs(term - best), _NEGLIGIBLE))
    return maximum(best, term), where(term > best, total * ratio + 1, total + ratio)


@inline
def _log_sum(a: Lanes, b: Lanes) -> Lanes:
    best, total = _accumulate(a, simd.broadcast(float32(1)), b)
    return best + log(total)


@inline
def _log_i0(x: Lanes) -> Lanes:
    square, inverse = minimum(x, _FAR) * minimum(x, _FAR) * 0.25, 1 / maximum(x, _FAR)
    near = far = simd.broadcast(float32(0))
    for term in _NEAR_TERMS:
        near = near * square + term
    for term in _FAR_TERMS:
        far = far * inverse + term
    logarithm = log(where(x < _FAR, near, far * far * inverse * (1 / (2 * math.pi))))
    return where(x < _FAR, logarithm, x + logarithm * 0.5)


@inline
def _scatter(values: Array, out: Array, step: int) -> None:
    for i in range(len(values)):
        out[uint64(i * step)] = values[i]
