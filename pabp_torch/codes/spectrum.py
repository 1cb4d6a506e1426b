"""How many codewords a code has of each weight: counted, averaged or estimated.

A spectrum here is an array of ln A_w for the weights w from 0 up, with -inf for no word.
"""

import functools
import math

import numpy as np

from pabp_torch.codes import gf2
from pabp_torch.codes.algebraic import AlgebraicCode
from pabp_torch.codes.linear import LinearCode
from pabp_torch.codes.product import ProductCode

MOST_COUNTED = 20
"""A code is counted exactly if it, or its dual, has no more dimensions than this."""

_MOST_TRIALS = 200
_TRIAL_WORK = 1 << 24
_SHORT_BITS, _ENOUGH_SEEN = 400, 30


@functools.lru_cache(maxsize=16)
def log_spectrum(code: LinearCode, heaviest: int) -> np.ndarray:
    """The spectrum up to the weight `heaviest`, by the best means that is quick for this code."""
    weights = np.arange(min(heaviest, code.n_bits) + 1)
    if min(code.k_bits, code.n_bits - code.k_bits) <= MOST_COUNTED:
        return _counted(code, len(weights))
    if not isinstance(code, AlgebraicCode):
        return _sampled(code, weights)[0]
    if code.symbol_bits > 1:
        spectrum = binary_image(mds_spectrum(code, len(weights)), code.symbol_bits, len(weights))
        # One image can have several times the average's lightest words. On a short code they show.
        if code.n_bits <= _SHORT_BITS:
            light = weights[: code.distance + 2]
            sampled, seen = _sampled(code, light)
            spectrum[light] = np.where(seen >= _ENOUGH_SEEN, sampled, spectrum[light])
        return spectrum
    # From its designed distance up, a BCH code is close to a random one (Sidel'nikov, 1971).
    allowed = (weights >= code.distance) & (weights % (1 + code.extended) == 0)
    spectrum = np.where(
        allowed, random_spectrum(code, weights) + code.extended * math.log(2), -np.inf
    )
    spectrum[0] = 0
    return spectrum


