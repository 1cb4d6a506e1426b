"""How fast a link gets through a stream, and what it finds there."""

import time

import numpy as np

import pabp_torch as pabp
from benchmarks.measure import Table
from tests import transmitters

_NOISE_VALUES, _CHUNK = 10**7, 10**5
_EBN0_DB = 4.25
_WORDS = 500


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


def _ccsds(frames: list[bytes], depth: int, rng: np.random.Generator) -> np.ndarray:
    bits, _ = transmitters.with_gaps([transmitters.ccsds(frame, depth) for frame in frames], rng)
    return transmitters.received(bits, _EBN0_DB, rng)


def _row(link: str, sent: list[bytes], values: np.ndarray, **parts: int) -> list[str]:
    chunks = (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
    start = time.process_time()
    found = list(pabp.receive(chunks, link, **parts))
    rate = len(values) / (time.process_time() - start)
    right = sum(frame.data in sent for frame in found)
    counts = rate, len(sent), right, len(found) - right, sum(frame.hard for frame in found)
    return [f"{count:,.0f}" for count in counts]
