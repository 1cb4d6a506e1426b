"""How fast a link gets through a stream, and what it finds there."""

import time

import numpy as np

import pabp_torch as pabp
from benchmarks.measure import Table
from tests import transmitters

_NOISE_VALUES, _CHUNK = 10**7, 10**5
_EBN0_DB = 4.25
_WORDS = 500
_METEOR_RATE, _METEOR_FRAMES, _METEOR_SIGNALS = 144_000, 100, (8, 2.2, 1.85, 1.7, 1.55, 1.4, 1, -2)


def noise_and_frames(seconds: float) -> Table:
    """values a CPU second through each link; CCSDS frames have gaps of random bits between them."""
    yield ["link", "stream", "values/s", "frames sent", "right", "wrong", "hard decoder"]
    rng = np.random.default_rng(0)
    _row("ccsds", [], _ccsds([rng.bytes(223)], 1, rng))  # Compiles the kernels.
    noises = {
        "Gaussian noise": rng.normal(size=_NOISE_VALUES),
        "random bits": transmitters.received(rng.integers(0, 2, _NOISE_VALUES), _EBN0_DB, rng),
    }
    for link in ("ccsds", "ax100_rs", "ax100_asm"):
        for name, values in noises.items():
            yield [link, name, *_row(link, [], values)]
    for depth in (1, 5):
        frames = [rng.bytes(223 * depth) for _ in range(_WORDS // depth)]
        row = _row("ccsds", frames, _ccsds(frames, depth, rng), interleave=depth)
        yield ["ccsds", f"depth {depth}, {_EBN0_DB} dB", *row]


def meteor(seconds: float) -> Table:
    """how many times faster than it arrives one thread decodes a stream of Meteor-M's images."""
    yield ["Eb/N0", "speed", "frames sent", "right", "wrong", "hard decoder"]
    rng = np.random.default_rng(0)
    frames = [rng.bytes(892) for _ in range(_METEOR_FRAMES)]
    symbols, rate = transmitters.meteor(frames), 892 / 2048
    _row("meteor_lrpt", [], transmitters.received(symbols[:_CHUNK], 1.6, rng, rate))  # Compiles.
    for ebn0_db in _METEOR_SIGNALS:
        values = transmitters.turned(transmitters.received(symbols, ebn0_db, rng, rate), 1)
        yield [f"{ebn0_db} dB", *_row("meteor_lrpt", frames, values, unit=_METEOR_RATE)]
    yield ["noise", *_row("meteor_lrpt", [], rng.normal(size=len(symbols)), unit=_METEOR_RATE)]


def _ccsds(frames: list[bytes], depth: int, rng: np.random.Generator) -> np.ndarray:
    bits, _ = transmitters.with_gaps([transmitters.ccsds(frame, depth) for frame in frames], rng)
    return transmitters.received(bits, _EBN0_DB, rng)


def _row(
    link: str, sent: list[bytes], values: np.ndarray, unit: int = 1, **parts: int
) -> list[str]:
    chunks = (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
    start = time.process_time()
    found = list(pabp.receive(chunks, link, **parts))
    rate = len(values) / (time.process_time() - start)
    right = sum(frame.data in sent for frame in found)
    counts = len(sent), right, len(found) - right, sum(frame.hard for frame in found)
    return [f"{rate / unit:,.{int(unit > 1)}f}", *(f"{count:,}" for count in counts)]
