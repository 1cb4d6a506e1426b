"""Spreading frames over threads, and stopping them.

Numba's `parallel=True` resets torch's thread count and kills forked children. Kernels release
the GIL instead, and run on threads that live for one call, so a fork has nothing to break.
"""

import math
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import torch
from numba import types
from numba.extending import intrinsic

from pabp_torch._deadline import check_deadline, off_the_clock
from pabp_torch.kernels.jit.compiler import Array

Task = Callable[[int, int], None]

# Frames differ a hundredfold in cost, so each block is only this part of a thread's share of
# what is left. The last blocks are then small, and the threads end together.
_PARTS = 4
_MOST_BLOCKS_PER_THREAD = 128
_LONE_BLOCK = 4096
_WATCH_SECONDS = 0.05
_BRIEF_WORK = 5e8


def new_halt() -> Array:
    """A flag that tells running kernels to give up. What they have written is then discarded."""
    return np.zeros(1, np.uint8)


@intrinsic
def halted(_: Any, halt: Any) -> Any:
    """Whether the flag is set. The load is atomic, so the compiler cannot move it out of a loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag = builder.load_atomic(
            context.make_array(halt)(context, builder, *args).data, "monotonic", 1
        )
        return builder.icmp_unsigned("!=", flag, flag.type(0))

    return types.boolean(halt), emit


def for_frames(
    count: int,
    make_task: Callable[[], Task],
    halt: Array | None = None,
    *,
    frame_work: float = math.inf,
) -> None:
    """Cover range(count) with calls `task(start, stop)` on `torch.get_num_threads()` threads.

    `make_task` runs once for each thread, and allocates that thread's scratch arrays.

    Kernels that can be slow poll `halt`. Python sees no signal while it is in a kernel, so the
    calling thread then only watches, and sets the flag on Ctrl-C or at the deadline. Starting a
    thread can take a millisecond, so a call that is sure to be brief is not watched: `frame_work`
    is the most that a frame can take, roughly in nanoseconds.
    """
    threads = min(torch.get_num_threads(), count)
    blocks = iter(_blocks(count, threads))
    tasks = [make_task() for _ in range(threads)]

    def work(task: Task) -> None:
        for start, stop in blocks:
            task(start, stop)

    if not tasks:
        return
    if halt is not None:
        with off_the_clock():
            tasks[0](0, 0)  # Compiles here, where Ctrl-C can break in.
    if threads == 1 and (halt is None or count * frame_work < _BRIEF_WORK):
        work(tasks[0])
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            running = {pool.submit(work, task) for task in tasks[halt is None :]}
            if halt is None:
                work(tasks[0])
            while running:
                check_deadline()
                done, running = wait(running, _WATCH_SECONDS, FIRST_EXCEPTION)
                for thread in done:
                    thread.result()
        finally:
            # After an error or Ctrl-C, end what is running and leave nothing to start.
            if halt is not None:
                halt[0] = True
            for _ in blocks:
                pass


def _blocks(count: int, threads: int) -> list[tuple[int, int]]:
    if threads == 1:  # With nothing to share out, blocks only let Ctrl-C in between them.
        return [(i, min(i + _LONE_BLOCK, count)) for i in range(0, count, _LONE_BLOCK)]
    blocks, start = [], 0
    while start < count:
        share = max((count - start) // _PARTS, count // _MOST_BLOCKS_PER_THREAD) // threads
        stop = min(start + max(share, 1), count)
        blocks.append((start, stop))
        start = stop
    return blocks
