"""One side of a race between two versions. It uses only what the release had.

Each line of the standard input is a job, and each line of the output that job's seconds and errors.
"""

import contextlib
import functools
import io
import json
import sys
import time
from collections.abc import Callable

import torch

import pabp_torch as pabp


class _Update(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.mix = torch.nn.Parameter(torch.tensor([1.0, 0.4]))

    def forward(self, llr: torch.Tensor, extrinsic: torch.Tensor, iteration: int) -> torch.Tensor:
        return self.mix[0] * llr + self.mix[1] * extrinsic


@functools.cache
def _prepare(name: str, code_name: str, ebn0_db: float, frames: int, kind: str) -> Callable:
    """A turn, with its kernels compiled. It returns its seconds and its frame errors."""
    code, trains = pabp.get_code(code_name), kind.startswith("train")
    options = {"max_iterations": 5, "early_stop": False, "learnable": True} if trains else {}
    options |= {"update": _Update()} if kind == "train an update module" else {}
    decoder = pabp.get_decoder(name, code, **options)
    if kind == "sweep":
        _sweep(decoder, ebn0_db, 1)
        return functools.partial(_sweep, decoder, ebn0_db, frames)
    generator = torch.Generator().manual_seed(0)
    sent = code.encode(torch.randint(0, 2, (frames, code.k_bits), generator=generator))
    llr = pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator).requires_grad_(trains)
    _decode(decoder, sent[:1], llr[:1])
    return functools.partial(_decode, decoder, sent, llr)


def _sweep(decoder: pabp.Decoder, ebn0_db: float, frames: int) -> tuple[float, int]:
    start = time.process_time()
    with contextlib.redirect_stderr(io.StringIO()):
        (row,) = pabp.sweep(decoder.code, decoder, ebn0_db, min_errors=None, max_frames=frames)
    return time.process_time() - start, row["frame_errors"]


def _decode(decoder: pabp.Decoder, sent: torch.Tensor, llr: torch.Tensor) -> tuple[float, int]:
    start = time.process_time()
    out = decoder(llr)
    if llr.requires_grad:
        out.llr.sum().backward()
    return time.process_time() - start, int((out.bits != sent).any(1).sum())


def main() -> None:
    torch.set_num_threads(1)
    for line in sys.stdin:
        print(json.dumps(_prepare(*json.loads(line))()), flush=True)


if __name__ == "__main__":
    main()
