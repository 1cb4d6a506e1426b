"""What a modulation costs a sweep of the fastest decoder."""

import time

import pabp_torch as pabp
from benchmarks.measure import Table
from pabp_torch.simulation.channel import get_channel
from pabp_torch.simulation.worker import Worker

# On each, bm fails on about one frame in a hundred.
_CASES = {
    "rs31_25": [("bpsk", 6.0), ("qam16", 9.6)],
    "rs255_239": [("bpsk", 6.4), ("qam16", 10.1), ("pam4", 10.1), ("psk8", 9.5), ("qam256", 18.8)],
    "rs63_55": [("bpsk", 6.1), ("qam16", 9.8), ("fsk64", 4.1)],
}


def against_bpsk(seconds: float) -> Table:
    """frames that a sweep of bm draws, decodes and counts in a second of CPU time."""
    yield ["code", "modulation", "Eb/N0", "errors", "frames", "frames/s", "of BPSK's rate"]
    for name, settings in _CASES.items():
        decoder = pabp.get_decoder("bm", code := pabp.get_code(name))
        channels = [get_channel("awgn", x, symbol_bits=code.symbol_bits) for x, _ in settings]
        workers = [Worker(decoder=decoder, channel=channel, seed=0) for channel in channels]
        frames, errors, spent = ([0.0] * len(workers) for _ in range(3))
        for worker in workers:
            worker.trial(0.0, 0, 8)
        while min(spent) < seconds:  # In turns, so that all meet the same load on the machine.
            turn = spent.index(min(spent))
            worker, start, began = workers[turn], int(frames[turn]), time.process_time()
            counts = worker.trial(settings[turn][1], start, start + worker.largest_batch)
            spent[turn] += time.process_time() - began
            frames[turn] += counts.frames
            errors[turn] += counts.frame_errors
        for (modulation, level), *counted, took in zip(
            settings, errors, frames, spent, strict=True
        ):
            rate = counted[1] / took
            cells = (f"{x:,.0f}" for x in (*counted, rate))
            yield [name, modulation, f"{level:g}", *cells, f"{rate * spent[0] / frames[0]:.2f}"]
