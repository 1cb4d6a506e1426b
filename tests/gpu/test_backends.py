"""Which back end a call gets, what it costs the host, and what is said when there is none."""

import pickle
import subprocess
import sys
from types import SimpleNamespace

import pytest
import torch

import pabp_torch as pabp
from benchmarks.gpu import rough_frames
from benchmarks.library import OperatorCounter
from pabp_torch.decoders import backends, handover, triton_setup
from pabp_torch.decoders.loops import gpu as gpu_loop
from pabp_torch.decoders.loops.gpu import kernel_of
from tests.frames import noisy_frames
from tests.gpu.pairs import DEVICE

launch = pytest.importorskip("pabp_torch.gpu.launch")

CODE = pabp.get_code("bch15_7")
PRODUCT = pabp.get_code("ebch8_4_product")


@pytest.fixture
def launches(monkeypatch):
    """Makes DEVICE count as a GPU, and lists the sizes of the batches that are launched."""
    sizes, decode = [], launch.decode
    monkeypatch.setattr(triton_setup, "compiles_for", lambda device: device.type == DEVICE.type)
    monkeypatch.setattr(
        launch, "decode", lambda llr, *x, **y: sizes.append(len(llr)) or decode(llr, *x, **y)
    )
    return sizes


def test_auto_checks_a_kernel_once_and_then_uses_it(launches):
    decoder = pabp.get_decoder("layered_pabp", CODE, max_iterations=5)
    llr, state = rough_frames("bch15_7", 1, 5).to(DEVICE), torch.get_rng_state()
    decoder(llr), decoder(llr)
    assert decoder.backend_for(DEVICE) == "triton"
    assert launches == [64, 5, 5]
    assert torch.equal(torch.get_rng_state(), state)
    pickle.loads(pickle.dumps(decoder))(llr)
    assert launches == [64, 5, 5, 64, 5]


def test_auto_checks_and_uses_the_components_of_a_product_decoder(launches):
    decoder = pabp.get_decoder("turbo_pabp", PRODUCT, max_iterations=1, early_stop=False)
    decoder(noisy_frames(PRODUCT, 1, 3)[1].to(DEVICE))
    assert decoder.backend_for(DEVICE) == "triton"
    assert launches == [64, 64, 24, 24]


def fail_to_compile(output):
    raise RuntimeError("ptxas fatal")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (fail_to_compile, "failed with RuntimeError: ptxas fatal"),
        (lambda output: output.bits[::8, 3].logical_not_(), "decided 8 of 64 differently"),
        (lambda output: output.iterations.add_(1), "decided 64 of 64 differently"),
        (lambda output: output.llr.mul_(1.1), "soft output was different"),
        (lambda output: output.llr[5, 5].fill_(torch.nan), "not finite"),
    ],
)
def test_auto_warns_of_a_faulty_kernel_and_decodes_on_the_cpu(
    fault, message, launches, monkeypatch
):
    decode = launch.decode
    monkeypatch.setattr(launch, "decode", lambda *given: (out := decode(*given), fault(out))[0])
    decoder, llr = pabp.get_decoder("layered_pabp", CODE), rough_frames("bch15_7", 1, 20)
    with pytest.warns(RuntimeWarning, match=f"layered_pabp decodes bch15_7 on the CPU.*{message}"):
        result = decoder(llr.to(DEVICE))
    assert (decoder.backend_for(DEVICE), launches) == ("kernel", [64])
    assert result.llr.device.type == DEVICE.type
    expected = pabp.get_decoder("layered_pabp", CODE, backend="kernel")(llr)
    assert torch.equal(result.llr.cpu(), expected.llr)


@pytest.mark.parametrize(
    ("name", "code", "options", "obstacle"),
    [
        ("abp_shuffled", "bch15_7", {}, "the shuffled schedule"),
        ("lrbp", "bch15_7", {}, "the lrbp schedule"),
        ("bp", "bch15_7", {"learnable": True, "edge_weights": True}, "edge_weights"),
        ("abp", "kp4", {}, "a code of 5,440 bits and 300 checks"),
        ("bm", "bch15_7", {}, "BerlekampMassey"),
        ("osd", "kp4", {}, "a code of 5,440 bits and 300 checks"),
        ("chase_pyndiah", "ebch8_4_product", {}, "Chase"),
        ("turbo_pabp", "ebch8_4_product", {"component": "lrbp"}, "the lrbp schedule"),
    ],
    ids=str,
)
def test_what_has_no_gpu_kernel_is_refused_or_left_to_the_cpu(
    name, code, options, obstacle, launches
):
    code = pabp.get_code(code)
    with pytest.raises(ValueError, match=f'no GPU kernel for {obstacle}.*backend="auto"'):
        pabp.get_decoder(name, code, backend="triton", **options)
    assert pabp.get_decoder(name, code, **options).backend_for(DEVICE) == "kernel"


