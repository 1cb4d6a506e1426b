"""Two streams of random 64-bit words that can be entered at any position, on any device.

A word is an int64 whose arithmetic wraps around. Positions and states stay on the host, as Python
integers, so nothing is read back from the device.
"""

import functools

import torch
from torch import Tensor

_SPLITMIX_STEP = 0x9E3779B97F4A7C15
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_HALF = 0xFFFFFFFF
_DEVICE_DOUBLINGS = 18
"""Enough for a usual batch, so that a device gets its table once."""

Wide = tuple[Tensor, Tensor]
"""The high and low words of 128-bit numbers."""


def splitmix64(key: int, first: int, count: int, device: torch.device) -> Tensor:
    """Words `first` onwards of SplitMix64 (Steele, Lea and Flood, 2014), begun at the mixed key."""
    begin = _mix(torch.full((), _word(key), dtype=torch.int64, device=device))
    steps = torch.arange(count, device=device) * _word(_SPLITMIX_STEP)
    return _mix(steps + (begin + _word(first * _SPLITMIX_STEP)))


def pcg64(state: int, increment: int, count: int, device: torch.device) -> Tensor:
    """The next `count` words of NumPy's PCG64 (O'Neill, 2014) with this state and increment."""
    (high, low), step, first = pcg64_terms(state, increment, count, device)
    high, low = _multiply_add((high.narrow(0, 0, count), low.narrow(0, 0, count)), step, first)
    word, turn = high ^ low, shift_right(high, 58)
    # The sign is cleared before shifting, and then given its own place.
    kept = ((word & (2**63 - 1)) >> turn) | (shift_right(word, 63) << (63 - turn))
    return kept | (word << (63 - turn) << 1)


def pcg64_terms(
    state: int, increment: int, count: int, device: torch.device
) -> tuple[Wide, int, int]:
    """At least `count` sums, a step and a first state: state j is first + step * sums[j]."""
    first = state * _PCG_MULTIPLIER + increment
    # Each step of the state is the step before it times the multiplier.
    step = first * (_PCG_MULTIPLIER - 1) + increment
    least = 0 if device.type == "cpu" else _DEVICE_DOUBLINGS
    return _sums_of_powers(max((count - 1).bit_length(), least), device), step, first


def shift_right(words: Tensor, bits: int) -> Tensor:
    """The shift of unsigned words: zeros come in, not the sign."""
    return (words >> bits) & (2 ** (64 - bits) - 1)


def _word(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63


def _mix(state: Tensor) -> Tensor:
    state = (state ^ shift_right(state, 30)) * _word(0xBF58476D1CE4E5B9)
    state = (state ^ shift_right(state, 27)) * _word(0x94D049BB133111EB)
    return state ^ shift_right(state, 31)


@functools.cache
def _sums_of_powers(doublings: int, device: torch.device) -> Wide:
    """For each j below 2^doublings, the sum of the multiplier's first j powers."""
    if device.type != "cpu":
        high, low = _sums_of_powers(doublings, torch.device("cpu"))
        return high.to(device), low.to(device)
    if doublings == 0:
        zero = torch.zeros(1, dtype=torch.int64, device=device)
        return zero, zero
    half = _sums_of_powers(doublings - 1, device)
    power = pow(_PCG_MULTIPLIER, len(half[0]), (_PCG_MULTIPLIER - 1) << 128)
    later = _multiply_add(half, power, (power - 1) // (_PCG_MULTIPLIER - 1))
    return torch.cat([half[0], later[0]]), torch.cat([half[1], later[1]])


def _multiply_add(numbers: Wide, factor: int, term: int) -> Wide:
    """`numbers * factor + term` modulo 2^128. The low words multiply in halves, for the carries."""
    high, low = numbers
    low0, low1 = low & _HALF, shift_right(low, 32)
    factor0, factor1 = factor & _HALF, factor >> 32 & _HALF
    bottom = low0 * factor0 + (term & _HALF)
    middle = low1 * factor0 + shift_right(bottom, 32) + (term >> 32 & _HALF)
    other_middle = low0 * factor1 + (middle & _HALF)
    carry = low1 * factor1 + shift_right(middle, 32) + shift_right(other_middle, 32)
    high = high * _word(factor) + low * _word(factor >> 64) + carry + _word(term >> 64)
    return high, low * _word(factor) + _word(term)
