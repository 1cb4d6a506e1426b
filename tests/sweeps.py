"""Helpers for tests of sweeps and of the commands."""

import csv
import importlib
import sys
import time
from unittest import mock

import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import pabp_torch as pabp
from pabp_torch.decoders import Decoder, DecodeResult
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.worker import Worker


class Guesser(Decoder):
    """Makes every kind of error: flips the least reliable bit if that gives a codeword."""

    seconds_per_frame = 0.0

    def _decode_kernel(self, llr):
        time.sleep(self.seconds_per_frame * len(llr))
        hard = (llr < 0).to(torch.uint8)
        clean = self.code.is_codeword(hard)
        flipped = hard ^ torch.eye(hard.shape[1], dtype=torch.uint8)[llr.abs().argmin(1)]
        mended = self.code.is_codeword(flipped)
        bits = torch.where(mended[:, None], flipped, hard)
        iterations = torch.where(clean, 0, torch.where(mended, 1, 3))
        work = iterations[:, None] * torch.arange(1, 5)
        soft = llr.abs() * (1 - 2.0 * bits)
        return DecodeResult(bits, soft, clean | mended, iterations, proven=clean, work=work)


def make_worker(*, batch_size=500, seed=0, channel=None, **options):
    return Worker(
        decoder=Guesser(pabp.get_code("bch7_4"), **options),
        channel=channel or Channel(),
        seed=seed,
        device=torch.device("cpu"),
        batch_size=batch_size,
    )


class RanksInOneProcess:
    rank = 0

    def __init__(self, size, worker):
        self.size, self.worker = size, worker

    def broadcast(self, order):
        self.order = order
        return order

    def gather(self, own):
        return [own, *(self.worker.carry_out(self.order, rank) for rank in range(1, self.size))]


def run(command, *arguments):
    """Run a command in this process."""
    module = importlib.import_module(f"pabp_torch.cli.{command}")
    with mock.patch.object(sys, "argv", ["pabp", *map(str, arguments)]):
        module.main()


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def untimed(rows):
    return [row | {"frames_per_second": None, "seconds": None} for row in rows]


def counts_in(folder):
    """The rows of results.csv without their timings."""
    return untimed(read_csv(folder / "results.csv"))


def read_events(folder):
    return EventAccumulator(str(folder), {"histograms": 0}, purge_orphaned_data=False).Reload()
