"""A decoder with fixed iterations under torch's transforms and wrappers."""

import importlib

import pytest
import torch
from torch import distributed, nn
from torch.nn.parallel import scatter_gather
from torch.utils import _pytree as pytree

import pabp_torch as pabp
from pabp_torch.decoders import recipes
from tests.frames import noisy_frames

FIXED = {"max_iterations": 2, "early_stop": False, "learnable": True}
DECODERS = {
    "layered_pabp": ("bch7_4", FIXED | {"rho": 1}),
    "abp": ("bch7_4", FIXED | {"keep_history": True}),
    "pl_pabp": ("bch7_4", FIXED),
    "abp_shuffled": ("bch7_4", FIXED),
    "bp": ("bch7_4", FIXED | {"edge_weights": True}),
    "map": ("bch7_4", {}),
    "osd": ("bch15_11", {}),
    "pabp_osd": ("bch15_11", {"candidates": 3}),
    "tab": ("bch3_1_product", FIXED | {"max_iterations": 1, "local_iterations": 1}),
}
every = pytest.mark.parametrize("name", DECODERS)


def setup(name, **changes):
    code_name, options = DECODERS[name]
    code = pabp.get_code(code_name)
    return pabp.get_decoder(name, code, **options | changes), noisy_frames(code, 0, 6)[1]


def close(a, b):
    torch.testing.assert_close(a, b, atol=2e-3, rtol=1e-3)


def eager_gradient(decoder, llr):
    llr = llr.clone().requires_grad_()
    return torch.autograd.grad(decoder(llr).llr.tanh().sum(), llr)[0]


@every
@pytest.mark.filterwarnings("ignore:There is a performance drop")
def test_func_grad_and_vmap(name):
    decoder, llr = setup(name)
    gradient = torch.func.grad(lambda x: decoder(x).llr.tanh().sum())
    close(gradient(llr), eager_gradient(decoder, llr))
    close(torch.func.vmap(gradient)(llr), eager_gradient(decoder, llr))
    mapped = torch.func.vmap(decoder)(llr.unflatten(0, (2, 3)))
    close(vars(mapped), vars(decoder(llr.unflatten(0, (2, 3)))))


def test_func_grad_of_the_parameters():
    decoder, llr = setup("bp")
    parameters = dict(decoder.named_parameters())
    found = torch.func.grad(lambda x: torch.func.functional_call(decoder, x, llr).llr.sum())(
        parameters
    )
    close(
        tuple(found.values()), torch.autograd.grad(decoder(llr).llr.sum(), [*parameters.values()])
    )


@pytest.mark.parametrize("name", ["layered_pabp", "bp", "map", "pabp_osd", "tab"])
def test_compile_as_one_graph(name):
    decoder, llr = setup(name)
    compiled = torch.compile(decoder, fullgraph=True, backend="aot_eager")
    close(eager_gradient(compiled, llr), eager_gradient(decoder, llr))
    torch.testing.assert_close(*(x(llr.clone().requires_grad_()).llr for x in (compiled, decoder)))


@every
def test_export(name):
    decoder, llr = setup(name)
    program = torch.export.export(decoder, (llr,)).module()
    close(vars(program(llr.flip(0))), vars(decoder(llr.flip(0))))


@pytest.mark.parametrize("name", ["layered_pabp", "pabp_osd"])
def test_an_exported_program_needs_no_decoder(name, tmp_path):
    decoder, llr = setup(name)
    torch.export.save(torch.export.export(decoder, (llr,)), tmp_path / "program.pt2")
    recipes.rebuilt.cache_clear()
    close(torch.export.load(tmp_path / "program.pt2").module()(llr).llr, decoder(llr).llr)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("abp", {"early_stop": True, "backend": "tensor"}),
        ("tab", {"early_stop": True}),
        ("abp", {"schedule": "hybrid", "backend": "tensor"}),
    ],
)
def test_steps_that_depend_on_the_llrs_are_refused_with_the_reason(name, options):
    decoder, llr = setup(name, **options)
    with pytest.raises(RuntimeError, match="early_stop=False and a fixed schedule"):
        torch.func.vmap(decoder)(llr)
    with pytest.raises(RuntimeError, match="early_stop=False and a fixed schedule"):
        torch.export.export(decoder, (llr,))
    close(torch.func.grad(lambda x: decoder(x).llr.tanh().sum())(llr), eager_gradient(decoder, llr))


@pytest.mark.parametrize("schedule", ["flooding", "hybrid"])
def test_within_the_operator_they_may(schedule):
    decoder, llr = setup("abp", early_stop=True, learnable=False, schedule=schedule)
    for traced in (torch.func.vmap(decoder), torch.export.export(decoder, (llr,)).module()):
        close(vars(traced(llr)), vars(decoder(llr)))
        close(eager_gradient(traced, llr), eager_gradient(decoder, llr))


def test_a_result_is_a_pytree():
    decoder, llr = setup("pabp_osd")
    result = pytree.tree_map(lambda x: x[:2], decoder(llr))
    assert result.candidates.shape == (2, 3, 15) and result.work is None


@pytest.mark.parametrize("name", ["layered_pabp", "tab"])
def test_distributed_training(name, tmp_path):
    decoder, llr = setup(name)
    expected = torch.autograd.grad(decoder(llr).llr.sum(), [*decoder.parameters()])
    distributed.init_process_group(
        "gloo", init_method=f"file://{tmp_path}/store", rank=0, world_size=1
    )
    try:
        model = nn.parallel.DistributedDataParallel(decoder, find_unused_parameters=True)
        for _ in range(2):
            model.zero_grad()
            model(llr).llr.sum().backward()
    finally:
        distributed.destroy_process_group()
    close(tuple(x.grad for x in decoder.parameters()), expected)


@pytest.mark.parametrize("name", ["layered_pabp", "tab"])
def test_the_steps_of_data_parallel_on_several_devices(name, monkeypatch):
    """Its own replication and gathering, with the copies between GPUs left out."""
    copies = lambda tensors, devices, detach=False: [[1 * x for x in tensors] for _ in devices]  # noqa: E731
    replication = importlib.import_module("torch.nn.parallel.replicate")
    monkeypatch.setattr(replication, "_broadcast_coalesced_reshape", copies)
    monkeypatch.setattr(scatter_gather.Gather, "apply", lambda device, dim, *x: torch.cat(x, dim))
    decoder, llr = setup(name)
    replicas = replication.replicate(decoder, [0, 1])
    assert all(replica._verdicts is decoder._verdicts for replica in replicas)
    parts = [replica(half) for replica, half in zip(replicas, llr.split(3), strict=True)]
    joined, whole = scatter_gather.gather(parts, 0), decoder(llr)
    close(vars(joined), vars(whole))
    close(*(torch.autograd.grad(x.llr.sum(), [*decoder.parameters()]) for x in (joined, whole)))
