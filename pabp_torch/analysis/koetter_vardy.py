"""The FER of Koetter and Vardy's list decoder, estimated from its condition for success.

Nothing is decoded: a frame counts as right if the sent word is sure to be on the decoder's list.

R. Koetter and A. Vardy, "Algebraic soft-decision decoding of Reed-Solomon codes", IEEE Trans. Inf.
Theory, 2003.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pabp_torch import _checks
from pabp_torch.analysis.gain import Sample, counted
from pabp_torch.analysis.setting import Setting

FEWEST_ERRORS = 20
"""With fewer, an estimate is too rough to be drawn."""

_BATCH_VALUES = 1 << 17
_LARGEST_MULTIPLICITY = 10_000


class Trial(NamedTuple):
    """How a point is estimated."""

    multiplicity: float = math.inf
    """A value of probability P is interpolated with the multiplicity floor(multiplicity * P)."""
    frames: int | None = None
    """The most at one Eb/N0; None is as many as have `values` soft values."""
    values: int = 1 << 27
    errors: int = 200
    seed: int = 0

    def most_frames(self, setting: Setting) -> int:
        return self.frames or -(-self.values // _frame_size(setting))


def checked_trial(multiplicity: object, frames: object) -> Trial:
    if str(multiplicity) in ("None", "inf"):
        scale = math.inf
    else:
        scale = _checks.number("multiplicity, unless inf,", multiplicity, 1, _LARGEST_MULTIPLICITY)
    return Trial(scale, None if frames is None else _checks.integer("kv_frames", frames, 1))


@functools.lru_cache(maxsize=1024)
def estimate(setting: Setting, ebn0_db: float, trial: Trial) -> Sample:
    """All levels meet the same noise, which keeps a curve smooth."""
    channel, size = setting.channel, setting.size
    assert channel is not None and size is not None
    values = _frame_size(setting)
    most, batch = trial.most_frames(setting), -(-_BATCH_VALUES // values)
    rng = np.random.default_rng(trial.seed)
    key, errors, frames = int(rng.integers(2**63)), 0, 0
    # Frequent errors cost little, so those points get more of them.
    least = min(most, trial.values // values // 100)
    while frames < (most if errors < trial.errors else least):
        # The condition sees each symbol by itself, so random symbols serve for a codeword's.
        count = min(batch, most - frames)
        random = rng.integers(0, 256, (count, -(-size.n_bits // 8)), np.uint8)
        sent = np.unpackbits(random, axis=1, count=size.n_bits)
        soft = channel.send(sent, ebn0_db, size.rate, key=key, first=frames)
        sent = sent.reshape(count, -1, size.symbol_bits)
        listed = is_listed(soft, sent, size.k_bits // size.symbol_bits, trial.multiplicity)
        errors, frames = errors + count - int(listed.sum()), frames + count
    return counted(ebn0_db, errors, frames)


def is_listed(soft: np.ndarray, sent: np.ndarray, k: int, multiplicity: float) -> np.ndarray:
    """For the bits `sent` [frames, n, symbol_bits], given their LLRs or symbol log-likelihoods."""
    posteriors = _BitPosteriors(soft, sent) if soft.ndim == 2 else _SymbolPosteriors(soft, sent)
    if multiplicity == math.inf:
        score = posteriors.of_sent.sum(axis=1, dtype=np.float64)
        return score**2 > (k - 1) * posteriors.squares().sum(axis=1, dtype=np.float64)
    scale = multiplicity * (1 - 1e-6)  # No value is certain, though its probability rounds to 1.
    score = np.floor(scale * posteriors.of_sent).sum(axis=1, dtype=np.float64)
    frame, probability = posteriors.above(1 / scale)
    zeros = np.floor(scale * probability)
    cost = np.bincount(frame, zeros * (zeros + 1) / 2, minlength=len(sent))
    # The polynomial needs more monomials than constraints, of a weighted degree below the score.
    powers = np.ceil(score / (k - 1))
    return powers * (score - (k - 1) * (powers - 1) / 2) > cost


def _frame_size(setting: Setting) -> int:
    assert setting.channel is not None and setting.size is not None
    return setting.channel.frame_size(setting.size.n_bits)


class _SymbolPosteriors:
    def __init__(self, log_likelihoods: np.ndarray, sent: np.ndarray) -> None:
        # The clip keeps exp and the squares away from denormal numbers, which are slow.
        odds = np.exp((log_likelihoods - log_likelihoods.max(axis=2, keepdims=True)).clip(-30))
        self._all = odds / odds.sum(axis=2, keepdims=True)
        values = sent @ (1 << np.arange(sent.shape[2])[::-1])
        self.of_sent = np.take_along_axis(self._all, values[..., None], axis=2)[..., 0]

    def squares(self) -> np.ndarray:
        return np.einsum("fnq,fnq->fn", self._all, self._all)

    def above(self, least: float) -> tuple[np.ndarray, np.ndarray]:
        """The frames and the probabilities of all values that are so likely."""
        places = np.flatnonzero(self._all >= least)
        return places // self._all[0].size, self._all.ravel()[places]


class _BitPosteriors:
    """The same from products over a symbol's bits, without a table of all its values."""

    def __init__(self, llr: np.ndarray, sent: np.ndarray) -> None:
        against = llr.reshape(sent.shape) * (2 * sent.view(np.int8) - 1)
        right = 1 / (1 + np.exp(against.clip(-30, 30)))
        self._right = np.ascontiguousarray(np.moveaxis(right, 2, 0))
        self.of_sent = self._right.prod(axis=0)

    def squares(self) -> np.ndarray:
        return (1 - 2 * self._right * (1 - self._right)).prod(axis=0)

    def above(self, least: float) -> tuple[np.ndarray, np.ndarray]:
        symbol, probability = np.arange(self.of_sent.size), np.ones(self.of_sent.size, np.float32)
        for right in self._right:
            first = probability * right.ravel()[symbol]
            both = np.concatenate([first, probability - first])
            kept = np.flatnonzero(both >= least)
            symbol, probability = np.tile(symbol, 2)[kept], both[kept]
        return symbol // self.of_sent.shape[1], probability
