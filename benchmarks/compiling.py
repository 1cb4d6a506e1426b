"""A model with a decoder in it, under `torch.compile`."""

import os
import tempfile
import time
from unittest import mock

import torch

import pabp_torch as pabp
from benchmarks.measure import Table


def training_step(seconds: float) -> Table:
    """a step of a small network and five layered iterations on one thread, from an empty cache."""
    yield ["code", "compiling, s", "eager step, ms", "compiled step, ms", "ratio"]
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, TORCHINDUCTOR_CACHE_DIR=cache),
    ):
        yield from (_race(pabp.get_code(name), seconds) for name in ("bch63_45", "rs31_25"))
    torch.set_num_threads(threads)


def _race(code: pabp.Code, seconds: float) -> list[str]:
    options = {"max_iterations": 5, "damping": "auto", "early_stop": False, "learnable": True}
    decoder = pabp.get_decoder("layered_pabp", code, **options)
    front = torch.nn.Linear(code.n_bits, code.n_bits)
    sent = code.encode(torch.randint(0, 2, (256, code.k_bits)))
    llr = pabp.awgn_llr(sent, 3.5, code.rate)

    def loss() -> torch.Tensor:
        return pabp.frame_loss(decoder(llr + 0.1 * front(llr).tanh()).llr, sent)

    def step(function) -> float:
        began = time.perf_counter()
        function().backward()
        return time.perf_counter() - began

    compiled = torch.compile(loss, fullgraph=True, dynamic=False)
    step(loss)
    compiling, turns = step(compiled), [(step(loss), step(compiled))]
    while sum(map(sum, turns)) < seconds:
        turns.append((step(loss), step(compiled)))
    eager, fast = map(min, zip(*turns, strict=True))
    return [
        code.name,
        f"{compiling:.0f}",
        f"{1e3 * eager:.1f}",
        f"{1e3 * fast:.1f}",
        f"{fast / eager:.2f}",
    ]
