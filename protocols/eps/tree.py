"""The subproblems that are still open."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from agentnet.protocols.eps.messages import Decisions


@dataclass(eq=False)
class Subproblem:
    """A part of the search space. It is closed when it is solved, or all of the pieces cut from it are."""

    decisions: Decisions
    parent: "Subproblem | None" = None
    bound: float = -math.inf  # none of its solutions has a lower rank
    pieces: dict["Subproblem", None] = field(default_factory=dict)  # the open ones
    cut_into: int = 0
    is_open: bool = True

    @property
    def pieces_solved(self) -> int:
        return self.cut_into - len(self.pieces)

    def divide(self, pieces: Iterable[Decisions]) -> None:
        self.pieces = {Subproblem(decisions, self): None for decisions in pieces}
        self.cut_into = len(self.pieces)
        if not self.pieces:
            self.close()

    def close(self) -> None:
        if not self.is_open:
            return
        self.is_open = False
        for piece in list(self.pieces):
            piece.close()
        if self.parent:
            del self.parent.pieces[self]
            if not self.parent.pieces:
                self.parent.close()

    def lowest_rank(self) -> float:
        """A bound on the solutions in its open pieces."""
        return max(self.bound, min((piece.lowest_rank() for piece in self.pieces), default=self.bound))
