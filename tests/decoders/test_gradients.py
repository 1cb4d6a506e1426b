"""The decoders as blocks of a model."""

import pytest
import torch
from torch import nn
from torch._subclasses import FakeTensorMode
from torch.autograd import forward_ad
from torch.func import functional_call

import pabp_torch as pabp
from tests.frames import noisy_frames

CODE = pabp.get_code("bch15_7")
FIXED = ["abp", "abp_shuffled", "layered_pabp", "pl_pabp", "eflooding", "bp"]
ALL = [*FIXED, "hd_pabp", "lrbp", "dp_rbp"]


def build(name, **options):
    return pabp.get_decoder(name, CODE, **{"max_iterations": 3, "learnable": True} | options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ALL),
        ("layered_pabp", {"check_rule": "min-sum", "message_weight": 0.77}),
        ("layered_pabp", {"hard_assist": True, "degree2": True, "local_iterations": 2}),
    ],
    ids=str,
)
def test_gradcheck_with_frames_that_stop_at_different_times(name, options):
    decoder = build(name, **options).double()
    sent, llr = noisy_frames(CODE, 0, 6)
    llr[0] = llr[0].abs() * (1 - 2.0 * sent[0])
    assert len(decoder(llr).iterations.unique()) > 1

    def soft_output(llr, damping, message_weight):
        weights = {"damping": damping, "message_weight": message_weight}
        return functional_call(decoder, weights, llr).llr

    inputs = (llr.double().requires_grad_(), decoder.damping, decoder.message_weight)
    assert torch.autograd.gradcheck(soft_output, inputs, fast_mode=True)


