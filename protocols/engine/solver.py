"""The interface behind which an agent solves its own part, by whatever method it likes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem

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


class Query(NamedTuple):
    """A question to an Optimiser. It minimises `cost_weight` times the problem's costs, plus `prices`."""

    domains: Mapping[str, Domain] = {}  # narrower ones, for this question alone
    prices: Sequence[Cost] = ()
    cost_weight: int = 0
    ceiling: int | None = None  # the most that the problem's costs may add up to
    hint: Mapping[str, Value] = {}
    effort: float = 1.0  # in deterministic seconds, so that one seed gives one reply
    blame: bool = False  # find few culprits; without it they are all of `domains`
    report: Callable[["Reply"], None] | None = None  # given each better solution or bound on the way
    # Broad: share the effort among all strategies. Lean: one of many like questions, so prepare little.
    style: Literal["usual", "broad", "lean"] = "usual"


class Reply(NamedTuple):
    """With neither a solution nor a failure, the effort ran out and nothing is proved but the bound."""

    solution: Assignment | None = None
    bound: int | None = None  # proved: no solution has a lower value; reached if the solution is optimal
    failure: Failure | None = None


class Optimiser(ABC):
    """A strong solver for one problem with costs, which is asked about it many times."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self.problem = problem
        self.seed = seed

    @abstractmethod
    def ask(self, query: Query) -> Generator[None, None, Reply]:
        """Yield every few milliseconds, and return the reply. Closing the generator ends the work."""
