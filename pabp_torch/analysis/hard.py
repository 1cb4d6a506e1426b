"""The error rates of hard decisions and a bounded-distance decoder, on any built-in channel.

The demodulator takes the nearest point or the strongest tone. It often gets several bits of a
symbol wrong at once, and a burst spoils several symbols, so errors are followed along the frame.
"""

import functools
import math

import numpy as np
from scipy import special

from pabp_torch.simulation.channel import Channel, Modulation
from pabp_torch.simulation.channel.modulations import axis_labels

_GAIN_STEP_DB = 0.5
_NODES = 200


def hard_decision_rates(
    ebn0_db: np.ndarray,
    *,
    n_bits: int,
    k_bits: int,
    symbol_bits: int,
    distance: int,
    channel: Channel,
) -> tuple[np.ndarray, np.ndarray]:
    """FER and BER of a decoder that corrects up to (distance - 1) / 2 symbols, and no more.

    The FER is exact for sent bits that are independent. The BER takes failed words to be left as
    they were received.
    """
    width, radius = channel.modulation.bits, (distance - 1) // 2
    amplitudes = channel.modulation.amplitude(np.asarray(ebn0_db, float), k_bits / n_bits)
    patterns = _patterns_by_state(channel, amplitudes)
    if channel.bursts or symbol_bits % width:
        chances = channel.bursts.chances if channel.bursts else None
        fer, bit_errors = _along_the_frame(patterns, chances, n_bits, symbol_bits, radius)
        return fer.clip(max=1), bit_errors / n_bits
    bit = patterns[:, 0] @ _digits(width).mean(1)
    symbol = -np.expm1(symbol_bits // width * np.log1p(-patterns[:, 0, 1:].sum(1)))
    # A wrong bit stays wrong if at least `radius` of the other symbols are wrong too.
    length = n_bits // symbol_bits
    others = special.bdtrc(radius - 1, length - 1, symbol)
    return special.bdtrc(radius, length, symbol), bit * others


def _patterns_by_state(channel: Channel, amplitudes: np.ndarray) -> np.ndarray:
    """[levels, states, patterns]: the probability that just these bits of a symbol are wrong."""
    if channel.fading:
        decibels = 20 * np.log10(amplitudes)
        grid = np.arange(min(decibels.min(), 0) - 110, decibels.max() + 17, _GAIN_STEP_DB)
        # On an even grid, a sum integrates the density of the power's logarithm.
        power = 10 ** ((grid - decibels[:, None]) / 10)
        weights = power * np.exp(-power)
        steady = _patterns(channel.modulation, 10 ** (grid / 20))
        return (weights / weights.sum(1, keepdims=True) @ steady)[:, None]
    deviations = (1, channel.bursts.deviation) if channel.bursts else (1,)
    return np.stack([_patterns(channel.modulation, amplitudes / x) for x in deviations], axis=1)


def _patterns(modulation: Modulation, amplitudes: np.ndarray) -> np.ndarray:
    """[amplitudes, patterns] on AWGN, averaged over the sent symbols."""
    if modulation.family == "qam":
        axis = _patterns(modulation.axis, amplitudes / 2**0.5)
        real, imaginary = axis_labels(modulation.bits)
        return axis[:, real] * axis[:, imaginary]
    family = {"pam": _wrong_levels, "psk": _wrong_phases, "fsk": _wrong_tones}[modulation.family]
    patterns = family(modulation.points, amplitudes[:, None])
    patterns[:, 0] = 1 - patterns[:, 1:].sum(1)
    return patterns


def _wrong_levels(points: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    labels, size = np.argsort(points[:, 0]), len(points)
    beyond = special.ndtr(-amplitudes * abs(points).min() * (2 * np.arange(size + 1) - 1))
    patterns = np.zeros((len(amplitudes), size))
    for sent, decided in np.ndindex(size, size):
        steps, is_inner = abs(sent - decided), 0 < decided < size - 1
        chance = beyond[:, steps] - is_inner * beyond[:, steps + 1]
        patterns[:, labels[sent] ^ labels[decided]] += chance / size
    return patterns


def _wrong_phases(points: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """By the integral of Pawula, Rice and Roberts (1982) for the phase to pass an angle."""
    labels, size = np.argsort(np.arctan2(*points.T)), len(points)
    nodes, weights = special.roots_sh_legendre(_NODES)
    beyond = []
    for angle in np.pi / size * np.arange(1, size, 2):
        terms = np.exp(-((amplitudes * np.sin(angle) / np.sin(nodes * (np.pi - angle))) ** 2) / 2)
        beyond.append(terms @ weights * (np.pi - angle) / (2 * np.pi))
    beyond.append(-beyond[-1])  # The opposite sector is reached from both sides.
    patterns = np.zeros((len(amplitudes), size))
    for sent, turn in np.ndindex(size, size):
        steps = min(turn, size - turn)
        chance = (beyond[steps - 1] - beyond[steps]).clip(0)
        patterns[:, labels[sent] ^ labels[sent - turn]] += chance / size
    return patterns


def _wrong_tones(points: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """All alike: one of the others exceeds the sent tone, whose magnitude is Rician."""
    nodes, weights = special.roots_sh_legendre(_NODES)
    others, reach = len(points) - 1, amplitudes / 2 + 10
    sent = reach * nodes
    density = sent * np.exp(-((sent - amplitudes) ** 2) / 2) * special.i0e(sent * amplitudes)
    exceeded = -np.expm1(others * np.log1p(-np.exp(-(sent**2) / 2)))
    return np.outer(reach * density * exceeded @ weights, np.full(len(points), 1 / others))


def _along_the_frame(
    patterns: np.ndarray,
    chances: tuple[float, float, float] | None,
    n_bits: int,
    symbol_bits: int,
    radius: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of more than `radius` wrong code symbols, and the mean wrong bits of those.

    A *stretch* of the frame is a polynomial in the number of wrong code symbols, whose terms are
    matrices [levels, before, after] between states; see `_stretch`.
    """
    width = patterns.shape[2].bit_length() - 1
    share, enter, stay = chances or (0, 0, 0)
    states = slice(patterns.shape[1])
    chain = np.array([[1 - enter, enter], [1 - stay, stay]])[states, states]
    join = functools.partial(_join, most=radius + 1)

    def bits(count: int) -> np.ndarray:
        spans = (range(start, min(start + width, count)) for start in range(0, count, width))
        return functools.reduce(join, (_stretch(patterns, chain, x, symbol_bits) for x in spans))

    # Code symbols and modulation symbols end together after each period, so its stretch repeats.
    period = math.lcm(width, symbol_bits)
    repeats, rest = divmod(n_bits - 1, period)
    frame, power = bits(rest + 1), bits(period)
    for place in range(repeats.bit_length()):
        power = join(power, power) if place else power
        frame = join(power, frame) if repeats >> place & 1 else frame
    failed = np.array([1 - share, share])[states] @ frame[radius + 1 :].sum(0)[:, states]
    fer, bit_errors = failed.reshape(len(failed), 2, -1).sum(2).T
    return fer, bit_errors


def _stretch(patterns: np.ndarray, chain: np.ndarray, span: range, symbol_bits: int) -> np.ndarray:
    """Of one modulation symbol, which carries the frame's bits `span`.

    A state has three parts. The last is the channel's. The second says whether the unfinished code
    symbol is wrong already. The first goes from 0 to 1 at one wrong bit, in as many ways as there
    are, so that the weight that ends at 1 is a mean number of wrong bits.
    """
    levels, states, size = patterns.shape
    digits = _digits(size.bit_length() - 1)[:, : len(span)]
    owners = np.array(span) // symbol_bits
    wrong = digits @ (owners[:, None] == np.unique(owners)) > 0
    outcomes = np.zeros((size, wrong.shape[1] + 1, 2, 2, 2, 2))
    for before in range(2 if span.start % symbol_bits else 1):
        new = wrong.sum(1) - before * wrong[:, 0]
        after = (wrong[:, -1] | before * (owners[0] == owners[-1])) * (span.stop % symbol_bits > 0)
        for source, target, weight in ((0, 0, 1), (1, 1, 1), (0, 1, digits.sum(1))):
            outcomes[np.arange(size), new, source, before, target, after] = weight
    terms = np.tensordot(patterns, outcomes.reshape(size, -1, 4, 4), 1)
    return np.einsum("lsnab,st->nlasbt", terms, chain).reshape(-1, levels, 4 * states, 4 * states)


def _join(first: np.ndarray, second: np.ndarray, most: int) -> np.ndarray:
    """One stretch after the other. The term `most` takes in all higher ones."""
    both = np.zeros((min(len(first) + len(second) - 1, most + 1), *first.shape[1:]))
    tails = np.cumsum(second[::-1], axis=0)[::-1]
    for count, term in enumerate(first):
        below = min(max(most - count, 0), len(second))
        both[count : count + below] += term @ second[:below]
        if below < len(second):
            both[most] += term @ tails[below]
    return both


def _digits(width: int) -> np.ndarray:
    """[patterns, width]: the bits of each, from the first."""
    return np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1
