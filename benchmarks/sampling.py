"""Whether importance sampling finds rates that are known, and whether its intervals hold them."""

import contextlib
import io
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import special

import pabp_torch as pabp
from benchmarks.measure import Table
from pabp_torch.analysis.bounds import hard_decision_rates
from pabp_torch.codes.spectrum import log_spectrum
from pabp_torch.simulation.channel import llr_deviation

_SHORT_RUNS = 20
_SHORT = {"min_errors": 50, "max_frames": 150_000}


class Case(NamedTuple):
    title: str
    code: pabp.Code
    decoder: Any
    ebn0_db: float
    truth: float


def known_rates(seconds: float) -> Table:
    """importance sampling against known rates: single runs, and short runs with many seeds."""
    yield [
        "case",
        "truth",
        "estimate",
        "errors",
        "ESS",
        "reliable",
        "holds",
        "worst ratio",
        "CPU s",
    ]
    for case in _single_cases():
        yield _summary(case, 1)
    for case in _repeated_cases():
        yield _summary(case, _SHORT_RUNS, **_SHORT)


def _single_cases() -> Iterator[Case]:
    for name, *levels in [
        ("rs31_25", 8.25, 10.75),
        ("rs255_239", 7.5, 9),
        ("bch127_92", 7.5, 9.75),
        ("bch255_239", 8.75, 11.5),
    ]:
        yield from (_bm(name, level) for level in levels)
    yield from (_ml(*case) for case in [("ebch32_26", 11), ("bch63_45", 8), ("rs15_11", 9)])
    yield _floor("rs31_25", 10, -5, 300)
    yield _floor("rs255_239", 9, -6, 300)


def _repeated_cases() -> Iterator[Case]:
    yield from (_bm("rs15_9", 11), _bm("bch63_45", 9), _ml("ebch32_26", 10))
    yield from (_floor("bch31_21", 12, *floor) for floor in [(-5.5, 300), (5, 500), (-6.25, 200)])
    # The decoder's own failures are a fifth of these, and alone would soon look precise.
    yield _floor("bch31_21", 10.5, -5.5, 300)


def _bm(name: str, ebn0_db: float) -> Case:
    code = pabp.get_code(name)
    sizes = {key: getattr(code, key) for key in ("n_bits", "k_bits", "symbol_bits", "distance")}
    truth = hard_decision_rates(np.array(ebn0_db), **sizes, fading=False)[0]
    return Case(f"bm, {name}, {ebn0_db:g} dB", code, "bm", ebn0_db, float(truth))


def _ml(name: str, ebn0_db: float) -> Case:
    """The union bound, from a spectrum that is exact for so few checks."""
    code = pabp.get_code(name)
    counts = np.exp(log_spectrum(code, code.n_bits))[1:]
    distances = np.sqrt(1 + np.arange(len(counts))) * llr_deviation(ebn0_db, code.rate) / 2
    truth = counts @ special.ndtr(-distances)
    return Case(f"ml, {name}, {ebn0_db:g} dB", code, "ml", ebn0_db, truth)


def _floor(name: str, ebn0_db: float, sigmas: float, one_in: int) -> Case:
    """`bm`, which also fails on one in `one_in` of the frames with noise beyond `sigmas`."""
    plain = _bm(name, ebn0_db)
    bm, deviation = pabp.get_decoder("bm", plain.code), llr_deviation(ebn0_db, plain.code.rate)

    def decode(llr: torch.Tensor) -> torch.Tensor:
        bits = bm(llr).bits
        noise = llr * (1 - 2.0 * bits) / deviation - deviation / 2
        unlucky = llr.view(torch.int32).sum(1) % one_in == 0
        return bits ^ ((noise / sigmas > 1).any(1) & unlucky)[:, None]

    floor = plain.code.n_bits * special.ndtr(-abs(sigmas)) / one_in
    title = f"{plain.title}, 1 in {one_in} beyond {sigmas:+g}"
    return plain._replace(title=title, decoder=decode, truth=plain.truth + floor)


def _summary(case: Case, runs: int, **limits: int) -> list[str]:
    """Estimate, errors, ESS and time are medians. The other columns are of the reliable runs."""
    rows = []
    for seed in range(runs):
        began = time.process_time()
        with contextlib.redirect_stderr(io.StringIO()):
            (row,) = pabp.sweep(*case[1:4], sampler="importance", seed=seed, **limits)
        rows.append(row | {"cpu": time.process_time() - began})
    names = ("fer", "frame_errors", "effective_sample_size", "cpu")
    fer, errors, size, cpu = (np.median([row[name] for row in rows]) for name in names)
    reliable = [row for row in rows if row["reliable"]]
    holding = sum(row["fer_low"] <= case.truth <= row["fer_high"] for row in reliable)
    worst = np.exp(max((abs(np.log(row["fer"] / case.truth)) for row in reliable), default=np.nan))
    cells = [f"{case.truth:.2e}", f"{fer:.2e}", f"{errors:,.0f}", f"{size:.0f}"]
    return [
        case.title,
        *cells,
        f"{len(reliable)} of {runs}",
        str(holding),
        f"{worst:.2f}",
        f"{cpu:.1f}",
    ]