def gradients_of(decoder, llr):
    llr = llr.clone().requires_grad_()
    out = decoder(llr)
    loss = out.llr.tanh().sum() + (out.history.clamp(-50, 50) / 9).sin().sum()
    return [x.cpu() for x in torch.autograd.grad(loss, (llr, *decoder.parameters()))]


class Halved(torch.nn.Module):
    def forward(self, llr, extrinsic, iteration):
        return llr + extrinsic / 2


@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("layered_pabp", CODE, {}),
        ("pl_pabp", CODE, {"update": Halved(), "rho": 2}),
        ("tab", PRODUCT, {"max_iterations": 1, "local_iterations": 2}),
    ],
    ids=["whole", "by passes", "product"],
)
def test_gradients_come_from_the_gpu_kernels(name, code, options, launches):
    options = {
        "max_iterations": 2,
        "early_stop": False,
        "learnable": True,
        "keep_history": True,
    } | options
    llr = noisy_frames(code, 1, 6)[1]
    llr[0] *= 100  # Saturated.
    expected = gradients_of(pabp.get_decoder(name, code, backend="kernel", **options), llr)
    decoder = pabp.get_decoder(name, code, backend="triton", **options).to(DEVICE)
    torch.testing.assert_close(
        gradients_of(decoder, llr.to(DEVICE)), expected, atol=2e-2, rtol=1e-2
    )
    assert launches


@pytest.mark.parametrize("factor", [1, 1.3])
def test_the_self_check_covers_gradients(factor, launches, monkeypatch, recwarn):
    gradients = launch.gradients

    def scaled(*given, **named):
        found = gradients(*given, **named)
        return found._replace(llr=factor * found.llr)

    monkeypatch.setattr(launch, "gradients", scaled)
    decoder = pabp.get_decoder("abp", CODE, max_iterations=1, early_stop=False, keep_history=True)
    gradients_of(decoder, noisy_frames(CODE, 1, 5)[1].to(DEVICE))
    assert launches == ([64, 5] if factor == 1 else [64])
    assert any("its gradients were different" in str(x.message) for x in recwarn) == (factor != 1)


@pytest.mark.parametrize(
    ("code", "options"), [("bch15_7", {}), ("bch31_6", {"hard_assist": True})], ids=str
)
def test_the_cpu_finishes_what_the_gpu_leaves(code, options, launches, monkeypatch):
    code, left = pabp.get_code(code), []
    options = options | {"max_iterations": 3, "damping": 0.5, "llr_sign": "p1/p0"}
    llr = -noisy_frames(code, 7 if "hard_assist" in options else 1, 30)[1]
    expected = pabp.get_decoder("abp", code, backend="kernel", **options)(llr)
    finish = handover.finish_on_cpu
    monkeypatch.setattr(handover, "finish_on_cpu", lambda x, y: left.append(len(y)) or finish(x, y))
    monkeypatch.setattr(launch, "BUDGET", 10**6 if "hard_assist" in options else 12)
    monkeypatch.setattr(gpu_loop.GpuLoop, "fault", lambda *_: None)
    result = pabp.get_decoder("abp", code, **options)(llr.to(DEVICE))
    assert 0 < left[0] < 30 and result.iterations.min() >= 0
    assert torch.equal(result.bits.cpu(), expected.bits)
    if "hard_assist" in options:
        with pytest.raises(ValueError, match="no GPU kernel for hard_assist"):
            pabp.get_decoder("abp", code, backend="triton", **options)
    else:
        torch.testing.assert_close(result.llr.cpu(), expected.llr, atol=1e-2, rtol=0)
        assert (
            pabp.get_decoder("abp", code, backend="triton", **options)(
                llr.to(DEVICE)
            ).iterations.max()
            == 3
        )
        assert len(left) == 1


def test_devices_that_triton_does_not_serve():
    assert [pabp.get_decoder("abp", CODE).backend_for(x) for x in ("cpu", "mps")] == ["kernel"] * 2
    assert pabp.get_decoder("abp", CODE, backend="tensor").backend_for("mps") == "tensor"
    with pytest.raises(ValueError, match=r"not on mps.*TRITON_INTERPRET=1"):
        pabp.get_decoder("abp", CODE, backend="triton").backend_for("mps")


