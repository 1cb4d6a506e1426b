"""One side of a race between two versions. It uses only what the release had.

Each line of the standard input is a job, and each line of the output that job's seconds and errors.
"""

import functools
import json
import sys
import time
from typing import Any

import torch

import pabp_torch as pabp


class _Update(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.mix = torch.nn.Parameter(torch.tensor([1.0, 0.4]))

    def forward(self, llr: torch.Tensor, extrinsic: torch.Tensor, iteration: int) -> torch.Tensor:
        return self.mix[0] * llr + self.mix[1] * extrinsic


@functools.cache
def _prepare(name: str, code_name: str, ebn0_db: float, frames: int, trained: str | None) -> Any:
    code, generator = pabp.get_code(code_name), torch.Generator().manual_seed(0)
    sent = code.encode(torch.randint(0, 2, (frames, code.k_bits), generator=generator))
    options = {"max_iterations": 5, "early_stop": False, "learnable": True} if trained else {}
    options |= {"update": _Update()} if trained == "an update module" else {}
    llr = pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator).requires_grad_(bool(trained))
    decoder = pabp.get_decoder(name, code, **options)
    decoder(llr[:1])
    return decoder, sent, llr


def main() -> None:
    torch.set_num_threads(1)
    for line in sys.stdin:
        decoder, sent, llr = _prepare(*json.loads(line))
        start = time.perf_counter()
        out = decoder(llr)
        if llr.requires_grad:
            out.llr.sum().backward()
        seconds = time.perf_counter() - start
        print(json.dumps([seconds, int((out.bits != sent).any(1).sum())]), flush=True)


if __name__ == "__main__":
    main()