@pytest.mark.parametrize("erasures", [1, 2])
def test_the_gradient_at_an_erasure_is_right_in_float32(erasures):
    llr = noisy_frames(CODE, 2, 4)[1]
    llr[:, :erasures] = 0
    llr.requires_grad_()
    (gradient,) = torch.autograd.grad(pabp.check_update(CODE.H, llr[:, None]).sum(), llr)

    soft_bits = torch.where(CODE.H == 1, (llr.double() / 2).tanh()[:, None], 1)
    others = torch.where(torch.eye(15, dtype=torch.bool), 1, soft_bits[:, :, None]).prod(-1)
    (expected,) = torch.autograd.grad((2 * torch.where(CODE.H == 1, others, 0).atanh()).sum(), llr)
    torch.testing.assert_close(gradient, expected, atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("autocast", [False, True])
def test_gradients_stay_finite(name, autocast):
    decoder = build(name, max_iterations=2, early_stop=False)
    _, llr = noisy_frames(CODE, 0, 6)
    llr[0], llr[1], llr[2], llr[3, ::2] = 0, 40 * llr[1].sign(), 1e30 * llr[2].sign(), 0
    llr[4, ::2] *= torch.inf
    llr.requires_grad_()
    with torch.autocast("cpu", enabled=autocast):
        decoder(llr.bfloat16() if autocast else llr).llr.tanh().sum().backward()
    for gradient in (llr.grad, decoder.damping.grad, decoder.message_weight.grad):
        assert gradient.isfinite().all()
        assert gradient.any()


def test_a_batch_of_codewords_still_reaches_the_parameters():
    decoder = build("abp")
    decoder(torch.ones(2, 15)).llr.sum().backward()
    assert decoder.damping.grad.tolist() == [0, 0, 0]


@pytest.mark.parametrize(("name", "options"), [("bm", {}), ("hd_pabp", {"backend": "kernel"})])
def test_no_silent_detaching(name, options):
    decoder, llr = pabp.get_decoder(name, CODE, **options), torch.ones(15, requires_grad=True)
    with pytest.raises(RuntimeError, match="gives no gradients"):
        decoder(llr)
    with torch.no_grad():
        assert decoder(llr).valid
    with forward_ad.dual_level(), pytest.raises(RuntimeError, match="gives no gradients"):
        decoder(forward_ad.make_dual(torch.ones(15), torch.ones(15)))


@pytest.mark.parametrize("name", ["layered_pabp", "hd_pabp"])
def test_forward_mode_gives_the_directional_derivative(name):
    decoder = build(name, learnable=False)
    llr, direction = (noisy_frames(CODE, 0, 6, seed)[1].double() for seed in (0, 1))
    exact = build(name, learnable=False, backend="tensor")
    expected = (exact(llr + 1e-7 * direction).llr - exact(llr - 1e-7 * direction).llr) / 2e-7
    with forward_ad.dual_level(), torch.no_grad():
        tangent = forward_ad.unpack_dual(decoder(forward_ad.make_dual(llr, direction)).llr).tangent
    torch.testing.assert_close(tangent, expected, atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(
        torch.func.jvp(lambda x: decoder(x).llr, (llr,), (direction,))[1], tangent
    )


@pytest.mark.filterwarnings("ignore:`torch.jit.trace")
@pytest.mark.parametrize("name", ["abp", "bm", "pabp_osd"])
def test_tracing_is_refused(name):
    decoder = pabp.get_decoder(name, CODE)
    with pytest.raises(RuntimeError, match="cannot record a decoder"):
        torch.jit.trace(lambda llr: decoder(llr).llr, torch.ones(2, 15))


@pytest.mark.filterwarnings("ignore")
def test_a_decoder_with_fixed_steps_can_be_traced():
    decoder = pabp.get_decoder("bm", CODE, backend="tensor")
    first, second = (noisy_frames(CODE, 1, 20, seed)[1] for seed in (0, 1))
    traced = torch.jit.trace(lambda llr: decoder(llr).bits, first)
    assert torch.equal(traced(second), decoder(second).bits)


@pytest.mark.parametrize("name", ["layered_pabp", "pl_pabp", "hd_pabp"])
def test_checkpointing_gives_the_same_gradients_and_keeps_less(name):
    gradients, kept = [], []
    for checkpoint in (False, True):
        llr = noisy_frames(CODE, 0, 8)[1].requires_grad_()
        decoder, sizes = build(name, checkpoint=checkpoint, backend="tensor"), []
        with torch.autograd.graph.saved_tensors_hooks(
            lambda x, sizes=sizes: sizes.append(x.numel()) or x, lambda x: x
        ):
            loss = decoder(llr).llr.square().sum()
        gradients.append(torch.autograd.grad(loss, (llr, decoder.damping)))
        kept.append(sum(sizes))
    torch.testing.assert_close(*gradients)
    assert kept[1] < kept[0] / 10


@pytest.mark.parametrize("backend", ["kernel", "tensor"])
def test_history_and_extrinsic_output(backend):
    _, llr = noisy_frames(CODE, 1, 40)
    options = {"learnable": False, "backend": backend}
    out = build("layered_pabp", keep_history=True, **options)(llr)
    for limit in (1, 2, 3):
        shorter = build("layered_pabp", max_iterations=limit, **options)(llr)
        torch.testing.assert_close(out.history[:, limit - 1], shorter.llr)
    torch.testing.assert_close(out.extrinsic, out.llr - llr)


def test_trained_weights_run_on_the_kernels():
    trained, fast = build("layered_pabp"), build("layered_pabp", backend="kernel")
    with torch.no_grad():
        trained.damping.copy_(torch.tensor([0.2, 0.6, 1.5]))
        trained.message_weight.copy_(torch.tensor([0.5, 0.8, 1.1]))
    fast.load_state_dict(trained.state_dict())
    _, llr = noisy_frames(CODE, 1, 40)
    expected = trained(llr).llr
    assert expected.requires_grad
    with torch.no_grad():
        torch.testing.assert_close(fast(llr).llr, expected, atol=1e-2, rtol=0)


class Magnitude(nn.Module):
    def __init__(self, sign):
        super().__init__()
        self.sign = sign

    def forward(self, llr, iteration):
        return self.sign * llr.abs() - 5


class Damped(nn.Module):
    def __init__(self):
        super().__init__()
        self.factor = nn.Parameter(torch.tensor(0.3))

    def forward(self, llr, extrinsic, iteration):
        return llr + self.factor * extrinsic


def test_modules_for_the_ranking_and_the_update():
    _, llr = noisy_frames(CODE, 1, 40)
    expected = build("layered_pabp", learnable=False, damping=0.3, backend="tensor")(llr).llr
    own = build("layered_pabp", learnable=False, ranking=Magnitude(1), update=Damped())
    soft = own(llr).llr
    torch.testing.assert_close(soft, expected, atol=1e-3, rtol=0)
    soft.sum().backward()
    assert [(name, bool(x.grad)) for name, x in own.named_parameters()] == [("update.factor", True)]
    backwards = build("layered_pabp", learnable=False, damping=0.3, ranking=Magnitude(-1))
    assert not torch.allclose(backwards(llr).llr, expected, atol=0.1)


@pytest.mark.parametrize("name", FIXED)
def test_static_shapes_on_fake_cuda_tensors(name):
    options = {} if name == "bp" else {"degree2": True, "keep_history": True}
    decoder = build(name, max_iterations=2, early_stop=False, learnable=False, **options)
    with FakeTensorMode():
        out = decoder(torch.empty(5, 15, device="cuda"))
    assert (out.bits.device.type, out.bits.shape) == ("cuda", (5, 15))


@pytest.mark.parametrize("name", ["pl_pabp"])
def test_compiles_as_one_graph(name):
    code = pabp.get_code("bch7_4")
    decoder = pabp.get_decoder(
        name, code, max_iterations=2, early_stop=False, rho=1, learnable=True, backend="tensor"
    )
    llr = noisy_frames(code, 1, 8)[1].requires_grad_()
    compiled = torch.compile(decoder, fullgraph=True, backend="aot_eager")
    outputs = [model(llr).llr for model in (decoder, compiled)]
    torch.testing.assert_close(*outputs)
    torch.testing.assert_close(*(torch.autograd.grad(x.square().sum(), llr) for x in outputs))
