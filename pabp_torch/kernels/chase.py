"""Chase's second algorithm with Pyndiah's soft output.

A candidate is held as the bits in which it differs from the hard decision, and its cost is the
sum of their |LLR|.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch._constants import SMALLEST_LLR
from pabp_torch.kernels.algebraic import Corrector, find_syndromes, solve
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, kernel, stage
from pabp_torch.kernels.jit.threads import halted

MAX_TABLE_BITS = 18


class Settings(NamedTuple):
    """The constants of a decoder."""

    test_bits: int
    beta: float
    limit: float
    impossible: float
    """The cost from which a candidate contradicts a known bit."""
    error_table: Array
    """`_list_errors` for each packed syndrome; no rows if there are too many syndromes."""


class Trials(NamedTuple):
    """One thread's scratch."""

    tests: Array
    """The least reliable bits."""
    test_mask: Array
    """[n_bits]: 1 << k at `tests[k]`, else 0."""
    packed: Array
    """[patterns, words]: the syndromes of each test pattern."""
    errors: Array
    flips: Array
    flip_counts: Array
    costs: Array
    """Per test pattern: the candidate, with an infinite cost where there is none."""
    rival_costs: Array
    """[n_bits]: the cost of the best candidate that disagrees with the decision there."""


def new_trials(corrector: Corrector, settings: Settings) -> Trials:
    words, n_bits = corrector.columns.shape
    patterns, list_size = 1 << settings.test_bits, settings.error_table.shape[1]
    return Trials(
        tests=np.zeros(settings.test_bits, np.uint32),
        test_mask=np.zeros(n_bits, np.uint32),
        packed=np.zeros((patterns, words), np.uint32),
        errors=np.zeros(list_size, np.int32),
        flips=np.zeros((patterns, list_size + settings.test_bits), np.uint32),
        flip_counts=np.zeros(patterns, np.uint32),
        costs=np.zeros(patterns, np.float32),
        rival_costs=np.zeros(n_bits, np.float32),
    )


