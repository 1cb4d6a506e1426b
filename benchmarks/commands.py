"""The sweep as a user runs it: its overhead, its scaling over ranks, and its start."""

import contextlib
import csv
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import torch

import pabp_torch as pabp
from benchmarks.measure import Table, memory_mb, ours, source_of, time_decoder

_SWEEP = str(Path(__file__).resolve().parent.parent / "scripts" / "sweep.py")
_TWO_RANKS = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
_TURNS = 6


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    rate: float = 0.0


def _python(*arguments: str, **environment: str) -> Run:
    start, peak = time.perf_counter(), 0.0
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            [sys.executable, *arguments], env=os.environ | environment, stdout=log, stderr=log
        )
        while process.poll() is None:
            peak = max(peak, memory_mb("VmHWM", process.pid))
            time.sleep(0.02)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return Run(time.perf_counter() - start, peak)


def _sweep(*overrides: str, launcher: list[str] | None = None, **environment: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        keys = ["code=rs31_25", "min_errors=null", f"output_dir={folder}", *overrides]
        run = _python(*launcher or [], _SWEEP, *keys, **environment)
        with Path(folder, "results.csv").open(encoding="utf-8") as file:
            return run._replace(rate=float(next(csv.DictReader(file))["frames_per_second"]))


def sweep(seconds: float) -> Table:
    """layered_pabp on rs31_25 at 5 dB."""
    yield ["comparison", "first", "second", "ratio"]
    torch.set_num_threads(2)
    source = source_of("rs31_25", 5)
    bare = time_decoder(ours(source.code, "layered_pabp"), source, 16384, seconds)

    def run(frames: int, threads: int, launcher: list[str] | None = None) -> Run:
        keys = ("decoder=layered_pabp", "ebn0_db=5", f"max_frames={frames}")
        return _sweep(*keys, launcher=launcher, OMP_NUM_THREADS=str(threads))

    short, long = run(bare.frames // 2, 2), run(bare.frames * 5, 2)
    one, two = run(bare.frames, 1), run(bare.frames * 2, 1, _TWO_RANKS)
    for label, first, second in (
        ("frames/s of the bare decoder and of a sweep, 2 threads", bare.rate, long.rate),
        ("the same for pabp.sweep, in turns", *_in_turns("layered_pabp", 5, seconds)),
        ("the same with hd_pabp at 4 dB", *_in_turns("hd_pabp", 4, seconds)),
        ("frames/s of one rank and of two, 1 thread each", one.rate, two.rate),
        ("peak MB of a sweep and of one ten times longer", short.peak_mb, long.peak_mb),
    ):
        yield [label, f"{first:,.0f}", f"{second:,.0f}", f"{second / first:.2f}"]


def _in_turns(name: str, ebn0_db: float, seconds: float) -> tuple[float, float]:
    """The rates of a bare decoder and of its sweep. Short turns cancel the machine's drift."""
    source, rates = source_of("rs31_25", ebn0_db), []
    for _ in range(_TURNS):
        bare = time_decoder(ours(source.code, name), source, 16384, seconds / 4)
        with contextlib.redirect_stderr(io.StringIO()):
            (row,) = pabp.sweep(source.code, name, ebn0_db, None, max_frames=bare.frames)
        rates.append((bare.rate, row["frames_per_second"]))
    first, second = map(statistics.mean, zip(*rates, strict=True))
    return first, second


def start_up(seconds: float) -> Table:
    """seconds from start to end of a sweep of 256 frames with hd_pabp."""
    yield ["command", "seconds", "ratio"]
    keys = ("decoder=hd_pabp", "ebn0_db=4", "max_frames=256")
    with tempfile.TemporaryDirectory() as cache:
        cold = _sweep(*keys, NUMBA_CACHE_DIR=cache).seconds
        pairs = [
            (_python("-c", "import torch").seconds, _sweep(*keys, NUMBA_CACHE_DIR=cache).seconds)
            for _ in range(5)
        ]
    base, warm = map(statistics.median, zip(*pairs, strict=True))
    for label, spent in (("import torch", base), ("warm cache", warm), ("first run ever", cold)):
        yield [label, f"{spent:.2f}", f"{spent / base:.2f}"]
