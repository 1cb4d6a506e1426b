"""The cheapest few of the codewords that a search lists, in no order."""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, inline, part

_COUNT, _DEAREST = range(2)


@part
class Leaders(NamedTuple):
    costs: Array
    """[places] infinite in the places that are free."""
    marks: Array
    """How many places are taken, and which is the dearest once all are."""

    @inline
    def clear(self) -> None:
        self.costs[: self.marks[_COUNT]].fill(math.inf)
        self.marks.fill(0)

    @inline
    def bound(self) -> float:
        """The cost from which a codeword gets no place."""
        if len(self.costs) == 0:
            return -math.inf
        return self.costs[self.marks[_DEAREST]] if self.full() else math.inf

    @inline
    def full(self) -> bool:
        return self.marks[_COUNT] == len(self.costs)

    @inline
    def admit(self, cost: float) -> int:
        """The place that a new codeword takes, or -1."""
        if cost >= self.bound():
            return -1
        place = self.marks[_DEAREST if self.full() else _COUNT]
        self.costs[place] = cost
        self.marks[_COUNT] += not self.full()
        if self.full():
            for other in range(len(self.costs)):
                if self.costs[other] > self.costs[self.marks[_DEAREST]]:
                    self.marks[_DEAREST] = other
        return place


def new_leaders(places: int) -> Leaders:
    return Leaders(np.full(places, math.inf), np.zeros(2, np.int64))
