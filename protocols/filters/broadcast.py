"""Broadcasts of removed values, passed along a tree so that no worker writes to all others."""

from collections.abc import Iterator, Mapping

from agentnet.protocols.role import RoleId

FAN_OUT = 8


class Broadcaster:
    """One worker's outgoing removals. Every broadcast reaches every other worker exactly once.

    Up to FAN_OUT workers write to each other directly, as in the papers. More form a tree, and each passes on
    what it hears to its other neighbours. Removals that wait for one neighbour travel together, with the
    number of broadcasts that they stand for, which is what termination counts.
    """

    def __init__(self, worker: RoleId, workers: int) -> None:
        self.relays = workers > FAN_OUT
        if self.relays:
            children = range(FAN_OUT * worker + 1, min(FAN_OUT * (worker + 1) + 1, workers))
            self.neighbours = [(worker - 1) // FAN_OUT, *children] if worker else list(children)
        else:
            self.neighbours = [peer for peer in range(workers) if peer != worker]
        self._waiting: dict[RoleId, tuple[dict[str, int], int]] = {}

    def announce(self, removed: Mapping[str, int]) -> None:
        """Start a broadcast of these masks of values."""
        for neighbour in self.neighbours:
            self._add(neighbour, removed, 1)

    def pass_on(self, sender: RoleId, removed: Mapping[str, int], broadcasts: int) -> None:
        for neighbour in self.beyond(sender):
            self._add(neighbour, removed, broadcasts)

    def beyond(self, sender: RoleId) -> list[RoleId]:
        """The neighbours that hear through this worker what that one has sent."""
        return [neighbour for neighbour in self.neighbours if neighbour != sender] if self.relays else []

    def take(self) -> Iterator[tuple[RoleId, dict[str, int], int]]:
        """What is to be sent: the receiver, the removals, and the number of broadcasts."""
        waiting, self._waiting = self._waiting, {}
        return ((neighbour, removed, broadcasts) for neighbour, (removed, broadcasts) in waiting.items())

    def _add(self, neighbour: RoleId, removed: Mapping[str, int], broadcasts: int) -> None:
        merged, earlier = self._waiting.get(neighbour, ({}, 0))
        for name, values in removed.items():
            merged[name] = merged.get(name, 0) | values
        self._waiting[neighbour] = merged, earlier + broadcasts
