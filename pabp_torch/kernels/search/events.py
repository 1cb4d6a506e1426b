"""What a search asks of its events, whatever they stand for."""

from typing import Protocol

from pabp_torch.kernels.jit.compiler import Array


class Events(Protocol):
    """`Candidates` for flipped bits, and `Merged` for any other source."""

    @property
    def cost(self) -> Array:
        """[events] float32, at least 0."""

    @property
    def chance(self) -> Array:
        """[events] the probability of each, before decoding."""

    @property
    def pattern(self) -> Array:
        """[events] where the search writes the pattern that it hands to `take`."""

    def bound(self) -> float:
        """The cost from which a pattern is of no interest."""

    def take(self, length: int) -> None:
        """`pattern[:length]` explains the syndrome. It may have been taken before."""

    def leave_unvisited(self, share: float, cheapest: float) -> None:
        """The search has missed `share` of all patterns' mass, from the cost `cheapest` up."""

    def weigh_unvisited(
        self, pivots: Array, free: Array, costs: Array, reach: float, order: int
    ) -> None:
        """It has missed those whose `free` events, of these `costs`, add up to `reach` or more."""
