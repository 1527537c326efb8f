"""The neighbourhoods in which the lead improves a plan, and the rule for choosing the next."""

from collections.abc import Callable
from dataclasses import dataclass

from agentnet.protocols.tasks import Task


@dataclass
class Move:
    make: Callable[[], Task[None]]
    needs_plan: bool = True
    spent: float = 0.0
    gains: int = 0

    def priority(self) -> float:
        """The move that has spent least for each gain goes next."""
        return self.spent / (1 + self.gains)


def neighbourhood_sizes(parties: int) -> set[int]:
    """How many parties to free: 2, 3, 6, 12 and so on, until that is all of them or more."""
    return {2, *(3 << at for at in range(parties.bit_length()))}
