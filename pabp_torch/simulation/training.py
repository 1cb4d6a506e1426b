"""Training a decoder's parameters on simulated frames, and judging them on fresh ones."""

from collections.abc import Iterator

import numpy as np
import torch

from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.iterative import IterativeDecoder
from pabp_torch.decoders.product import ProductDecoder
from pabp_torch.simulation import trial
from pabp_torch.simulation.losses import LOSSES
from pabp_torch.simulation.outcome import wrong_frames
from pabp_torch.simulation.source import FrameSource

CONSTANT_DAMPINGS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
_TEST_BATCH = 1 << 22


def train(
    decoder: IterativeDecoder | ProductDecoder,
    source: FrameSource,
    *,
    steps: int,
    batch_size: int,
    learning_rate: float,
    loss: str,
    device: torch.device,
) -> Iterator[float]:
    """Adam with a cosine decay, on the first frames of `source`. Yields each step's loss."""
    optimizer = torch.optim.Adam(decoder.parameters(), learning_rate)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    sign = -1 if decoder.llr_sign == "p1/p0" else 1
    for step in range(steps):
        sent, _, llr = source.draw_on(device, step * batch_size, (step + 1) * batch_size)
        # A frame that stops at its first codeword is right by a narrow margin, and the loss would
        # widen that with more damping than the hard frames can bear.
        stops_early, decoder.early_stop = decoder.early_stop, False
        value = LOSSES[loss](sign * decoder(sign * llr).llr, sent)
        decoder.early_stop = stops_early
        optimizer.zero_grad()
        value.backward()
        optimizer.step()
        decay.step()
        yield value.item()


def count_errors(decoder: Decoder, source: FrameSource, frames: range, device: torch.device) -> int:
    size = max(1, _TEST_BATCH // decoder.code.n_bits)
    errors = 0
    for start in frames[::size]:
        batch = source.draw(start, min(start + size, frames.stop))
        errors += len(wrong_frames(batch.sent, trial.decode(decoder, batch.llr, device)))
    return errors


def best_constant_damping(
    decoder: Decoder, source: FrameSource, frames: range, device: torch.device
) -> Decoder:
    """The same decoder, untrained, with the constant damping that makes the fewest errors."""
    rivals = [decoder._with(damping=damping, learnable=False) for damping in CONSTANT_DAMPINGS]
    return rivals[np.argmin([count_errors(rival, source, frames, device) for rival in rivals])]
