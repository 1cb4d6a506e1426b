"""The search over detours. Their costs are rough, so it keeps several patterns to be judged."""

from typing import NamedTuple

import numpy as np

from pabp_torch._constants import KNOWN_LLR, LIST_MARGIN
from pabp_torch.kernels.jit.compiler import Array, inline, kernel, part, stage
from pabp_torch.kernels.search.merging import EventSearch

_PLACES = 4


@part
class Shortlist(NamedTuple):
    """The cheapest patterns so far, in no order."""

    event_costs: Array
    costs: Array
    """[places] float64; KNOWN_LLR for an empty place."""
    members: Array
    """[places, events] bool."""

    @inline
    def bound(self) -> float:
        bound = self.costs[self._dearest()]
        for cost in self.costs:
            bound = min(bound, cost + LIST_MARGIN)
        return bound

    @stage
    def take(self, events: Array) -> None:
        cost, place = 0.0, self._dearest()
        for event in events:
            cost += self.event_costs[event]
        for other in self.costs:
            if other == cost:  # The same pattern again.
                return
        if cost < self.costs[place]:
            self.costs[place] = cost
            self.members[place].fill(False)
            for event in events:
                self.members[place, event] = True

    @inline
    def _dearest(self) -> int:
        dearest = 0
        for place in range(len(self.costs)):
            dearest = place if self.costs[place] > self.costs[dearest] else dearest
        return dearest


def cheapest_patterns(search: EventSearch, event_costs: Array, list_size: int) -> Array:
    """Which events [patterns, events] explain the syndrome, once `search` has their columns."""
    costs, members = np.full(_PLACES, KNOWN_LLR), np.zeros((_PLACES, len(event_costs)), np.bool_)
    _search(search, Shortlist(event_costs, costs, members), list_size)
    return np.asarray(members[costs < min(costs.min() + LIST_MARGIN, KNOWN_LLR)])


@kernel
def _search(search: EventSearch, shortlist: Shortlist, list_size: int) -> None:
    for number, cost in enumerate(shortlist.event_costs):
        search.put(number, cost, 1.0)
    search.search(shortlist, len(shortlist.event_costs), list_size)
