"""Timing a decoder on numbered frames, and reading a process's memory."""

import multiprocessing
import os
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import torch

import pabp_torch as pabp
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource

Table = Iterator[list[str]]
Decode = Callable[[np.ndarray], np.ndarray]
"""From LLRs [frames, n_bits], positive for 0, to the decided words."""


class Timing(NamedTuple):
    frames: int
    seconds: float
    wrong: list[int]
    """The numbers of the frames decoded wrongly."""
    peak_mb: float

    @property
    def rate(self) -> float:
        return self.frames / self.seconds

    @property
    def fer(self) -> str:
        return f"{len(self.wrong) / self.frames:.1e} ({len(self.wrong)} in {self.frames:,})"


def source_of(code: str, ebn0_db: float) -> FrameSource:
    built = _reed_muller() if code == "rm128_99" else pabp.get_code(code)
    return FrameSource(built, Channel(), seed=0, ebn0_db=ebn0_db)


def _reed_muller() -> pabp.Code:
    """RM(4, 7), whose checks are the monomials of degree up to 2: a code with many light words."""
    points = np.arange(128)
    return pabp.LinearCode([points & mask == mask for mask in range(128) if mask.bit_count() <= 2])


def ours(code: pabp.Code, name: str, backend: str = "auto") -> Decode:
    decoder = pabp.get_decoder(name, code, backend=backend)
    return lambda llr: decoder(torch.from_numpy(llr)).bits.numpy()


def time_decoder(decode: Decode, source: FrameSource, batch: int, seconds: float) -> Timing:
    """Decode frames from number 0 on, after a warm-up. Only the decoder's own time counts."""
    decode(source.draw(0, min(batch, 64)).llr)
    reset_peak()
    frames, spent, wrong = 0, 0.0, []
    while spent < seconds:
        sent, _, llr = source.draw(frames, frames + batch)
        start = time.perf_counter()
        bits = decode(llr)
        spent += time.perf_counter() - start
        wrong += (frames + np.flatnonzero((bits != sent).any(1))).tolist()
        frames += batch
    return Timing(frames, spent, wrong, memory_mb("VmHWM"))


def memory_mb(kind: str, pid: int | str = "self") -> float:
    """The resident memory of a process: "VmRSS" now, or "VmHWM" at its peak."""
    found = re.search(rf"{kind}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0.0


def reset_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def with_triton(function: Callable[..., Any], *arguments: Any, interpret: bool) -> Any:
    """The same as `isolated`, where Triton interprets or compiles: it decides when imported."""
    with mock.patch.dict(os.environ, TRITON_INTERPRET=str(int(interpret))):
        return isolated(function, *arguments)


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call `function` in a new process, whose memory and threads are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
