"""What the scheduler and the workers say to each other.

An order carries a number, which the replies to it repeat. A worker drops its order when it gets the next.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain, Problem

# For some variables, the (start, stop) of the slice of the declared domain that is left.
Decisions: TypeAlias = dict[str, tuple[int, int]]
# A value for every variable, in the problem's order.
Values: TypeAlias = tuple[Value, ...]
# The built-in engine, the strongest solver in its best strategy, or that solver in all its strategies.
Solver: TypeAlias = Literal["builtin", "strongest", "broad"]


def narrowed(problem: Problem, decisions: Decisions) -> dict[str, Domain]:
    """The domains that the decisions leave."""
    return {name: problem.variables[name].domain[start:stop] for name, (start, stop) in decisions.items()}


class Ready(NamedTuple):
    """A worker's first message. It passes on the job's goal, which the scheduler is not given."""

    scored: bool
    total_only: bool  # a solution's rank is its total cost, so that a bound on one is a bound on the other
    explain: bool
    solutions: int | None
    incumbent: tuple[Values, int] | None  # the best solution of an earlier run, and its rank


class Solve(NamedTuple):
    """Find the best solution of a subproblem that ranks no higher than the ceiling."""

    order: int
    decisions: Decisions
    ceiling: int | None
    hint: Values
    solver: Solver
    effort: float | None  # None for as long as it takes


class Improve(NamedTuple):
    """Look for a better solution close to this one."""

    order: int
    values: Values
    ceiling: int


class Cut(NamedTuple):
    """Cut a subproblem into about so many."""

    order: int
    decisions: Decisions
    pieces: int


class Enumerate(NamedTuple):
    """List the solutions, the best first."""

    order: int


class Explain(NamedTuple):
    """There is no solution: find a minimal set of constraints that shows it."""

    order: int
    constraints: tuple[int, ...] | None  # the set that a lost agent had reached; None for all


class Drop(NamedTuple):
    """The order in hand is no longer needed."""


class Taken(NamedTuple):
    """One `Listed` has been handled. The lister waits for these, so that it cannot flood the registry."""


class Solution(NamedTuple):
    """A solution, with its score and the one integer that orders scores."""

    values: Values
    score: tuple[int, ...]
    rank: int


class Listed(NamedTuple):
    """The next solutions of a listing."""

    solutions: tuple[Solution, ...]


class Bound(NamedTuple):
    """No solution of the order's subproblem has a lower rank."""

    order: int
    rank: int


class Subproblems(NamedTuple):
    """The answer to `Cut`. They do not overlap, and one holds a best solution of what was cut."""

    order: int
    decisions: tuple[Decisions, ...]


class Conflict(NamedTuple):
    """Positions of constraints that cannot hold together."""

    constraints: tuple[int, ...]


class Done(NamedTuple):
    """The order is carried out. If `proved`, nothing better, further or smaller is left to find."""

    order: int
    proved: bool


Order: TypeAlias = Solve | Improve | Cut | Enumerate | Explain

_ORDERS = (Solve, Improve, Cut, Enumerate, Explain, Drop, Taken)
_REPLIES = (Ready, Solution, Listed, Bound, Subproblems, Conflict, Done)
MESSAGES: dict[str, type] = {kind.__name__.lower(): kind for kind in (*_ORDERS, *_REPLIES)}
