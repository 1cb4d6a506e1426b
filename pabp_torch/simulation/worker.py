"""One rank's part in a sweep: simulate the frames that the leader asks for."""

import contextlib
import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import torch

from pabp_torch._deadline import Overtime, check_deadline, deadline
from pabp_torch.decoders.backends import Backend, Call
from pabp_torch.decoders.base import Decoder
from pabp_torch.kernels.jit.compiler import compile_times
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.importance.mixture import Mixture
from pabp_torch.simulation.importance.tally import Findings
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.source import FrameSource, to_device
from pabp_torch.simulation.trial import count, decode, decode_where_it_is

SAMPLERS = ("plain", "importance")

_BATCH_LLRS = 1 << 20
_DEVICE_BATCH_LLRS = 1 << 23


@dataclass(frozen=True, kw_only=True)
class Order:
    """One round: rank r takes the frames from bounds[r] up to bounds[r + 1]."""

    ebn0_db: float
    bounds: list[int]
    enough: int | None
    """A rank stops at this many errors."""
    keep: int
    """A rank lists this many wrong frames."""
    seconds: float | None = None
    """A rank gives up the batch that it is decoding after this time."""
    mixture: tuple[int, ...] | None = None
    """For importance sampling, the share of each density."""


@dataclass(frozen=True)
class Delivery:
    counts: Counts
    seconds: float
    """Without `compile_seconds`."""
    compile_seconds: float
    findings: Sequence[Findings] = ()
    """From importance sampling, one for each batch."""


@dataclass(frozen=True, kw_only=True)
class Worker:
    decoder: Decoder
    channel: Channel
    seed: int
    sampler: str = "plain"
    device: torch.device = field(default=torch.device("cpu"))
    batch_size: int | None = None

    @functools.cached_property
    def backend(self) -> Backend:
        return self.decoder._backend(Call(self.device))

    @property
    def largest_batch(self) -> int:
        llrs = _BATCH_LLRS if self.device.type == "cpu" else _DEVICE_BATCH_LLRS
        return self.batch_size or max(4 * torch.get_num_threads(), llrs // self.decoder.code.n_bits)

    def source(self, ebn0_db: float) -> FrameSource:
        return FrameSource(self.decoder.code, self.channel, self.seed, ebn0_db)

    def trial(
        self, ebn0_db: float, start: int, stop: int, enough: int | None = None, keep: int = 0
    ) -> Counts:
        """Draw, decode and count one batch, all on the worker's device."""
        frames = self.source(ebn0_db).draw_on(self.device, start, stop)
        result = decode_where_it_is(self.decoder, frames.llr)
        return count(self.decoder.code, frames, result, first=start, enough=enough, keep=keep)

    def weighed_trial(self, mixture: Mixture, start: int, stop: int) -> tuple[Counts, Findings]:
        """The same for importance sampling, which draws and counts on the CPU for any device."""
        frames, draws = mixture.draw(start, stop)
        result = decode(self.decoder, frames.llr, self.device)
        on_host = to_device(frames, torch.device("cpu"))
        counts = count(self.decoder.code, on_host, result, first=start, enough=None, keep=0)
        return counts, mixture.weigh(frames, draws, result)

    def carry_out(self, order: Order, rank: int) -> Delivery:
        began = time.perf_counter()
        with compile_times() as compiling:
            counts, findings = self._simulate(order, *order.bounds[rank : rank + 2])
        seconds = time.perf_counter() - began - sum(compiling)
        return Delivery(counts, seconds, sum(compiling), findings)

    def follow(self, ranks: Ranks) -> None:
        """Carry out the leader's orders until it sends None."""
        order: Order | None
        while order := ranks.broadcast(None):
            ranks.gather(self.carry_out(order, ranks.rank))

    def _simulate(self, order: Order, start: int, stop: int) -> tuple[Counts, list[Findings]]:
        counts, findings = Counts(), []
        mixture = order.mixture and Mixture(self.source(order.ebn0_db), order.mixture)
        with contextlib.suppress(Overtime), deadline(order.seconds):
            for first in range(start, stop, self.largest_batch):
                last = min(first + self.largest_batch, stop)
                if mixture:
                    batch, found = self.weighed_trial(mixture, first, last)
                    findings.append(found)
                else:
                    enough = order.enough and order.enough - counts.frame_errors
                    keep = order.keep - len(counts.failures)
                    batch = self.trial(order.ebn0_db, first, last, enough=enough, keep=keep)
                counts += batch
                if counts.frame_errors == order.enough:
                    break
                check_deadline()  # A foreign decoder does not look at the clock itself.
        return counts, findings
