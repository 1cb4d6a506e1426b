"""Measured curves from result files, and the reference curves that go with them."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pabp_torch.analysis import bounds, poltyrev
from pabp_torch.analysis.gain import Sample
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.simulation.archive import ARCHIVE_PREFIX
from pabp_torch.simulation.channel import CHANNELS
from pabp_torch.simulation.counts import binomial_interval
from pabp_torch.simulation.results import RESULTS_FILE, Row, checked_row, is_weighted, read_results

ERROR_RATES = ("fer", "ber", "codeword_ber")
METRICS = (*ERROR_RATES, "iterations", "work", *WORK_COUNTERS)
REFERENCES = {
    "hard": "Hard decision",
    "ml": "ML lower bound",
    "normal": "Normal approximation",
    "poltyrev": "ML upper bound",
    "poltyrev_hard": "Hard ML upper bound",
}
USUAL_REFERENCES = ("hard", "ml", "normal")
_CURVE_COLUMNS = ("code", "decoder", "revision", "label", "channel", "llr_bits", "seed", "sampler")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Curve:
    """The rows of one decoder on one code and channel, by ascending Eb/N0."""

    rows: list[Row]
    folder: Path | None = None

    @property
    def label(self) -> str:
        return self.rows[0].get("label") or self.decoder

    @property
    def decoder(self) -> str:
        return self.rows[0]["decoder"]

    @property
    def revision(self) -> int:
        return int(self.rows[0].get("revision", 1))

    @property
    def superseded(self) -> bool:
        """Whether a sweep has set these results aside, because its decoder changed."""
        return self.folder is not None and self.folder.resolve().name.startswith(ARCHIVE_PREFIX)

    @property
    def weighted(self) -> bool:
        return is_weighted(self.rows[0])

    @property
    def code(self) -> str:
        return self.rows[0]["code"]

    @property
    def channel(self) -> str:
        return self.rows[0].get("channel", "awgn")

    @property
    def setting(self) -> str:
        """The code and channel: curves of one setting can be compared."""
        return self.code + ("" if self.channel == "awgn" else f", {self.channel}")

    def samples(self, metric: str) -> list[Sample]:
        """The points that have `metric`; only error rates have intervals of any width."""
        return [
            Sample(row["ebn0_db"], *value, reliable=bool(row.get("reliable", True)))
            for row in self.rows
            if (value := _measure(row, metric))
        ]


def find_curves(paths: Iterable[Path]) -> list[Curve]:
    """The curves in result files, and in all such files in or below folders.

    Superseded results are left out, unless their own folder or file is given.
    """
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise ValueError(f"{path} does not exist; give the output_dir of a sweep.")
        found = _current_files(path) if path.is_dir() else [path]
        if not found:
            raise ValueError(f"There is no {RESULTS_FILE} in or below {path}; run a sweep first.")
        files |= {file.resolve(): file for file in found}
    return [curve for file in files.values() for curve in _read_curves(file)]


def curves_of(rows: Iterable[Mapping[str, Any]], folder: Path | None = None) -> list[Curve]:
    """The curves that `rows` make up, in the order in which they first appear."""
    groups: dict[tuple[object, ...], list[Row]] = {}
    for given in rows:
        row = checked_row({name: value for name, value in given.items() if value is not None})
        groups.setdefault(tuple(map(row.get, _CURVE_COLUMNS)), []).append(row)
    return [Curve(sorted(own, key=lambda row: row["ebn0_db"]), folder) for own in groups.values()]


def reference(name: str, curves: list[Curve], metric: str) -> list[Sample]:
    """The reference `name` for curves of one setting; empty where it does not apply."""
    rows = [row for curve in curves for row in curve.rows]
    channel = curves[0].channel
    if channel not in CHANNELS:  # Of a user's channel we know neither the law nor the true LLRs.
        return []
    if name == "ml":
        return _ml_bound(rows) if metric == "fer" else []
    row, measured = rows[0], [row["ebn0_db"] for row in rows]
    if not {"n_bits", "k_bits", "symbol_bits"} <= row.keys():
        return []
    # Far enough to both sides for a gain to be read off; a figure shows what fits its axes.
    levels = np.arange(min(measured) - 4, max(measured) + 10, 0.05)
    n_bits, k_bits = int(row["n_bits"]), int(row["k_bits"])
    fading = channel == "rayleigh"
    if name == "normal" and metric == "fer" and channel == "bsc":
        rates = bounds.bsc_normal_approximation(levels, n_bits=n_bits, k_bits=k_bits)
    elif name == "normal" and metric == "fer":
        rates = bounds.normal_approximation(levels, n_bits=n_bits, k_bits=k_bits, fading=fading)
    elif name.startswith("poltyrev") and metric in ERROR_RATES and not fading:
        spectrum = poltyrev.spectrum_by_name(row["code"], n_bits, k_bits)
        if spectrum is None:
            _log.warning("%s has no bound %s: its weight spectrum is not known.", row["code"], name)
            return []
        soft = name == "poltyrev" and channel != "bsc"
        bound = poltyrev.tangential_sphere if soft else poltyrev.hard_sphere
        rates = bound(
            levels, spectrum if metric == "fer" else poltyrev.by_bits(spectrum), k_bits / n_bits
        )
    elif name == "hard" and metric in ERROR_RATES and "distance" in row:
        rates = bounds.hard_decision_rates(
            levels,
            n_bits=n_bits,
            k_bits=k_bits,
            symbol_bits=int(row["symbol_bits"]),
            distance=int(row["distance"]),
            fading=fading,
        )[0 if metric == "fer" else 1]
    else:
        return []
    return [Sample(x, y, y, y) for x, y in zip(levels, rates, strict=True) if y > 0]


def _current_files(folder: Path) -> list[Path]:
    files = sorted(folder.rglob(RESULTS_FILE))
    old = [f for f in files if f.parent != folder and f.parent.name.startswith(ARCHIVE_PREFIX)]
    for file in old:
        _log.info(f"Leaving out the superseded {file.parent}; name that folder to plot it.")
    return [file for file in files if file not in old]


def _read_curves(path: Path) -> list[Curve]:
    if not (curves := curves_of(read_results(path), path.parent)):
        raise ValueError(f"{path} holds no results.")
    return curves


def _share(events: float, frames: float) -> tuple[float, float, float]:
    return events / frames, *binomial_interval(events, frames)


def _measure(row: Row, metric: str) -> tuple[float, float, float] | None:
    if metric == "fer" and not is_weighted(row):
        return _share(row["frame_errors"], row["frames"])
    if metric in (*ERROR_RATES, "ml_fer"):
        if metric not in row:
            return None
        rate: float = row[metric]
        return rate, row.get(f"{metric}_low", rate), row.get(f"{metric}_high", rate)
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
        if row.get("ml_errors") and not is_weighted(row)
    ]
    # ML errors can be too small a part of a reliable point to be measured well themselves.
    weighted = [(row["ebn0_db"], _measure(row, "ml_fer")) for row in rows if row.get("reliable")]
    samples += [Sample(x, *rate) for x, rate in weighted if rate and rate[0] < 2 * rate[1]]
    best = {sample.x: sample for sample in sorted(samples, key=lambda sample: sample.low)}
    return sorted(best.values())
