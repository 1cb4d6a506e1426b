"""How the kernels use memory. The interpreter shows no race, but it shows the order of accesses."""

import itertools

import pytest
import torch

import pabp_torch as pabp
from benchmarks.gpu import rough_frames
from pabp_torch.decoders.result import tensors_of
from tests.gpu.pairs import DEVICE, decode_on_device, kernel_of

interpreter = pytest.importorskip("triton.runtime.interpreter")
launch = pytest.importorskip("pabp_torch.gpu.launch")

CODE = pabp.get_code("bch15_7")
CASES = [
    ("layered_pabp", {}),
    ("abp", {"local_iterations": 2, "degree2": True}),
    ("pl_pabp", {}),
    ("pl_pabp", {"edge_rule": "skip_strong", "threshold": 0.5, "local_iterations": 2}),
    ("hd_pabp", {"local_iterations": 2}),
]


class Recorder:
    """Stands between a kernel and its memory, and knows which tensor each access is to."""

    def __init__(self, monkeypatch):
        self.events, self.tensors = [], {}
        builder, start = interpreter.interpreter_builder, launch.start
        load, store = builder.create_masked_load, builder.create_masked_store

        def note_arguments(call, width):
            plan = call.arguments["plan"]
            named = call.arguments | plan._asdict() | plan.selection._asdict()
            self.outputs = named["output"]._asdict() if "output" in named else {}
            self.outputs = {name: x for name, x in self.outputs.items() if x is not None}
            named |= {"input": named.pop("llr")} | self.outputs
            self.tensors = {name: x for name, x in named.items() if isinstance(x, torch.Tensor)}
            start(call, width)

        def note_load(pointers, mask, *rest):
            self._note("load", pointers, mask)
            return load(pointers, mask, *rest)

        def note_store(pointers, values, mask, *rest):
            self._note("store", pointers, mask)
            return store(pointers, values, mask, *rest)

        monkeypatch.setattr(launch, "start", note_arguments)
        monkeypatch.setattr(builder, "create_masked_load", note_load)
        monkeypatch.setattr(builder, "create_masked_store", note_store)
        barrier = ("barrier", "scratch", [])
        monkeypatch.setattr(builder, "create_barrier", lambda: self.events.append(barrier))

    def _note(self, kind, pointers, mask):
        addresses = pointers.data[mask.data.astype(bool)].tolist()
        for name, tensor in self.tensors.items() if addresses else ():
            if (
                0
                <= min(addresses) - tensor.data_ptr()
                <= max(addresses) - tensor.data_ptr()
                < tensor.nbytes
            ):
                self.events.append((kind, name, addresses))
                return
        assert not addresses, f"a {kind} is out of bounds"


@pytest.mark.skipif(DEVICE.type != "cpu", reason="needs the interpreter")
@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
def test_scratch_is_fenced_and_outputs_are_written_once(name, options, monkeypatch):
    monkeypatch.setattr(launch, "_INTERPRETED_BITS", 1)  # One frame at a time, as on a GPU.
    recorder = Recorder(monkeypatch)
    llr = rough_frames("bch15_7", -2, 3)
    decode_on_device(name, CODE, llr, max_iterations=3, keep_history=True, **options)

    order = [kind for kind, target, _ in recorder.events if target == "scratch"]
    assert ("store" in order) == (name != "layered_pabp")
    assert all("barrier" in pair for pair in itertools.pairwise(order) if "store" in pair)

    fresh, written = set(), {field: [] for field in recorder.outputs}
    for kind, target, addresses in recorder.events:
        if target == "scratch" and kind == "load":
            assert fresh.issuperset(addresses), "it read what another frame has left"
        elif target == "scratch":
            fresh.update(addresses)
        elif target in written:
            assert kind == "store"
            written[target] += addresses
            fresh = set() if target == "valid" else fresh
        else:
            assert kind == "load"
    for field, addresses in written.items():
        assert len(addresses) == len(set(addresses)) == recorder.tensors[field].numel(), field


@pytest.mark.skipif(DEVICE.type != "cpu", reason="needs the interpreter")
def test_the_backward_kernel_reads_only_what_its_frame_has_written_before_a_barrier(monkeypatch):
    monkeypatch.setattr(launch, "_INTERPRETED_BITS", 1)
    monkeypatch.setattr(launch, "_INTERPRETED_SCRATCH", 1)  # So the tape has a single page.
    recorder, llr = Recorder(monkeypatch), rough_frames("bch15_7", -2, 2)
    options = {"max_iterations": 3, "local_iterations": 2, "early_stop": False}
    launch.gradients(llr[:1].repeat(2, 1), kernel_of("pl_pabp", CODE, **options), of_llr=llr)

    fenced, stored, loaded, loads = set(), set(), set(), 0
    for kind, target, addresses in recorder.events:
        if kind == "barrier":
            fenced, stored, loaded = fenced | stored, set(), set()
        elif target == "of_input":
            fenced = set()
        elif target == "scratch" and kind == "load":
            assert fenced.issuperset(addresses) and stored.isdisjoint(addresses)
            loaded.update(addresses)
            loads += 1
        elif target == "scratch":
            assert loaded.isdisjoint(addresses)
            stored.update(addresses)
    assert loads > 100


@pytest.mark.parametrize("gigabytes", [1, 16, 80])
@pytest.mark.parametrize("iterations", [5, 50, 10_000])
def test_the_tape_of_the_longest_code_fits_in_a_share_of_the_memory(gigabytes, iterations):
    kernel = kernel_of("pl_pabp", CODE)
    plan = kernel.plan._replace(n_bits=2040, rows=128, max_iterations=iterations)
    llr, share = torch.empty(10_000, 2040, device="meta"), (gigabytes << 30) // 16
    source, room = launch.Input(llr, None, None), launch.Room(400, 1, share // 4)
    call = launch._backward(source, kernel._replace(plan=plan), room, {}, llr, llr)
    taken, pages = call.arguments["scratch"].nbytes, call.arguments["pages"]
    assert taken <= share and (taken > share / 2 or (call.programs, pages) == (400, iterations))
    assert 8 * pages >= iterations or call.programs == 1


@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
def test_a_frame_is_decoded_alike_alone_and_beside_others(name, options):
    llr, options = rough_frames("bch15_7", -1, 23), {"max_iterations": 3} | options
    together = tensors_of(decode_on_device(name, CODE, llr, **options))
    for index in together["iterations"].argsort()[[0, -1]]:
        alone = tensors_of(decode_on_device(name, CODE, llr[index], **options))
        assert all(torch.equal(values, together[field][index]) for field, values in alone.items())
