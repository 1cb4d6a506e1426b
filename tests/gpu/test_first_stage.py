"""What the GPU settles for `ml` and `pabp_osd` is what the CPU would have returned."""

import pytest
import torch

import pabp_torch as pabp
from benchmarks.gpu import rough_frames
from pabp_torch.decoders import gpu_search, triton_setup
from pabp_torch.decoders.backends import Call
from pabp_torch.decoders.result import transform
from tests.frames import noisy_frames
from tests.gpu.pairs import DEVICE

pytest.importorskip("triton")


@pytest.fixture(autouse=True)
def low_orders(monkeypatch):
    """Without a GPU, each step takes long."""
    monkeypatch.setattr(gpu_search, "STAGE_BUDGET", 120)


def both(name, code, llr, **options):
    """The share that the first stage settles, and both results for those frames."""
    decoder, llr = pabp.get_decoder(name, code, **options), llr.clamp(-1e30, 1e30)
    result = gpu_search.GPU_FIRST_STAGE.run(decoder, llr.to(DEVICE), Call(DEVICE))
    settled = result.iterations.cpu() >= 0
    expected, result = decoder(llr[settled]), transform(result, lambda x: x.cpu()[settled])
    assert torch.equal(result.bits, expected.bits)
    return settled.float().mean(), expected, result


def test_ml_ends_a_frame_only_with_a_proof_of_its_whole_list():
    code, llr = pabp.get_code("bch31_11"), rough_frames("bch31_11", 3, 100)
    share, _, result = both("ml", code, llr, max_patterns=66)  # One too few for the second order.
    assert 0.3 < share < 1 and result.proven.all()
    assert both("ml", code, llr, max_patterns=67)[0] > share
    assert 0 < both("ml", code, llr, max_patterns=66, margin=2)[0] < share
    code, llr = pabp.get_code("ebch16_11"), rough_frames("ebch16_11", -1, 100)
    share, expected, result = both("ml", code, llr, max_patterns=66, candidates=6)
    assert 0 < share < 1 and torch.equal(result.candidates, expected.candidates)


def test_a_tolerance_ends_frames_without_a_proof():
    code, llr = pabp.get_code("bch63_30"), rough_frames("bch63_30", 2, 100)
    share, _, result = both("ml", code, llr, tolerance=1e-4, max_patterns=31)
    assert share < 0.9 and (~result.proven).sum() > 5
    assert result.confidence[~result.proven].min() > 0.99


def test_pabp_osd_keeps_the_frames_with_bursts_and_hard_decisions_for_the_algebraic_decoder():
    code = pabp.get_code("rs15_11")
    sent, llr = noisy_frames(code, 7, 120)
    llr[:60, 8:12] = (2.0 * sent[:60, 8:12] - 1) * torch.linspace(2, 20, 60)[:, None]
    llr[60:80] = llr[60:80].sign() * 8
    share, expected, result = both("pabp_osd", code, llr, list_size=32)  # The first order.
    assert 0.4 < share < 0.9
    torch.testing.assert_close(result.confidence, expected.confidence, rtol=0, atol=0.02)
    assert both("pabp_osd", code, llr, list_size=32, outliers=0)[0] > share + 0.05


@pytest.mark.parametrize("name", ["ml", "pabp_osd"])
def test_only_auto_has_a_first_stage(name, monkeypatch):
    code, llr = pabp.get_code("bch31_11"), noisy_frames(pabp.get_code("bch31_11"), 0, 50)[1]
    with pytest.raises(ValueError, match=f'which {name} cannot.*backend="auto"'):
        pabp.get_decoder(name, code, backend="triton")
    decoder = pabp.get_decoder(name, code)
    expected = decoder(llr)
    monkeypatch.setattr(triton_setup, "compiles_for", lambda device: device.type == DEVICE.type)
    result = decoder(llr.to(DEVICE))
    assert decoder.backend_for(DEVICE) == "triton"
    assert torch.equal(result.bits.cpu(), expected.bits) and result.iterations.min() >= 0
    assert (result.proven is None) == (expected.proven is None)
