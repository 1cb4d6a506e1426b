"""Frames per second and error rates on the same frames: against peers, and among our own."""

import ctypes.util
import functools
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import torch

from benchmarks import peers
from benchmarks.measure import Decode, Table, Timing, isolated, ours, source_of, time_decoder


class Peer(NamedTuple):
    package: str
    label: str
    build: Callable[[Any], Decode]
    batch: int
    patience: int
    """How many times longer it runs than we do, to see some errors."""


class Race(NamedTuple):
    decoder: str
    backend: str
    threads: int
    code: str
    ebn0_db: float
    peer: Peer


_LDPC = Peer("ldpc", "ldpc BP+OSD-CS 10", peers.ldpc_osd, 200, 3)
_OSD = Peer("sionna", "Sionna OSD 2", peers.sionna_osd, 16, 8)
_BP = Peer("sionna", "Sionna BP 20", peers.sionna_bp, 128, 1)
_LIBFEC = Peer("libfec-dev", "libfec", peers.libfec_bm, 8192, 1)
RACES = [
    Race("layered_pabp", "kernel", 1, "rs31_25", 4, _LDPC),
    Race("hd_pabp", "kernel", 1, "rs31_25", 4, _LDPC),
    Race("ml", "kernel", 1, "rs31_25", 4, _LDPC),
    Race("pabp_osd", "kernel", 2, "ebch128_64", 3, _OSD),
    Race("bm", "kernel", 1, "rs255_239", 6, _LIBFEC),
    Race("layered_pabp", "tensor", 2, "rs31_25", 4, _BP),
]
_BATCH = 8192


def against_peers(seconds: float) -> Table:
    """each decoder in a process of its own; ours runs on past the peer's last frame."""
    yield ["decoder", "work", "threads", "frames/s", "ratio", "FER", "on shared frames", "peak MB"]
    measure = functools.cache(functools.partial(isolated, _run))
    for race in RACES:
        peer, task = race.peer, (race.threads, race.code, race.ebn0_db)
        build = functools.partial(ours, name=race.decoder, backend=race.backend)
        own = measure(build, *task, _BATCH, seconds)
        rows = [(f"{race.decoder} ({race.backend})", own)]
        if _is_installed(peer):
            rows.append(
                (peer.label, measure(peer.build, *task, peer.batch, seconds * peer.patience))
            )
        shared = min(timing.frames for _, timing in rows)
        for label, timing in rows:
            yield [
                label,
                f"{race.code}, {race.ebn0_db} dB",
                str(race.threads),
                f"{timing.rate:,.0f}",
                f"{timing.rate / rows[1][1].rate:.1f}" if rows[1:] else f"needs {peer.package}",
                timing.fer,
                f"{sum(frame < shared for frame in timing.wrong)} in {shared:,}",
                f"{timing.peak_mb:.0f}",
            ]


def _is_installed(peer: Peer) -> bool:
    if peer is _LIBFEC:
        return bool(ctypes.util.find_library("fec"))
    return bool(importlib.util.find_spec(peer.package))


def _run(
    build: Callable[[Any], Decode],
    threads: int,
    code: str,
    ebn0_db: float,
    batch: int,
    seconds: float,
) -> Timing:
    torch.set_num_threads(threads)
    source = source_of(code, ebn0_db)
    return time_decoder(build(source.code), source, batch, seconds)


_CHOICES = {
    ("rs31_25", 4.0): ["bm", "abp", "layered_pabp", "hd_pabp", "pabp_osd", "ml"],
    ("ebch128_64", 3.0): ["bm", "abp", "layered_pabp", "hd_pabp", "pabp_osd", "ml"],
    ("rs255_239", 5.5): ["bm", "abp", "layered_pabp", "pabp_osd"],
    ("rs15_11_product", 2.0): ["pl_pabp_p", "tab", "chase_pyndiah", "turbo_pabp", "turbo_map"],
    ("ebch32_26_product", 2.25): ["chase_pyndiah", "turbo_map"],
    ("ebch64_57_product", 2.75): ["chase_pyndiah", "turbo_map"],
}


def every_decoder(seconds: float) -> Table:
    """our decoders on two threads."""
    yield ["work", "decoder", "frames/s", "FER"]
    torch.set_num_threads(2)
    for (code, ebn0_db), names in _CHOICES.items():
        source = source_of(code, ebn0_db)
        for name in names:
            timing = time_decoder(
                ours(source.code, name), source, 2**19 // source.code.n_bits, seconds
            )
            yield [f"{code}, {ebn0_db:g} dB", name, f"{timing.rate:,.0f}", timing.fer]
