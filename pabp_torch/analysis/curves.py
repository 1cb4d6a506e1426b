"""Measured curves from result files, and the reference curves that go with them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pabp_torch.analysis import bounds
from pabp_torch.analysis.gain import Sample
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.simulation.counts import binomial_interval
from pabp_torch.simulation.results import RESULTS_FILE, Row, read_results

ERROR_RATES = ("fer", "ber")
METRICS = (*ERROR_RATES, "iterations", "work", *WORK_COUNTERS)
REFERENCES = {"hard": "Hard decision", "ml": "ML lower bound", "normal": "Normal approximation"}


@dataclass(frozen=True)
class Curve:
    """The rows of one decoder on one code and channel, by ascending Eb/N0."""

    rows: list[Row]
    folder: Path

    @property
    def label(self) -> str:
        return self.rows[0].get("label") or self.rows[0]["decoder"]

    @property
    def setting(self) -> str:
        """The code and channel: curves of one setting can be compared."""
        channel = self.rows[0].get("channel", "awgn")
        return self.rows[0]["code"] + ("" if channel == "awgn" else f", {channel}")

    def samples(self, metric: str) -> list[Sample]:
        """The points that have `metric`; only error rates have intervals of any width."""
        values = ((row["ebn0_db"], _measure(row, metric)) for row in self.rows)
        return [Sample(level, *value) for level, value in values if value]


def find_curves(paths: Iterable[Path]) -> list[Curve]:
    """The curves in result files, and in all such files in or below folders."""
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise ValueError(f"{path} does not exist; give the output_dir of a sweep.")
        found = sorted(path.rglob(RESULTS_FILE)) if path.is_dir() else [path]
        if not found:
            raise ValueError(f"There is no {RESULTS_FILE} in or below {path}; run a sweep first.")
        files |= {file.resolve(): file for file in found}
    return [curve for file in files.values() for curve in _read_curves(file)]


def reference(name: str, curves: list[Curve], metric: str) -> list[Sample]:
    """The reference `name` for curves of one setting; empty where it does not apply."""
    rows = [row for curve in curves for row in curve.rows]
    if name == "ml":
        return _ml_bound(rows) if metric == "fer" else []
    row, measured = rows[0], [row["ebn0_db"] for row in rows]
    if not {"n_bits", "k_bits", "symbol_bits"} <= row.keys():
        return []
    # Far enough to both sides for a gain to be read off; a figure shows what fits its axes.
    levels = np.arange(min(measured) - 4, max(measured) + 10, 0.05)
    n_bits, k_bits = int(row["n_bits"]), int(row["k_bits"])
    fading = row.get("channel") == "rayleigh"
    if name == "normal" and metric == "fer":
        rates = bounds.normal_approximation(levels, n_bits=n_bits, k_bits=k_bits, fading=fading)
    elif name == "hard" and metric in ERROR_RATES and "distance" in row:
        rates = bounds.hard_decision_rates(
            levels,
            n_bits=n_bits,
            k_bits=k_bits,
            symbol_bits=int(row["symbol_bits"]),
            distance=int(row["distance"]),
            fading=fading,
        )[ERROR_RATES.index(metric)]
    else:
        return []
    return [Sample(x, y, y, y) for x, y in zip(levels, rates, strict=True) if y > 0]


def _read_curves(path: Path) -> list[Curve]:
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in sorted(read_results(path), key=lambda row: row["ebn0_db"]):
        key = tuple(map(row.get, ("code", "decoder", "label", "channel", "llr_bits", "seed")))
        groups.setdefault(key, []).append(row)
    if not groups:
        raise ValueError(f"{path} holds no results.")
    return [Curve(rows, path.parent) for rows in groups.values()]


def _share(events: float, frames: float) -> tuple[float, float, float]:
    return events / frames, *binomial_interval(events, frames)


def _measure(row: Row, metric: str) -> tuple[float, float, float] | None:
    if metric == "fer":
        return _share(row["frame_errors"], row["frames"])
    if metric == "ber":
        if "ber" not in row:
            return None
        ber: float = row["ber"]
        return ber, row.get("ber_low", ber), row.get("ber_high", ber)
    names = [f"mean_{name}" for name in (WORK_COUNTERS if metric == "work" else [metric])]
    if not all(name in row for name in names):
        return None
    total = sum(row[name] for name in names)
    return total, total, total


def _ml_bound(rows: list[Row]) -> list[Sample]:
    """At each Eb/N0, the bound of the run that proves the most: not merely the luckiest run."""
    samples = [
        Sample(row["ebn0_db"], *_share(row["ml_errors"], row["frames"]))
        for row in rows
        if row.get("ml_errors")
    ]
    best = {sample.x: sample for sample in sorted(samples, key=lambda sample: sample.low)}
    return sorted(best.values())
