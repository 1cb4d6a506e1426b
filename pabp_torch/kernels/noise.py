"""Channel noise that is a pure function of a key and of a bit's position in the endless stream.

Each word of SplitMix64 (Steele, Lea and Flood, 2014) makes two normal values by the Box-Muller
transform. 40 bits go to the radius, which so reaches 7.5 standard deviations. The loops vectorize,
and call no function whose rounding could change with the machine: stored sweeps rely on that.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint64

from pabp_torch.kernels.jit import simd
from pabp_torch.kernels.jit.compiler import Array, inline, kernel, stage
from pabp_torch.kernels.jit.threads import Task, for_frames

PAIRS = 256
BLOCK = 2 * PAIRS
"""Normal values are made this many at a time."""
_STEP = uint64(0x9E3779B97F4A7C15)
_ROOT_HALF_BITS = int(float32(math.sqrt(0.5)).view(int32))

# Taylor coefficients, highest degree first, of sin(x) / x, cos(x) and atanh(x) / x in x^2.
_SINE = tuple(float32((-1) ** i / math.factorial(2 * i + 1)) for i in reversed(range(6)))
_COSINE = tuple(float32((-1) ** i / math.factorial(2 * i)) for i in reversed(range(7)))
_ATANH = tuple(float32(1 / (2 * i + 1)) for i in reversed(range(5)))


def transmit(sent: Array, *, key: int, first: int, deviation: float, fading: bool) -> Array:
    """The float32 LLRs [frames, n_bits] of the words `sent`, which are frames `first` onwards.

    `deviation` is the LLRs' standard deviation at unit gain. With `fading`, each bit has its own
    Rayleigh gain of unit mean power, known to the receiver.
    """
    llr = np.empty(sent.shape, float32)
    channel = uint64(key), float32(deviation), fading

    def make_task() -> Task:
        words, normals = np.empty(PAIRS, uint64), simd.zeros(3, BLOCK)

        def worker(start: int, stop: int) -> None:
            bits, position = sent[start:stop].ravel(), (first + start) * sent.shape[1]
            channel_noise(bits, llr[start:stop].ravel(), position, *channel, words, normals)

        return worker

    for_frames(len(sent), make_task)
    return llr


@kernel
def channel_noise(
    sent: Array,
    llr: Array,
    position: int,
    key: uint64,
    deviation: float32,
    fading: bool,
    words: Array,
    normals: Array,
) -> None:
    done = 0
    while done < len(sent):
        block, offset = divmod(position + done, BLOCK)
        for stream in range(3 if fading else 1):
            normal_block(key + uint64(stream), block, words, normals[stream])
        bits, out = sent[done : done + BLOCK - offset], llr[done:]
        noise, real, imaginary = normals[0, offset:], normals[1, offset:], normals[2, offset:]
        for i in range(len(bits)):
            spread = deviation
            if fading:
                spread *= np.sqrt((real[i] * real[i] + imaginary[i] * imaginary[i]) * float32(0.5))
            out[i] = spread * (spread * (float32(0.5) - float32(bits[i])) + noise[i])
        done += len(bits)


@inline
def splitmix64(key: Any, position: Any) -> Any:
    """The word of the stream `key` at `position`. Both are uint64, in Python as arrays."""
    return _mix(_mix(key) + position * _STEP)


@stage
def normal_block(key: uint64, block: int, words: Array, normals: Array) -> None:
    """Begin `normals` with that block of the stream `key`."""
    state = _mix(key) + uint64(block * PAIRS) * _STEP
    for i in range(PAIRS):
        words[i] = _mix(state)
        state += _STEP
    box_muller(words, normals[:PAIRS], normals[PAIRS:])


@stage
def box_muller(words: Array, left: Array, right: Array) -> None:
    """Two independent standard normal values from each word. Short loops overlap better."""
    for i in range(len(words)):
        coarse, fine = int32(words[i] >> uint64(40)), int32(int32(words[i] >> uint64(24)) & 0xFFFF)
        left[i] = float32(coarse) + (float32(fine) + float32(0.5)) * float32(2**-16)
        right[i] = float32(int32(int32(words[i]) & 0xFFFFFF)) - float32(2**22)
    for i in range(len(words)):
        left[i] = np.sqrt(float32(-2) * _log(left[i] * float32(2**-24)))
    for i in range(len(words)):
        radius, turn = left[i], right[i]
        if turn >= float32(2**22):  # Beyond pi / 2, use the opposite point.
            radius, turn = -radius, turn - float32(2**23)
        angle = (turn + float32(0.5)) * float32(math.pi / 2**23)
        left[i] = radius * angle * _polynomial(_SINE, angle * angle)
        right[i] = radius * _polynomial(_COSINE, angle * angle)


@inline
def _mix(state: uint64) -> uint64:
    state = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state ^ (state >> uint64(31))


@inline
def _log(x: float32) -> float32:
    """With x = 2^exponent * near, where `near` is within a factor of sqrt(2) from 1."""
    bits = float32(x).view(int32)
    exponent = int32(bits - _ROOT_HALF_BITS) >> 23
    near = int32(bits - (exponent << 23)).view(float32)
    ratio = (near - float32(1)) / (near + float32(1))
    atanh = ratio * _polynomial(_ATANH, ratio * ratio)
    return float32(int32(exponent)) * float32(math.log(2)) + float32(2) * atanh


@inline
def _polynomial(coefficients: tuple[float32, ...], x: float32) -> float32:
    value = float32(0)
    for coefficient in coefficients:
        value = value * x + coefficient
    return value
