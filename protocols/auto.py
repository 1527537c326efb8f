"""The rule by which `auto` picks a search. docs/algorithms.md gives the reasons."""

from collections.abc import Collection
from typing import NamedTuple

from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import Goal

ON_PRIVATE_PARTS = "private-search"
CHOICES = (ON_PRIVATE_PARTS, "sync", "eps", "dpop")

# DPOP joins tables in NumPy, at about ten million entries a second, but fills a term's table one by one.
_DPOP_ENTRIES, _DPOP_TERM_ENTRIES = 40_000_000, 200_000


class Choice(NamedTuple):
    algorithm: str
    why: str


def choose(problem: Problem | None, goal: Goal, parameters: Collection[str] = ()) -> Choice:
    """The choice for a whole problem or, given None, for private parts."""
    if goal.reals:
        return Choice(ON_PRIVATE_PARTS, "it takes real variables, which it settles by prices and offers")
    if problem is not None and "solver" in parameters and not goal.features:
        return Choice("sync", "it works with the local solver that was asked for")
    if problem is not None and not problem.agents:
        return Choice("eps", "the problem names no owners, so every agent may see all of it")
    if problem is not None and goal.features == ["costs"] and not parameters and _suits_dpop(problem):
        return Choice("dpop", "no cost has an owner, and the problem is narrow enough to solve exactly")
    return Choice(ON_PRIVATE_PARTS, "each party hears only of the variables that it names")


def _suits_dpop(problem: Problem) -> bool:
    """DPOP's tables show much of the costs and constraints, so none may be one agent's own."""
    from agentnet.protocols.dcop.elimination import table_sizes
    from agentnet.protocols.dcop.tables import MAX_TABLE

    if any(c.owner for c in problem.constraints) or any(c.owner for c in problem.costs):
        return False
    largest, total, largest_term = table_sizes(with_owners(problem, len(problem.agents)))
    return largest <= MAX_TABLE and total <= _DPOP_ENTRIES and largest_term <= _DPOP_TERM_ENTRIES
