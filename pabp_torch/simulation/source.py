"""The endless, numbered sequence of frames at one Eb/N0."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from pabp_torch.codes import Code
from pabp_torch.kernels import encoding
from pabp_torch.kernels.noise import transmit
from pabp_torch.simulation.channel import Channel, llr_deviation

_LARGEST_GENERATOR = 1 << 22


class Frames(NamedTuple):
    sent: np.ndarray
    """[frames, n_bits] uint8."""
    exact_llr: np.ndarray
    """[frames, n_bits] float32, before the quantizer."""
    llr: np.ndarray
    """[frames, n_bits] float32: what the decoder gets."""


@dataclass(frozen=True)
class FrameSource:
    """Frame i is a function of these fields and of i alone, however the frames are batched.

    Stored counts rely on this sequence: changing it needs a new version of the state's format.
    """

    code: Code
    channel: Channel
    seed: int
    ebn0_db: float

    def draw(self, start: int, stop: int) -> Frames:
        level = round(self.ebn0_db * 1e6) % 2**32
        message_seed, noise_seed = np.random.SeedSequence([level, self.seed]).spawn(2)
        sent = _encode(self.code, _random_bytes(message_seed, start, stop, self.code.k_bits))
        llr = transmit(
            sent,
            key=int(noise_seed.generate_state(1, np.uint64)[0]),
            first=start,
            deviation=llr_deviation(self.ebn0_db, self.code.rate),
            fading=self.channel.name == "rayleigh",
        )
        return Frames(sent, llr, self.channel.quantize(llr))


def _random_bytes(seed: np.random.SeedSequence, start: int, stop: int, bits: int) -> np.ndarray:
    """At least `bits` packed bits for each frame."""
    words = -(-bits // 64)
    raw = np.random.PCG64(seed).advance(start * words).random_raw((stop - start, words))
    return raw.astype("<u8", copy=False).view(np.uint8)


def _encode(code: Code, messages: np.ndarray) -> np.ndarray:
    """As `code.encode`, but without torch, whose OpenMP threads spin against the kernels'."""
    if code.k_bits * code.n_bits <= _LARGEST_GENERATOR:
        return encoding.encode(_table(code), messages, code.n_bits)
    bits = torch.from_numpy(np.unpackbits(messages, axis=1, count=code.k_bits))
    return np.ascontiguousarray(code.encode(bits).numpy())


@functools.lru_cache(maxsize=1)
def _table(code: Code) -> np.ndarray:
    return encoding.encoding_table(code.encode(torch.eye(code.k_bits, dtype=torch.uint8)).numpy())