def test_a_dynamic_schedule_on_triton_gives_no_gradients_and_runs_no_modules():
    with pytest.raises(RuntimeError, match='backend="triton" gives no gradients'):
        pabp.get_decoder("hd_pabp", CODE, backend="triton", learnable=True)(torch.ones(15))
    with pytest.raises(ValueError, match="module needs"):
        pabp.get_decoder("hd_pabp", CODE, backend="triton", update=torch.nn.Identity())


def test_a_compiled_model_calls_the_gpu_kernel_within_its_graph():
    decoder = pabp.get_decoder("abp", CODE, backend="triton", max_iterations=2)
    llr = rough_frames("bch15_7", 1, 8).to(DEVICE)
    assert torch.equal(
        torch.compile(decoder, backend="eager", fullgraph=True)(llr).llr, decoder(llr).llr
    )


WITHOUT_TRITON = """
import sys, torch, pabp_torch as pabp
assert "triton" not in sys.modules
sys.modules["triton"] = None
code = pabp.get_code("bch7_4")
assert pabp.get_decoder("abp", code).backend_for("cuda") == "kernel"
assert pabp.get_decoder("abp", code, backend="tensor")(torch.ones(7)).valid
pabp.get_decoder("abp", code, backend="triton")
"""


def test_triton_is_loaded_only_when_needed_and_need_not_be_installed():
    run = subprocess.run([sys.executable, "-c", WITHOUT_TRITON], capture_output=True, text=True)
    assert "pip install triton" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("name", ["layered_pabp", "hd_pabp"])
def test_a_call_makes_few_operator_calls_and_one_host_read(name):
    code = pabp.PuncturedCode(CODE, [0])
    # In half precision, the test for NaN is torch's on any device.
    llr, counts = noisy_frames(code, 0, 30)[1].half().to(DEVICE), set()
    for limit in (1, 3):
        options = {"max_iterations": limit, "keep_history": True, "llr_sign": "p1/p0"}
        decoder = pabp.get_decoder(name, code, backend="triton", **options)
        decoder(llr[:1])
        with OperatorCounter() as counter:
            assert decoder(llr).iterations.shape == (30,)
        counts.add((counter.calls, counter.waits))
    ((calls, waits),) = counts
    assert calls <= 50 and waits == 1


@pytest.mark.parametrize("name", ["abp", "abp_shuffled", "pl_pabp", "hd_pabp"])
def test_the_backward_pass_of_the_tensor_back_end_never_waits_for_the_host(name):
    decoder = pabp.get_decoder(name, CODE, max_iterations=2, learnable=True, backend="tensor")
    loss = decoder(noisy_frames(CODE, 0, 8)[1].requires_grad_()).llr.sum()
    with OperatorCounter() as counter:
        loss.backward()
    assert counter.calls > 0 and counter.waits == 0


def test_constants_that_were_first_used_for_inference_serve_a_backward_pass():
    decoder = pabp.get_decoder("abp", CODE, backend="tensor", max_iterations=2, damping=0.123)
    llr = noisy_frames(CODE, 0, 8)[1]
    with torch.inference_mode():
        decoder(llr)
    decoder(llr.requires_grad_()).llr.sum().backward()
    assert llr.grad.isfinite().all()


def test_tensor_chunks_grow_with_the_memory_of_the_device(monkeypatch):
    decoder = pabp.get_decoder("layered_pabp", pabp.get_code("rs255_239"))
    sizes = []
    for gigabytes in (0, 16, 80):
        monkeypatch.setattr(backends, "device_memory", lambda _, size=gigabytes << 30: size)
        sizes.append(backends.TENSOR_OPERATIONS.chunk_size(decoder, torch.empty(0), None))
    assert sizes[0] * 10 < sizes[1] == pytest.approx(sizes[2] / 5, abs=1)


def test_a_launch_fills_the_device_but_not_its_memory(monkeypatch):
    device = SimpleNamespace(multi_processor_count=100, total_memory=1 << 30)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: device)

    def programs(name, frames):
        decoder, llr = pabp.get_decoder(name, pabp.get_code("rs255_239")), torch.empty(frames, 0)
        return (
            launch._room_on_gpu(llr, 8)
            .within(launch._sent_length(kernel_of(decoder, llr)))
            .programs
        )

    assert [programs("abp", 7), programs("abp", 10**6), programs("pl_pabp", 10**6)] == [7, 400, 64]
