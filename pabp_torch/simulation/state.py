"""state.json: what a sweep is and how far it has come. Every other output derives from it."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import torch

from pabp_torch._paths import atomic_write
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.monte_carlo import Point
from pabp_torch.simulation.worker import Worker

STATE_FILE = "state.json"
VERSION = 1
_FORMAT = "pabp-torch sweep"


def identity_of(worker: Worker) -> dict[str, Any]:
    """All that the counts depend on, as a flat mapping that survives JSON unchanged."""
    decoder = worker.decoder
    identity = {
        "code": decoder.code.name,
        **{f"code.{key}": value for key, value in decoder.code.identity.items()},
        "decoder": decoder.name,
        **{f"decoder.{key}": value for key, value in decoder.options.items()},
        "decoder weights": _digest(decoder.state_dict()),
        "seed": worker.seed,
        **worker.channel.identity,
    }
    return json.loads(json.dumps(identity, default=str))


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """In words, how the identity `new` differs from `old`; empty if it does not."""
    changed = [key for key in new | old if old.get(key) != new.get(key)]
    # With another code or decoder, that its details differ too goes without saying.
    named = [key for key in changed if key in ("code", "decoder")] or changed
    named += [key for key in changed if key not in named and "." not in key and " " not in key]
    return "; ".join(f"{key} is {old.get(key)} there and {new.get(key)} here" for key in named)


def save_state(folder: Path, identity: dict[str, Any], points: list[Point]) -> None:
    head = json.dumps({"format": _FORMAT, "version": VERSION, "identity": identity}, indent=1)
    lines = ",\n".join(f"  {json.dumps(dataclasses.asdict(point))}" for point in points)
    with atomic_write(folder / STATE_FILE) as file:
        file.write(f'{head[:-2]},\n "points": [\n{lines}\n ]\n}}\n'.encode())


def load_state(folder: Path, identity: dict[str, Any]) -> list[Point]:
    """The points saved in `folder`, which must belong to the sweep `identity`."""
    path = folder / STATE_FILE
    try:
        state = json.loads(path.read_bytes())
        if state["format"] != _FORMAT:
            raise KeyError("format")
        version = state["version"]
        if version <= VERSION:
            changes = differences(state["identity"], identity)
            points = [_point(**entry) for entry in state["points"]]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is damaged or not a sweep's state. Restore it, or choose another output_dir."
        ) from error
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this pabp-torch reads up to {VERSION}. "
            "Upgrade pabp-torch, or choose another output_dir."
        )
    if changes:
        raise ValueError(f"{folder} holds a different sweep: {changes}. Choose another output_dir.")
    return points


def _point(ebn0_db: float, counts: dict[str, Any], seconds: float, stopped_by: str | None) -> Point:
    if counts.keys() != {field.name for field in dataclasses.fields(Counts)}:
        raise KeyError("counts")
    fields: Any = {key: tuple(x) if isinstance(x, list) else x for key, x in counts.items()}
    total = Counts() + Counts(**fields)  # Adding fails on anything but numbers.
    consistent = 0 <= total.frame_errors <= total.frames == sum(total.iterations)
    if not (consistent and total.frames > 0 and seconds > 0):
        raise ValueError("The counts contradict each other.")
    return Point(float(ebn0_db), total, seconds, stopped_by)


def _digest(weights: dict[str, torch.Tensor]) -> str | None:
    digest = hashlib.sha256()
    for name, values in sorted(weights.items()):
        digest.update(repr((name, values.tolist())).encode())
    return digest.hexdigest()[:16] if weights else None
