"""What the GPU kernels take of a multiprocessor, found by compiling them. It needs no GPU."""

import importlib.util
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import torch

import pabp_torch as pabp
from benchmarks.gpu import PRESETS, SEARCHES
from benchmarks.measure import Table, with_triton
from pabp_torch.decoders.gpu_search import plan_of
from pabp_torch.decoders.loops.gpu import kernel_of

CODES = ("rs15_11", "rs31_25", "bch127_92", "ebch128_64", "rs63_55", "rs127_121", "rs255_239")


class Target(NamedTuple):
    backend: str
    arch: int | str
    warp_size: int
    registers: int
    """For each lane of one of a multiprocessor's four schedulers."""
    most_warps: int
    most_programs: int


TARGETS = {
    "sm_75": Target("cuda", 75, 32, 512, 32, 16),
    "sm_80": Target("cuda", 80, 32, 512, 64, 32),
    "sm_90": Target("cuda", 90, 32, 512, 64, 32),
    "gfx942": Target("hip", "gfx942", 64, 512, 32, 32),
}


class Usage(NamedTuple):
    warps: int
    registers: int
    """Of each thread."""
    spilled_bytes: int
    shared_bytes: int
    resident: int
    """How many frames a multiprocessor works on at once."""
    layouts: int
    """In how many ways a frame's bits are spread over threads. Going between two is slow."""
    irreducible: bool
    """A loop has two entries, which LLVM marks `irr.guard`. Such loops can hang AMD's GPUs."""


Job = tuple[str, str, dict[str, Any]]
"""A preset, a code and options."""


def registers(seconds: float) -> Table:
    """of a thread / spilled bytes / shared bytes / frames on a multiprocessor, as compiled."""
    if not importlib.util.find_spec("triton"):
        yield ["needs triton"]
        return
    jobs: list[Job] = [(name, code, {}) for code in CODES for name in PRESETS + SEARCHES]
    backward: list[Job] = [("layered_pabp", code, {}) for code in CODES]
    columns = [compile_all(target, jobs, backward) for target in TARGETS]
    jobs += [(f"{name}, backward", code, rest) for name, code, rest in backward]
    yield ["code", "decoder", *TARGETS]
    for (name, code, _), *usages in zip(jobs, *columns, strict=True):
        yield [code, name, *(" / ".join(map(str, usage[1:5])) for usage in usages)]


def compile_all(target: str, jobs: Iterable[Job], backward: Iterable[Job] = ()) -> list[Usage]:
    """The forward kernels of `jobs`, and then the `backward` ones."""
    return with_triton(_compile_all, TARGETS[target], list(jobs), list(backward), interpret=False)


def compile_for(target: Target) -> None:
    """Make Triton believe that it has such a GPU, for the rest of this process."""
    import triton
    from triton.backends.compiler import GPUTarget

    driver = mock.Mock()
    driver.get_current_target.return_value = GPUTarget(*target[:3])
    triton.runtime.driver.set_active(driver)


def _compile_all(target: Target, jobs: list[Job], backward: list[Job]) -> list[Usage]:
    from pabp_torch.gpu.launch import compile_only

    compile_for(target)
    compiled = [_compile_forward(*job) for job in jobs]
    compiled += [compile_only(gpu_kernel(*job), backward=True) for job in backward]
    return [_usage(each, target) for each in compiled]


def _compile_forward(name: str, code: str, options: dict[str, Any]) -> Any:
    from pabp_torch.gpu import launch
    from pabp_torch.gpu.search import launch as search

    if name not in SEARCHES:
        return launch.compile_only(gpu_kernel(name, code, options))
    decoder = pabp.get_decoder(name, pabp.get_code(code), **options)
    return search.compile_only(plan_of(decoder, torch.empty(0)))


def gpu_kernel(
    name: str, code: str | pabp.Code, options: dict[str, Any], device: Any = "cpu"
) -> Any:
    """The `launch.Kernel` of a preset."""
    code = pabp.get_code(code) if isinstance(code, str) else code
    return kernel_of(pabp.get_decoder(name, code, **options), torch.empty(0, device=device))


def _usage(kernel: Any, target: Target) -> Usage:
    if target.backend == "cuda":
        report, patterns = _cuobjdump(kernel.asm["cubin"]), (r"REG:(\d+)", r"STACK:(\d+)")
    else:
        report = kernel.asm["amdgcn"]
        patterns = r"\.vgpr_count: +(\d+)", r"\.private_segment_fixed_size: +(\d+)"
    used, spilled = (int(re.findall(pattern, report)[0]) for pattern in patterns)
    warps = kernel.metadata.num_warps
    # Registers are allotted in eights. The few bytes of shared memory never set the limit.
    fitting = min(4 * (target.registers // (-(-used // 8) * 8)), target.most_warps)
    resident = min(fitting // warps, target.most_programs)
    # The order of the axes means nothing for a block of one row.
    spreads = dict(re.findall(r"^(#\w+) = (.*?)(?:, order = .*)?$", kernel.asm["ttgir"], re.M))
    names = re.findall(r"tensor<1x\d\d+x\w+, (#\w+)>", kernel.asm["ttgir"])
    layouts = {spreads[name] for name in names}
    irreducible = "irr.guard" in kernel.asm.get("amdgcn", "")
    return Usage(warps, used, spilled, kernel.metadata.shared, resident, len(layouts), irreducible)


def _cuobjdump(cubin: bytes) -> str:
    import triton

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(cubin)
        command = [triton.knobs.nvidia.cuobjdump.path, "-res-usage", path]
        return subprocess.check_output(command, text=True)
