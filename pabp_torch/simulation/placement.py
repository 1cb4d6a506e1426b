"""Where a sweep runs: on the CPU or on an accelerator."""

import copy
import dataclasses
import itertools
import time
from typing import NamedTuple

import torch

from pabp_torch._deadline import Overtime, deadline
from pabp_torch.decoders.backends import CpuKernels, GpuKernels
from pabp_torch.simulation.foreign import ForeignDecoder, device_of
from pabp_torch.simulation.ranks import choose_device
from pabp_torch.simulation.worker import Worker

_CPU = torch.device("cpu")
_ENOUGH_SECONDS = 0.2
_LONGEST_CALL = 2.0


class Placement(NamedTuple):
    worker: Worker
    reason: str = ""
    """For the user; empty where there was no choice."""


def place(worker: Worker, device: str, *, ebn0_db: float, resumed: str | None) -> Placement:
    """`worker` where `device` asks for it. With "auto" that is where the back end `resumed` runs,
    or for a new sweep, where it is faster at `ebn0_db`."""
    decoder = worker.decoder
    if isinstance(decoder, ForeignDecoder):
        own = device_of(decoder) if device == "auto" else choose_device(device)
        return Placement(moved(worker, own))

    target = accelerator() if device == "auto" else choose_device(device)
    if decoder.backend == GpuKernels.name:  # Asked for by name, it leaves the CPU nothing to offer.
        device = str(target)
    options, reason = [moved(worker, _CPU)], ""
    if target != _CPU and not (device == "auto" and resumed == CpuKernels.name):
        on_device = moved(worker, target)
        if on_device.backend.name == CpuKernels.name:
            reason = f"{decoder.name} has no kernel for {target}, so the sweep runs on the CPU."
        else:
            options = [*options * (device == "auto"), on_device]
    if resumed is not None:
        kept = [option for option in options if option.backend.name == resumed]
        if not kept and device == "auto" and resumed == GpuKernels.name:
            raise ValueError(
                f"This sweep began on the {resumed} back end, which cannot run here. Go on where "
                "it began, or give device=cpu: back ends differ only by rounding."
            )
        if not kept:
            return Placement(options[0], f"Going on with {_name(options[0])}, not {resumed}.")
        if target != _CPU and device == "auto":
            reason = f"Keeping {_name(kept[-1])}, with which the sweep began."
        return Placement(kept[-1], reason)
    return _faster(*options, ebn0_db=ebn0_db) if len(options) > 1 else Placement(options[0], reason)


def accelerator() -> torch.device:
    """This rank's GPU, or the CPU if there is none."""
    device = choose_device("auto")
    return torch.device("mps") if device == _CPU and torch.backends.mps.is_available() else device


def moved(worker: Worker, device: torch.device) -> Worker:
    decoder = worker.decoder
    if any(values.device != device for values in (*decoder.parameters(), *decoder.buffers())):
        # A foreign decoder moves only on request, and may not bear being copied.
        ours = not isinstance(decoder, ForeignDecoder)
        decoder = (copy.deepcopy(decoder) if ours else decoder).to(device)
    return dataclasses.replace(worker, decoder=decoder, device=device)


def frames_per_second(worker: Worker, ebn0_db: float) -> float:
    """The best rate of growing batches. The first may compile, so it never ends the timing."""
    size, best = torch.get_num_threads(), 0.0
    for call in itertools.count():
        began = time.perf_counter()
        try:
            with deadline(_LONGEST_CALL):
                worker.trial(ebn0_db, 0, min(size, worker.largest_batch))
        except Overtime:
            break
        seconds = time.perf_counter() - began
        rate = min(size, worker.largest_batch) / seconds
        # On a GPU one slow frame sets the time of a small batch, so a rising rate must be followed.
        rising, best = rate > 1.5 * best, max(best, rate)
        if call and ((seconds > _ENOUGH_SECONDS and not rising) or size >= worker.largest_batch):
            break
        size *= 4
    return best


def _faster(on_cpu: Worker, on_device: Worker, *, ebn0_db: float) -> Placement:
    try:
        device_rate = frames_per_second(on_device, ebn0_db)
    except (RuntimeError, TypeError) as error:  # Such as an operator that the device lacks.
        cause = str(error).partition("\n")[0]
        return Placement(on_cpu, f"Using the CPU, since {on_device.device} failed: {cause}")
    rates = [(frames_per_second(on_cpu, ebn0_db), on_cpu), (device_rate, on_device)]
    (fast, winner), (slow, loser) = sorted(rates, key=lambda pair: -pair[0])
    return Placement(
        winner,
        f"Using {_name(winner)}: {fast:,.0f} frames/s, against {slow:,.0f} with {_name(loser)}.",
    )


def _name(worker: Worker) -> str:
    return f"the {worker.backend.name} back end on {worker.device}"
