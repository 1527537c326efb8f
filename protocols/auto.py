"""The rule by which `auto` picks a filter and a search."""

from typing import Literal, NamedTuple

from protocols.csp.model import Problem


class Choice(NamedTuple):
    algorithm: str
    filter: Literal["ac", "sac"] | None
    why: str


def choose(problem: Problem | None) -> Choice:
    """The choice for a whole problem or, given None, for private parts."""
    if problem is None:
        return Choice("abt", None, "the parts are private, so values go only to the agents that need them")
    return Choice("sync", None, "one search with propagation needs the fewest messages")
