"""The GPU kernels beside the CPU's: whether they decide alike, and how fast each back end is."""

import functools
import importlib.util
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

import pabp_torch as pabp
from benchmarks.measure import Table, source_of, with_triton

PRESETS = ("abp", "abp_layered", "pabp", "layered_pabp", "pl_pabp", "hd_pabp")
FIXED = PRESETS[:-1]
_STAGED = ("ml", "pabp_osd")
"""Their kernel is a first stage, which only "auto" runs."""
SEARCHES = ("osd", *_STAGED)


class Work(NamedTuple):
    code: str
    ebn0_db: float
    presets: tuple[str, ...]
    frames: int
    """So many are compared."""

    def __str__(self) -> str:
        return f"{self.code}, {self.ebn0_db:g} dB"


_ON_A_GPU = [
    Work("rs31_25", 4, PRESETS + SEARCHES, 4096),
    Work("ebch128_64", 3, PRESETS + SEARCHES, 4096),
    Work("rs63_55", 5, PRESETS + SEARCHES, 1024),
    Work("rs255_239", 6, FIXED, 256),
    Work("rs255_239", 7, ("hd_pabp",), 64),
    Work("rs15_11_product", 2.5, ("turbo_pabp",), 256),
]
_WITHOUT_A_GPU = [Work("rs15_11", 5, (*PRESETS, "osd"), 32)]
# A frame that `hd_pabp` cannot decode would take the interpreter an hour, so its frames are easier.
_INTERPRETED = [
    Work("rs31_25", 4, FIXED, 256),
    Work("bch127_92", 3.5, FIXED, 256),
    Work("bch127_57", 3, FIXED, 256),
    Work("rs255_239", 6.25, FIXED, 8),
    Work("rs15_11", 4, ("hd_pabp",), 256),
    Work("rs31_25", 5, ("hd_pabp",), 64),
    Work("bch63_30", 5, ("hd_pabp",), 128),
    Work("bch127_57", 5.5, ("hd_pabp",), 64),
    Work("rs255_239", 7, ("hd_pabp",), 3),
]
_LARGEST_BATCH_LLRS = 1 << 25
_TRAINED_ENTRIES = 1 << 23
"""Autograd keeps some hundred bytes for each entry of each frame's matrix."""


def rough_frames(code: str, ebn0_db: float, count: int) -> Tensor:
    """LLRs of which a quarter have two erasures, a quarter known bits and an eighth a big scale."""
    sent, _, llr = map(torch.from_numpy, source_of(code, ebn0_db).draw(0, count))
    llr[1::4, [1, -2]] = 0
    llr[2::4, ::9] = (1 - 2.0 * sent[2::4, ::9]) * torch.inf
    llr[3::8] *= 30
    return llr


def decided_alike(a: pabp.DecodeResult, b: pabp.DecodeResult) -> Tensor:
    """[frames] bool: the same bits after the same number of iterations."""
    return (a.bits.cpu() == b.bits.cpu()).all(1) & (a.iterations.cpu() == b.iterations.cpu())


def on_the_device(seconds: float) -> Table:
    """frames that the GPU kernels decide as the CPU's do, then frames per second."""
    if not importlib.util.find_spec("triton"):
        yield ["needs triton"]
    elif torch.cuda.is_available():
        print(f"{torch.cuda.get_device_name()}, {torch.get_num_threads()} CPU threads", flush=True)
        yield from with_triton(_race, _ON_A_GPU, "cuda", seconds, interpret=False)
    else:
        print("PyTorch sees no GPU: the kernels are interpreted, and all rates are the CPU's.")
        yield from with_triton(_race, _WITHOUT_A_GPU, "cpu", seconds / 4, interpret=True)


def interpreted(seconds: float) -> Table:
    """frames that the interpreted GPU kernels decide as the CPU's do. It takes ten minutes."""
    yield ["work", "decoder", "same bits and iterations", "mean iterations"]
    for work in _INTERPRETED:
        yield from with_triton(_compare_all, work, interpret=True)


def _compare_all(work: Work) -> list[list[str]]:
    return [[str(work), name, *_compare(work, name, "cpu")] for name in work.presets]


