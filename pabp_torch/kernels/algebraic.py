"""Berlekamp-Massey decoding of errors and erasures.

Every code is seen as a generalized Reed-Solomon code: position p has a locator X_p and a weight
w_p, and a codeword c has the syndromes sum_p c_p w_p X_p^i = 0 for i < checks. Any e errors and f
erasures with 2e + f <= checks are corrected. An extension bit is the position with locator 0,
which is why the locator polynomial is evaluated with its coefficients highest degree first.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch._constants import LLR_LIMIT, SMALLEST_LLR
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, kernel, stage
from pabp_torch.kernels.jit.simd import FLOATS_PER_LINE, prefetch

_STRETCH = 512


class Corrector(NamedTuple):
    """A code's tables and one thread's scratch. Arrays are uint32, unless they say otherwise."""

    field_bits: int
    symbol_bits: int
    exp: Array
    """Long enough, and log[0] large enough, that exp[log[a] + log[b]] = a b for all a and b."""
    log: Array
    from_field: Array
    power_logs: Array
    """[checks + 1, n]: log X_p^i."""
    weight_logs: Array
    """[n]: log w_p."""
    position_of: Array
    """The position of each locator; n for a field element that is none."""
    columns: Array
    """[words, n_bits]: each bit's syndromes, packed 32 // field_bits to a word."""
    terms: Array
    """[checks + 1, digits * 16, n] uint16: X_p^i times each hexadecimal digit of a coefficient."""

    packed: Array
    """[words]: the syndromes of the word at hand, packed likewise."""
    syndromes: Array
    locator: Array
    helper: Array
    values: Array
    """[n] uint16."""
    erasures: Array
    positions: Array
    errors: Array
    """What `solve` found: the symbols to add at `positions`."""


