"""`osd` in Triton returns what the CPU kernel does."""

import pytest
import torch

import pabp_torch as pabp
from benchmarks.gpu import rough_frames
from benchmarks.library import OperatorCounter
from pabp_torch.decoders import gpu_search, triton_setup
from pabp_torch.decoders.backends import Call
from pabp_torch.decoders.result import tensors_of
from tests.gpu.pairs import DEVICE, decode_both

launch = pytest.importorskip("pabp_torch.gpu.search.launch")

CODE = pabp.get_code("bch15_7")


@pytest.fixture
def on_a_gpu(monkeypatch):
    monkeypatch.setattr(triton_setup, "compiles_for", lambda device: device.type == DEVICE.type)


def assert_same(expected, result):
    assert expected.iterations.any(), "the frames are too easy to show anything"
    expected, result = tensors_of(expected), tensors_of(result)
    assert expected.keys() == result.keys()
    for field, values in expected.items():
        found = result[field].cpu()
        if field in ("llr", "extrinsic"):
            # Near the list's margin it shows that only the CPU counts pruned patterns as unvisited.
            allowed = torch.where(expected["llr"].abs() < 8, 0.01, 0.5 + 0.01 * values.abs())
            assert ((found - values).abs() < allowed).all(), field
        elif field == "candidates":
            # Words that contradict a known bit all cost the same, and come in any order.
            tied = expected["log_probabilities"].isfinite() & (
                expected["log_probabilities"] < -1e20
            )
            assert torch.equal(found[~tied], values[~tied])
        else:
            torch.testing.assert_close(found, values, rtol=1e-4, atol=1e-4, msg=field)


@pytest.mark.parametrize(
    ("code", "ebn0_db", "options"),
    [
        ("bch31_16", 3, {"min_confidence": 0.9}),
        ("bch31_21", 2, {"order": 0}),
        ("bch63_30", 3, {"order": 1, "candidates": 3}),  # Two words of checks.
        ("bch7_4", -2, {"order": 4, "candidates": 20}),  # Every codeword, and free places.
        ("bch15_7", 1, {"order": 3, "llr_sign": "p1/p0", "candidates": 40}),  # Two groups.
    ],
    ids=str,
)
def test_every_field_with_erased_known_and_saturated_bits(code, ebn0_db, options):
    llr = rough_frames(code, ebn0_db, 60)
    assert_same(*decode_both("osd", pabp.get_code(code), llr, **options))


def test_the_ties_of_hard_decisions_fall_as_on_the_cpu():
    llr = rough_frames("bch15_7", -1, 60).sign() * torch.tensor([[1], [3.7], [127]]).repeat(20, 1)
    expected, result = decode_both("osd", CODE, llr, candidates=2)
    assert (expected.log_probabilities.diff().abs() < 1e-6).sum() > 5
    assert torch.equal(result.bits, expected.bits)
    assert torch.equal(result.candidates[:, 0], result.bits)
    assert torch.equal(result.proven, expected.proven)
    torch.testing.assert_close(
        result.log_probabilities, expected.log_probabilities, rtol=0, atol=1e-3
    )


def test_a_punctured_code_takes_few_operator_calls_and_one_host_read():
    code, llr = pabp.PuncturedCode(CODE, [0, 9]), rough_frames("bch15_7", 0, 20)[:, 2:].half()
    assert_same(*decode_both("osd", code, llr, order=1, candidates=2))
    decoder, llr = pabp.get_decoder("osd", code, order=1, backend="triton"), llr.to(DEVICE)
    with OperatorCounter() as counter:
        decoder(llr)
    assert counter.calls <= 40 and counter.waits == 1
    assert decoder(llr[:0]).confidence.shape == (0,)


@pytest.mark.parametrize("least", [0, 0.9])
def test_the_decisions_alone(least):
    decoder = pabp.get_decoder("osd", pabp.get_code("ebch16_11"), min_confidence=least)
    llr, call = rough_frames("ebch16_11", 2, 60), Call(DEVICE, decisions_only=True)
    expected, result = decoder(llr), gpu_search.GPU_SEARCH.run(decoder, finite(llr), call)
    assert expected.valid.all() == (least == 0)
    for field in ("bits", "valid", "iterations", "proven"):
        assert torch.equal(getattr(result, field).cpu(), getattr(expected, field)), field


def test_auto_hands_over_past_its_budget_and_leaves_gradients_to_the_cpu(on_a_gpu, monkeypatch):
    monkeypatch.setattr(gpu_search, "BUDGET", 25)
    decoder, llr = (
        pabp.get_decoder("osd", pabp.get_code("bch31_21")),
        rough_frames("bch31_21", 4, 40),
    )
    left = gpu_search.GPU_SEARCH.run(decoder, finite(llr), Call(DEVICE)).iterations < 0
    assert 0 < left.sum() < 40 and decoder.backend_for(DEVICE) == "triton"
    assert_same(
        pabp.get_decoder("osd", decoder.code, backend="kernel")(llr), decoder(llr.to(DEVICE))
    )
    monkeypatch.delattr(launch, "decode")
    assert decoder(llr.to(DEVICE).requires_grad_()).llr.requires_grad


@pytest.mark.parametrize(
    ("name", "field", "message"),
    [("osd", "confidence", "differently"), ("osd", "llr", "soft output"), ("ml", "llr", "soft")],
)
def test_auto_warns_of_a_faulty_kernel(name, field, message, on_a_gpu, monkeypatch):
    decode = launch.decode
    monkeypatch.setattr(
        launch, "decode", lambda *given: (out := decode(*given)) | {field: out[field] / 10}
    )
    options = {"order": 1} if name == "osd" else {"max_patterns": 12}
    decoder = pabp.get_decoder(name, pabp.get_code("ebch16_11"), **options)
    with pytest.warns(RuntimeWarning, match=message):
        assert decoder.backend_for(DEVICE) == "kernel"


def finite(llr):
    return llr.clamp(-1e30, 1e30).to(DEVICE)
