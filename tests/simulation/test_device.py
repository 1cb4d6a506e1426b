"""The sweep's path for accelerators, on CPU and fake tensors and with mocked devices."""

import dataclasses
import json
from unittest import mock

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import pabp_torch as pabp
from pabp_torch.decoders.backends import CpuKernels
from pabp_torch.simulation import outcome, placement, trial
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.source import Batch, FrameSource
from pabp_torch.simulation.worker import Order, Worker
from pabp_torch.tensor import streams
from tests.sweeps import Guesser, make_worker

CPU, GPU = torch.device("cpu"), torch.device("cuda", 0)
CHANNELS = [Channel(), Channel(name="rayleigh"), Channel(name="bsc"), Channel(llr_bits=3)]


@pytest.mark.parametrize("count", [1, 2, 5000])
def test_pcg64_is_numpys(count):
    generator = np.random.PCG64(count).advance(2**70)
    state = generator.state["state"]
    words = streams.pcg64(state["state"], state["inc"], count, CPU)
    assert np.array_equal(words.numpy().view(np.uint64), generator.random_raw(count))


@pytest.mark.parametrize("channel", CHANNELS[:3])
@pytest.mark.parametrize("name", ["bch7_4", "rs31_25", "ebch128_64", "rs15_11_product"])
@pytest.mark.parametrize("fused", [False, True])
def test_a_device_draws_the_frames_of_the_cpu(name, channel, fused, monkeypatch):
    source, start = FrameSource(pabp.get_code(name), channel, 3, 2.5), 10**12 + 7
    if fused:
        pytest.importorskip("triton")
    monkeypatch.setattr("pabp_torch.simulation.source._trusts_kernels", lambda *_: fused)
    device = GPU if torch.cuda.is_available() else CPU
    expected, frames = (
        source.draw(start, start + 39),
        source._draw_tensors(device, start, start + 39),
    )
    assert np.array_equal(frames.sent.cpu(), expected.sent)
    np.testing.assert_allclose(frames.llr.cpu(), expected.llr, rtol=1e-5, atol=2e-5)


class Elsewhere(torch.Tensor):
    is_cpu = False


def launch_elsewhere(worker, ebn0_db, start, stop):
    """As on a GPU that leaves every seventh frame unfinished."""
    batch = worker.source(ebn0_db)._draw_tensors(CPU, start, stop)
    result = trial.launch(worker.decoder, batch.llr)
    if not isinstance(worker.decoder, ForeignDecoder):
        result.iterations[::7], result.bits[::14] = -1, 1
    return Batch(*(values.as_subclass(Elsewhere) for values in batch)), result


def trial_on_a_device(worker, *arguments, **options):
    with mock.patch.object(Worker, "_launch", launch_elsewhere):
        return worker.trial(*arguments, **options)


def test_the_gpu_has_its_next_batch_while_the_cpu_finishes_one(monkeypatch):
    worker, steps = make_worker(batch_size=100), []
    order = Order(ebn0_db=1.0, bounds=[0, 250], enough=None, keep=3)
    expected = worker.carry_out(order, 0).counts
    monkeypatch.setattr(CpuKernels, "hands_over", lambda *_: True)
    monkeypatch.setattr(Worker, "_launch", lambda *x: steps.append(x[2]) or launch_elsewhere(*x))
    finish = trial.finish_on_cpu
    monkeypatch.setattr(trial, "finish_on_cpu", lambda *x: steps.append("cpu") or finish(*x))
    assert worker.carry_out(order, 0).counts == expected
    assert steps == [0, 100, "cpu", 200, "cpu", "cpu"]


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("enough", [None, 1, 40, 10**6])
def test_a_device_counts_as_the_cpu_does(channel, enough):
    worker = make_worker(channel=channel, llr_sign="p1/p0")
    counts = trial_on_a_device(worker, 1.0, 50, 2050, enough, keep=7)
    assert counts == worker.trial(1.0, 50, 2050, enough, keep=7)
    assert counts.frame_errors


@pytest.mark.parametrize(
    ("name", "options"), [("rs15_11", {"punctured": [0, -1]}), ("bch7_4_product", {})]
)
def test_a_device_counts_other_kinds_of_code_as_the_cpu_does(name, options):
    decoder = ForeignDecoder(pabp.get_code(name, **options), lambda llr: llr < 0)
    worker = Worker(decoder=decoder, channel=Channel(), seed=0)
    assert worker.trial(4.0, 0, 300) == trial_on_a_device(worker, 4.0, 0, 300)


