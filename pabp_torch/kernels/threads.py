"""Spreading frames over threads.

Numba's `parallel=True` resets torch's thread count and kills forked children. Kernels release
the GIL instead, and run on threads that live for one call, so a fork has nothing to break.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import torch

Worker = Callable[[int, int], None]

# Frames differ a hundredfold in cost, so threads take small blocks until none is left.
_BLOCKS_PER_THREAD = 16


def for_frames(count: int, make_worker: Callable[[], Worker]) -> None:
    """Cover range(count) with calls `worker(start, stop)` on `torch.get_num_threads()` threads.

    `make_worker` runs once on each thread, and allocates that thread's scratch arrays.
    """
    threads = min(torch.get_num_threads(), count)
    size = max(1, count // (max(threads, 1) * _BLOCKS_PER_THREAD))
    starts = iter(range(0, count, size))

    def work() -> None:
        try:
            worker = make_worker()
            for start in starts:
                worker(start, min(start + size, count))
        finally:
            # After an error or Ctrl-C, leave the other threads nothing to start.
            for _ in starts:
                pass

    if threads > 1:
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()
    elif threads == 1:
        work()
