"""The kernels' backward pass against the tensor back end's, in float64."""

import pytest
import torch

import pabp_torch as pabp
from tests.frames import noisy_frames

FIXED = {"early_stop": False}
VARIANTS = [
    *((name, {}) for name in ("abp", "layered_pabp", "pl_pabp", "eflooding", "bp")),
    ("layered_pabp", FIXED | {"message_weight": [0.6, 1.0, 1.7], "damping": [0.3, 0.5, 0.2]}),
    ("layered_pabp", {"check_rule": "min-sum", "message_weight": 0.77}),
    ("layered_pabp", {"degree2": True, "local_iterations": 2, "min_iterations": 1}),
    ("abp", {"hard_assist": True}),
    ("abp", FIXED | {"local_iterations": 3, "check_rule": "min-sum", "message_weight": 0.6}),
    ("pl_pabp", {"local_iterations": 3, "edge_rule": "weak_checks", "threshold": 1.0}),
    ("pl_pabp", {"local_iterations": 2, "edge_rule": "skip_strong", "threshold": 1.0}),
    ("bp", FIXED | {"edge_weights": True}),
    ("bp", {"edge_weights": True, "schedule": "layered"}),
]


def build(name, code, **options):
    defaults = {"max_iterations": 3, "learnable": True, "keep_history": True}
    decoder = pabp.get_decoder(name, code, **defaults | options)
    if decoder.edge_weight is not None:
        with torch.no_grad():
            decoder.edge_weight.uniform_(0.3, 1.2, generator=torch.Generator().manual_seed(0))
    return decoder


def gradients(decoder, llr, **options):
    llr = llr.clone().requires_grad_()
    out = decoder(llr)
    loss = (
        (out.llr / 4).tanh().sum()
        + (out.history.clamp(-99, 99) / 8).sin().sum()
        + out.extrinsic[:, 0].sum()
    )
    return out, torch.autograd.grad(loss, (llr, *decoder.parameters()), **options)


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_the_gradients_are_those_of_the_tensor_back_end(name, options):
    code = pabp.get_code("bch31_16")
    sent, llr = noisy_frames(code, 1, 24)
    llr[0], llr[1, :2], llr[2, 3] = llr[0].abs() * (1 - 2.0 * sent[0]), 0, llr[2, 3] * torch.inf
    out, found = gradients(build(name, code, backend="kernel", **options), llr)
    exact, expected = gradients(
        build(name, code, backend="tensor", **options).double(), llr.double()
    )
    assert torch.equal(out.iterations, exact.iterations)
    if options.get("check_rule") == "min-sum":  # Two erasures tie.
        found[0][1] = expected[0][1]
    for ours, theirs in zip(found, expected, strict=True):
        assert theirs.abs().max() > 0.01
        torch.testing.assert_close(
            ours.double(), theirs, atol=3e-3 * float(theirs.abs().max()), rtol=0
        )


def test_auto_takes_the_kernels_and_keeps_only_the_input():
    code, kept = pabp.get_code("rs31_25", punctured=[1]), []
    decoder = build("layered_pabp", code, llr_sign="p1/p0")
    llr = -noisy_frames(code, 3, 20)[1]
    with torch.autograd.graph.saved_tensors_hooks(
        lambda x: kept.append(x.numel()) or x, lambda x: x
    ):
        decoder(llr.requires_grad_())
    assert sum(kept) < 30 * llr.numel()
    exact = build("layered_pabp", code, llr_sign="p1/p0", backend="tensor")
    torch.testing.assert_close(
        gradients(decoder, llr)[1], gradients(exact, llr)[1], atol=0.05, rtol=0.01
    )


def test_second_derivatives_come_from_the_tensor_back_end():
    code = pabp.get_code("bch15_7")
    llr, results = noisy_frames(code, 0, 8)[1], []
    for backend in ("auto", "tensor"):
        decoder = build("layered_pabp", code, backend=backend)
        first = gradients(decoder, llr, create_graph=True)[1][0]
        results.append(torch.autograd.grad(first.square().sum(), decoder.damping)[0])
    torch.testing.assert_close(*results, rtol=1e-2, atol=1e-2)


def test_edge_weights_scale_the_message_of_their_own_edge():
    code = pabp.get_code("bch15_7")
    decoder = build("bp", code, max_iterations=1, early_stop=False, edge_weights=True)
    llr = noisy_frames(code, 1, 5)[1]
    weights = torch.zeros(code.H.shape).masked_scatter(code.H.bool(), decoder.edge_weight.detach())
    expected = llr + (weights * pabp.check_update(code.H, llr[:, None])).sum(1)
    with torch.no_grad():
        torch.testing.assert_close(decoder(llr).llr, expected, atol=1e-4, rtol=0)
    with pytest.raises(ValueError, match="flooding or the layered"):
        build("bp", code, edge_weights=True, schedule="shuffled")


def test_beliefs_that_overflow_leave_the_gradients_finite():
    code = pabp.get_code("rs31_25")
    decoder = build("layered_pabp", code, max_iterations=5, early_stop=False)
    assert all(x.isfinite().all() for x in gradients(decoder, noisy_frames(code, 4, 50)[1])[1])
