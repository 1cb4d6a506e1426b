"""How a decoder scales and what it costs: threads, latency, memory and operator calls."""

import importlib.util
import time
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import pabp_torch as pabp
from benchmarks.measure import (
    Table,
    isolated,
    memory_mb,
    ours,
    reset_peak,
    source_of,
    time_decoder,
    with_triton,
)
from pabp_torch.decoders.result import tensors_of

_WORK = ("rs31_25", 4.0)


def threads(seconds: float) -> Table:
    """frames per second on rs31_25 at 4 dB."""
    yield ["decoder", "1 thread", "2 threads", "ratio"]
    source = source_of(*_WORK)
    for name in ("layered_pabp", "hd_pabp", "ml"):
        # Short turns on the same frames, so that a change in the machine's speed hits both alike.
        decode, turns = ours(source.code, name), []
        for count in (1, 2) * 5:
            torch.set_num_threads(count)
            turns.append(time_decoder(decode, source, 16384, seconds / 5 / count).rate)
        rates = np.median(np.reshape(turns, (-1, 2)), axis=0)
        yield [name, *(f"{rate:,.0f}" for rate in rates), f"{rates[1] / rates[0]:.2f}"]


def latency(seconds: float) -> Table:
    """microseconds for a call with one frame of rs31_25 at 4 dB."""
    yield ["decoder", "median", "99th percentile"]
    source = source_of(*_WORK)
    frames = torch.from_numpy(source.draw(0, 3000).llr)
    for name in ("bm", "layered_pabp", "hd_pabp", "ml", "pabp_osd"):
        decoder, times = pabp.get_decoder(name, source.code), []
        for llr in frames:
            start = time.perf_counter()
            decoder(llr)
            times.append(time.perf_counter() - start)
        yield [name, *(f"{1e6 * each:.0f}" for each in np.percentile(times[1:], [50, 99]))]


def memory(seconds: float) -> Table:
    """peak MB of layered_pabp on rs31_25, beyond input and output."""
    yield ["call", "frames", "MB"]
    for backend, frames in (("kernel", 100_000), ("tensor", 10_000)):
        for count in (frames, 10 * frames):
            yield [backend, f"{count:,}", f"{isolated(_working_memory, backend, count):.0f}"]
    for backend, checkpoint in (("kernel", False), ("tensor", False), ("tensor", True)):
        label = f"{backend}, 5 iterations forward and backward" + ", checkpoint" * checkpoint
        yield [label, "256", f"{isolated(_training_memory, backend, checkpoint):.0f}"]


def _working_memory(backend: str, frames: int) -> float:
    source = source_of(*_WORK)
    options = {"max_iterations": 5, "damping": "auto", "backend": backend}
    decoder = pabp.get_decoder("layered_pabp", source.code, **options)
    llr = torch.from_numpy(source.draw(0, frames).llr)
    decoder(llr[:10])
    reset_peak()
    before = memory_mb("VmRSS")
    output = sum(field.nbytes for field in tensors_of(decoder(llr)).values())
    return memory_mb("VmHWM") - before - output / 2**20


def _training_memory(backend: str, checkpoint: bool) -> float:
    source = source_of(*_WORK)
    options = {"max_iterations": 5, "early_stop": False, "learnable": True, "backend": backend}
    decoder = pabp.get_decoder("layered_pabp", source.code, checkpoint=checkpoint, **options)
    llr = torch.from_numpy(source.draw(0, 256).llr).requires_grad_()
    decoder(llr[:1]).llr.sum().backward()
    reset_peak()
    before = memory_mb("VmRSS")
    decoder(llr).llr.sum().backward()
    return memory_mb("VmHWM") - before


class OperatorCounter(TorchDispatchMode):
    """Counts the operators that would launch work on a GPU, and those that would wait for it."""

    calls = waits = 0

    def __torch_dispatch__(
        self, operator: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        # Triton's interpreter has operators of its own, with which it imitates a device.
        self.calls += not (operator.is_view or _called_by("triton.runtime.interpreter"))
        self.waits += operator.overloadpacket.__name__ in ("nonzero", "_local_scalar_dense")
        return operator(*args, **kwargs or {})


def _called_by(module: str) -> bool:
    return any(frame.f_globals["__name__"] == module for frame, _ in traceback.walk_stack(None))


def operators(seconds: float) -> Table:
    """operator calls / waits for the host, in a call on rs31_25."""
    yield ["back end", "decoder", "1 iteration", "2", "2, early_stop=false", "their backward pass"]
    for name in ("abp", "layered_pabp", "pl_pabp"):
        yield _operators("tensor", name)
    if importlib.util.find_spec("triton"):
        for name in ("abp", "layered_pabp", "pl_pabp"):
            yield with_triton(_operators, "triton", name, interpret=True)


def _operators(backend: str, name: str) -> list[str]:
    source = source_of("rs31_25", 0)
    # In half precision, the test for NaN is torch's, as on a GPU, and not NumPy's.
    llr = torch.from_numpy(source.draw(0, 64).llr).half()

    def count(call: Callable[..., Any], *arguments: Any) -> str:
        with OperatorCounter() as counter:
            call(*arguments)
        return f"{counter.calls:,} / {counter.waits}"

    row = [backend, name]
    for limit, early_stop in ((1, True), (2, True), (2, False)):
        options = {"max_iterations": limit, "early_stop": early_stop, "backend": backend}
        decoder = pabp.get_decoder(name, source.code, damping="auto", **options)
        decoder(llr)  # The first call copies the constants.
        row.append(count(decoder, llr))
    if backend != "tensor":
        return [*row, "-"]
    return [*row, count(decoder(llr.requires_grad_()).llr.sum().backward)]
