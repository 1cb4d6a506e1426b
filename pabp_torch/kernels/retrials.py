"""GMD and Chase decoding: Berlekamp-Massey on several variants of the received word.

A *trial* erases the weakest symbols, and gives some of the next weakest, the *tests*, their second
likeliest values. A symbol is as strong as its *gap*, the cost of that second value. A codeword is
held as the errors that lead to it from the likeliest values, and the cheapest is returned.
"""

from typing import NamedTuple

import numpy as np

from pabp_torch._constants import KNOWN_LLR, SMALLEST_LLR
from pabp_torch.kernels.algebraic import Corrector, find_syndromes, solve
from pabp_torch.kernels.chase import find_weakest, is_among
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, int64, kernel, stage
from pabp_torch.kernels.jit.threads import halted


class Plan(NamedTuple):
    """The trials of a decoder."""

    erasures: Array
    """int64: how many symbols to erase, in turn. First come just those without a gap."""
    tests: int
    by_gaps: bool
    """Whether the rule for stopping takes each error to cost only its symbol's gap, as Forney's."""


class Received(NamedTuple):
    """A frame."""

    llr: Array
    costs: Array
    """[n, q] for each value; or with no rows, if a value costs the |LLR| of the bits it flips."""


class Retrials(NamedTuple):
    """One thread's scratch."""

    values: Array
    """[n]: the likeliest, if the frame has `costs`."""
    gaps: Array
    seconds: Array
    """[n]: the error that leads to the second likeliest value."""
    weakest: Array
    packed: Array
    """[1 + tests, words]: the syndromes of the received word, and what each test adds to them."""
    positions: Array
    errors: Array
    length: Array
    cost: Array
    """Of the best codeword so far; the last two have one element."""


def new_retrials(corrector: Corrector, plan: Plan) -> Retrials:
    n, most = len(corrector.values), len(corrector.syndromes) + plan.tests

    def zeros(length: int, kind: type = np.uint32) -> Array:
        return np.zeros(length + 32, kind)[16:-16]  # Off the cache lines of other threads.

    return Retrials(
        values=zeros(n),
        gaps=zeros(n, np.float32),
        seconds=zeros(n),
        weakest=zeros(min(most + 1, n)),
        packed=zeros((1 + plan.tests) * len(corrector.packed)).reshape(1 + plan.tests, -1),
        positions=zeros(most),
        errors=zeros(most),
        length=zeros(1),
        cost=zeros(1, np.float64),
    )


@kernel
def decode_frames(
    plan: Plan,
    corrector: Corrector,
    state: Retrials,
    halt: Array,
    costs: Array,
    llr: Array,
    bits: Array,
    output: Array,
    valid: Array,
    iterations: Array,
) -> None:
    """Decode `costs` [frames, n or 0, q] and `llr` [frames, n_bits] into the arrays after them."""
    for frame in range(len(llr)):
        if halted(halt):
            break
        channel, word, soft = llr[frame], bits[frame], output[frame]
        valid[frame], iterations[frame] = decode_word(
            plan, corrector, state, halt, Received(channel, costs[frame]), word
        )
        for i in range(len(word)):
            magnitude = max(abs(channel[i]), float32(SMALLEST_LLR))
            soft[i] = -magnitude if word[i] else magnitude


@stage
def decode_word(
    plan: Plan, corrector: Corrector, state: Retrials, halt: Array, received: Received, bits: Array
) -> tuple[bool, int]:
    """Fill the uint8 `bits`. Returns whether they are a codeword, and the number of trials."""
    width = corrector.symbol_bits
    if len(received.costs):
        _decide_values(state, received.costs, width, bits)
    else:
        for i in range(len(bits)):
            bits[i] = received.llr[i] < 0
    if find_syndromes(corrector, bits):
        return True, 0
    copy(state.packed[0], corrector.packed)
    if not len(received.costs):
        _find_gaps(state, received.llr, width)
    find_weakest(state.gaps, state.weakest, float32(0))
    copy(corrector.erasures[: len(state.weakest)], state.weakest)

    unknown = 0
    for position in state.weakest:
        unknown += state.gaps[position] == 0
    state.length[0], state.cost[0], trials = 0, KNOWN_LLR, 0
    for turn in range(-1, len(plan.erasures)):
        erased = unknown if turn < 0 else plan.erasures[turn]
        if erased <= len(corrector.syndromes) and (turn < 0 or erased != unknown):
            settled, made = _try_patterns(plan, corrector, state, halt, received, erased)
            trials += made
            if settled:
                break
    for k in range(state.length[0]):
        for shift in range(width):
            bits[(state.positions[k] + 1) * width - 1 - shift] ^= state.errors[k] >> shift & 1
    return state.cost[0] < KNOWN_LLR, trials


