"""The frames of a sweep, drawn where they are decoded: those of kernels/noise.py, up to rounding.

One kernel makes the messages' random words. In the other, each lane encodes one bit and adds its
noise, so that nothing but the codeword and its LLRs is written.
"""

import math

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Block

from pabp_torch.gpu.elementary import INTERPRETED
from pabp_torch.gpu.launch import running_on

_LANES = 1 << 14 if INTERPRETED else 256
_SPLITMIX_STEP = tl.constexpr(0x9E3779B97F4A7C15)
_HALF_PI = tl.constexpr(math.pi / 2)
_TURN = tl.constexpr(math.pi / 2**23)


def pack_generator(generator: np.ndarray) -> np.ndarray:
    """[k_bits, n_bits] bits as [words, n_bits] int64, in the order of a message's random bits."""
    columns = np.pad(generator, ((0, -len(generator) % 64), (0, 0))).T.copy()
    return np.packbits(columns, axis=1).view("<i8").T.copy()


def draw(
    generator: Tensor,
    frames: int,
    stream: tuple[tuple[Tensor, Tensor], int, int],
    *,
    key: int,
    first: int,
    deviation: float,
    fading: bool,
) -> tuple[Tensor, Tensor]:
    """The codewords and the LLRs of so many `frames` from number `first` on.

    `stream` is what `pcg64_terms` gives for their messages.
    """
    (words, n_bits), (sums, step, start) = generator.shape, stream
    messages = generator.new_empty(frames * words)
    sent = generator.new_empty((frames, n_bits), dtype=torch.uint8)
    llr = generator.new_empty((frames, n_bits), dtype=torch.float32)
    halves = (_signed(each >> shift) for each in (step, start) for shift in (64, 0))
    with running_on(generator.device, (generator, *sums)):
        pcg64[_grid(messages)](messages, len(messages), *sums, *halves, _LANES)
        channel = _signed(key), first * n_bits, deviation, fading
        transmit[_grid(sent)](
            sent, llr, sent.numel(), messages, generator, words, n_bits, *channel, _LANES
        )
    return sent, llr


def _grid(output: Tensor) -> tuple[int]:
    return (triton.cdiv(output.numel(), _LANES),)


def _signed(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63


@triton.jit(do_not_specialize=["count", "step_high", "step_low", "start_high", "start_low"])
def pcg64(
    output: Block,
    count: int,
    sums_high: Block,
    sums_low: Block,
    step_high: tl.int64,
    step_low: tl.int64,
    start_high: tl.int64,
    start_low: tl.int64,
    lanes: tl.constexpr,
) -> None:
    """Each state is start + step * sum, modulo 2^128."""
    index = tl.program_id(0) * lanes + tl.arange(0, lanes)
    sum_high = _unsigned(tl.load(sums_high + index, index < count))
    sum_low = _unsigned(tl.load(sums_low + index, index < count))
    factor = tl.broadcast_to(_unsigned(step_low), sum_low.shape)
    low = sum_low * factor + _unsigned(start_low)
    high = sum_high * factor + sum_low * _unsigned(step_high) + tl.umulhi(sum_low, factor)
    high += _unsigned(start_high) + (low < _unsigned(start_low)).to(tl.uint64)
    word, turn = high ^ low, high >> 58
    rotated = word >> turn | word << (63 - turn) << 1
    tl.store(output + index, rotated.to(tl.int64, bitcast=True), index < count)


@triton.jit(do_not_specialize=["count", "key", "position"])
def transmit(
    sent: Block,
    llr: Block,
    count: int,
    messages: Block,
    generator: Block,
    words: tl.constexpr,
    n_bits: tl.constexpr,
    key: tl.int64,
    position: tl.int64,
    deviation: float,
    fading: tl.constexpr,
    lanes: tl.constexpr,
) -> None:
    index = tl.program_id(0) * lanes + tl.arange(0, lanes)
    present = index < count
    terms = tl.zeros((lanes,), tl.int64)
    for word in range(words):
        message = tl.load(messages + index // n_bits * words + word, present)
        terms ^= message & tl.load(generator + word * n_bits + index % n_bits)
    bit = _parity(terms)

    stream, place = _unsigned(key), _unsigned(position) + index.to(tl.uint64)
    spread = deviation
    if fading:
        real, imaginary = _normal(stream + 1, place), _normal(stream + 2, place)
        spread = deviation * _root((real * real + imaginary * imaginary) * 0.5)
    tl.store(sent + index, bit.to(tl.uint8), present)
    tl.store(llr + index, spread * (spread * (0.5 - bit) + _normal(stream, place)), present)


@triton.jit
def _normal(key: Block, place: Block) -> Block:
    """A block of 512 values holds the sines of its 256 words, and then their cosines."""
    word = _mix(_mix(key) + (place >> 9 << 8 | place & 255) * _SPLITMIX_STEP)
    coarse, fine = (word >> 40).to(tl.int32), (word >> 24).to(tl.int32) & 0xFFFF
    radius = _root(-2 * tl.log((coarse + (fine + 0.5) * 2.0**-16) * 2.0**-24))
    turn = (word.to(tl.int32) & 0xFFFFFF) - 2**22
    opposite = turn >= 2**22
    angle = (tl.where(opposite, turn - 2**23, turn) + 0.5) * _TURN
    angle = tl.where((place & 256) == 0, angle, _HALF_PI - tl.abs(angle))
    return tl.where(opposite, -radius, radius) * _sine(angle)


@triton.jit
def _sine(angle: Block) -> Block:
    """By its Taylor series, up to pi / 2. The hardware's is good only to 1e-6."""
    value = 1.0
    for n in tl.static_range(12, 0, -2):
        value = 1.0 - value * (angle * angle) * (1.0 / (n * (n + 1)))
    return angle * value


@triton.jit
def _root(values: Block) -> Block:
    return tl.exp2(0.5 * tl.log2(tl.maximum(values, 1e-30)))


@triton.jit
def _mix(state: Block) -> Block:
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9
    state = (state ^ state >> 27) * 0x94D049BB133111EB
    return state ^ state >> 31


@triton.jit
def _parity(terms: Block) -> Block:
    folded = (terms ^ terms >> 32).to(tl.int32)
    for power in tl.static_range(5):
        folded ^= folded >> (16 >> power)
    return folded & 1


@triton.jit
def _unsigned(value: Block) -> Block:
    return value.to(tl.int64).to(tl.uint64, bitcast=True)
