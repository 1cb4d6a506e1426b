"""The range of Eb/N0 that suits a code on a modulation and a channel."""

import bisect
import math

import numpy as np
from scipy import special

from pabp_torch.simulation.channel import Channel

_GRID_DB = 0.25
_SHIFTS = np.arange(-8, 56, _GRID_DB)
_FINEST_STEP_DB = 0.1
_MOST_BITS, _MOST_LIKELIHOODS = 1 << 17, 1 << 22


def equivalent_range(levels: list[float], channel: Channel, rate: float) -> list[float]:
    """As many even steps as in `levels`, which suit BPSK on AWGN, with the same information.

    At either end, the decoder's input says as much about a sent bit as it does at `levels`.
    """
    if channel.own or (channel.name == "awgn" and channel.modulation.name in ("bpsk", "qpsk")):
        return levels

    def moved(level: float) -> float:
        wanted = _uncertainty(Channel(), level, rate)
        place = bisect.bisect(
            _SHIFTS[:-1] + level + _GRID_DB / 2,
            False,
            key=lambda x: _uncertainty(channel, x, rate) <= wanted,
        )
        return level + float(_SHIFTS[place])

    first, last = moved(min(levels)), moved(max(levels))
    step = _GRID_DB * round((last - first) / max(1, len(levels) - 1) / _GRID_DB) or _FINEST_STEP_DB
    return [first + step * number for number in range(len(levels))]


def _uncertainty(channel: Channel, ebn0_db: float, rate: float) -> float:
    """The entropy of a sent bit, given the decoder's input: its mean over fixed frames."""
    widths = channel.modulation.bits, channel.symbol_bits or 1
    period = math.lcm(*widths)
    frames = max(1, min(_MOST_BITS, _MOST_LIKELIHOODS >> max(widths)) // period)
    sent = np.random.PCG64(0).random_raw((frames, period)).astype(np.uint8) & 1
    soft = channel.send(sent, ebn0_db, rate, key=0, first=0)
    if channel.symbol_bits:
        return float(special.entr(special.softmax(soft, axis=2)).sum() / sent.size)
    size = abs(soft)
    return float(np.mean(np.log1p(np.exp(-size)) + size * special.expit(-size)))
