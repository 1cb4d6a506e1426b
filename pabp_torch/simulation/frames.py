"""The endless, numbered sequence of frames at one Eb/N0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from pabp_torch.codes import Code
from pabp_torch.kernels.noise import transmit
from pabp_torch.simulation.channel import Channel, llr_deviation


class Frames(NamedTuple):
    messages: np.ndarray
    """[frames, k_bits] uint8."""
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
        messages = _random_bits(message_seed, start, stop, self.code.k_bits)
        sent = np.ascontiguousarray(self.code.encode(torch.from_numpy(messages)).numpy())
        llr = transmit(
            sent,
            key=int(noise_seed.generate_state(1, np.uint64)[0]),
            first=start,
            deviation=llr_deviation(self.ebn0_db, self.code.rate),
            fading=self.channel.name == "rayleigh",
        )
        return Frames(messages, sent, llr, self.channel.quantize(llr))


def _random_bits(seed: np.random.SeedSequence, start: int, stop: int, width: int) -> np.ndarray:
    words = -(-width // 64)
    raw = np.random.PCG64(seed).advance(start * words).random_raw((stop - start, words))
    return np.unpackbits(raw.astype("<u8", copy=False).view(np.uint8), axis=1, count=width)