@inline
def _decide_values(state: Retrials, costs: Array, width: int, bits: Array) -> None:
    """The likeliest values, with their bits, gaps and seconds."""
    for position in range(len(costs)):
        row, first, second, gap = costs[position], 0, 0, np.inf
        while row[first] > 0:
            first += 1
        for value in range(len(row)):
            if row[value] < gap and value != first:
                second, gap = value, row[value]
        state.values[position], state.gaps[position] = first, gap
        state.seconds[position] = first ^ second
        for shift in range(width):
            bits[(position + 1) * width - 1 - shift] = first >> shift & 1


@inline
def _find_gaps(state: Retrials, llr: Array, width: int) -> None:
    """With independent bits, the second value differs in the weakest bit."""
    for position in range(len(state.gaps)):
        symbol, gap, second = llr[position * width :], float32(np.inf), 0
        for bit in range(width):
            second = bit if abs(symbol[bit]) <= gap else second
            gap = min(gap, abs(symbol[bit]))
        state.gaps[position], state.seconds[position] = gap, 1 << width - 1 - second


@inline
def _try_patterns(
    plan: Plan, corrector: Corrector, state: Retrials, halt: Array, received: Received, erased: int
) -> tuple[bool, int]:
    """All trials with so many erasures. Returns whether the frame is settled, and their number.

    Bit k of a pattern says whether it changes `tests[k]`. What no smaller pattern finds keeps all
    these changes, and has as many errors besides as can be corrected. That bounds its cost.
    """
    others = state.weakest[erased:]
    tests, floor = others[: plan.tests], 0.0
    for position in others[: (len(corrector.syndromes) - erased) // 2]:
        floor += state.gaps[position]
    _find_test_syndromes(corrector, state, tests)
    pattern, trials = 0, 0
    while pattern < 1 << len(tests) and not halted(halt):
        cost = _start_trial(corrector, state, tests, pattern)
        if pattern and cost + floor >= state.cost[0]:
            pattern += pattern & -pattern  # Those in between only add changes.
            continue
        count, trials = solve(corrector, erased), trials + 1
        if count >= 0:
            cost += _price(corrector, state, received, count)
            if cost < state.cost[0] and _keep(corrector, state, count, tests, pattern):
                state.cost[0] = cost
                if _is_settled(plan, state, len(corrector.syndromes) + 1):
                    return True, trials
        pattern += 1
    return False, trials


@inline
def _find_test_syndromes(corrector: Corrector, state: Retrials, tests: Array) -> None:
    width = corrector.symbol_bits
    for k in range(len(tests)):
        change = state.packed[1 + k]
        change.fill(0)
        for shift in range(width):
            taken = -(int64(state.seconds[tests[k]]) >> shift & 1)
            for word in range(len(change)):
                change[word] ^= corrector.columns[word, (tests[k] + 1) * width - 1 - shift] & taken


@inline
def _start_trial(corrector: Corrector, state: Retrials, tests: Array, pattern: int) -> float:
    """Give the corrector the syndromes with the pattern's changes, and return what those cost."""
    copy(corrector.packed, state.packed[0])
    cost = 0.0
    for k in range(len(tests)):
        if pattern >> k & 1:
            cost += state.gaps[tests[k]]
            for word in range(len(corrector.packed)):
                corrector.packed[word] ^= state.packed[1 + k, word]
    return cost


@inline
def _price(corrector: Corrector, state: Retrials, received: Received, count: int) -> float:
    """The cost of the errors that the corrector has found."""
    cost, width = 0.0, corrector.symbol_bits
    for k in range(count):
        position, error = corrector.positions[k], corrector.errors[k]
        if len(received.costs):
            cost += received.costs[position, state.values[position] ^ error]
        else:
            for shift in range(width):
                cost += abs(received.llr[(position + 1) * width - 1 - shift]) * (error >> shift & 1)
    return cost


@inline
def _keep(corrector: Corrector, state: Retrials, count: int, tests: Array, pattern: int) -> bool:
    """Note a trial's word, unless it overrules a change: a smaller pattern has found that one."""
    for k in range(len(tests)):
        if pattern >> k & 1 and is_among(tests[k], corrector.positions[:count]):
            return False
    kept = 0
    for k in range(count):
        state.positions[kept], state.errors[kept] = corrector.positions[k], corrector.errors[k]
        kept += corrector.errors[k] != 0
    for k in range(len(tests)):
        state.positions[kept], state.errors[kept] = tests[k], state.seconds[tests[k]]
        kept += pattern >> k & 1
    state.length[0] = kept
    return True


@inline
def _is_settled(plan: Plan, state: Retrials, distance: int) -> bool:
    """Any other codeword has errors in enough other symbols to be `distance` from the best one.

    D. Taipale and M. Pursley, "An improvement to generalized-minimum-distance decoding", IEEE
    Trans. Inf. Theory, 1991.
    """
    positions, cost = state.positions[: state.length[0]], state.cost[0]
    if plan.by_gaps:
        cost = 0.0
        for position in positions:
            cost += state.gaps[position]
    missing, least = distance - len(positions), 0.0
    for position in state.weakest:
        if missing > 0 and not is_among(position, positions):
            missing, least = missing - 1, least + state.gaps[position]
    return cost < least
