"""`adaptive_pass`, and the operator behind it and the decoders."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode

import pabp_torch as pabp
from tests import reference
from tests.frames import noisy_frames

CODE = pabp.get_code("bch31_21")
SENT, LLR = noisy_frames(CODE, 2, 12)
PULL = torch.randn(LLR.shape, generator=torch.Generator().manual_seed(1))


def close(a, b):
    torch.testing.assert_close(a, b, atol=3e-3, rtol=3e-3, check_dtype=False)


def with_gradients(function, *inputs):
    inputs = [each.detach().clone().requires_grad_() for each in inputs]
    output = function(*inputs)
    return output, *torch.autograd.grad(output, inputs, PULL.to(output.dtype))


def loop(llr, weight, **options):
    for _ in range(3):
        llr = llr + 0.3 * pabp.adaptive_pass(CODE, llr, message_weight=weight, **options)[0]
    return llr


class Operators(TorchDispatchMode):
    def __enter__(self):
        self.ours, self.others = [], 0
        return super().__enter__()

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        if operator.namespace == "pabp_torch":
            self.ours.append((operator, arguments))
        else:
            self.others += 1
        return operator(*arguments, **options or {})


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("rule", ["sum-product", "min-sum"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_loop_of_passes_is_abp(schedule, rule, dtype):
    options = {"schedule": schedule, "check_rule": rule}
    fixed = {"max_iterations": 3, "damping": 0.3, "early_stop": False, "backend": "tensor"}
    decoder = pabp.get_decoder("abp_layered", CODE, learnable=True, **fixed, **options).double()

    def whole(llr, weight):
        return torch.func.functional_call(decoder, {"message_weight": weight.expand(3)}, llr).llr

    weight = torch.tensor(0.8, dtype=torch.float64)
    found = with_gradients(lambda *x: loop(*x, **options), LLR.to(dtype), weight.to(dtype))
    assert found[0].dtype == dtype
    close(found, with_gradients(whole, LLR.double(), weight))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_least_scores_become_pivots(dtype):
    llr = LLR.to(dtype).unflatten(0, (3, 4))
    scores = PULL.round().unflatten(0, (3, 4))  # With ties, and of either sign.
    extrinsic, pivots = pabp.adaptive_pass(CODE, llr, scores, "flooding")
    for index in np.ndindex(3, 4):
        order = scores[index].argsort(stable=True).tolist()
        H, columns = reference.eliminate(CODE.H.numpy(), order)
        assert pivots[index].nonzero()[:, 0].tolist() == sorted(columns)
        close(extrinsic[index], pabp.check_update(torch.tensor(H), llr[index][None]).sum(0))


def test_known_bits_erasures_half_precision_and_no_frames():
    llr = LLR.clone()
    llr[:, 0], llr[:, 1] = 0, torch.inf * (1 - 2.0 * SENT[:, 1])
    with torch.autocast("cpu"):
        output, gradient = with_gradients(lambda x: pabp.adaptive_pass(CODE, x)[0], llr.bfloat16())
    exact = with_gradients(lambda x: pabp.adaptive_pass(CODE, x)[0], llr.bfloat16().double())
    close(output, exact[0])
    torch.testing.assert_close(gradient.double(), exact[1], atol=0.05, rtol=0.02)
    assert pabp.adaptive_pass(CODE, llr[:0])[1].shape == (0, 31)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"schedule": "hybrid"}, "layered, flooding"),
        ({"scores": LLR[:, :5]}, r"scores must be .* \[12, 31\]"),
        ({"message_weight": torch.ones(2)}, "one number"),
        ({"llr": LLR * torch.nan}, "NaN"),
        ({"code": pabp.get_code("bch7_4_product")}, "a single code"),
    ],
)
def test_bad_arguments_are_explained(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pabp.adaptive_pass(**{"code": CODE, "llr": LLR} | arguments)


def decoder_of(name, **options):
    fixed = {"max_iterations": 2, "early_stop": False, "learnable": True}
    return pabp.get_decoder(name, CODE, **fixed | options)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: pabp.adaptive_pass(CODE, x, PULL)[0],
        lambda x: decoder_of("bp", edge_weights=True, keep_history=True)(x).history[:, 0],
    ],
)
def test_opcheck(function):
    with Operators() as seen:
        with_gradients(function, LLR)
    (forward, arguments), (backward, of_backward) = seen.ours
    arguments = [
        x.detach().requires_grad_(i < 4) if torch.is_tensor(x) else x
        for i, x in enumerate(arguments)
    ]
    torch.library.opcheck(forward, arguments)
    torch.library.opcheck(backward, [x.detach() if torch.is_tensor(x) else x for x in of_backward])


def test_vmap_over_frames_and_over_weights():
    weights = torch.tensor([0.5, 1.0])
    close(
        torch.func.vmap(loop, (1, None), 1)(LLR.view(3, 4, 31), weights[0]).flatten(0, 1),
        loop(LLR, 0.5),
    )
    mapped = with_gradients(
        lambda x, w: torch.func.vmap(loop, (None, 0))(x, w).sum(0), LLR, weights
    )
    close(mapped, with_gradients(lambda x, w: loop(x, w[0]) + loop(x, w[1]), LLR, weights))


def test_func_grad_and_second_derivatives():
    def squared_gradient(llr):
        (first,) = torch.autograd.grad(loop(llr, 0.7), llr, PULL.to(llr.dtype), create_graph=True)
        return first.square() / 100

    close(*(with_gradients(squared_gradient, LLR.to(x)) for x in (torch.float32, torch.float64)))
    found = torch.func.grad(lambda x: (loop(x, 0.7) * PULL).sum())(LLR)
    close(found, with_gradients(lambda x: loop(x, 0.7), LLR)[1])


class Damped(nn.Module):
    def forward(self, llr, extrinsic, iteration):
        return llr + (0.3 + 0.1 * iteration) * extrinsic.clamp(-9, 9)


class Skewed(nn.Module):
    def forward(self, llr, iteration):
        return llr.abs() * torch.linspace(0.5, 1.5, 31) - iteration


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("layered_pabp", {"degree2": True, "ranking": Skewed()}),
        ("pl_pabp", {"update": Damped(), "rho": 3, "early_stop": True}),
        ("abp", {"update": Damped(), "hard_assist": True}),
    ],
    ids=str,
)
def test_modules_run_between_fused_passes(name, options):
    fused, plain = (
        decoder_of(name, max_iterations=3, backend=x, **options) for x in ("auto", "tensor")
    )
    with Operators() as seen:
        found = with_gradients(lambda x: fused(x).llr, LLR)
    assert len(seen.ours) == 6
    close(found, with_gradients(lambda x: plain(x).llr, LLR))
    assert torch.equal(fused(LLR).work, plain(LLR).work)


def test_compiled_code_stays_fused_at_any_batch_size():
    decoder, graphs = decoder_of("layered_pabp", learnable=False, damping=0.3), []

    def model(llr):
        return loop(decoder(llr).llr, 0.9)

    compiled = torch.compile(
        model, fullgraph=True, dynamic=True, backend=lambda x, _: graphs.append(x) or x
    )
    close(with_gradients(compiled, LLR), with_gradients(model, LLR))
    compiled(LLR[:5].clone().requires_grad_())
    (graph,) = graphs
    assert sum("propagate" in str(node.target) for node in graph.graph.nodes) == 4


def test_weights_from_a_state_dict(tmp_path):
    trained = decoder_of("abp")
    trained.damping.data += torch.tensor([0.1, 0.3])
    torch.save(trained.state_dict(), tmp_path / "own.pt")
    for weights in (trained.state_dict(), tmp_path / "own.pt"):
        loaded = pabp.get_decoder("abp", CODE, max_iterations=2, early_stop=False, weights=weights)
        close(loaded(LLR).llr, trained(LLR).llr)
        assert not loaded.damping.requires_grad
    with pytest.raises(ValueError, match=r"do not fit this decoder.*damping"):
        pabp.get_decoder("abp", CODE, max_iterations=3, weights=trained.state_dict())


def test_weights_of_a_module_alone():
    def build(**options):
        return pabp.get_decoder("abp", CODE, update=nn.Bilinear(1, 1, 1), **options)

    trained = build()
    assert torch.equal(build(weights=trained.state_dict()).update.weight, trained.update.weight)


def test_the_frame_loss_counts_wrong_frames():
    llr = 30 - 60.0 * SENT
    llr[:3, 5] *= -1
    assert pabp.frame_loss(llr.view(3, 4, 31), SENT.view(3, 4, 31)) == pytest.approx(0.25)
    with pytest.raises(ValueError, match="not the messages"):
        pabp.frame_loss(llr, CODE.message(SENT))