def make_corrector(
    exp: Array,
    log: Array,
    to_field: Array,
    from_field: Array,
    power_logs: Array,
    weight_logs: Array,
) -> Corrector:
    """A corrector for one thread; `for_another_thread` makes more without rebuilding tables."""
    field_bits, symbol_bits = len(log).bit_length() - 1, len(to_field).bit_length() - 1
    checks, n = len(power_logs) - 1, len(weight_logs)
    position_of = np.full(len(log), n)
    position_of[exp[power_logs[1]]] = np.arange(n)

    bit_logs = log[to_field[1 << np.arange(symbol_bits)[::-1]]]
    weighted_bits = log[exp[weight_logs[:, None] + bit_logs]]
    per_word = 32 // field_bits
    columns = np.zeros((-(-checks // per_word), n * symbol_bits), np.uint32)
    for i in range(checks):
        terms = exp[power_logs[i, :, None] + weighted_bits].astype(np.uint32)
        columns[i // per_word] |= terms.ravel() << (i % per_word * field_bits)

    tables = (exp, log, from_field, power_logs, weight_logs, position_of, columns)
    digits = np.arange(16) << np.arange(0, field_bits, 4)[:, None] & len(log) - 1
    powers = exp.astype(np.uint16)
    terms = np.array([powers[log[digits.ravel(), None] + logs] for logs in power_logs])
    arrays = [table.astype(np.uint32) for table in tables]
    return Corrector._make(
        [field_bits, symbol_bits, *arrays, terms, *_scratch(len(columns), checks, n)]
    )


def for_another_thread(corrector: Corrector) -> Corrector:
    """The same tables with scratch of its own."""
    checks, n = len(corrector.syndromes), len(corrector.values)
    scratch = _scratch(len(corrector.columns), checks, n)
    return Corrector._make([*corrector[: -len(scratch)], *scratch])


def _scratch(words: int, checks: int, n: int) -> list[Array]:
    lengths = (words, checks, checks + 1, checks + 1, n, n, checks, checks)
    # The margins keep two threads' small arrays off each other's cache lines.
    arrays: list[Array] = [np.zeros(length + 32, np.uint32)[16:-16] for length in lengths]
    arrays[4] = arrays[4].view(np.uint16)[:n]
    return arrays


_LINE, _TABLE = np.zeros(0, np.uint32), np.zeros((0, 0), np.uint32)
_NO_TABLES = *[_LINE] * 3, _TABLE, _LINE, _LINE, _TABLE, np.zeros((0, 0, 0), np.uint16)
NO_CORRECTOR = Corrector._make([0, 0, *_NO_TABLES, *_scratch(0, 0, 0)])
"""For codes without an algebraic decoder. Unlike None, it needs no kernel of its own."""


@kernel
def decode_frames(
    corrector: Corrector, llr: Array, bits: Array, output: Array, valid: Array, iterations: Array
) -> None:
    """Decode `llr` [frames, n_bits] into the other arrays. A frame with NaN gets -1 iterations."""
    for frame in range(len(llr)):
        channel, word, soft = llr[frame], bits[frame], output[frame]
        # One pass over the input, which is rarely in the cache. The few errors are mended after it.
        unusual = False
        for i in range(len(word)):
            word[i] = channel[i] < 0
            unusual |= not abs(channel[i]) > 0
            magnitude = min(max(abs(channel[i]), float32(SMALLEST_LLR)), float32(LLR_LIMIT))
            soft[i] = -magnitude if channel[i] < 0 else magnitude
        erased = find_erasures(corrector, channel) if unusual else 0
        following = min(frame + 1, len(llr) - 1)
        clean = _find_syndromes(corrector, word, (llr[following], output[following]))
        count = 0 if clean else solve(corrector, erased)
        _add_errors(corrector, word, count)
        for k in range(count):
            first = corrector.positions[k] * corrector.symbol_bits
            for i in range(first, first + corrector.symbol_bits):
                soft[i] = abs(soft[i]) * float32(1 - 2 * np.int32(word[i]))
        valid[frame], iterations[frame] = count >= 0, not clean
        for i in range(len(word) if unusual else 0):
            if np.isnan(channel[i]):
                iterations[frame] = -1


@stage
def correct(corrector: Corrector, bits: Array, erased: int) -> bool:
    """Turn the uint8 `bits` [n_bits] into a codeword, or leave them and return False.

    `erased` is 0, or what `find_erasures` returned.
    """
    return find_syndromes(corrector, bits) or _repair(corrector, bits, erased)


@inline
def find_erasures(corrector: Corrector, llr: Array) -> int:
    """Note the symbols that hold an LLR of 0, and return their number."""
    count = 0
    for position in range(len(corrector.erasures)):
        for bit in range(corrector.symbol_bits):
            if llr[position * corrector.symbol_bits + bit] == 0:
                corrector.erasures[count] = position
                count += 1
                break
    return count


@inline
def find_syndromes(corrector: Corrector, bits: Array) -> bool:
    """Fill `corrector.packed`, and return whether `bits` is a codeword."""
    return _find_syndromes(corrector, bits, None)


@inline
def _find_syndromes(
    corrector: Corrector, bits: Array, upcoming: tuple[Array, Array] | None
) -> bool:
    """Meanwhile, fetch the `upcoming` floats: a long code otherwise waits for its memory.

    Only a few cache lines can be under way at once, so they are asked for little by little.
    """
    words, fetched = len(corrector.packed), 0
    for word in range(words):
        total = 0
        for start in range(0, len(bits), _STRETCH):
            column, stretch = corrector.columns[word, start:], bits[start : start + _STRETCH]
            if upcoming is not None:
                while fetched * words < word * len(bits) + start + len(stretch):
                    prefetch(upcoming[0], fetched)
                    prefetch(upcoming[1], fetched)
                    fetched += FLOATS_PER_LINE
            for i in range(len(stretch)):
                total ^= column[i] & -np.int32(stretch[i])
        corrector.packed[word] = total
    # Testing `total` itself would keep the compiler from vectorizing its loop.
    nonzero = 0
    for syndromes in corrector.packed:
        nonzero |= syndromes
    return nonzero == 0


@inline
def _repair(corrector: Corrector, bits: Array, erased: int) -> bool:
    count = solve(corrector, erased)
    _add_errors(corrector, bits, count)
    return count >= 0


@inline
def _add_errors(corrector: Corrector, bits: Array, count: int) -> None:
    for k in range(count):
        last = (corrector.positions[k] + 1) * corrector.symbol_bits - 1
        for bit in range(corrector.symbol_bits):
            bits[last - bit] ^= (corrector.errors[k] >> bit) & 1


@inline
def solve(corrector: Corrector, erased: int) -> int:
    """From `packed` to `positions` and `errors`. Returns their number, or -1 on failure."""
    checks = len(corrector.syndromes)
    if erased > checks:
        return -1
    _unpack(corrector)
    length = _berlekamp_massey(corrector, erased)
    if 2 * length - erased > checks or not _find_roots(corrector, length):
        return -1
    if corrector.symbol_bits == 1 and erased == 0:
        # A binary word's syndromes leave no other values within the decoding radius.
        for k in range(length):
            corrector.errors[k] = 1
        return length
    return length if _forney(corrector, length) else -1


@inline
def _times(corrector: Corrector, a: int, b: int) -> int:
    return corrector.exp[corrector.log[a] + corrector.log[b]]


@inline
def _inverse(corrector: Corrector, a: int) -> int:
    return corrector.exp[len(corrector.log) - 1 - corrector.log[a]]


@inline
def _unpack(corrector: Corrector) -> None:
    word, shift = 0, 0
    for i in range(len(corrector.syndromes)):
        if shift + corrector.field_bits > 32:
            word, shift = word + 1, 0
        corrector.syndromes[i] = (corrector.packed[word] >> shift) & (len(corrector.log) - 1)
        shift += corrector.field_bits


@inline
def _convolve(corrector: Corrector, degree: int, terms: int) -> int:
    """One coefficient of the product of the syndromes and the locator's first `terms` terms."""
    total = 0
    for j in range(terms):
        total ^= _times(corrector, corrector.locator[j], corrector.syndromes[degree - j])
    return total


@inline
def _berlekamp_massey(corrector: Corrector, erased: int) -> int:
    """Find the shortest register that has the erasures as roots and gives the syndromes."""
    locator, helper = corrector.locator, corrector.helper
    for j in range(len(locator)):
        locator[j] = j == 0
    for k in range(erased):
        root = corrector.exp[corrector.power_logs[1, corrector.erasures[k]]]
        for j in range(k + 1, 0, -1):
            locator[j] ^= _times(corrector, root, locator[j - 1])
    copy(helper, locator)

    # `helper` is the locator before the last change of length, `gap` steps ago.
    length, gap, scale = erased, 1, 1
    for step in range(erased, len(corrector.syndromes)):
        discrepancy = _convolve(corrector, step, length + 1)
        if discrepancy:
            factor = _times(corrector, discrepancy, scale)
            grows = 2 * length <= step + erased
            if grows:
                length = step + 1 + erased - length
            for j in range(length, -1, -1):
                before = locator[j]
                if j >= gap:
                    locator[j] ^= _times(corrector, factor, helper[j - gap])
                if grows:
                    helper[j] = before
            if grows:
                gap, scale = 0, _inverse(corrector, discrepancy)
        gap += 1
    return length


@inline
def _find_roots(corrector: Corrector, length: int) -> bool:
    """Chien's search; succeeds if the locator has as many roots as its length."""
    values = corrector.values
    if length <= 1:
        corrector.positions[0] = corrector.position_of[corrector.locator[1]]
        return length == 0 or corrector.positions[0] < len(values)
    # A product is linear in the coefficient's bits, so each digit adds a row of a table.
    values.fill(corrector.locator[length])
    for j in range(length):
        for digit in range(corrector.terms.shape[1] // 16):
            row = corrector.terms[length - j, 16 * digit + (corrector.locator[j] >> 4 * digit & 15)]
            for position in range(len(values)):
                values[position] ^= row[position]
    found = 0
    for position in range(len(values)):
        found += values[position] == 0
    if found != length:
        return False
    position = 0
    for k in range(length):
        while values[position]:
            position += 1
        corrector.positions[k] = position
        position += 1
    return True


@inline
def _forney(corrector: Corrector, length: int) -> bool:
    """The error values; fails if one is not a symbol, as can happen with a binary code."""
    evaluator = corrector.helper
    for i in range(length):
        evaluator[i] = _convolve(corrector, i, i + 1)
    for k in range(length):
        position = corrector.positions[k]
        numerator, slope = 0, 0
        for i in range(length):
            power = corrector.power_logs[length - 1 - i, position]
            numerator ^= corrector.exp[corrector.log[evaluator[i]] + power]
            if (length - i) & 1:
                slope ^= corrector.exp[corrector.log[corrector.locator[i]] + power]
        divisor = corrector.exp[corrector.log[slope] + corrector.weight_logs[position]]
        value = _times(corrector, numerator, _inverse(corrector, divisor))
        if value >= len(corrector.from_field):
            return False
        corrector.errors[k] = corrector.from_field[value]
    return True
