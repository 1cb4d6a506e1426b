"""`pabp train`: learn a decoder's per-iteration weights."""

import copy
import math
import shlex
from pathlib import Path

import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from pabp_torch import _checks
from pabp_torch.cli import app
from pabp_torch.cli.components import build_code, build_decoder, output_root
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
from pabp_torch.simulation.ranks import choose_device
from pabp_torch.simulation.source import FrameSource

_REPORTS = 10
# The backward pass keeps some tens of floats for each entry of each frame's matrix.
_MAX_ENTRIES = 1 << 26


def main() -> None:
    app.run(_train, "train")


def _train(cfg: DictConfig) -> None:
    if "weights" not in cfg.decoder:
        raise ValueError(
            f"{cfg.decoder.name} has nothing to train; choose a belief-propagation decoder "
            "such as layered_pabp."
        )
    device = choose_device(cfg.device)
    decoder = build_decoder(cfg.decoder, build_code(cfg.code)).to(device)
    assert isinstance(decoder, IterativeDecoder | ProductDecoder)
    if not any(parameter.requires_grad for parameter in decoder.parameters()):
        raise ValueError("There is nothing to train with decoder.learnable=false.")
    if decoder.backend == "kernel":
        raise ValueError("decoder.backend=kernel gives no gradients; train with auto.")
    ebn0_db = _checks.number("ebn0_db", cfg.ebn0_db, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)
    source = FrameSource(decoder.code, Channel(), _checks.integer("seed", cfg.seed, 0), ebn0_db)
    steps = _checks.integer("steps", cfg.steps, 1)
    batch_size = _checks.integer("batch_size", cfg.batch_size, 1, _largest_batch(decoder))
    losses = training.train(
        decoder,
        source,
        steps=steps,
        batch_size=batch_size,
        learning_rate=_checks.number("learning_rate", cfg.learning_rate, 0, 1),
        loss=_checks.choice("loss", cfg.loss, training.LOSSES),
        device=device,
    )
    # Three runs of frames, one after the other: for training, for validation and for the test.
    first = steps * batch_size
    validation = range(
        first, first + _checks.integer("validation_frames", cfg.validation_frames, 1)
    )
    test = range(
        validation.stop, validation.stop + _checks.integer("test_frames", cfg.test_frames, 1)
    )

    folder = _folder(cfg, decoder)
    events = Events("train")
    events.text("config", OmegaConf.to_yaml(cfg))
    rivals: dict[str, Decoder] = {"before training": copy.deepcopy(decoder)}
    with locked(folder):
        with terminal.progress("Training") as show:
            for step, loss in enumerate(losses, 1):
                show(step / steps, f"loss {loss:.4f}")
                events.scalar("loss", step, loss)
                if step % math.ceil(steps / _REPORTS) == 0 or step == steps:
                    errors = training.count_errors(decoder, source, validation, device)
                    _log(events, step, decoder, errors, len(validation))
                    events.write(folder)
        save_weights(decoder, folder / "weights.pt")

    if "damping" in decoder.options:
        constant = training.best_constant_damping(decoder, source, validation, device)
        rivals[f"best constant damping ({constant.options['damping']:g})"] = constant
    _compare(rivals | {"trained": decoder}, source, test, device)
    setting = shlex.quote(f"decoder.weights={folder / 'weights.pt'}")
    print(f"Wrote weights and TensorBoard events to {folder}")
    print(f"Use them with decoder={decoder.name} {setting}")


def _largest_batch(decoder: Decoder) -> int:
    code = decoder.decoded_code
    line = code.rows if isinstance(decoder, ProductDecoder) else code
    return max(1, _MAX_ENTRIES // (code.n_bits * (line.n_bits - line.k_bits)))


def _folder(cfg: DictConfig, decoder: Decoder) -> Path:
    root = output_root(cfg)
    if cfg.output_dir is not None and not app.is_multirun():
        return root
    job = f"-{HydraConfig.get().job.num}" if app.is_multirun() else ""
    return root / f"train-{decoder.code.name}-{decoder.name}{job}"


def _log(events: Events, step: int, decoder: Decoder, errors: int, frames: int) -> None:
    events.scalar("validation/fer", step, errors / frames)
    events.scalar("validation/frame_errors", step, errors)
    for name, parameter in decoder.named_parameters():
        for index, value in enumerate(parameter.flatten().tolist(), 1):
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
