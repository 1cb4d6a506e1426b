"""state.json: what a sweep is and how far it has come. Every other output derives from it."""

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

from pabp_torch._paths import atomic_write
from pabp_torch._version import RELEASE, Release
from pabp_torch.simulation.counts import CODEWORD_COUNTS, Counts
from pabp_torch.simulation.importance import storage
from pabp_torch.simulation.monte_carlo import Point

STATE_FILE = "state.json"
VERSION = 3
_FORMAT = "pabp-torch sweep"


class State(NamedTuple):
    identity: dict[str, Any]
    backend: str | None
    """What decoded the frames; version 1 does not say."""
    points: list[Point]
    fingerprints: dict[str, dict[str, float]]
    """Of a user's decoder and channel; versions 1 and 2 have none."""
    release: Release = RELEASE
    """The one that has written it."""


def save_state(folder: Path, state: State) -> None:
    fields = {key: value for key, value in state._asdict().items() if key != "points"}
    head = json.dumps({"format": _FORMAT, "version": VERSION, **fields}, indent=1)
    lines = ",\n".join(f"  {json.dumps(_entry(point))}" for point in state.points)
    with atomic_write(folder / STATE_FILE) as file:
        file.write(f'{head[:-2]},\n "points": [\n{lines}\n ]\n}}\n'.encode())


def load_state(folder: Path) -> State:
    path = folder / STATE_FILE
    try:
        state = json.loads(path.read_bytes())
        if state["format"] != _FORMAT:
            raise KeyError("format")
        version = state["version"]
        if version <= VERSION:
            if not isinstance(state["identity"].get("revision", 1), int):
                raise TypeError("revision")
            points = [_point(version, **entry) for entry in state["points"]]
            weighted = state["identity"].get("sampler") == "importance"
            if any(bool(point.tally) != weighted for point in points):
                raise KeyError("tally")
            major, minor = map(int, state["release"] if version > 2 else (0, version))
            fingerprints = {
                part: {key: float(value) for key, value in values.items()}
                for part, values in state.get("fingerprints", {}).items()
            }
            return State(
                state["identity"], state.get("backend"), points, fingerprints, (major, minor)
            )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is damaged or not a sweep's state. Restore it, or choose another output_dir."
        ) from error
    raise ValueError(
        f"{path} has format version {version}, and this pabp-torch reads up to {VERSION}. "
        "Upgrade pabp-torch, or choose another output_dir."
    )


def _entry(point: Point) -> dict[str, Any]:
    entry = vars(point) | {"counts": dataclasses.asdict(point.counts)}
    tally = entry.pop("tally")
    return entry | ({"tally": storage.to_json(tally)} if tally else {})


def _point(
    version: int,
    ebn0_db: float,
    counts: dict[str, Any],
    seconds: float,
    stopped_by: str | None,
    tally: dict[str, Any] | None = None,
) -> Point:
    if version == 1:
        counts = counts | dict.fromkeys(CODEWORD_COUNTS, None if counts["frame_errors"] else 0)
    if counts.keys() != {field.name for field in dataclasses.fields(Counts)}:
        raise KeyError("counts")
    fields: Any = {key: tuple(x) if isinstance(x, list) else x for key, x in counts.items()}
    total = Counts() + Counts(**fields)  # Adding fails on anything but numbers.
    consistent = 0 <= total.frame_errors <= total.frames == sum(total.iterations)
    if not (consistent and total.frames > 0 and seconds > 0):
        raise ValueError("The counts contradict each other.")
    weights = None if tally is None else storage.from_json(tally, total.frames)
    return Point(float(ebn0_db), total, seconds, stopped_by, weights)
