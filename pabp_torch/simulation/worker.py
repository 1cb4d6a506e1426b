"""One rank's part in a sweep: simulate the frames that the leader asks for."""

import time
from dataclasses import dataclass

import torch

from pabp_torch.decoders.base import Decoder
from pabp_torch.kernels.jit.compiler import compile_times
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.source import FrameSource
from pabp_torch.simulation.trial import count, decode

_BATCH_LLRS = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Order:
    """One round: rank r takes the frames from bounds[r] up to bounds[r + 1]."""

    ebn0_db: float
    bounds: list[int]
    enough: int | None
    """A rank stops at this many errors."""
    keep: int
    """A rank lists this many wrong frames."""


@dataclass(frozen=True)
class Report:
    counts: Counts
    seconds: float
    """Without `compile_seconds`."""
    compile_seconds: float


@dataclass(frozen=True, kw_only=True)
class Worker:
    decoder: Decoder
    channel: Channel
    seed: int
    device: torch.device
    batch_size: int

    @property
    def uses_tensors(self) -> bool:
        """Whether a call's cost is mostly fixed, so that tiny batches would be wasteful."""
        if "kernel" not in self.decoder.backends or self.decoder.backend == "tensor":
            return True
        return self.device.type != "cpu" and self.decoder.backend == "auto"

    def source(self, ebn0_db: float) -> FrameSource:
        return FrameSource(self.decoder.code, self.channel, self.seed, ebn0_db)

    def carry_out(self, order: Order, rank: int) -> Report:
        began = time.perf_counter()
        with compile_times() as compiling:
            counts = self._simulate(order, *order.bounds[rank : rank + 2])
        return Report(counts, time.perf_counter() - began - sum(compiling), sum(compiling))

    def follow(self, ranks: Ranks) -> None:
        """Carry out the leader's orders until it sends None."""
        order: Order | None
        while order := ranks.broadcast(None):
            ranks.gather(self.carry_out(order, ranks.rank))

    def _simulate(self, order: Order, start: int, stop: int) -> Counts:
        source = self.source(order.ebn0_db)
        counts = Counts()
        for first in range(start, stop, self.batch_size):
            frames = source.draw(first, min(first + self.batch_size, stop))
            counts += count(
                source.code,
                frames,
                decode(self.decoder, frames.llr, self.device),
                first=first,
                enough=order.enough and order.enough - counts.frame_errors,
                keep=order.keep - len(counts.failures),
            )
            if counts.frame_errors == order.enough:
                break
        return counts


def default_batch_size(n_bits: int) -> int:
    return max(4 * torch.get_num_threads(), _BATCH_LLRS // n_bits)
