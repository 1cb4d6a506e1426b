"""Spreading frames over threads.

Numba's `parallel=True` resets torch's thread count and kills forked children. Kernels release
the GIL instead, and run on threads that live for one call, so a fork has nothing to break.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import torch

Worker = Callable[[int, int], None]

# Frames differ a hundredfold in cost, so each block is only this part of a thread's share of
# what is left. The last blocks are then small, and the threads end together.
_PARTS = 4
_MOST_BLOCKS_PER_THREAD = 128


def for_frames(count: int, make_worker: Callable[[], Worker]) -> None:
    """Cover range(count) with calls `worker(start, stop)` on `torch.get_num_threads()` threads.

    `make_worker` runs once on each thread, and allocates that thread's scratch arrays.
    """
    threads = min(torch.get_num_threads(), count)
    blocks = iter(_blocks(count, threads))

    def work() -> None:
        try:
            worker = make_worker()
            for start, stop in blocks:
                worker(start, stop)
        finally:
            # After an error or Ctrl-C, leave the other threads nothing to start.
            for _ in blocks:
                pass

    if threads > 1:
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()
    elif threads == 1:
        work()


def _blocks(count: int, threads: int) -> list[tuple[int, int]]:
    blocks, start = [], 0
    while start < count:
        share = max((count - start) // _PARTS, count // _MOST_BLOCKS_PER_THREAD) // threads
        stop = min(start + max(share, 1), count)
        blocks.append((start, stop))
        start = stop
    return blocks
