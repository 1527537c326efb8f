"""The interface behind which an agent solves its own part, by whatever method it likes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from protocols.csp.expression import Value
from protocols.csp.model import Problem

Assignment: TypeAlias = dict[str, Value]


class Failure(NamedTuple):
    """Proof that there is no solution."""

    # The given variables whose values are to blame. All of them is always right; fewer saves messages.
    culprits: tuple[str, ...]


Outcome: TypeAlias = Assignment | Failure


class LocalSolver(ABC):
    """A sound and complete solver for one problem, which is asked about it many times."""

    Failure = Failure  # so that a user's solver needs no other import
    checks: int | None = None  # constraint checks so far, if it counts them

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self.problem = problem
        self.seed = seed

    @abstractmethod
    def solve(self, given: Mapping[str, Value], nogoods: Sequence[Assignment]) -> Iterator[Outcome | None]:
        """Yield a value for every variable, or a `Failure`.

        A solution agrees with `given`, and differs from each nogood in at least one variable. Yield None
        every few milliseconds until then, so that the agent can read its messages. The agent may drop the
        iterator at any point and ask something else.
        """
