"""The processes that share a sweep: one, or all that torchrun started.

Ranks exchange only orders and counts, so gloo serves on GPUs too.
"""

import atexit
import contextlib
import os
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
                dist.init_process_group("gloo", timeout=timedelta(seconds=timeout))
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
    """The device for "auto", "cpu", "cuda" or "cuda:N". Ranks on a machine take GPUs in turn."""
    kind, _, index = str(name).partition(":")
    if not (kind == "cuda" and index.isdecimal()):
        _checks.choice("device", name, ("auto", "cpu", "cuda"))
    if kind == "cpu" or (kind == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    gpus = torch.cuda.device_count()
    if int(index or 0) >= gpus:
        raise ValueError(f"device={name} cannot be used: PyTorch sees {gpus} GPUs. Use device=cpu.")
    return torch.device("cuda", int(index or int(os.environ.get("LOCAL_RANK", 0)) % gpus))
