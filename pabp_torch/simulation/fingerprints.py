"""What a user's decoder and channel do on fixed input, which tells two of one name apart.

A fingerprint has a number for each of some blocks of frames: a random projection of the output,
which any flipped bit changes and rounding does not. What is not repeatable has none.
"""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import torch

from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.catalog import CLASSES
from pabp_torch.decoders.self_check import noisy_words
from pabp_torch.simulation import trial
from pabp_torch.simulation.foreign import ForeignError, device_of
from pabp_torch.simulation.worker import Worker

Fingerprint = dict[str, float]
_Blocks = dict[str, Callable[[], np.ndarray]]

_MOST_FRAMES, _MOST_LLRS = 512, 1 << 18
_LOADS = (0.4, 1.1)
"""From frames that any decoder gets right to frames that none does."""
_SECONDS = 2.0
"""A slow decoder gets no further block after this time."""
_ROUNDING = 3e-3
_LOOKS = 5


def fingerprints(
    worker: Worker, levels: Iterable[float], stored: dict[str, Fingerprint]
) -> tuple[dict[str, Fingerprint], str | None]:
    """Those to keep, by "decoder" and "channel", and which of the two differs from the `stored`."""
    parts: dict[str, _Blocks] = {}
    if _has_foreign_code(worker.decoder):
        parts["decoder"] = _decoder_blocks(worker)
    if worker.channel.own:
        ends = map(float, stored.get("channel") or {min(levels), max(levels)})
        parts["channel"] = _channel_blocks(worker, ends)
    kept = {}
    for part, blocks in parts.items():
        if old := stored.get(part):
            # Code with a rare random step may have been repeatable by chance.
            if all(_differ(old, _measure(blocks)) for _ in range(_LOOKS)):
                return stored, part
            kept[part] = old
        else:
            new = _measure(blocks)
            kept[part] = {} if _differ(new, _measure({key: blocks[key] for key in new})) else new
    return kept, None


def _has_foreign_code(decoder: Decoder) -> bool:
    ours = (*CLASSES.values(), torch.nn.ModuleList)
    return any(type(part) not in ours for part in decoder.modules())


def _decoder_blocks(worker: Worker) -> _Blocks:
    """Blocks that double in size, so that a slow decoder finishes some."""
    decoder, code = worker.decoder, worker.decoder.code
    frames = min(_MOST_FRAMES, max(8, _MOST_LLRS // code.n_bits))
    signs, support = noisy_words(code, np.random.default_rng(0).uniform(*_LOADS, frames))
    llr = (signs * support).astype(np.float32)

    def decide(block: np.ndarray) -> np.ndarray:
        batches = np.array_split(block, math.ceil(len(block) / worker.largest_batch))
        return np.concatenate([trial.decode(decoder, x, device_of(decoder)).bits for x in batches])

    ends = [0, *(2**power for power in range(frames.bit_length()))]
    return {f"{a}:{b}": partial(decide, llr[a:b]) for a, b in itertools.pairwise(ends)}


def _channel_blocks(worker: Worker, levels: Iterable[float]) -> _Blocks:
    """At the sweep's own Eb/N0, since the channel may know no other."""

    def send(level: float) -> np.ndarray:
        return np.arcsinh(worker.source(level).own_block(0)[1].clip(-1e30, 1e30), dtype=float)

    return {repr(level): partial(send, level) for level in sorted(levels)}


def _measure(blocks: _Blocks) -> Fingerprint:
    found, end = {}, math.inf
    # An error is left to the sweep, which may never give such input.
    with contextlib.suppress(ForeignError):
        for key, output in blocks.items():
            with _seeded():
                values = output().ravel()
            weights = np.random.default_rng(0).uniform(-1, 1, len(values))
            found[key] = float((values * (weights + np.sign(weights))).sum())
            end = min(end, time.monotonic() + _SECONDS)  # The first call may compile.
            if time.monotonic() > end:
                break
    return found


@contextlib.contextmanager
def _seeded() -> Iterator[None]:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        yield


def _differ(a: Fingerprint, b: Fingerprint) -> bool:
    return any(abs(a[key] - b[key]) > _ROUNDING for key in a.keys() & b.keys())
