"""Solotorevsky and Gudes's four algorithms for agents that each have a large local problem."""

from collections.abc import Callable, Mapping

from protocols.components import sync
from protocols.components.common import COUNTERS, Holders, SolverChoice, plan
from protocols.role import Algorithm, Role, RoleId, Seat


def _algorithm(
    summary: str, messages: Mapping[str, type], roles: Callable[[Seat], Mapping[RoleId, Role]]
) -> Algorithm:
    return Algorithm(summary, messages, roles, plan, Holders, SolverChoice, counters=COUNTERS)


ALGORITHMS = {
    "sync": _algorithm(
        "One search that moves between agents, with propagation, backjumping and restarts",
        sync.MESSAGES,
        lambda seat: {seat.index: sync.Searcher(seat)},
    ),
}
