"""One rank's part in a sweep: simulate the frames that the leader asks for."""

import contextlib
import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from pabp_torch._deadline import Overtime, check_deadline, deadline
from pabp_torch.decoders.backends import CPU_KERNELS, Backend, Call
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.kernels.jit.compiler import compile_times
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.importance.mixture import Mixture
from pabp_torch.simulation.importance.tally import Findings
from pabp_torch.simulation.outcome import Outcome, fetch
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.source import Batch, FrameSource, to_device
from pabp_torch.simulation.trial import count, decode, finish, launch

SAMPLERS = ("plain", "importance")

_BATCH_LLRS = 1 << 20
_DEVICE_BATCH_LLRS = 1 << 23
_OVERLAPPED, _LEAST_OVERLAPPED = 4, 8192
"""Where the CPU and a GPU share the work, a round has so many batches, if they are this large."""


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
        # Only the CPU's kernels decode symbols as such.
        by_symbols = (self.channel.symbol_bits or 1) > 1 and self.decoder.takes_symbols
        return CPU_KERNELS if by_symbols else self.decoder._backend(Call(self.device))

    @property
    def largest_batch(self) -> int:
        llrs = _BATCH_LLRS if self.device.type == "cpu" else _DEVICE_BATCH_LLRS
        frames = llrs // self.channel.frame_size(self.decoder.code.n_bits)
        return self.batch_size or max(4 * torch.get_num_threads(), frames)

    def source(self, ebn0_db: float) -> FrameSource:
        return FrameSource(self.decoder.code, self.channel, self.seed, ebn0_db)

    def trial(
        self, ebn0_db: float, start: int, stop: int, enough: int | None = None, keep: int = 0
    ) -> Counts:
        """Draw, decode and count one batch."""
        outcome = fetch(*self._launch(ebn0_db, start, stop), enough)
        return self._count(outcome, start, enough, keep)

    def weighed_trial(self, mixture: Mixture, start: int, stop: int) -> tuple[Counts, Findings]:
        """The same for importance sampling, which draws and counts on the CPU for any device."""
        batch, draws = mixture.draw(start, stop)
        result = decode(self.decoder, batch.llr, self.device)
        outcome = fetch(to_device(batch, torch.device("cpu")), result, None)
        return self._count(outcome, start, None, 0), mixture.weigh(batch, draws, result)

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

    def _launch(self, ebn0_db: float, start: int, stop: int) -> tuple[Batch[Tensor], DecodeResult]:
        batch = self.source(ebn0_db).draw_on(self.device, start, stop)
        return batch, launch(self.decoder, batch.llr)

    def _count(self, outcome: Outcome, first: int, enough: int | None, keep: int) -> Counts:
        outcome = finish(self.decoder, self.channel, outcome)
        return count(self.decoder.code, outcome, first=first, enough=enough, keep=keep)

    def _simulate(self, order: Order, start: int, stop: int) -> tuple[Counts, list[Findings]]:
        counts, findings = Counts(), []
        mixture = order.mixture and Mixture(self.source(order.ebn0_db), order.mixture)
        size, running = self.largest_batch, None
        if overlaps := self.backend.hands_over(self.decoder, Call(self.device)):
            size = min(size, max(_LEAST_OVERLAPPED, -(-(stop - start) // _OVERLAPPED)))
        with contextlib.suppress(Overtime), deadline(order.seconds):
            for first in range(start, stop, size):
                last = min(first + size, stop)
                enough = order.enough and order.enough - counts.frame_errors
                keep = order.keep - len(counts.failures)
                if mixture:
                    batch, found = self.weighed_trial(mixture, first, last)
                    findings.append(found)
                elif overlaps:  # The GPU decodes the next batch while the CPU finishes this one.
                    outcome = fetch(*running or self._launch(order.ebn0_db, first, last), enough)
                    if last < stop:
                        running = self._launch(order.ebn0_db, last, min(last + size, stop))
                    batch = self._count(outcome, first, enough, keep)
                else:
                    batch = self.trial(order.ebn0_db, first, last, enough=enough, keep=keep)
                counts += batch
                if counts.frame_errors == order.enough:
                    break
                check_deadline()  # A foreign decoder does not look at the clock itself.
        return counts, findings
