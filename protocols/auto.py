"""The rule by which `auto` picks a search. docs/algorithms.md gives the reasons."""

from collections.abc import Collection
from typing import NamedTuple

from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import Goal

_DPOP_ENTRIES = 200_000


class Choice(NamedTuple):
    algorithm: str
    why: str


def choose(problem: Problem | None, goal: Goal, parameters: Collection[str] = ()) -> Choice:
    """The choice for a whole problem or, given None, for private parts."""
    if goal.reals:
        return Choice("private-search", "it takes real variables, which it settles by prices and offers")
    if problem is not None and "solver" in parameters and not goal.features:
        return Choice("sync", "it works with the local solver that was asked for")
    if problem is not None and not problem.agents:
        return Choice("eps", "the problem names no owners, so every agent may see all of it")
    if problem is not None and goal.features == ["costs"] and not parameters and _suits_dpop(problem):
        return Choice("dpop", "no cost has an owner, and the problem is narrow enough to solve exactly")
    return Choice("private-search", "each party hears only of the variables that it names")


def _suits_dpop(problem: Problem) -> bool:
    """DPOP's tables show much of the costs and constraints, so none may be one agent's own."""
    from agentnet.protocols.optimise.elimination import largest_table

    owned = any(c.owner for c in problem.constraints) or any(c.owner for c in problem.costs)
    return not owned and largest_table(with_owners(problem, len(problem.agents))) <= _DPOP_ENTRIES
