"""The code that a GPU would get, launched as it would be, decides as the CPU kernels do."""

import contextlib
from types import SimpleNamespace

import pytest
import torch

import pabp_torch as pabp
from benchmarks.gpu import rough_frames
from benchmarks.measure import with_triton
from benchmarks.resources import TARGETS, compile_for
from pabp_torch.decoders.result import tensors_of
from tests.frames import noisy_frames
from tests.gpu import ptx
from tests.gpu.pairs import kernel_of, shortest_walks

pytest.importorskip("triton")

UNUSUAL = {"check_rule": "min-sum", "degree2": True, "picks": "lowest", "edge_rule": "skip_strong"}


def test_compiled_kernels_have_no_race_and_agree_with_the_cpu():
    hard = rough_frames("bch15_7", -1, 8)
    jobs = [
        ("layered_pabp", "rs15_11", rough_frames("rs15_11", 2, 4), {"max_iterations": 4}),
        ("abp", "bch15_7", hard, {"max_iterations": 4, "local_iterations": 2, "early_stop": False}),
        ("pl_pabp", "bch63_30", rough_frames("bch63_30", 2, 2), {"max_iterations": 2} | UNUSUAL),
        ("hd_pabp", "bch15_7", hard, {"max_iterations": 4, "keep_history": True}),
        # Two warps, which meet in shared memory.
        ("pl_pabp", "rs63_61", rough_frames("rs63_61", 4, 2), {"max_iterations": 2}),
        ("hd_pabp", "rs63_61", shortest_walks("rs63_61", 5, 2), {"max_iterations": 1}),
    ]
    with_triton(simulate_all, "sm_80", jobs, interpret=False)


def simulate_all(target, jobs):
    from pabp_torch.decoders import triton_setup
    from pabp_torch.gpu import launch

    compile_for(TARGETS[target])
    launch.belief_propagation = Simulated(launch.belief_propagation)
    launch.backpropagation = Simulated(launch.backpropagation)
    triton_setup.require_triton_device = lambda device: None
    torch.cuda.device = lambda device: contextlib.nullcontext()
    device = SimpleNamespace(multi_processor_count=1, total_memory=1 << 30)
    torch.cuda.get_device_properties = lambda _: device

    for name, code, llr, options in jobs:
        expected, result = (
            tensors_of(pabp.get_decoder(name, pabp.get_code(code), backend=each, **options)(llr))
            for each in ("kernel", "triton")
        )
        assert expected["iterations"].any()
        for field, values in expected.items():
            alike = torch.allclose(result[field].double(), values.double(), rtol=1e-6, atol=0.01)
            assert alike, f"{field} of {name} on {code}"
    count_compilations(launch, *jobs[0])
    compare_gradients(launch)


def count_compilations(launch, name, code, llr, options):
    kernel = kernel_of(name, pabp.get_code(code), saturate=True, **options)
    variants = set(launch.belief_propagation.variants)
    for budget in (1, 32, 2**40):
        output = launch.decode(llr[:1], kernel._replace(plan=kernel.plan._replace(budget=budget)))
        assert budget != 1 or output.iterations == -1
    unaligned = torch.cat([kernel.plan.damping] * 2)[1:]
    launch.decode(llr[:1], kernel._replace(plan=kernel.plan._replace(damping=unaligned)))
    assert launch.belief_propagation.variants == variants


def compare_gradients(launch):
    """On two warps, with every use of the scratch."""
    code, options = pabp.get_code("rs63_61"), {"max_iterations": 2, "local_iterations": 2}
    llr = noisy_frames(code, 3, 1)[1].requires_grad_()
    decoder = pabp.get_decoder("pl_pabp", code, backend="tensor", learnable=True, **options)
    pull, result = torch.arange(code.n_bits).cos()[None], decoder(llr)
    expected = torch.autograd.grad(result.llr, (llr, decoder.damping, decoder.message_weight), pull)
    found = launch.gradients(llr.detach(), kernel_of("pl_pabp", code, **options), of_llr=pull)
    assert result.iterations == 2 and not torch.allclose(expected[0], pull, atol=0.01)
    torch.testing.assert_close(tuple(found), expected, rtol=1e-3, atol=1e-4)


class Simulated:
    """Stands in for a Triton kernel: `kernel[grid](...)` compiles it, and simulates the result."""

    def __init__(self, kernel):
        self._kernel, self.variants = kernel, set()

    def __getitem__(self, grid):
        def launch(**named):
            compiled = self._kernel.run(grid=grid, warmup=True, **named)
            self.variants.add(compiled.hash)
            arguments = [named[name] for name in self._kernel.arg_names]
            given = list(_passed(compiled.src.signature.values(), arguments))
            named["scratch"].fill_(torch.nan)
            parameters = [x.data_ptr() if torch.is_tensor(x) else x for x in given]
            tensors = filter(torch.is_tensor, given)
            ptx.launch(compiled.asm["ptx"], parameters, tensors, *grid, named["num_warps"])

        return launch


def _passed(signature, arguments):
    """The arguments that are not compiled in, with tuples spread out."""
    for kind, argument in zip(signature, arguments, strict=True):
        if isinstance(kind, tuple):
            yield from _passed(kind, argument)
        elif kind != "constexpr":
            yield argument
