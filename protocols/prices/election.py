"""The rank by which parties choose who solves the master problem."""

from typing import TypeAlias

from agentnet.protocols.role import Seat

Rank: TypeAlias = tuple[int, int, int]  # neighbours, shared variables, and the seat's number negated


def rank_of(seat: Seat) -> Rank:
    """Neighbours count through ownership alone, or all who name one hub's variable would rank as it does."""
    linked = set()
    for name, seats in seat.shared.items():
        linked |= set(seats) if seat.owners[name] == seat.index else {seat.owners[name]}
    return len(linked - {seat.index}), len(seat.shared), -seat.index
