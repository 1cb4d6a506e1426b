"""One side of a race between two versions. It uses only what the first release had.

Each line of the standard input is a job, and each line of the output that job's seconds and errors.
"""

import functools
import json
import sys
import time
from typing import Any

import torch

import pabp_torch as pabp


@functools.cache
def _prepare(name: str, code_name: str, ebn0_db: float, frames: int, backward: bool) -> Any:
    code, generator = pabp.get_code(code_name), torch.Generator().manual_seed(0)
    sent = code.encode(torch.randint(0, 2, (frames, code.k_bits), generator=generator))
    options = {"max_iterations": 5, "early_stop": False, "learnable": True} if backward else {}
    llr = pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator).requires_grad_(backward)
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
