"""What every decoder promises, whatever its algorithm."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch._conf import config_names
from pabp_torch.decoders import backends
from tests.frames import noisy_frames

CODE = pabp.get_code("rs7_3")
PRODUCT = pabp.get_code("ebch8_4_product")
BACKENDS = ["kernel", "tensor"]


def build(name, **options):
    for_products = name in ("pl_pabp_p", "tab", "chase_pyndiah", "turbo_pabp", "turbo_map")
    code = PRODUCT if for_products else CODE
    code = pabp.ConcatenatedCode(code) if name.startswith("viterbi") else code
    if "max_iterations" in pabp.get_decoder(name, code).options:
        options = {"max_iterations": 2} | options
    return pabp.get_decoder(name, code, **options)


EVERY = [(name, backend) for name in config_names("decoder") for backend in build(name).backends]


@pytest.mark.parametrize(("name", "backend"), EVERY)
def test_extreme_llrs_give_finite_consistent_results(name, backend):
    decoder = build(name, backend=backend)
    sent, llr = noisy_frames(decoder.code, 1, 12)
    sure = 1 - 2.0 * sent
    llr[0], llr[1], llr[2] = 0, sure[1] * 1e30, sure[2] * torch.inf
    llr[3], llr[4] = llr[3].sign() * torch.inf, llr[4] * 1e30
    llr[5, ::2], llr[6, ::3], llr[7] = sure[5, ::2] * torch.inf, 0, llr[7] * 1e-30
    before = llr.clone()
    out = decoder(llr)
    assert torch.equal(llr, before)
    assert out.llr.isfinite().all()
    assert torch.equal(out.bits, (out.llr < 0).to(torch.uint8))
    assert torch.equal(out.valid, decoder.code.is_codeword(out.bits))
    assert torch.equal(out.bits[1:3], sent[1:3])
    assert out.iterations[1:3].tolist() == [0, 0]


@pytest.mark.parametrize(("name", "backend"), EVERY)
def test_a_frame_is_decoded_alike_in_any_batch(name, backend):
    decoder = build(name, backend=backend)
    n_bits = decoder.code.n_bits
    _, llr = noisy_frames(decoder.code, 1, 6)
    state = torch.get_rng_state()
    whole = decoder(llr.reshape(2, 3, n_bits))
    assert torch.equal(torch.get_rng_state(), state)
    assert whole.valid.shape == whole.iterations.shape == (2, 3)
    torch.testing.assert_close(decoder(llr.flip(0)).llr.flip(0), whole.llr.flatten(0, 1))
    torch.testing.assert_close(decoder(llr[4]).llr, whole.llr[1, 1])
    assert decoder(llr[:0]).bits.shape == (0, n_bits)

    flipped = build(name, backend=backend, llr_sign="p1/p0")(-llr)
    torch.testing.assert_close(flipped.llr, -whole.llr.flatten(0, 1))


@pytest.mark.parametrize("name", config_names("decoder"))
def test_a_decoder_survives_copying_and_pickling(name):
    decoder = build(name)
    _, llr = noisy_frames(decoder.code, 1, 8)
    expected = decoder(llr).llr
    for twin in (copy.deepcopy(decoder), pickle.loads(pickle.dumps(decoder)), decoder.half()):
        assert torch.equal(twin(llr).llr, expected)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "convert",
    [
        torch.Tensor.half,
        torch.Tensor.bfloat16,
        torch.Tensor.double,
        torch.Tensor.char,
        torch.Tensor.tolist,
        lambda x: x.T.contiguous().T,
        lambda x: x.numpy().astype(">f4"),
        lambda x: np.broadcast_to(x.flip(0).numpy()[::-1], x.shape),
    ],
)
def test_every_kind_of_input(backend, convert):
    decoder = build("layered_pabp", backend=backend)
    llr = noisy_frames(CODE, 1, 30)[1].round()
    torch.testing.assert_close(
        decoder(convert(llr)).llr.float(), decoder(llr).llr, atol=1e-2, rtol=0
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_chunks_change_nothing(backend, monkeypatch):
    decoder = build("layered_pabp", backend=backend, keep_history=True)
    _, llr = noisy_frames(CODE, 1, 50)
    whole = decoder(llr)
    monkeypatch.setattr(backends, "CHUNK_ELEMENTS", 400)
    torch.testing.assert_close(vars(decoder(llr)), vars(whole))


def test_a_large_batch_gets_its_extrinsic_output_and_stays_as_it_is():
    _, llr = noisy_frames(CODE, 4, 60_000)
    before = llr.clone()
    out = build("abp")(llr)
    assert torch.equal(llr, before)
    assert torch.equal(out.extrinsic, out.llr - llr)


def test_threads_change_nothing():
    decoder = build("hd_pabp")
    _, llr = noisy_frames(CODE, 1, 500)
    threads = torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        expected = decoder(llr).llr
        torch.set_num_threads(3)
        assert torch.equal(decoder(llr).llr, expected)
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(threads)
    with ThreadPoolExecutor(4) as pool:
        assert all(torch.equal(out.llr, expected) for out in pool.map(decoder, [llr] * 8))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_data_loader_workers():
    decoder = build("layered_pabp")
    _, llr = noisy_frames(CODE, 1, 64)
    expected = decoder(llr).bits
    loader = torch.utils.data.DataLoader(
        llr,
        batch_size=16,
        num_workers=2,
        timeout=60,
        multiprocessing_context="fork",
        collate_fn=lambda frames: decoder(torch.stack(frames)).bits,
    )
    assert torch.equal(torch.cat(list(loader)), expected)


def test_bad_llrs_are_named():
    decoder = build("abp")
    llr = torch.ones(2, 3, 21)
    llr[1, 2, 5] = torch.nan
    with pytest.raises(ValueError, match=r"frame \(1, 2\) hold NaN"):
        decoder(llr)
    with pytest.raises(ValueError, match=r"frame \(1, 2\) hold NaN"):
        build("bm")(llr)
    with pytest.raises(ValueError, match="frame 5 hold NaN"):
        decoder(llr.flatten(0, 1).half())
    with pytest.raises(ValueError, match=r"\[\.\.\., 21\], not \[4, 20\]"):
        decoder(torch.ones(4, 20))
    with pytest.raises(TypeError, match="real numbers"):
        decoder(torch.ones(21, dtype=torch.bool))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dampening": 0.1}, "no option 'dampening'.*damping"),
        ({"damping": 0}, "damping must be above 0"),
        ({"damping": float("nan")}, "damping must be"),
        ({"damping": 10**400}, "damping must be"),
        ({"damping": [0.1, 0.2, 0.3]}, "list of 2, not 3"),
        ({"rho": 13}, "rho must be an integer from 0 to 12"),
        ({"max_iterations": 0}, "max_iterations must be"),
        ({"backend": "cuda"}, "auto, kernel, tensor"),
        ({"early_stop": "no"}, "true or false"),
        ({"ranking": abs}, "torch.nn.Module"),
    ],
)
def test_bad_options_say_what_would_work(options, message):
    with pytest.raises(ValueError, match=message):
        build("pl_pabp", **options)


def test_bad_names_and_codes_say_what_would_work():
    with pytest.raises(ValueError, match=r"no decoder 'hd'.*hd_pabp"):
        pabp.get_decoder("hd", CODE)
    with pytest.raises(ValueError, match="get_code"):
        pabp.get_decoder("abp", "rs7_3")
    with pytest.raises(ValueError, match="needs a Reed-Solomon or BCH code"):
        pabp.get_decoder("abp", pabp.LinearCode(CODE.H), hard_assist=True)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
@pytest.mark.parametrize("name", config_names("decoder"))
def test_cuda_agrees_with_the_cpu(name):
    decoder = build(name)
    _, llr = noisy_frames(decoder.code, 2, 100)
    expected = decoder(llr).bits
    bits = decoder.cuda()(llr.cuda()).bits
    assert bits.is_cuda
    assert (bits.cpu() != expected).any(1).sum() <= 3
