"""The processes that share a sweep: one, or all that torchrun started.

Ranks exchange only orders and counts, so gloo serves on GPUs too.
"""

import atexit
import contextlib
import os
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as dist

from pabp_torch import _checks

Message = TypeVar("Message")


@dataclass(frozen=True)
class Ranks:
    """This process's place among the others. Rank 0 leads, and alone touches files."""

    rank: int = 0
    size: int = 1

    @classmethod
    def join(cls, *, timeout: float) -> "Ranks":
        """Connect to the other ranks, if the environment names any."""
        if int(os.environ.get("WORLD_SIZE", 1)) == 1:
            return cls()
        if not dist.is_initialized():
            with _reporting_lost_ranks():
                patience = timedelta(seconds=timeout)
                store, rank, size = next(dist.rendezvous("env://", timeout=patience))
                store = dist.PrefixStore(_fresh_prefix(store, rank, size, timeout), store)
                dist.init_process_group(
                    "gloo", store=store, rank=rank, world_size=size, timeout=patience
                )
            atexit.register(dist.destroy_process_group)
        return cls(dist.get_rank(), dist.get_world_size())

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def broadcast(self, message: Message) -> Message:
        """The leader's message."""
        box = [message]
        if self.size > 1:
            with _reporting_lost_ranks():
                dist.broadcast_object_list(box, src=0)
        return box[0]

    def gather(self, message: Message) -> list[Message]:
        """On the leader, every rank's message in order."""
        messages: list[Any] = [message] * self.size
        if self.size > 1:
            with _reporting_lost_ranks():
                dist.gather_object(message, messages if self.leads else None, dst=0)
        return messages


def _fresh_prefix(store: dist.Store, rank: int, size: int, timeout: float) -> str:
    """A prefix for the store's keys, agreed among the living ranks and never used before.

    After a restart, torchrun's store still holds the addresses of the dead ranks, and gloo would
    wait for those. Restart counts differ between machines, so they cannot serve as the prefix.
    """
    token = uuid.uuid4().hex
    if rank > 0:
        store.set(f"pabp/asking/{rank}", token)
        prefix = store.get(f"pabp/answer/{token}").decode()
        store.add(f"{prefix}/joined", 1)
        return prefix
    deadline = time.monotonic() + timeout
    while store.add(f"{token}/joined", 0) < size - 1:
        if time.monotonic() > deadline:
            raise RuntimeError(f"Not all {size} ranks joined within rank_timeout")
        for other in range(1, size):
            store.set(f"pabp/answer/{store.get(f'pabp/asking/{other}').decode()}", token)
        time.sleep(0.02)
    return token


@contextlib.contextmanager
def _reporting_lost_ranks() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition("\n")[0].partition(". This is typically")[0]
        raise ConnectionError(
            f"Lost contact with another rank; run again to go on from the saved counts. ({cause})"
        ) from error


def choose_device(name: str) -> torch.device:
    """The device for "auto", "cpu", "mps", "cuda" or "cuda:N". Ranks take the GPUs in turn."""
    kind, _, index = str(name).partition(":")
    if not (kind == "cuda" and index.isdecimal()):
        _checks.choice("device", name, ("auto", "cpu", "cuda", "mps"))
    if kind == "cpu" or (kind == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    if kind == "mps":
        if not torch.backends.mps.is_available():
            raise ValueError("device=mps cannot be used: PyTorch sees none. Use device=cpu.")
        return torch.device("mps")
    gpus = torch.cuda.device_count()
    if int(index or 0) >= gpus:
        raise ValueError(f"device={name} cannot be used: PyTorch sees {gpus} GPUs. Use device=cpu.")
    return torch.device("cuda", int(index or int(os.environ.get("LOCAL_RANK", 0)) % gpus))