def product_spectrum(code: ProductCode) -> np.ndarray:
    """The whole spectrum of a product of RS or BCH codes (El-Khamy and Garello, 2005).

    The lightest words are products of a row and a column, and are counted. The others are averaged
    as if a random interleaver stood between the encoder of the rows and that of the columns. The
    sums need float64's range, which holds while the columns' messages have under 1,000 bits in all.
    """
    from scipy.signal import convolve2d

    rows, columns, size = code.rows, code.columns, 2**code.symbol_bits
    assert isinstance(rows, AlgebraicCode) and isinstance(columns, AlgebraicCode)
    of_rows, of_columns = (
        mds_spectrum(line, line.n + 1) if line.symbol_bits > 1 else log_spectrum(line, line.n)
        for line in (rows, columns)
    )
    # By the weight of its message and of its parity: a column's words, then all columns'.
    message, parity = np.ogrid[: columns.k + 1, : columns.n - columns.k + 1]
    split = log_binomial(columns.k, message) + log_binomial(columns.n - columns.k, parity)
    column = np.exp(
        of_columns[message + parity] + split - log_binomial(columns.n, message + parity)
    )
    inner = functools.reduce(convolve2d, [column] * rows.n)
    outer = functools.reduce(np.convolve, [np.exp(of_rows)] * columns.k)
    message, parity = np.indices(inner.shape)
    log_words = log_binomial(len(outer) - 1, message) + message * math.log(size - 1)
    averaged = np.bincount(
        (message + parity).ravel(), (inner / np.exp(log_words) * outer[:, None]).ravel()
    )

    across, down = np.ogrid[1 : rows.n + 1, 1 : columns.n + 1]
    products = np.exp(of_rows[across] + of_columns[down]) / (size - 1)
    counts = np.bincount((across * down).ravel(), products.ravel())
    a, b = (np.flatnonzero(np.isfinite(line))[1] for line in (of_rows, of_columns))
    others = a * b + max(a * -(-b // size), b * -(-a // size))  # Tolhuizen's bound on their weight.
    counts[0], counts[others:] = 1, np.maximum(counts, averaged)[others:]
    with np.errstate(divide="ignore"):
        return binary_image(np.log(counts), code.symbol_bits, code.n_bits + 1)


def random_spectrum(code: LinearCode, weights: np.ndarray, width: int = 1) -> np.ndarray:
    """That of a random code of the same size, by symbols of `width` bits."""
    words = log_binomial(code.n_bits // width, weights) + weights * math.log(2**width - 1)
    return words - (code.n_bits - code.k_bits) * math.log(2)


def log_binomial(n: np.ndarray | int, k: np.ndarray | int) -> np.ndarray:
    """-inf where k is not from 0 to n."""
    from scipy.special import gammaln

    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def mds_spectrum(code: AlgebraicCode, length: int) -> np.ndarray:
    """The spectrum by symbols of a Reed-Solomon code, which its distance fixes."""
    size, distance = 2**code.symbol_bits, code.distance
    spectrum = np.full(min(length, code.n + 1), -np.inf)
    spectrum[0] = 0
    for weight in range(distance, len(spectrum)):
        spare = weight - distance
        terms = (
            (-1) ** j * math.comb(weight - 1, j) * size ** (spare - j) for j in range(spare + 1)
        )
        spectrum[weight] = _log(math.comb(code.n, weight) * (size - 1) * sum(terms))
    return spectrum


def binary_image(by_symbols: np.ndarray, symbol_bits: int, length: int) -> np.ndarray:
    """The spectrum by bits if every nonzero symbol is as likely (El-Khamy and McEliece, 2004)."""
    symbol = log_binomial(symbol_bits, np.arange(symbol_bits + 1)) - math.log(2**symbol_bits - 1)
    spectrum, bits = np.full((2, length), -np.inf)
    bits[0] = 0
    for count in by_symbols:
        spectrum = np.logaddexp(spectrum, count + bits)
        padded = np.pad(bits, (symbol_bits, 0), constant_values=-np.inf)
        shifted = np.lib.stride_tricks.sliding_window_view(padded[:-1], symbol_bits)
        bits = np.logaddexp.reduce(shifted + symbol[:0:-1], axis=1)
    return spectrum


def _counted(code: LinearCode, length: int) -> np.ndarray:
    checks, n = code.independent_checks, code.n_bits
    if code.k_bits <= len(checks):
        return np.array([_log(int(x)) for x in _span_weights(gf2.null_space(checks))[:length]])
    # MacWilliams' identity, with Krawtchouk's polynomials by their recurrence. It cancels, so the
    # integers are Python's.
    dual = _span_weights(checks)
    weights = np.flatnonzero(dual).astype(object)
    before, values, counts = 0 * weights, dual[dual > 0].astype(object), []
    for w in range(length):
        counts.append(values.sum() >> len(checks))
        before, values = values, ((n - 2 * weights) * values - (n - w + 1) * before) // (w + 1)
    return np.array([_log(count) for count in counts])


def _span_weights(rows: np.ndarray) -> np.ndarray:
    """How many sums of `rows` have each weight, from the Hadamard transform of the columns."""
    n = rows.shape[1]
    sums = np.bincount((1 << np.arange(len(rows))) @ rows, minlength=1 << len(rows))
    sums = sums.astype(np.int32)
    for _ in rows:
        even, odd = sums[::2], sums[1::2]
        sums = np.concatenate([even + odd, even - odd])
    return np.bincount((n - sums) // 2, minlength=n + 1)


def _sampled(code: LinearCode, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the words with one or two ones on random information sets (Lee and Brickell, 1988).

    A weight that was not seen gets a random code's count, or less if that would have been seen.
    Also returns how many words of each weight were seen.
    """
    checks, k = code.independent_checks, code.k_bits
    rows, n = checks.shape
    words = -(-rows // 64)
    trials = min(_MOST_TRIALS, max(1, _TRIAL_WORK // (words * max(k * k, rows * n // 4))))
    paired = min(k, math.isqrt(_TRIAL_WORK // words // 4))
    random, seen = np.random.default_rng(0), np.zeros(n + 2)
    for _ in range(trials):
        reduced, pivots, _ = gf2.row_reduce(checks, random.permutation(n).tolist())
        free = random.permutation(gf2.other_columns(pivots, n))
        parities = np.pad(reduced[:, free].T, ((0, 0), (0, 64 * words - rows)))
        packed = np.ascontiguousarray(np.packbits(parities, axis=1)).view(np.uint64)
        first, second = np.triu_indices(paired, 1)
        for ones, sums in ((1, packed), (2, packed[first] ^ packed[second])):
            found = ones + np.bitwise_count(sums).sum(1, dtype=np.int64)
            seen += np.bincount(found, minlength=len(seen))
    seen = seen[weights]
    singles = math.log(k) + log_binomial(rows, weights - 1)
    pairs = log_binomial(paired, 2) + log_binomial(rows, weights - 2)
    log_chances = math.log(trials) + np.logaddexp(singles, pairs) - log_binomial(n, weights)
    unseen = -np.logaddexp(-random_spectrum(code, weights), log_chances + math.log(10))
    spectrum = np.where(seen > 0, np.log(np.maximum(seen, 1)) - log_chances, unseen)
    spectrum[0] = 0
    return spectrum, seen


def _log(count: int) -> float:
    return math.log(count) if count else -math.inf