def test_a_batch_needs_one_read_and_no_float64(monkeypatch):
    class NoDoubles(TorchDispatchMode):
        def __torch_dispatch__(self, operator, types, arguments=(), options=None):
            result = operator(*arguments, **options or {})
            assert getattr(result, "dtype", None) != torch.float64
            return result

    class Read(Exception):
        pass

    def read(tensor):
        raise Read(len(tensor), tensor.device)

    code = pabp.get_code("rs15_11")
    monkeypatch.setattr(streams, "_sums_of_powers", streams._sums_of_powers.__wrapped__)
    monkeypatch.setattr(torch.Tensor, "cpu", read)
    # A fake tensor has no values, so any other read would raise something else.
    with FakeTensorMode(allow_non_fake_inputs=True), NoDoubles(), pytest.raises(Read) as caught:
        frames = FrameSource(code, Channel(name="rayleigh", llr_bits=4), 0, 3).draw_on(GPU, 5, 105)
        bits = (frames.llr < 0).to(torch.uint8)
        result = pabp.DecodeResult(bits, frames.llr, code.is_codeword(bits), bits.sum(1))
        outcome.fetch(frames, result, enough=3)
    assert caught.value.args == (100 * (4 + 3 * 60), GPU)


@pytest.fixture
def machine(monkeypatch, in_empty_folder, no_figure):
    """A GPU whose work the CPU does, at the given rates. `used` has the devices of the batches."""

    @dataclasses.dataclass
    class Machine:
        backend: str = "triton"
        gpu_rate: float = 200.0
        used: set = dataclasses.field(default_factory=set)

    def trial(worker, *arguments, real=Worker.trial, **options):
        machine.used.add(worker.device)
        return real(dataclasses.replace(worker, device=CPU), *arguments, **options)

    def rate(worker, _):
        return 100.0 if worker.device == CPU else machine.gpu_rate + 0

    def backend_for(_, call):
        backend = CpuKernels()
        backend.name = "kernel" if call.device == CPU else machine.backend
        return backend

    machine = Machine()
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(Guesser, "_backend", backend_for)
    monkeypatch.setattr(placement, "frames_per_second", rate)
    monkeypatch.setattr(Worker, "trial", trial)
    return machine


def sweep(frames):
    decoder = make_worker().decoder
    return pabp.sweep(decoder.code, decoder, 3, max_frames=frames, output_dir="out")


@pytest.mark.parametrize(
    ("changes", "device", "news"),
    [
        ({}, GPU, "Using the triton back end on cuda:0: 200 frames/s, against 100"),
        ({"gpu_rate": 50}, CPU, "Using the kernel back end on cpu: 100 frames/s, against 50"),
        ({"backend": "kernel"}, CPU, "has no kernel for cuda:0"),
        ({"gpu_rate": None}, CPU, "since cuda:0 failed"),
    ],
)
def test_auto_takes_the_faster_and_keeps_it(machine, capsys, tmp_path, changes, device, news):
    vars(machine).update(changes)
    sweep(10)
    assert news in capsys.readouterr().err
    machine.backend, machine.gpu_rate = "triton", 1 if device == GPU else 1e9
    assert sweep(20)[0]["frames"] == 20
    assert machine.used == {device}
    stored = json.loads((tmp_path / "out/state.json").read_text())["backend"]
    assert stored == ("triton" if device == GPU else "kernel")


def test_a_back_end_asked_for_by_name_is_not_raced(machine):
    worker, machine.gpu_rate = make_worker(), 1
    worker.decoder.backend = "triton"
    assert placement.place(worker, "auto", ebn0_db=3, resumed=None).worker.device == GPU


def test_a_back_end_that_is_gone_is_left_only_on_request(machine, monkeypatch):
    sweep(10)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert sweep(10)[0]["frames"] == 10
    with pytest.raises(ValueError, match=r"began on the triton back end.*device=cpu"):
        sweep(20)
    assert "not triton" in placement.place(make_worker(), "cpu", ebn0_db=3, resumed="triton").reason


def test_mps_takes_the_same_way(machine, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    for machine.backend, device in [("kernel", "cpu"), ("tensor", "mps")]:
        for asked in ("auto", "mps"):
            worker = placement.place(make_worker(), asked, ebn0_db=3, resumed=None).worker
            assert worker.device.type == device


def test_timing_divides_frames_by_seconds_and_outlasts_a_slow_first_call(monkeypatch):
    clock = [0.0]

    def trial(_, level, start, stop):
        clock[0] += (stop - start) / 1000 + 30 * (clock[0] == 0)

    monkeypatch.setattr(Worker, "trial", trial)
    monkeypatch.setattr(placement, "time", type("Clock", (), {"perf_counter": lambda: clock[0]}))
    assert placement.frames_per_second(make_worker(batch_size=10**6), 3) == pytest.approx(1000)
    assert clock[0] < 32
