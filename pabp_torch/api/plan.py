"""A sweep whose arguments have been checked."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
import yaml

from pabp_torch import _checks
from pabp_torch._paths import user_path
from pabp_torch.analysis.bounds import default_ebn0_range
from pabp_torch.analysis.ranges import equivalent_range
from pabp_torch.codes import Code, ConcatenatedCode, ProductCode, get_code
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.decoders.presets import changed_options
from pabp_torch.simulation.channel import get_channel
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.identity import identity_of, is_preset
from pabp_torch.simulation.levels import as_levels
from pabp_torch.simulation.monte_carlo import Limits
from pabp_torch.simulation.ranks import choose_device
from pabp_torch.simulation.state import STATE_FILE, load_state
from pabp_torch.simulation.worker import SAMPLERS, Worker

_MOST_KEPT_LLRS = 1 << 24
_MOST_KEPT_FRAMES = 10_000
_MOST_BATCH_LLRS = 1 << 28
_MOST_FRAME_LLRS = 1 << 22


@dataclass(frozen=True, kw_only=True)
class SweepPlan:
    worker: Worker
    """Not yet on its device."""
    device: str
    levels: list[float]
    limits: Limits
    label: str
    folder: Path | None
    config: str
    """Shown in TensorBoard."""
    grouped: bool
    """Whether it is one of a command's several sweeps, which have neighbouring folders."""


def plan_sweep(
    code: Code | str,
    decoder: str | Callable[..., Any],
    *,
    ebn0_db: Any,
    min_errors: int | None,
    max_frames: int | None,
    max_seconds: float | None,
    seed: int,
    channel: str | Mapping[str, Any] | Callable[..., Any],
    modulation: str,
    soft_input: str | None,
    sampler: str,
    output_dir: str | os.PathLike[str] | None,
    label: str | None,
    llr_bits: int | None,
    llr_limit: float,
    keep_failures: int,
    device: str | torch.device,
    batch_size: int | None,
    bpsk_range: Any = None,
    config: str | None = None,
    grouped: bool = False,
) -> SweepPlan:
    """The arguments are those of `sweep`, but for the last three.

    `bpsk_range` is the code's own `ebn0_db` for BPSK on AWGN; the others are the plan's.
    """
    code = get_code(code) if isinstance(code, str) else code
    if not isinstance(code, Code):
        raise ValueError(f"code must be a code such as get_code('rs31_25'), not {code!r}.")
    if label is not None and not (isinstance(label, str) and label):
        raise ValueError(f"label must be some text, not {label!r}.")
    choose_device(device := str(device))
    quantizer = {"llr_bits": llr_bits, "llr_limit": llr_limit}
    setting = get_channel(
        channel, modulation, soft_input, symbol_bits=code.symbol_bits, **quantizer
    )
    if (frame_size := setting.frame_size(code.n_bits)) > _MOST_FRAME_LLRS:
        raise ValueError(
            f"A frame of {code.name} has {frame_size:,} symbol likelihoods, and the limit is "
            f"{_MOST_FRAME_LLRS:,}. Use soft_input=bits."
        )
    worker = Worker(
        decoder=_decoder(decoder, code, label),
        channel=setting,
        seed=_checks.integer("seed", seed, 0),
        sampler=_checks.choice("sampler", sampler, SAMPLERS),
        batch_size=_optional_count("batch_size", batch_size, _MOST_BATCH_LLRS // frame_size),
    )
    most_kept = min(_MOST_KEPT_FRAMES, _MOST_KEPT_LLRS // frame_size)
    seconds = None if max_seconds is None else _checks.number("max_seconds", max_seconds, 1e-3)
    limits = Limits(
        min_errors=_optional_count("min_errors", min_errors),
        max_frames=_optional_count("max_frames", max_frames),
        max_seconds=seconds,
        keep_failures=_checks.integer("keep_failures", keep_failures, 0, most_kept),
    )
    if not (limits.min_errors or limits.max_frames or limits.max_seconds):
        raise ValueError("A point would never end: set min_errors, max_frames or max_seconds.")
    if sampler == "importance":
        _check_importance(worker, limits)
    folder = None if output_dir is None else user_path(output_dir)
    if ebn0_db is None:
        if bpsk_range is None:
            bpsk_range = default_ebn0_range(n_bits=code.n_bits, k_bits=code.k_bits)
        ebn0_db = _default_levels(as_levels(bpsk_range), worker, folder)
    label = label or _default_label(worker.decoder)
    return SweepPlan(
        worker=worker,
        device=device,
        levels=as_levels(ebn0_db),
        limits=limits,
        label=label,
        folder=folder,
        config=config or yaml.safe_dump(identity_of(worker, label) | vars(limits), sort_keys=False),
        grouped=grouped,
    )


def _default_levels(usual: list[float], worker: Worker, folder: Path | None) -> list[float]:
    """Version 0.2 took the `usual` ones on any channel, and its sweeps go on with those."""
    if folder and (folder / STATE_FILE).is_file():
        state = load_state(folder)
        stored = {point.ebn0_db for point in state.points}
        if stored == set(usual) or (state.release < (0, 3) and stored < set(usual)):
            return usual
    return equivalent_range(usual, worker.channel, worker.decoder.code.rate)


def _check_importance(worker: Worker, limits: Limits) -> None:
    if worker.channel.own or worker.channel.name != "awgn":
        raise ValueError(
            "sampler=importance needs the density of the noise, and knows only that of the "
            f"built-in channel awgn. Use sampler=plain for {worker.channel.name}."
        )
    if not worker.channel.is_plain_bpsk or worker.channel.symbol_bits:
        raise ValueError(
            "sampler=importance distorts the LLRs of single bits, so it needs modulation=bpsk and "
            "soft_input=bits. Use sampler=plain."
        )
    if isinstance(worker.decoder.code, ProductCode):
        raise ValueError(
            "sampler=importance does not take product codes: their error floors come from a few "
            "crossing rows and columns, which it would miss without a sign. Use sampler=plain."
        )
    if isinstance(worker.decoder.code, ConcatenatedCode):
        raise ValueError(
            "sampler=importance does not take concatenated codes, whose failures have hundreds of "
            "wrong bits. Use sampler=plain."
        )
    if limits.keep_failures:
        raise ValueError(
            "keep_failures needs sampler=plain: most frames that fail under importance sampling "
            "are far worse than the channel's own failures."
        )


def _optional_count(name: str, value: object, most: int | None = None) -> int | None:
    return None if value is None else _checks.integer(name, value, 1, most)


def _decoder(decoder: object, code: Code, label: str | None) -> Decoder:
    if isinstance(decoder, str):
        return get_decoder(decoder, code)
    if isinstance(decoder, Decoder):
        if decoder.code.identity != code.identity:
            raise ValueError(f"The decoder was built for {decoder.code.name}, not {code.name}.")
        return decoder
    if not callable(decoder) or isinstance(decoder, type):
        raise ValueError(
            "decoder must be a preset's name, a decoder, or a function or module from LLRs to "
            f"bits, not {decoder!r}."
        )
    return ForeignDecoder(code, decoder, label)


def _default_label(decoder: Decoder) -> str:
    if not is_preset(decoder):
        return decoder.name
    changed = changed_options(decoder)
    details = ", ".join(f"{key}={value}" for key, value in sorted(changed.items()))
    return f"{decoder.name} ({details})" if details else decoder.name
