"""Learning a decoder's per-iteration weights, and comparing the result with its rivals."""

import copy
import math
import shlex
from pathlib import Path

import torch

from pabp_torch import _checks
from pabp_torch.decoders.backends import Call
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.iterative import IterativeDecoder
from pabp_torch.decoders.product import ProductDecoder
from pabp_torch.decoders.weights import save_weights
from pabp_torch.reporting import terminal
from pabp_torch.reporting.events import Events
from pabp_torch.simulation import training
from pabp_torch.simulation.channel import EBN0_LIMIT_DB, Channel
from pabp_torch.simulation.counts import binomial_interval
from pabp_torch.simulation.folder import locked
from pabp_torch.simulation.losses import LOSSES
from pabp_torch.simulation.ranks import choose_device
from pabp_torch.simulation.source import FrameSource

_REPORTS = 10
# The backward pass keeps some tens of floats for each entry of each frame's matrix.
_MAX_ENTRIES = 1 << 26


def train_decoder(
    decoder: Decoder,
    folder: Path,
    *,
    ebn0_db: float,
    steps: int,
    batch_size: int,
    learning_rate: float,
    loss: str,
    validation_frames: int,
    test_frames: int,
    seed: int,
    device: str,
    config: str,
) -> None:
    """Train `decoder`, and write its weights to `folder`. The keys are those of conf/train.yaml."""
    place = choose_device(device)
    trainable = any(parameter.requires_grad for parameter in decoder.parameters())
    if not (trainable and isinstance(decoder, IterativeDecoder | ProductDecoder)):
        raise ValueError("There is nothing to train with decoder.learnable=false.")
    try:
        decoder._backend(Call(place, gradients=True))
    except RuntimeError:
        raise ValueError(
            f"decoder.backend={decoder.backend} gives no gradients; train with auto."
        ) from None
    ebn0_db = _checks.number("ebn0_db", ebn0_db, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)
    source = FrameSource(decoder.code, Channel(), _checks.integer("seed", seed, 0), ebn0_db)
    steps = _checks.integer("steps", steps, 1)
    batch_size = _checks.integer("batch_size", batch_size, 1, _largest_batch(decoder))
    losses = training.train(
        decoder.to(place),
        source,
        steps=steps,
        batch_size=batch_size,
        learning_rate=_checks.number("learning_rate", learning_rate, 0, 1),
        loss=_checks.choice("loss", loss, LOSSES),
        device=place,
    )
    # Three runs of frames, one after the other: for training, for validation and for the test.
    first = steps * batch_size
    validation = range(first, first + _checks.integer("validation_frames", validation_frames, 1))
    test = range(validation.stop, validation.stop + _checks.integer("test_frames", test_frames, 1))

    events = Events("train")
    events.text("config", config)
    rivals: dict[str, Decoder] = {"before training": copy.deepcopy(decoder)}
    with locked(folder):
        with terminal.progress("Training") as show:
            for step, value in enumerate(losses, 1):
                show(step / steps, f"loss {value:.4f}")
                events.scalar("loss", step, value)
                if step % math.ceil(steps / _REPORTS) == 0 or step == steps:
                    errors = training.count_errors(decoder, source, validation, place)
                    _log(events, step, decoder, errors, len(validation))
                    events.write(folder)
        save_weights(decoder, folder / "weights.pt")

    if "damping" in decoder.options:
        constant = training.best_constant_damping(decoder, source, validation, place)
        rivals[f"best constant damping ({constant.options['damping']:g})"] = constant
    _compare(rivals | {"trained": decoder}, source, test, place)
    setting = shlex.quote(f"decoder.weights={folder / 'weights.pt'}")
    print(f"Wrote weights and TensorBoard events to {folder}")
    print(f"Use them with decoder={decoder.name} {setting}")


def _largest_batch(decoder: Decoder) -> int:
    code = decoder.decoded_code
    line = code.rows if isinstance(decoder, ProductDecoder) else code
    return max(1, _MAX_ENTRIES // (code.n_bits * (line.n_bits - line.k_bits)))


def _log(events: Events, step: int, decoder: Decoder, errors: int, frames: int) -> None:
    events.scalar("validation/fer", step, errors / frames)
    events.scalar("validation/frame_errors", step, errors)
    for name, parameter in decoder.named_parameters():
        # The edges' weights are too many, so each iteration shows their mean.
        for index, value in enumerate(parameter.reshape(len(parameter), -1).mean(1).tolist(), 1):
            events.scalar(f"{name}/{index}", step, value)


def _compare(
    decoders: dict[str, Decoder], source: FrameSource, frames: range, device: torch.device
) -> None:
    print(f"{source.code.name} at {source.ebn0_db:g} dB, on {len(frames):,} fresh frames:")
    table = [["decoder", "errors", "FER", "95 % interval"]]
    for label, decoder in decoders.items():
        errors = training.count_errors(decoder, source, frames, device)
        low, high = binomial_interval(errors, len(frames))
        table.append(
            [label, str(errors), f"{errors / len(frames):.2e}", f"{low:.2e} to {high:.2e}"]
        )
    terminal.print_table(table)
