"""From one config to the curves that it asks for, each with its own name and folder."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from pabp_torch import _checks
from pabp_torch.cli import app
from pabp_torch.cli.components import build_code, build_decoder, channel_name, output_root
from pabp_torch.decoders.base import Decoder

_GROUPS = ("code", "decoder", "channel")
_CHANGES_COUNTS = re.compile(
    r"(code|decoder|channel)\..+|seed|channel|modulation|soft_input|sampler|llr_bits|llr_limit"
)
# These are part of every name already, or have no place in one.
_NEVER_NAMED = {
    *("code", "code.n", "code.k", "decoder", "decoder._target_", "decoder._partial_"),
    *("experiment", "curve", "output_dir"),
}
_SHARED_KEYS = ("output_dir", "rank_timeout")
_LONGEST_SETTING = 40


@dataclass(frozen=True)
class Job:
    cfg: DictConfig
    decoder: Decoder
    label: str
    folder: Path
    given: frozenset[str]
    """The keys that the command line or the curve sets."""
    grouped: bool
    """Whether it is part of a multirun or an experiment."""

    @property
    def config_text(self) -> str:
        """The config, with the decoder's options as resolved for this code."""
        values: Any = OmegaConf.to_container(self.cfg, resolve=True)
        values["decoder"] = {"name": self.decoder.name, **self.decoder.options}
        del values["curves"], values["curve"]
        return OmegaConf.to_yaml(values)


def run(task: Callable[[list[Job]], None], config_name: str, *, prefix: str = "") -> None:
    """Run a command whose config has a code, a decoder and `curves`, on its list of jobs."""
    # Read here: a launcher's job sees its own values only, and not the command line.
    varied = _varied_keys(sys.argv[1:])
    app.run(lambda cfg: task(_jobs(cfg, config_name, varied, prefix)), config_name)


def _varied_keys(overrides: Iterable[str]) -> set[str]:
    """The keys that have several values, such as a=1,2 or a=range(3)."""
    parser, keys = OverridesParser.create(), set()
    for text in overrides:
        with contextlib.suppress(HydraException):  # A flag, or a mistake that Hydra will report.
            override = parser.parse_override(text)
            keys |= {override.key_or_group} if override.is_sweep_override() else set()
    return keys


def _jobs(cfg: DictConfig, config_name: str, varied: set[str], prefix: str) -> list[Job]:
    settings = HydraConfig.get()
    overrides = [text for text in app.overrides() if not text.startswith("~")]
    given = {text.lstrip("+").partition("=")[0]: text for text in overrides}
    if app.is_multirun():
        params = settings.sweeper.get("params") or {}
        varied = varied | _varied_keys(f"{key}={value}" for key, value in params.items())
    curves = _curves(cfg)
    root = output_root(cfg)
    if cfg.output_dir is None:
        root /= settings.runtime.choices.get("experiment") or ""
    jobs, alone = [], not curves and not app.is_multirun()
    for curve in curves or [{}]:
        compose = functools.partial(_with_curve, config_name, curve, given)
        own = compose() if curve else cfg
        decoder = build_decoder(own.decoder, build_code(own.code), compose)
        named = _named_settings(own, [*curve, *given], varied)
        parts = [prefix, decoder.code.name, decoder.name]
        parts += [f"{key}_{value}" for key, value in named.items()]
        name = "-".join(map(_file_name, filter(None, parts)))
        folder = root if alone and cfg.output_dir is not None else root / name
        details = ", ".join(f"{key}={value}" for key, value in named.items())
        label = f"{decoder.name} ({details})" if details else decoder.name
        label = label if own.label is None else str(own.label)
        keys = frozenset([*curve, *given])
        jobs.append(Job(own, decoder, label, folder, keys, not alone))
    return jobs


def _curves(cfg: DictConfig) -> list[dict[str, Any]]:
    """The chosen entries of `curves`, each as values by dotted key."""
    curves: Any = OmegaConf.to_container(OmegaConf.create({"all": cfg.curves or []}))
    entries = curves["all"]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError("curves must be a list such as [{code: rs31_25, decoder: abp}].")
    if cfg.curve is not None:
        if not entries:
            raise ValueError("curve picks one of an experiment's curves; give experiment=NAME too.")
        entries = [entries[_checks.integer("curve", cfg.curve, 0, len(entries) - 1)]]
    for entry in entries:
        options = entry.pop("options", None) or {}
        if not isinstance(options, dict):
            raise ValueError(f"A curve's options look like {{rho: 3}}, not {options!r}.")
        for key in _SHARED_KEYS:
            if key in entry:
                raise ValueError(f"A curve cannot set {key!r}; only the whole experiment can.")
        entry |= {f"decoder.{key}": value for key, value in options.items()}
        if isinstance(channel := entry.get("channel"), dict) and "_target_" not in channel:
            # As on the command line, so that the options are part of the curve's name.
            entry |= {f"channel.{key}": value for key, value in channel.items() if key != "name"}
            entry["channel"] = str(channel.get("name"))
    return entries


def _with_curve(config_name: str, curve: Mapping[str, Any], given: Mapping[str, str]) -> DictConfig:
    """The config of one curve. The command line has the last word."""
    own = {key: value for key, value in curve.items() if key not in given}
    chosen = [group for group in _GROUPS if isinstance(own.get(group), str)]
    cfg = app.compose_again([*(f"{group}={own.pop(group)}" for group in chosen), *given.values()])
    for key, value in own.items():
        OmegaConf.update(cfg, str(key), value, merge=False, force_add=True)
    app.refuse_unknown_keys(cfg, config_name)
    return cfg


def _named_settings(cfg: DictConfig, keys: list[str], varied: Collection[str]) -> dict[str, str]:
    """The settings among `keys` that tell this run from others of its code and decoder."""
    named = {}
    for key in sorted(set(keys) - _NEVER_NAMED):
        if key in varied or (_CHANGES_COUNTS.fullmatch(key) and key != "code.ebn0_db"):
            value = OmegaConf.select(cfg, key)
            if key == "channel" and isinstance(value, DictConfig):
                value = channel_name(value)
            named[key.removeprefix("decoder.").removeprefix("code.")] = str(value).replace(" ", "")
    return named


def _file_name(text: str) -> str:
    """`text` in characters that shells and Hydra leave alone, still distinct from other texts."""
    safe = re.sub(r"[^\w.+-]+", "_", text, flags=re.ASCII).strip("_")
    if safe == text and len(text) <= _LONGEST_SETTING:
        return text
    return f"{safe[:_LONGEST_SETTING]}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"
