"""`pabp train`: learn a decoder's per-iteration weights."""

from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from pabp_torch.api.training import train_decoder
from pabp_torch.cli import app
from pabp_torch.cli.components import build_code, build_decoder, output_root
from pabp_torch.decoders.base import Decoder

_PLAIN_KEYS = (
    *("ebn0_db", "steps", "batch_size", "learning_rate", "loss"),
    *("validation_frames", "test_frames", "seed", "device"),
)


def main() -> None:
    app.run(_train, "train")


def _train(cfg: DictConfig) -> None:
    if "weights" not in cfg.decoder:
        raise ValueError(
            f"{cfg.decoder.get('name', 'This decoder')} has nothing to train; choose a "
            "belief-propagation decoder such as layered_pabp."
        )
    decoder = build_decoder(cfg.decoder, build_code(cfg.code), app.compose_again)
    keys = {key: cfg[key] for key in _PLAIN_KEYS}
    train_decoder(decoder, _folder(cfg, decoder), config=OmegaConf.to_yaml(cfg), **keys)


def _folder(cfg: DictConfig, decoder: Decoder) -> Path:
    root = output_root(cfg)
    if cfg.output_dir is not None and not app.is_multirun():
        return root
    job = f"-{HydraConfig.get().job.num}" if app.is_multirun() else ""
    return root / f"train-{decoder.code.name}-{decoder.name}{job}"
