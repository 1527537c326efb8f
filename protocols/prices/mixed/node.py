"""A node of the branch-and-price tree, or of a dive."""

from collections.abc import Mapping
from typing import NamedTuple

from agentnet.protocols.prices.mixed.messages import Restriction


class Node(NamedTuple):
    """A part of the problem, and how hard the parties think about it."""

    restrictions: Mapping[int, Restriction] = {}  # by seat
    effort: float = 0.0

    def of(self, seat: int) -> Restriction:
        return self.restrictions.get(seat, Restriction())

    def branched(self, seat: int, branch: int) -> "Node":
        branched = Restriction((*self.of(seat).branches, branch))
        return self._replace(restrictions={**self.restrictions, seat: branched})

    def held(self, patterns: Mapping[int, int]) -> "Node":
        held = {seat: Restriction(pattern=pattern) for seat, pattern in patterns.items()}
        return self._replace(restrictions={**self.restrictions, **held})
