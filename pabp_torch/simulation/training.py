"""Training a decoder's parameters on simulated frames, and judging them on fresh ones."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.presets import get_decoder
from pabp_torch.simulation import trial
from pabp_torch.simulation.frames import FrameSource

LOSSES = ("frame", "bits")
CONSTANT_DAMPINGS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
_TEST_BATCH = 1 << 22


def loss_of(llr: Tensor, sent: Tensor, kind: str) -> Tensor:
    """The loss of output `llr` [batch, n], positive for 0, when `sent` [batch, n] was sent.

    "bits" is the cross-entropy. "frame" is the chance that bits drawn from the LLRs hold an error:
    a smooth frame error rate, on which a hopeless frame cannot outweigh many that could be saved.
    """
    surprise = softplus(llr * (2.0 * sent - 1))
    return surprise.mean() if kind == "bits" else -torch.expm1(-surprise.sum(1)).mean()


def train(
    decoder: Decoder,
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
        frames = source.draw(step * batch_size, (step + 1) * batch_size)
        llr, sent = (
            torch.from_numpy(frames.llr).to(device),
            torch.from_numpy(frames.sent).to(device),
        )
        value = loss_of(sign * decoder(sign * llr).llr, sent, loss)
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
        errors += len(trial.wrong_frames(batch, trial.decode(decoder, batch.llr, device)))
    return errors


def best_constant_damping(
    decoder: Decoder, source: FrameSource, frames: range, device: torch.device
) -> Decoder:
    """The same decoder, untrained, with the constant damping that makes the fewest errors."""
    options = decoder.options | {"learnable": False}
    rivals = [
        get_decoder(decoder.name, decoder.code, **options | {"damping": damping})
        for damping in CONSTANT_DAMPINGS
    ]
    return rivals[np.argmin([count_errors(rival, source, frames, device) for rival in rivals])]