def error_table(corrector: Corrector) -> Array:
    """Berlekamp-Massey's answer to every syndrome of a short code, to be looked up."""
    checks = len(corrector.syndromes)
    syndrome_bits = checks * corrector.field_bits
    rows = 1 << syndrome_bits if syndrome_bits <= MAX_TABLE_BITS else 0
    table = np.zeros((rows, 1 + checks // 2 * corrector.symbol_bits), np.int32)
    tabulate_errors(corrector, table)
    return table


@kernel
def tabulate_errors(corrector: Corrector, table: Array) -> None:
    for syndromes in range(len(table)):
        corrector.packed[0] = syndromes
        _list_errors(corrector, table[syndromes])


@kernel
def chase(
    settings: Settings,
    corrector: Corrector,
    trials: Trials,
    halt: Array,
    llr: Array,
    bits: Array,
    output: Array,
    extrinsic: Array,
    valid: Array,
) -> None:
    """Decode `llr` [frames, n_bits] into the arrays after it."""
    for frame in range(len(llr)):
        if halted(halt):
            break
        channel, word = llr[frame], bits[frame]
        for i in range(len(word)):
            word[i] = channel[i] < 0
        doubt = _choose_tests(trials, channel)
        _find_test_syndromes(corrector, trials, word)
        best = 0
        for pattern in range(len(trials.costs)):
            trials.costs[pattern] = _try_pattern(settings, corrector, trials, channel, pattern)
            if trials.costs[pattern] < trials.costs[best]:
                best = pattern

        valid[frame] = trials.costs[best] < np.inf
        if not valid[frame]:
            copy(output[frame], channel)
            extrinsic[frame].fill(0)
            continue
        for bit in trials.flips[best, : trials.flip_counts[best]]:
            word[bit] ^= 1
        _find_rivals(trials, best)
        unrivalled, limit = float32(settings.beta * doubt), float32(settings.limit * doubt)
        _weigh(
            trials.rival_costs, unrivalled, limit, channel, word, output[frame], extrinsic[frame]
        )


@stage
def _list_errors(corrector: Corrector, row: Array) -> None:
    """For the syndromes `corrector.packed`: how many bits are wrong (-1: failure), and which."""
    errors = solve(corrector, 0)
    row[0] = min(errors, 0)
    for k in range(errors):
        last = (corrector.positions[k] + 1) * corrector.symbol_bits - 1
        for shift in range(corrector.symbol_bits):
            if corrector.errors[k] >> shift & 1:
                row[0] += 1
                row[row[0]] = last - shift


@stage
def find_weakest(llr: Array, chosen: Array, erasure: float) -> float:
    """Choose the least reliable bits, an LLR of 0 counting as `erasure`, and sum their |LLR|."""
    last, worst = len(chosen) - 1, np.inf
    for bit in range(len(llr)):
        magnitude = abs(llr[bit]) or erasure
        if bit <= last or magnitude < worst:
            k = min(bit, last)
            while k > 0 and magnitude < (abs(llr[chosen[k - 1]]) or erasure):
                chosen[k] = chosen[k - 1]
                k -= 1
            chosen[k] = bit
            worst = abs(llr[chosen[min(bit, last)]]) or erasure
    total = 0.0
    for bit in chosen:
        total += abs(llr[bit])
    return total


@inline
def _choose_tests(trials: Trials, llr: Array) -> float:
    """Pick the test bits. Returns the summed |LLR| of as many weakest bits that are not erased."""
    erasures = 0
    for bit in range(len(llr)):
        trials.test_mask[bit] = 0
        erasures += llr[bit] == 0
    doubt = find_weakest(llr, trials.tests, float32(np.inf))
    if erasures:
        find_weakest(llr, trials.tests, float32(0))
    for k in range(len(trials.tests)):
        trials.test_mask[trials.tests[k]] = 1 << k
    return doubt


@inline
def _find_test_syndromes(corrector: Corrector, trials: Trials, bits: Array) -> None:
    """Bit k of a pattern's number says whether it flips `tests[k]`."""
    find_syndromes(corrector, bits)
    for word in range(len(corrector.packed)):
        trials.packed[0, word] = corrector.packed[word]
        for k in range(len(trials.tests)):
            column = corrector.columns[word, trials.tests[k]]
            for pattern in range(1 << k):
                trials.packed[(1 << k) + pattern, word] = trials.packed[pattern, word] ^ column


@inline
def _try_pattern(
    settings: Settings, corrector: Corrector, trials: Trials, llr: Array, pattern: int
) -> float:
    """List the candidate that a test pattern decodes to, and return its cost."""
    if len(settings.error_table):
        errors = settings.error_table[trials.packed[pattern, 0]]
    else:
        errors = trials.errors
        copy(corrector.packed, trials.packed[pattern])
        _list_errors(corrector, errors)
    flips = trials.flips[pattern]
    trials.flip_counts[pattern] = 0
    if errors[0] < 0:
        return np.inf

    # Each bit is written to the list's next place, and stays there only if it is counted.
    count, flipped_tests = 0, pattern
    for bit in errors[1 : 1 + errors[0]]:
        flipped_tests ^= trials.test_mask[bit]
        flips[count] = bit
        count += trials.test_mask[bit] == 0
    for k in range(len(trials.tests)):
        flips[count] = trials.tests[k]
        count += flipped_tests >> k & 1
    trials.flip_counts[pattern] = count
    cost = 0.0
    for bit in flips[:count]:
        cost += abs(llr[bit])
    return cost if cost < settings.impossible else np.inf


@inline
def _find_rivals(trials: Trials, best: int) -> None:
    """Fill `rival_costs`, relative to the cost of the `best` candidate."""
    rival_costs, costs = trials.rival_costs, trials.costs
    rival_costs.fill(np.inf)
    for pattern in range(len(costs)):
        for bit in trials.flips[pattern, : trials.flip_counts[pattern]]:
            rival_costs[bit] = min(rival_costs[bit], costs[pattern] - costs[best])
    # Where the decision flips a bit, its rivals are the candidates that do not.
    for bit in trials.flips[best, : trials.flip_counts[best]]:
        rival_costs[bit] = np.inf
        for pattern in range(len(costs)):
            gap = costs[pattern] - costs[best]
            flips = trials.flips[pattern, : trials.flip_counts[pattern]]
            if gap < rival_costs[bit] and not is_among(bit, flips):
                rival_costs[bit] = gap


@inline
def is_among(position: int, positions: Array) -> bool:
    found = False
    for other in positions:
        found |= other == position
    return found


@inline
def _weigh(
    gaps: Array,
    unrivalled: float,
    limit: float,
    llr: Array,
    decision: Array,
    output: Array,
    extrinsic: Array,
) -> None:
    """Pyndiah's rule: a bit is as reliable as its best rival is worse than the decision."""
    for i in range(len(llr)):
        sign = float32(-1) if decision[i] else float32(1)
        support = min(gaps[i] - sign * llr[i] if gaps[i] < np.inf else unrivalled, limit)
        extrinsic[i] = sign * support
        output[i] = sign * max(sign * llr[i] + support, np.float32(SMALLEST_LLR))