def _compare(work: Work, name: str, device: str) -> tuple[str, str]:
    code, llr = pabp.get_code(work.code), rough_frames(work.code, work.ebn0_db, work.frames)
    expected = pabp.get_decoder(name, code, backend="kernel")(llr)
    result = _fused(name, code)(llr.to(device))
    same_bits = (expected.bits == result.bits.cpu()).all(1)
    alike = same_bits if name in _STAGED else decided_alike(expected, result)
    return f"{int(alike.sum()):,} of {len(llr):,}", f"{expected.iterations.float().mean():.1f}"


def _fused(name: str, code: pabp.Code) -> Any:
    return pabp.get_decoder(name, code, backend="auto" if name in _STAGED else "triton")


def _race(works: list[Work], device: str, seconds: float) -> list[list[str]]:
    table = [["work", "decoder", "agree", "auto", "kernel", "triton", "tensor", "Sionna BP 20"]]
    for work in works:
        source = source_of(work.code, work.ebn0_db)
        most = _LARGEST_BATCH_LLRS // source.code.n_bits if device == "cuda" else 4096
        llr = torch.from_numpy(source.draw(0, most).llr)
        there = llr.to(device)
        sionna = _rate(_sionna(source.code, device), -there, seconds)
        for name in work.presets:
            build = functools.partial(pabp.get_decoder, name, source.code)
            kernel, fused, auto = build(backend="kernel"), _fused(name, source.code), build()
            # One iteration of `hd_pabp` is 200,000 operator calls or more.
            tensor = None if name in ("hd_pabp", *_STAGED) else build(backend="tensor")
            rates = [
                _rate(kernel, llr, seconds),
                _rate(fused if device == "cuda" else None, there, seconds),
                _rate(tensor, there, seconds),
            ]
            agree = _compare(work, name, device)[0]
            table.append([str(work), name, agree, auto.backend_for(device), *rates, sionna])
        if "layered_pabp" in work.presets:
            table.append([str(work), *_race_training(source.code, llr, device, seconds), "-"])
    return table


def _race_training(code: pabp.Code, llr: Tensor, device: str, seconds: float) -> list[str]:
    """Five iterations and back. The gradients of the input agree as far as their cosine says."""
    options = {"max_iterations": 5, "damping": "auto", "early_stop": False, "learnable": True}

    def step_on(backend: str, place: str) -> Callable[[Tensor], Tensor]:
        decoder = pabp.get_decoder("layered_pabp", code, backend=backend, **options).to(place)

        @torch.enable_grad()
        def step(frames: Tensor) -> Tensor:
            frames = frames.detach().requires_grad_()
            decoder(frames).extrinsic.sum().backward()
            return frames.grad

        return step

    kernel, there = step_on("kernel", "cpu"), llr.to(device)
    fused, tensor = step_on("triton", device), step_on("tensor", device)
    # Weak LLRs, since a message at its cap has no gradient.
    cosine = torch.cosine_similarity(kernel(llr[:32] / 4), fused(there[:32] / 4).cpu()).median()
    rates = [
        _rate(kernel, llr, seconds),
        _rate(fused if device == "cuda" else None, there, seconds),
        _rate(tensor, there[: 1 + _TRAINED_ENTRIES // code.H.numel()], seconds),
    ]
    return ["layered_pabp, a training step", f"cosine {cosine:.4f}", "-", *rates]


def _sionna(code: pabp.Code, device: str) -> Callable[[Tensor], Any] | None:
    """Its BP is the nearest GPU decoder, though on these dense matrices it corrects little."""
    if not importlib.util.find_spec("sionna"):
        return None
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    return LDPCBPDecoder(code.H.numpy(), num_iter=20, device=device.replace("cuda", "cuda:0"))


@torch.no_grad()
def _rate(decode: Callable[[Tensor], Any] | None, llr: Tensor, seconds: float) -> str:
    """The rate of the largest batch, of ever larger ones, that the time and the memory allow."""
    if decode is None:
        return "-"
    decode(llr[:2])
    rate, count, spent = 0.0, 4, 0.0
    while spent < seconds / 2 and count < len(llr):
        count = min(4 * count, len(llr))
        try:
            spent = _seconds_for(decode, llr[:count])
        except torch.OutOfMemoryError:
            break
        rate = count / spent
    return f"{rate:,.0f}"


def _seconds_for(decode: Callable[[Tensor], Any], llr: Tensor) -> float:
    device = torch.get_device_module(llr.device)
    device.synchronize()
    start = time.perf_counter()
    decode(llr)
    device.synchronize()
    return time.perf_counter() - start
